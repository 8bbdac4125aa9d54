"""Named tuples of arrays, passed to kernels as one pointer.

Numba passes a tuple by copying out every number that describes each of its arrays. With the dozens
of arrays in a village that is most of what it compiles, and most of the cost of a call from Python.
"""

import hashlib
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import types
from numba.core.typing import templates
from numba.np import arrayobj

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])

_WORD = ir.IntType(64)


class _Member(NamedTuple):
    position: int  # in the table, where an array has its address and then its shape
    kind: Any


class _HandleType(types.Type):
    def __init__(self, name: str, members: dict[str, _Member]) -> None:
        self.members = members
        super().__init__(f"{name}_{hashlib.sha256(repr(members).encode()).hexdigest()[:12]}")


@cache
def _type_of(owner: Any, layout: tuple[Any, ...]) -> tuple[_HandleType, int]:
    members, size = {}, 0
    for name, (head, rest) in zip(owner._fields, layout, strict=True):
        if isinstance(head, np.dtype):
            kind, words = types.Array(numba.from_dtype(head), rest, "C"), 1 + rest
        else:
            kind, words = _type_of(head, rest)
        members[name], size = _Member(size, kind), size + words
    return _HandleType(owner.__name__, members), size


def _describe(arrays: Any, table: list[int]) -> tuple[Any, tuple[Any, ...]]:
    layout = []
    for x in arrays:
        if isinstance(x, tuple):
            layout.append(_describe(x, table))
        else:
            if not x.flags.c_contiguous:
                raise ValueError(f"The arrays of a {type(arrays).__name__} must be contiguous.")
            table += (x.ctypes.data, *x.shape)
            layout.append((x.dtype, x.ndim))
    return type(arrays), tuple(layout)


class _Handle:
    def __init__(self, arrays: Any) -> None:
        table: list[int] = []
        self._numba_type_, _ = _type_of(*_describe(arrays, table))
        self._arrays, self._table = arrays, np.array(table, np.uint64)  # keeps them alive
        self._address = self._table.ctypes.data


def handle(arrays: Arrays) -> Arrays:
    """What to pass to an entry point in place of a tuple. Kernels use it just as the tuple."""
    return cast(Arrays, _Handle(arrays))


@extending.register_model(_HandleType)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@extending.unbox(_HandleType)
def _unbox(kind: Any, value: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(value, "_address")
    pointer = call.builder.bitcast(call.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    call.pyapi.decref(address)
    return extending.NativeValue(pointer)


@templates.infer_getattr
class _Members(templates.AttributeTemplate):
    key = _HandleType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return kind.members[name].kind if name in kind.members else None


@extending.lower_getattr_generic(_HandleType)
def _member(context: Any, builder: Any, owner: Any, table: Any, name: str) -> Any:
    position, kind = owner.members[name]
    if isinstance(kind, _HandleType):
        return builder.gep(table, [_WORD(position)])
    data, *shape = (
        builder.load(builder.gep(table, [_WORD(position + i)])) for i in range(1 + kind.ndim)
    )
    for word in (data, *shape):  # no kernel changes the table, so none need read it twice
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    array = context.make_array(kind)(context, builder)
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.inttoptr(data, array.data.type)
    arrayobj.populate_array(array, data, shape, strides, strides[-1], meminfo=None)
    return array._getvalue()
