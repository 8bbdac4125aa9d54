"""Crowding and mating in negative binomial burdens (eqs. 5.2 to 5.4).

Each is a function of the mean m, the aggregation k and z, the share of her output that a female
keeps for each other worm in her host. Each returns its value, and its elasticity d log / d log m.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from onchotheory.helminths.logs import Array

MATING_SYSTEMS = ("polygamous", "monogamous")
_STEP = 0.15


def crowding(m: ArrayLike, k: ArrayLike, z: float) -> tuple[Array, Array]:
    """Eq. 5.2: the mean share of her output that a female keeps."""
    load = (1 - z) * np.divide(m, k)
    return np.exp(-np.add(k, 1) * np.log1p(load)), -np.add(k, 1) * load / (1 + load)


def _polygamous(odds: Array, power: Array) -> tuple[Array, Array]:
    """The chance of a male among the other worms, and its derivative by log(m / k)."""
    exponent = -power * np.log1p(odds / 2)
    return -np.expm1(exponent), power * np.exp(exponent) * odds / (2 + odds)


def _monogamous(odds: Array, power: Array) -> tuple[Array, Array]:
    """The same for eq. 5.4, where t = cot(theta / 2) makes the integrand positive and smooth.

    The trapezoid rule in log t then gives 13 digits, however sharp the peak at theta = pi.
    """
    lowest = max(-13 - math.log1p(np.max(odds * power, initial=0)) / 2, -36)
    t = np.exp(np.arange(12, lowest, -_STEP))
    weights, shape = 4 / math.pi * _STEP * t / (1 + t * t) ** 2, 2 * t * t / (1 + t * t)
    flat_odds, flat_power = (x.reshape(-1, 1) for x in np.broadcast_arrays(odds, power))
    value, slope = np.empty((2, len(flat_odds)))
    for start in range(0, len(flat_odds), 256):  # in pieces that stay in the processor's cache
        part = slice(start, start + 256)
        load = flat_odds[part] * shape
        paired = -np.expm1(-flat_power[part] * np.log1p(load))
        value[part] = paired @ weights
        slope[part] = (flat_power[part] * (1 - paired) * load / (1 + load)) @ weights
    return value.reshape(np.broadcast(odds, power).shape), slope.reshape(
        np.broadcast(odds, power).shape
    )


def mating(
    system: str, m: ArrayLike, k: ArrayLike, z: float, *, exact: bool = False
) -> tuple[Array, Array]:
    """Eq. 5.3 or 5.4: the share of the output that is fertilised.

    Crowding weights hosts by z ** burden, which leaves a negative binomial with a smaller mean.
    Eq. 5.3 allows for that; eq. 5.4 does not, unless `exact`.
    """
    odds, power = np.asarray(np.divide(m, k)), np.asarray(np.add(k, 1))
    z = z if exact or system == "polygamous" else 1.0
    thinned = 1 + (1 - z) * odds
    value, slope = (_polygamous if system == "polygamous" else _monogamous)(
        z * odds / thinned, power
    )
    return value, np.divide(slope / thinned, value, out=np.ones(np.shape(value)), where=value > 0)
