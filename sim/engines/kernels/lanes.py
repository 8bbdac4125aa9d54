"""Arithmetic on many people at once, written so that it compiles to vector instructions."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from sim.engines.kernels.compiling import vectorised
from sim.engines.kernels.instructions import LANES, negative_lanes

_F, _U = np.float32, np.uint64
# A sum of this size has no fraction, and its lowest bits are the exponent of a power of two.
_ROUNDER = _F(1.5 * 2**23 + 127)


@vectorised
def saturation(x: np.float32) -> np.float32:
    """1 - exp(-x) for x >= 0, to a relative error of 1e-6, in arithmetic that vectorises.

    With exp(-x) = 2 ** n * exp(-r), a float's bits give the power and a series the rest.
    """
    x = min(x, _F(30))
    rounded = _ROUNDER - x * _F(1.442695)
    r = x + (rounded - _ROUNDER) * _F(0.6931472)
    power = np.int32(_F(rounded).view(np.int32) << 23).view(_F)
    series = _F(1 / 6) + r * (_F(-1 / 24) + r * (_F(1 / 120) - r * _F(1 / 720)))
    return _F(1) - power + power * r * (_F(1) + r * (_F(-1 / 2) + r * series))


@vectorised
def count_up_to(times: np.ndarray, now: int) -> int:
    """How many of these times have come."""
    count, limit = np.int32(0), np.int32(now)
    for h in range(times.size):
        count = np.int32(count + (times[h] <= limit))
    return count  # type: ignore[return-value]


@vectorised
def list_bitten(clock: np.ndarray, first: int, bitten: np.ndarray) -> int:
    """List the places whose clock has run out, by way of a bit for each."""
    count = _U(0)
    for start in range(0, clock.size, LANES):
        flags = negative_lanes(clock, start)
        # Writing a fixed few at a time, needed or not, gives the processor fewer branches to guess.
        while flags:
            for _ in range(6):
                bitten[count] = first + start + trailing_zeros(flags)  # type: ignore[call-arg]
                count += _U(flags != 0)
                flags = np.uint32(flags & (flags - np.uint32(1)))
    return np.int64(count)  # type: ignore[return-value]
