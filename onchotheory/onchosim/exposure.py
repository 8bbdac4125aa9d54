"""How bites are shared among people, as nodes and weights to average over."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from onchotheory.allowed import Between
from onchotheory.onchosim.parameters import OnchosimParameters

EXPOSURE_SHAPE = Between(0.05, 1000)
BITING_RATE = Between(0, 1_000_000)


class ExposureClasses(NamedTuple):
    """Classes of people by sex and exposure index."""

    share: NDArray[np.float64]  # of people; sums to 1
    rank: NDArray[np.float64]  # of the lifelong exposure index, from 0 to 1
    exposure: NDArray[np.float64]  # as an adult: the index times the sex's factor
    contribution: NDArray[np.float64]  # the same, for the flies that feed on them
    male: NDArray[np.bool_]


def contribution_of(p: OnchosimParameters, male: bool) -> tuple[float, ...]:
    """How much flies feed on an adult of one sex, and the age from which they do."""
    if male:
        return p.male_contribution or (p.male_exposure, p.full_exposure_age)
    return p.female_contribution or (p.female_exposure, p.full_exposure_age)


def exposure_index_above(
    p: OnchosimParameters, shape: float | NDArray[np.float64], above: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The exposure index that a given share of people exceed."""
    from scipy import special

    top = p.max_exposure_index
    redrawn = 0.0 if top is None else special.gammaincc(shape, shape * top)
    return special.gammainccinv(shape, redrawn + (1 - redrawn) * above) / shape


@lru_cache(maxsize=256)
def exposure_classes(p: OnchosimParameters, shape: float, step: float = 0.2) -> ExposureClasses:
    """The gamma exposure index, redrawn above its maximum, in each sex.

    The nodes are evenly spaced in normal scores, where the trapezoid rule converges
    exponentially and reaches far into the tail that takes most bites.
    """
    score = np.arange(-6.4, 7.6, step)
    share = np.exp(-(score**2) / 2)
    above = np.array([math.erfc(z / 2**0.5) / 2 for z in score])
    women, men = (
        exposure_index_above(p, k, above) for k in (p.female_exposure_shape or shape, shape)
    )
    return ExposureClasses(
        share=np.tile(share / share.sum() / 2, 2),
        rank=np.tile(1 - above, 2),
        exposure=np.append(p.female_exposure * women, p.male_exposure * men),
        contribution=np.append(
            contribution_of(p, False)[0] * women, contribution_of(p, True)[0] * men
        ),
        male=np.repeat([False, True], score.size),
    )
