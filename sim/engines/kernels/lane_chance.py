"""Random numbers for sixteen people or worms at once.

Each lane has its own SFC32 generator, the 32-bit form of the one in `chance.py`.
"""

import numpy as np

from sim.engines.kernels.chance import Stream, bits
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.kernels.lanes import Lanes, at_least, decay, logarithm, saturation
from sim.engines.kernels.vectors import (
    LANES,
    bits_of,
    filled,
    floats,
    group,
    marks,
    square_root,
    where,
    wholes,
)

LaneStream = np.ndarray  # uint32 (4, LANES)


def new_lane_stream() -> LaneStream:
    """Room for a stream, which `seed_lanes` starts."""
    return np.zeros((4, LANES), np.uint32)


@kernel
def seed_lanes(lanes: LaneStream, rng: Stream) -> None:
    """Start a stream of lanes from a plain one."""
    for lane in range(LANES):
        first, second = bits(rng), bits(rng)
        lanes[0, lane], lanes[1, lane] = first, first >> np.uint64(32)
        lanes[2, lane], lanes[3, lane] = second, second >> np.uint64(32)


@inlined
def words(lanes: LaneStream) -> Lanes:
    """32 random bits in each lane."""
    at = group(0)
    a, b, c, counter = lanes[0, at], lanes[1, at], lanes[2, at], lanes[3, at]
    out = a + b + counter
    lanes[0, at], lanes[1, at] = b ^ (b >> 9), c + (c << 3)
    lanes[2, at], lanes[3, at] = ((c << 21) | (c >> 11)) + out, counter + 1
    return out


@inlined
def uniforms(lanes: LaneStream) -> Lanes:
    """Uniform on (0, 1], with steps of 5e-10 near 0."""
    return (floats(bits_of(words(lanes) >> 1)) + 0.5) * 2.0**-31


@inlined
def exponentials(lanes: LaneStream) -> Lanes:
    """Exponential with mean 1."""
    return 0.0 - logarithm(uniforms(lanes))


@inlined
def _small_poissons(lanes: LaneStream, mean: Lanes) -> Lanes:
    """Poisson draws with a small mean.

    They invert from the top of the uniform's range, so that a tiny mean keeps its chance.
    """
    term, counts, k = decay(mean), filled(0.0), 0.0
    beyond = saturation(mean) - uniforms(lanes)
    while marks(beyond > 0.0):
        counts += where(beyond > 0.0, 1.0, 0.0)
        k += 1
        term *= mean * (1 / k)
        beyond = where(term > 1e-9, beyond - term, 0.0)
    return counts


@inlined
def _large_poissons(lanes: LaneStream, mean: Lanes, wanted: Lanes) -> Lanes:
    """Poisson draws with a mean of 10 or more (Hörmann 1993, doi:10.1016/0167-6687(93)90997-4)."""
    b = 0.931 + 2.53 * square_root(mean)
    a, scale, counts = 0.02483 * b - 0.059, 1.1239 + 1.1328 / (b - 3.4), where(wanted, -1.0, 0.0)
    while marks(counts < 0.0):
        u = uniforms(lanes) - 0.5
        margin = at_least(0.5 - at_least(u, 0.0 - u), 1e-4)
        x = (2.0 * a / margin + b) * u + mean + 0.43
        k = floats(wholes(at_least(x, 0.0)))
        # Stirling's series, arranged so that nothing large cancels.
        n = k + 1.0
        chance = n - mean + k * logarithm(mean / n) - (1 / 12 - 1 / 360 / (n * n)) / n
        height = uniforms(lanes) * scale * square_root(6.283185 * n) / (a / (margin * margin) + b)
        counts = where((counts < 0.0) & (x >= 0.0) & (logarithm(height) <= chance), k, counts)
    return counts


@inlined
def poissons(lanes: LaneStream, mean: Lanes) -> Lanes:
    """Poisson counts, as floats."""
    small = _small_poissons(lanes, where(mean < 10.0, mean, 0.0))
    return small + _large_poissons(lanes, at_least(mean, 10.0), mean >= 10.0)
