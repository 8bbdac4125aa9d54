"""One worm's life on ONCHOSIM's monthly grid.

Worms arrive uniformly through a month and are first counted at the start of the next. So at its
k-th count a worm is between k - 1 and k months old. Arrays here are indexed by k, from 0.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onchotheory.onchosim import demography
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.parameter_set import cached_by

# Lives are cut where fewer worms than this remain, which bounds every table.
_RAREST = 2.0**-32
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)  # over the moment of arrival


def weibull_scale(mean: float, shape: float) -> float:
    """The scale of the Weibull distribution with this mean."""
    return mean / math.gamma(1 + 1 / shape)


@cached_by("worm_lifespan", "worm_lifespan_shape", "prepatent_months")
def worm_survival(p: OnchosimParameters) -> NDArray[np.float64]:
    """The chance of being alive at each count. It starts at 1 and ends at 0."""
    shape = p.worm_lifespan_shape
    scale = weibull_scale(12 * p.worm_lifespan, shape)
    longest = math.ceil(scale * (-math.log(_RAREST)) ** (1 / shape))
    ages = np.arange(max(longest, p.prepatent_months + 1))[:, None] + (_NODES + 1) / 2
    alive = np.concatenate([[1], np.exp(-((ages / scale) ** shape)) @ _WEIGHTS / 2, [0]])
    alive.flags.writeable = False
    return alive


def patent_survival(p: OnchosimParameters) -> NDArray[np.float64]:
    """The chance of being alive and patent at each count."""
    alive = worm_survival(p)
    return alive * (np.arange(alive.size) > p.prepatent_months)


def decline_months(p: OnchosimParameters) -> tuple[int, int]:
    """The worm ages, in whole months, at which a female's output starts to fall and reaches 0."""
    start = round(12 * p.decline_start_age)
    return start, max(round(12 * p.decline_end_age), start + 1)


def potential_output(p: OnchosimParameters, counts: int) -> NDArray[np.float64]:
    """R(a) of eq. 5 at each count, averaged over the moment of arrival."""
    age = np.arange(counts) - 0.5
    start, end = decline_months(p)
    return np.clip((end - age) / (end - start), 0, 1) * (age > p.prepatent_months)


def mf_in_skin(p: OnchosimParameters) -> NDArray[np.float64]:
    """The weight in today's load of the output of 0, 1, ... months ago. The weights sum to 1."""
    months = p.mf_lifespan_months
    if p.mf_survival == "fixed":
        return np.full(months, 1 / months)
    weights = (1 - 1 / months) ** np.arange(20 * months)
    return weights / weights.sum()


def transform(p: OnchosimParameters, x: Any, dispersed: bool = True) -> Any:
    """E[1 - exp(-x d)] over the dispersal factor d, an exponential redrawn above its maximum."""
    if not dispersed:
        return -np.expm1(-x)
    if p.max_dispersal is None:
        return x / (1 + x)
    top = p.max_dispersal
    return (x + np.expm1(-top * x) * (math.exp(-top) / -math.expm1(-top))) / (1 + x)


def uptake_terms(p: OnchosimParameters) -> tuple[tuple[float, float], ...]:
    """Eq. 10 as a sum of terms size * (1 - exp(-t s)): each t and size."""
    a, b, c = p.uptake_a, p.uptake_b, p.uptake_c
    return (b, a), (c, -a), (b + c, a)


def mean_dispersal(p: OnchosimParameters) -> float:
    """The mean dispersal factor, which redrawing holds a little below 1."""
    top = p.max_dispersal
    return 1.0 if top is None else 1 + top * math.exp(-top) / math.expm1(-top)


def acquired(p: OnchosimParameters, ages: NDArray[Any], counts: int) -> NDArray[Any]:
    """Worms of one sex that people of each age acquired 0, 1, ... counts ago, per unit force."""
    age_then = ages[:, None] - np.arange(counts) / 12
    return demography.age_exposure(p, age_then) / 24


def patent_worms(p: OnchosimParameters, ages: NDArray[Any]) -> NDArray[Any]:
    """Mean patent worms of one sex at each age, per unit of force."""
    patent = patent_survival(p)
    return acquired(p, ages, patent.size) @ patent
