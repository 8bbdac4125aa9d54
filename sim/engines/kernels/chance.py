"""Random numbers inside kernels.

A stream is four words of SFC64 state, and gives the same bits as `numpy.random.SFC64`. It is
written out here because a call through numpy's generator costs more than the rest of a worm's
event, and because a plain array can be copied with the village that it drives.
"""

import math

import numpy as np

from sim.engines.kernels.compiling import inlined, kernel

Stream = np.ndarray  # uint64 (4,)
_U = np.uint64


def new_stream(seeds: np.random.SeedSequence) -> Stream:
    """The stream of numpy's SFC64 for these seeds."""
    return np.array(np.random.SFC64(seeds).state["state"]["state"], np.uint64)


def history_and_survey_streams(seeds: np.random.SeedSequence) -> np.ndarray:
    """Three streams: a replicate's history, the key to its surveys, and room for one survey's.

    The first four words of the seeds are left for a numpy generator of the same replicate.
    """
    streams = seeds.generate_state(16, np.uint64)[4:].reshape(3, 4)
    streams[:, 3] = 1  # the counter
    return streams


@inlined
def bits(rng: Stream) -> np.uint64:
    """64 random bits."""
    a, b, c, counter = rng[0], rng[1], rng[2], rng[3]
    out = a + b + counter
    rng[0] = b ^ (b >> _U(11))
    rng[1] = c + (c << _U(3))
    rng[2] = ((c << _U(24)) | (c >> _U(40))) + out
    rng[3] = counter + _U(1)
    return out


@kernel
def open_survey_stream(key: Stream, month: int, rng: Stream) -> None:
    """Set `rng` from the key and the month alone, so that no survey depends on another."""
    rng[0], rng[1], rng[3] = key[0], key[1], key[3]
    rng[2] = key[2] ^ (_U(month) * _U(0x9E3779B97F4A7C15))
    for _ in range(18):  # mixes the month into every word
        bits(rng)


@inlined
def uniform(rng: Stream) -> float:
    """Uniform on [0, 1)."""
    return np.int64(bits(rng) >> _U(11)) * 2.0**-53


@kernel
def exponential_of(key: Stream, label: int) -> float:
    """An exponential draw that depends on the key and a label alone, by SplitMix64's mixing."""
    word = key[0] + _U(label) * _U(0x9E3779B97F4A7C15)
    word = (word ^ (word >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> _U(27))) * _U(0x94D049BB133111EB)
    return -math.log(1 - np.int64(word >> _U(11)) * 2.0**-53)


def _ziggurat_edges() -> np.ndarray:
    """Right edges of 256 layers of equal area under exp(-x), from the base up."""
    tail = 7.69711747013104972
    area = (tail + 1) * math.exp(-tail)
    edges = [tail + 1, tail]
    while len(edges) < 256:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-_EDGES)


@kernel
def _exponential_at_edge(rng: Stream, layer: int, x: float) -> float:
    if layer == 0:
        return _EDGES[1] - math.log(1 - uniform(rng))
    height = _HEIGHTS[layer] + uniform(rng) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
    return x if height < math.exp(-x) else -math.log(1 - uniform(rng))


@inlined
def exponential(rng: Stream) -> float:
    """Exponential with mean 1 (Marsaglia and Tsang 2000, doi:10.18637/jss.v005.i08)."""
    word = bits(rng)
    layer = word & _U(255)
    x = np.int64(word >> _U(11)) * 2.0**-53 * _EDGES[layer]
    return x if x < _EDGES[layer + _U(1)] else _exponential_at_edge(rng, int(layer), x)


@inlined
def weibull(rng: Stream, shape: float) -> float:
    """Weibull with scale 1."""
    x = exponential(rng)
    return math.sqrt(x) if shape == 2 else x ** (1 / shape)  # a root is far quicker


@inlined
def _normal(rng: Stream) -> float:
    """Standard normal, by rejection from exponentials, which are cheaper than a cosine."""
    while True:
        x = exponential(rng)
        if 2 * exponential(rng) > (x - 1) ** 2:
            return x * (1 - 2 * np.int64(bits(rng) >> _U(63)))


@kernel
def gamma(rng: Stream, shape: float) -> float:
    """Gamma with scale 1 (Marsaglia and Tsang 2000, doi:10.1145/358407.358414)."""
    boost = math.exp(-exponential(rng) / shape) if shape < 1 else 1.0
    d = shape + (2 / 3 if shape < 1 else -1 / 3)
    while True:
        x, u = _normal(rng), 1 - uniform(rng)
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and (u < 1 - 0.0331 * x**4 or math.log(u) < x * x / 2 + d * (1 - v + math.log(v))):
            return boost * d * v


_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(1024)])


@inlined
def _log_factorial(n: int) -> float:
    return _LOG_FACTORIALS[n] if n < _LOG_FACTORIALS.size else math.lgamma(n + 1.0)


@kernel
def poisson(rng: Stream, mean: float) -> int:
    """Poisson: by inversion, or from 10 up as Hörmann 1993 (doi:10.1016/0167-6687(93)90997-4)."""
    if mean <= 0:
        return 0
    if mean < 10:
        count, term, left = 0, math.exp(-mean), uniform(rng)
        while left > term > 0:
            count += 1
            left -= term
            term *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(rng) - 0.5, uniform(rng)
        margin = 0.5 - abs(u)
        count = math.floor((2 * a / margin + b) * u + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and (margin >= 0.013 or v <= margin):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
            if math.log(height) <= count * math.log(mean) - mean - _log_factorial(count):
                return count


def lifetime_table(survival: np.ndarray) -> np.ndarray:
    """Walker's alias table for the first k at which someone is gone, given P(alive at k).

    Each entry holds its alias in the high half, and the chance of keeping its own k in the low.
    """
    mass = (-np.diff(np.concatenate([[1], survival, [0]])) * (survival.size + 1)).tolist()
    alias = list(range(len(mass)))
    light, heavy = [k for k in alias if mass[k] < 1], [k for k in alias if mass[k] >= 1]
    while light and heavy:
        k = light.pop()
        alias[k] = heavy[-1]
        mass[heavy[-1]] -= 1 - mass[k]
        if mass[heavy[-1]] < 1:
            light.append(heavy.pop())
    keep = np.round(np.clip(mass, 0, 1) * 2**31).astype(np.uint64)
    return np.array(alias, np.uint64) << _U(32) | keep


@inlined
def lifetime(table: np.ndarray, word: np.uint64) -> int:
    """Draw from a `lifetime_table` with a random word, leaving its lowest bit for another use."""
    k = ((word >> _U(32)) * _U(table.size)) >> _U(32)
    entry, low = table[k], _U(0xFFFFFFFF)
    drawn = k if (word & low) >> _U(1) < entry & low else entry >> _U(32)
    return np.int64(drawn)  # type: ignore[return-value]
