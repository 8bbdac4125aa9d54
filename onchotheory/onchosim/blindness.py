"""Who goes blind (eq. 25 of S1), and how many of the blind are still alive."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onchotheory.onchosim import demography, worms
from onchotheory.onchosim.parameters import OnchosimParameters

Array = NDArray[Any]


def blind_by(p: OnchosimParameters, lifetime_load: Array) -> Array:
    """The chance of being blind, where so many worm-months have been lived on average."""
    mean, shape = p.blindness_threshold, p.blindness_threshold_shape
    if mean is None:
        return np.zeros_like(lifetime_load)
    # The load comes a whole female at a time, which two points stand for.
    spread = np.minimum(np.sqrt(lifetime_load * 12 * p.worm_lifespan * 0.85), lifetime_load)
    loads = np.stack([lifetime_load - spread, lifetime_load + spread])
    if p.blindness_threshold_distribution == "gamma":
        from scipy import special

        return special.gammainc(shape, loads * shape / mean).mean(axis=0)
    with np.errstate(over="ignore"):
        return 1 - np.exp(-((loads / worms.weibull_scale(mean, shape)) ** shape)).mean(axis=0)


def lost_to_blindness(p: OnchosimParameters, age: Array, onset: Array) -> Array:
    """Of those who would be alive at `age`, the share who are not if they went blind at `onset`.

    The blind keep a uniform share of the life that was left. So one who would have died at x is
    lost with the chance (age - onset) / (x - onset), which is averaged over the life table.
    """
    since = np.maximum(age - onset, 1e-9)
    lost = np.zeros(since.shape)
    for (low, before), (high, after) in pairwise(((0.0, 1.0), *p.life_table)):
        left = (np.maximum(x - age, 0) + since for x in (high, low))
        lost += (before - after) / (high - low) * since * np.log(np.divide(*left))
    alive = demography.human_survival(p, age)
    return p.blindness_shortens_life * np.minimum(lost / np.maximum(alive, 1e-12), 1)
