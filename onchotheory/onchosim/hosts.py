"""What a constant force of infection does to a person.

Establishment does not depend on burden, so the worms of a person who acquires y a year as an
adult are a Poisson process. With M the mean number of patent males per unit of y, and I_t the
integral over past females of E[1 - exp(-t * her mf per snip)], the skin density s has

    B(t) = E[1 - exp(-t s)] = (1 - exp(-y M)) (1 - exp(-y I_t)).

Prevalence, uptake by flies and CMFL are all sums of B. They are tabulated here once, averaged over
ages, as functions of y alone; any village is then an average of these over its people's y.
Left out are seasons, deaths from blindness, the mating cycle and the limit on a male's potential.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline

from onchotheory.onchosim import demography, worms
from onchotheory.onchosim.parameters import OnchosimParameters

Array = NDArray[np.float64]
Response = Callable[[ArrayLike], Array]

_FORCES = np.geomspace(1e-7, 1e6, 157)  # worms a year
_LOG_TIMES = np.arange(-20, 3.6, 0.6)  # trapezoid nodes of CMFL's integral


class HostResponse(NamedTuple):
    """Means over ages, as functions of the worms a year that a person acquires as an adult."""

    positive: Response  # chance of a positive snip, ages 5+
    positive_20plus: Response
    log_count_20plus: Response  # log(mean count per snip + 1)
    mf_per_snip: Response  # all ages
    mf_per_snip_5plus: Response
    uptake: Response  # L1 per bite, weighted by the bites of each age
    patent_females: float  # per person, per unit of force


def acquired(p: OnchosimParameters, ages: Array, counts: int) -> Array:
    """Worms of one sex that people of each age acquired 0, 1, ... counts ago, per unit force."""
    age_then = ages[:, None] - np.arange(counts) / 12
    return demography.age_exposure(p, age_then) / 24


def patent_worms(p: OnchosimParameters, ages: Array, months_ago: int = 0) -> Array:
    """Mean patent worms of one sex at each age, per unit of force."""
    patent = worms.worm_survival(p)
    patent[: p.prepatent_months + 1] = 0
    return acquired(p, ages - months_ago / 12, patent.size) @ patent


def _female_histories(p: OnchosimParameters) -> tuple[NDArray[np.intp], Array, Array]:
    """Each (count, time of death) with mf in the skin: the count, its chance, her mf per snip."""
    alive = worms.worm_survival(p)
    weights = worms.mf_in_skin(p)
    counts = alive.size + weights.size
    alive = np.pad(alive, (0, counts + 1 - alive.size))
    # Column j: she last produced j months ago, so only output at least that old is in the skin.
    then = np.maximum(np.arange(counts)[:, None] - np.arange(weights.size), 0)
    output = worms.potential_output(p, counts)[then] * weights
    density = p.mf_per_worm * np.cumsum(output[:, ::-1], axis=1)[:, ::-1]
    chance = alive[then] - alive[then + 1]
    chance[:, 0] = alive[:counts]
    matters = chance * density > 1e-14
    return np.nonzero(matters)[0], chance[matters], density[matters]


def _age_classes(p: OnchosimParameters) -> tuple[Array, Array]:
    """Mean age and population share of half-year classes."""
    share, age = demography.stable_age_distribution(p), demography.monthly_ages(p)
    group = np.arange(age.size) // 6
    total = np.bincount(group, share).astype(float)
    return np.bincount(group, share * age)[total > 0] / total[total > 0], total[total > 0]


def _interpolated(values: Array) -> Response:
    """A smooth function through values at `_FORCES`, proportional to y squared below them."""
    spline = CubicSpline(np.log(_FORCES), np.log(np.maximum(values, 1e-300)))

    def response(force: ArrayLike) -> Array:
        inside = np.clip(force, _FORCES[0], _FORCES[-1])
        return np.exp(spline(np.log(inside))) * np.minimum(np.asarray(force) / inside, 1) ** 2

    return response


@lru_cache(maxsize=64)
def host_response(p: OnchosimParameters) -> HostResponse:
    """Tabulate the response of people to the force of infection."""
    ages, share = _age_classes(p)
    count, chance, density = _female_histories(p)
    females = acquired(p, ages, count.max(initial=0) + 1)
    force = _FORCES[:, None]
    # A male must have been there when the mf were made: in the middle of their lifespan.
    mated = -np.expm1(-force * patent_worms(p, ages, (p.mf_lifespan_months + 1) // 2))

    def summed(per_female: Array) -> Array:
        return force * (females @ np.bincount(count, chance * per_female, females.shape[1]))

    def transform(t: float, dispersed: bool = True) -> Array:
        each = worms.dispersal_transform(p, t * density) if dispersed else -np.expm1(-t * density)
        return mated * -np.expm1(-summed(each))

    def mean(values: Array, weights: Array) -> Response:
        return _interpolated(values @ weights / weights.sum())

    positive = transform(p.snips)
    # log(1 + x) is the integral of (1 - exp(-t x)) exp(-t) / t, and the counts are Poisson.
    step = _LOG_TIMES[1] - _LOG_TIMES[0]
    log_count = sum(
        transform(p.snips * -np.expm1(-t / p.snips)) * np.exp(-t) * step for t in np.exp(_LOG_TIMES)
    )
    mf = mated * summed(density) * worms.mean_dispersal(p)
    b, c, dispersed = p.uptake_b, p.uptake_c, p.uptake_with_dispersal
    uptake = transform(b, dispersed) - transform(c, dispersed) + transform(b + c, dispersed)
    return HostResponse(
        positive=mean(positive, share * (ages >= 5)),
        positive_20plus=mean(positive, share * (ages >= 20)),
        log_count_20plus=mean(log_count, share * (ages >= 20)),
        mf_per_snip=mean(mf, share),
        mf_per_snip_5plus=mean(mf, share * (ages >= 5)),
        uptake=mean(p.uptake_a * uptake, share * demography.age_exposure(p, ages)),
        patent_females=float(patent_worms(p, ages) @ share),
    )
