"""The few instructions that numba cannot be led to from plain Python, written in LLVM's terms."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

LANES = 32  # passes over people are padded to a multiple of this, so no scalar tail is left
_VECTOR, _ROW = ir.VectorType(ir.FloatType(), LANES), types.float32[::1]
_intrinsic: Any = extending.intrinsic  # callers leave out its first argument


def _load(builder: Any, data: Any, start: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer()), align=4)


@_intrinsic
def weighted_sum(typing: Any, weights: Any, values: Any) -> Any:
    """Of two padded rows, added in the same order on every processor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = [context.make_array(_ROW)(context, builder, x) for x in arguments]
        sums = cgutils.alloca_once_value(builder, _VECTOR(None))
        starts = cgutils.intp_t(0), rows[1].nitems, cgutils.intp_t(LANES)
        with cgutils.for_range_slice(builder, *starts) as (start, _):
            products = builder.fmul(*(_load(builder, row.data, start) for row in rows))
            builder.store(builder.fadd(builder.load(sums), products), sums)
        total, half = builder.load(sums), LANES
        while half := half // 2:
            partner = ir.VectorType(cgutils.int32_t, LANES)([i ^ half for i in range(LANES)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, partner))
        return builder.extract_element(total, cgutils.int32_t(0))

    return (types.float32(_ROW, _ROW), generate) if weights == values == _ROW else None


@_intrinsic
def negative_lanes(typing: Any, row: Any, start: Any) -> Any:
    """A bit for each of the `LANES` values from `start` on, set if the value is negative."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(_ROW)(context, builder, arguments[0]).data
        negative = builder.fcmp_ordered("<", _load(builder, data, arguments[1]), _VECTOR(None))
        return builder.bitcast(negative, ir.IntType(LANES))

    return (types.uint32(_ROW, start), generate) if row == _ROW else None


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
