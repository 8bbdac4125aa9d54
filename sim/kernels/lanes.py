"""Arithmetic on many people at once, written so that it compiles to vector instructions."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros

from sim.kernels.compiling import vectorised

LANES = 32  # passes over people are padded to a multiple of this, so no scalar tail is left
_F, _U = np.float32, np.uint64


@vectorised
def saturation(x: np.float32) -> np.float32:
    """1 - exp(-x) for x >= 0, to a relative error of 1e-6, in arithmetic that vectorises.

    With exp(-x) = 2 ** -n * exp(-r), a float's bits give the power and a series the rest.
    """
    x = min(x, _F(30))
    n = np.int32(x * _F(1.442695) + _F(0.5))
    r, power = x - _F(n) * _F(0.6931472), np.int32((np.int32(127) - n) << 23).view(_F)
    square = r * r
    low = _F(1) - r * _F(1 / 2)
    high = (_F(1 / 6) - r * _F(1 / 24)) + square * (_F(1 / 120) - r * _F(1 / 720))
    return _F(1) - power + power * r * (low + square * high)


@vectorised
def count_up_to(times: np.ndarray, now: int) -> int:
    """How many of these times have come."""
    count, limit = np.int32(0), np.int32(now)
    for h in range(times.size):
        count = np.int32(count + (times[h] <= limit))
    return count  # type: ignore[return-value]


@extending.intrinsic
def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data

    return types.none(array, index), generate


#: `prefetch(array, index)` asks the processor to start loading an item. A stray index is harmless.
prefetch: Any = _prefetch

_BITS = np.uint32(1) << np.arange(LANES, dtype=np.uint32)


@vectorised
def list_bitten(clock: np.ndarray, first: int, bitten: np.ndarray) -> int:
    """List the places whose clock has run out, by way of a bit for each."""
    count = _U(0)
    for start in range(0, clock.size, LANES):
        lanes, flags = clock[start : start + LANES], np.uint32(0)
        for lane in range(LANES):
            flags = np.uint32(flags | _BITS[lane] * np.uint32(lanes[lane] < 0))
        # Writing a fixed few at a time, needed or not, gives the processor fewer branches to guess.
        while flags:
            for _ in range(6):
                bitten[count] = first + start + trailing_zeros(flags)  # type: ignore[call-arg]
                count += _U(flags != 0)
                flags = np.uint32(flags & (flags - np.uint32(1)))
    return np.int64(count)  # type: ignore[return-value]
