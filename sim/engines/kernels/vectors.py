"""Arithmetic on sixteen people at once, which numba lacks, written in LLVM's terms.

Indexing an array with `group(h)` reads or writes the sixteen values from `h` on, as a slice would.
Those values take the usual operators, and a plain number stands for itself in every lane. So a pass
over people reads as the rule for one person, and always compiles to vector instructions. Sums are
added in one fixed order, so that a seed gives the same village on every processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.typing import templates

LANES = 16  # arrays of people are padded to a multiple of this


class LanesType(types.Type):
    """Sixteen values of one kind: float32, int32, uint32 or boolean."""

    def __init__(self, kind: Any) -> None:
        self.kind = kind
        super().__init__(f"lanes_of_{kind}")


FLOATS, WHOLES, WORDS, MASK = map(
    LanesType, (types.float32, types.int32, types.uint32, types.boolean)
)
_ELEMENTS = {FLOATS: ir.FloatType(), WHOLES: ir.IntType(32), WORDS: ir.IntType(32)}
_VECTORS = {
    kind: ir.VectorType(x, LANES) for kind, x in (_ELEMENTS | {MASK: ir.IntType(1)}).items()
}
GROUP = types.Opaque("group_of_people")
_POSITIONS = ir.VectorType(ir.IntType(32), LANES)
_intrinsic: Any = extending.intrinsic  # callers leave out its first argument


@extending.register_model(LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTORS[kind])


def vector_of(kind: Any) -> Any:
    """LLVM's type for a kind of lanes."""
    return _VECTORS[kind]


def _lanes_among(kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, LanesType)), None)


def spread(context: Any, builder: Any, value: Any, given: Any, kind: Any) -> Any:
    """Lanes as they are, or a number in every lane."""
    if isinstance(given, LanesType):
        assert given == kind, f"{given} cannot be mixed with {kind}"
        return value
    number, empty = context.cast(builder, value, given, kind.kind), _VECTORS[kind](ir.Undefined)
    first = builder.insert_element(empty, number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, _POSITIONS(None))


@_intrinsic
def group(typing: Any, first: Any) -> Any:
    """The index of the sixteen places from `first` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return GROUP(types.intp), generate


_FLOAT_RULES = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
_WHOLE_RULES = {"add": "add", "sub": "sub", "and_": "and_", "or_": "or_", "xor": "xor"}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}


def _operate(builder: Any, name: str, kind: Any, a: Any, b: Any) -> Any:
    if name in _COMPARISONS:
        compare = {FLOATS: builder.fcmp_ordered, WHOLES: builder.icmp_signed}[kind]
        return compare(_COMPARISONS[name], a, b)
    if kind == FLOATS:
        return getattr(builder, _FLOAT_RULES[name])(a, b, flags=["contract", "nsz"])
    shifts = {"lshift": "shl", "rshift": "lshr" if kind == WORDS else "ashr"}
    return getattr(builder, (_WHOLE_RULES | shifts)[name])(a, b)


def _define_operator(function: Callable[..., Any], name: str) -> None:
    class OperatorTyping(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            kind = _lanes_among(arguments)
            return kind and (MASK if name in _COMPARISONS else kind)(*arguments)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = _lanes_among(signature.args)
        pairs = zip(arguments, signature.args, strict=True)
        return _operate(builder, name, kind, *(spread(context, builder, *x, kind) for x in pairs))

    templates.infer_global(function, types.Function(OperatorTyping))
    for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        extending.lower_builtin(function, *pair)(generate)


for _name in {*_FLOAT_RULES, *_WHOLE_RULES, *_COMPARISONS, "lshift", "rshift"}:
    _define_operator(getattr(operator, _name), _name)
    if _name not in _COMPARISONS:
        _define_operator(getattr(operator, f"i{_name.rstrip('_')}"), _name)


@_intrinsic
def where(typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    """Lane by lane, or for all lanes if the condition is one value. Plain numbers give floats."""
    kind = _lanes_among((yes, no)) or FLOATS

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments[1:], signature.args[1:], strict=True)
        return builder.select(arguments[0], *(spread(context, builder, *x, kind) for x in pairs))

    return kind(MASK if condition == MASK else types.boolean, yes, no), generate


def _conversion(result: Any, instruction: str) -> Any:
    def convert(typing: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(arguments[0], _VECTORS[result])

        return result(lanes), generate

    return _intrinsic(convert)


#: Whole numbers as floats, and floats cut to whole numbers.
floats, wholes = _conversion(FLOATS, "sitofp"), _conversion(WHOLES, "fptosi")
#: The bits of floats as whole numbers, and back.
bits_of, from_bits = _conversion(WHOLES, "bitcast"), _conversion(FLOATS, "bitcast")


@_intrinsic
def filled(typing: Any, number: Any) -> Any:
    """One float in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return spread(context, builder, arguments[0], signature.args[0], FLOATS)

    return FLOATS(number), generate


@_intrinsic
def square_root(typing: Any, lanes: Any) -> Any:
    """The square root of each lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTORS[FLOATS], [_VECTORS[FLOATS]])
        root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32")
        return builder.call(root, arguments)

    return FLOATS(FLOATS), generate


@_intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once. Where c is a product too, processors differ in which they fuse."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTORS[FLOATS], [_VECTORS[FLOATS]] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32")
        pairs = zip(arguments, signature.args, strict=True)
        return builder.call(fused, [spread(context, builder, *x, FLOATS) for x in pairs])

    return FLOATS(a, b, c), generate


@_intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, half = arguments[0], LANES
        while half := half // 2:
            partner = _POSITIONS([i ^ half for i in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partner))
        return builder.extract_element(sums, cgutils.int32_t(0))

    return types.float32(FLOATS), generate


@_intrinsic
def marks(typing: Any, mask: Any) -> Any:
    """A number with a bit for each lane that is true."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(LANES)), cgutils.intp_t)

    return types.intp(MASK), generate


@_intrinsic
def append_marked(typing: Any, listed: Any, count: Any, first: Any, mask: Any) -> Any:
    """Add the places of a group's true lanes to a list, and return its new length.

    A table gives the positions of the bits of each byte, so there is no branch to mispredict. The
    list needs `LANES` spare places.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        byte, word = ir.VectorType(cgutils.int8_t, 8), ir.VectorType(cgutils.int32_t, 8)
        rows = [byte(sorted(range(8), key=lambda i, x=x: not x >> i & 1)) for x in range(256)]  # type: ignore[misc]
        table = cgutils.global_constant(builder, "marked", ir.ArrayType(byte, 256)(rows))
        data = context.make_array(listed)(context, builder, arguments[0]).data
        length, flags = arguments[1], builder.bitcast(arguments[3], ir.IntType(LANES))
        start = spread(context, builder, arguments[2], types.intp, WORDS)
        start = builder.shuffle_vector(start, start, word(None))
        for shift in range(0, LANES, 8):
            some = builder.trunc(builder.lshr(flags, flags.type(shift)), cgutils.int8_t)
            some = builder.zext(some, cgutils.intp_t)
            found = builder.zext(builder.load(builder.gep(table, [some.type(0), some])), word)
            end = builder.bitcast(builder.gep(data, [length]), word.as_pointer())
            builder.store(builder.add(found, builder.add(start, word([shift] * 8))), end, align=4)
            length = builder.add(length, builder.ctpop(some))
        return length

    return types.intp(listed, types.intp, types.intp, MASK), generate


@_intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading an item. A stray index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data

    return types.none(array, index), generate
