"""Elementary functions of sixteen floats at once, to about the precision of a float32."""

from typing import Any

from sim.engines.kernels.compiling import inlined
from sim.engines.kernels.vectors import bits_of, floats, from_bits, where

Lanes = Any  # see `vectors.py`

# A sum of this size has no fraction, and its lowest bits are the exponent of a power of two.
_ROUNDER = 1.5 * 2**23 + 127
_PER_HALVING = 1.442695  # 1 / log(2)
_MOST_HALVINGS = 115.0  # more would give subnormal numbers, which are slow
_ROOT_OF_HALF = 0x3F3504F3  # its bits


@inlined
def at_most(x: Lanes, limit: Any) -> Lanes:
    """The lesser in each lane."""
    return where(x < limit, x, limit)


@inlined
def at_least(x: Lanes, limit: Any) -> Lanes:
    """The greater in each lane."""
    return where(x > limit, x, limit)


@inlined
def _power_and_rest(x: Lanes) -> tuple[Lanes, Lanes]:
    """Split exp(-x) as 2 ** n * 2 ** -r.

    A float's bits give the power, and a polynomial gives 1 - 2 ** -r.

    The polynomial is Chebyshev's for r from -1/2 to 1/2.
    """
    halvings = at_most(x * _PER_HALVING, _MOST_HALVINGS)
    rounded = _ROUNDER - halvings
    r = halvings + (rounded - _ROUNDER)
    series = 0.05550357 + r * (-0.009666374 + r * 0.001339087)
    return from_bits(bits_of(rounded) << 23), r * (0.6931472 + r * (-0.2402235 + r * series))


@inlined
def saturation(x: Lanes) -> Lanes:
    """1 - exp(-x) for x >= 0, to a relative error of 1e-6."""
    power, rest = _power_and_rest(x)
    return 1.0 - power + power * rest


@inlined
def decay(x: Lanes) -> Lanes:
    """exp(-x) for x from -80 up; beyond 80 it stays at 2e-35."""
    power, rest = _power_and_rest(x)
    return power - power * rest


@inlined
def logarithm(x: Lanes) -> Lanes:
    """The natural logarithm. With x = 2 ** n * m and m near 1, the series of atanh gives log(m).

    Zero gives -88.
    """
    n = (bits_of(x) - _ROOT_OF_HALF) >> 23
    m = from_bits(bits_of(x) - (n << 23))
    s = (m - 1.0) / (m + 1.0)
    square = s * s
    return floats(n) * 0.6931472 + s * (2.0 + square * (2 / 3 + square * (2 / 5 + square * 0.2958)))
