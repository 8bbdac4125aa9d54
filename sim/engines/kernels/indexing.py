"""How kernels index the arrays of a handle: by numbers that are never negative, or by a group.

Numba's own indexing tests every index for its sign, and knows nothing of groups.
"""

import operator
from typing import Any

from numba import extending
from numba.core import cgutils, types
from numba.core.typing import templates

from sim.engines.kernels.vectors import GROUP, LanesType, spread, vector_of


class TableType(types.Array):
    """A contiguous array in which a negative index does not count from the end."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        super().__init__(dtype, ndim, "C", name=f"table({dtype}, {ndim})")

    @property
    def key(self) -> Any:
        return "table", *super().key


extending.register_model(TableType)(extending.models.ArrayModel)


def _parts(index: Any) -> tuple[Any, ...]:
    return tuple(index.types if isinstance(index, types.BaseTuple) else [index])  # type: ignore[attr-defined]


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, index = signature.args[:2]
    values = cgutils.unpack_tuple(builder, arguments[1]) if kind.ndim > 1 else arguments[1:2]
    position = [
        builder.ptrtoint(value, cgutils.intp_t)
        if part == GROUP
        else context.cast(builder, value, part, types.intp)
        for part, value in zip(_parts(index), values, strict=True)
    ]
    array = context.make_array(kind)(context, builder, arguments[0])
    return cgutils.get_item_pointer(context, builder, kind, array, position)


def _is_item(kind: Any, index: Any) -> bool:
    parts = _parts(index)
    return len(parts) == kind.ndim and all(
        isinstance(x, types.Integer) or x == GROUP for x in parts
    )


def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, index = signature.args
    if not _is_item(kind, index):
        plain = signature.replace(args=(kind.copy(), index))
        return context.get_function(operator.getitem, plain)(builder, arguments)
    address = _address(context, builder, signature, arguments)
    if _parts(index)[-1] != GROUP:
        return context.unpack_value(builder, kind.dtype, address)
    lanes = vector_of(signature.return_type).as_pointer()
    return builder.load(builder.bitcast(address, lanes), align=4)


def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, index, given = signature.args
    assert _is_item(kind, index), "a kernel writes one item or one group at a time"
    address = _address(context, builder, signature, arguments)
    if _parts(index)[-1] != GROUP:
        value = context.cast(builder, arguments[2], given, kind.dtype)
        context.pack_value(builder, kind.dtype, value, address)
    else:
        lanes = spread(context, builder, arguments[2], given, LanesType(kind.dtype))
        builder.store(lanes, builder.bitcast(address, lanes.type.as_pointer()), align=4)
    return context.get_dummy_value()


for _operation, _generate, _value in (
    (operator.getitem, _read, ()),
    (operator.setitem, _write, (types.Any,)),
):

    class _GroupTyping(templates.AbstractTemplate):
        key = _operation

        def generic(self, arguments: Any, keywords: Any) -> Any:
            kind, index, *value = arguments
            if isinstance(kind, TableType) and _parts(index)[-1] == GROUP:
                return (types.none if value else LanesType(kind.dtype))(*arguments)
            return None

    templates.infer_global(_operation, types.Function(_GroupTyping))
    for _index in (types.Integer, types.BaseTuple, GROUP):
        extending.lower_builtin(_operation, TableType, _index, *_value)(_generate)
