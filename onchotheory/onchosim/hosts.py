"""What a constant force of infection does to a person.

Establishment does not depend on burden, so the worms of a person who acquires y a year as an
adult are a Poisson process. With M the mean number of patent males per unit of y, and I_t the
integral over past females of E[1 - exp(-t * her mf per snip)], the skin density s has about

    B(t) = E[1 - exp(-t s)] = (1 - exp(-y M)) (1 - exp(-y I_t)),

which `skin` refines for males who come and go. Prevalence, uptake by flies and CMFL are all sums of
B. They are tabulated here once, averaged over the ages that blindness leaves alive, as functions of
y alone; any village is then an average of these over its people's y.

Left out are seasons, the limit on a male's potential, and the births that blindness prevents.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline

from onchotheory.onchosim import demography, skin, worms
from onchotheory.onchosim.blindness import blind_by, lost_to_blindness
from onchotheory.onchosim.exposure import contribution_of
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.onchosim.worms import acquired, patent_worms

Array = NDArray[Any]
Response = Callable[[ArrayLike], Array]

_FORCES = np.geomspace(1e-7, 1e6, 157)  # worms a year
_SNIP_RATES = 28  # each doubles the densest skin that is resolved; see `skin.snip_rates`


class Mean(NamedTuple):
    """A measure in some ages, by the worms a year that a person acquires as an adult."""

    total: Response  # summed over those ages
    people: Response  # the share of those born who are alive at them

    def over(self, worms_a_year: Array, share: Array) -> Array:
        """The mean in classes of people (the last axis)."""
        return (self.total(worms_a_year) @ share) / (self.people(worms_a_year) @ share)


class HostResponse(NamedTuple):
    """Tables of what surveys and flies find in a host, by the worms that the host gains a year."""

    positive: Mean  # chance of a positive snip, ages 5+
    positive_20plus: Mean
    log_count_20plus: Mean  # log(mean count per snip + 1)
    mf_per_snip: Mean  # all ages
    mf_per_snip_5plus: Mean
    patent_females: Mean  # all ages
    # Summed over ages: the L1 taken from a woman and from a man who contribute 1 as adults, and
    # the bites on someone whose exposure is 1.
    uptake: tuple[Response, Response]
    bites: Response

    def taken(self, worms_a_year: Array, male: np.ndarray) -> Array:
        """The L1 that flies take from each class (the last axis), per unit of its contribution."""
        taken = np.empty(worms_a_year.shape)
        for sex, uptake in zip((~male, male), self.uptake, strict=True):
            taken[..., sex] = uptake(worms_a_year[..., sex])
        return taken


def _male_histories(p: OnchosimParameters) -> Array:
    """The chance that a male served each level's share of today's mf, by level and by his age."""
    in_skin, memory = np.append(worms.mf_in_skin(p), 0), skin.mating_memory(p)
    patent = np.pad(worms.patent_survival(p), (0, in_skin.size + memory.size))
    starting = patent * (np.arange(patent.size) == p.prepatent_months + 1)
    dying = starting - np.diff(patent, prepend=0)
    serving = patent + np.convolve(dying, np.append(memory, 0))[: patent.size]
    then = np.maximum(np.arange(patent.size) - np.arange(in_skin.size)[:, None], 0)
    return skin.males_by_level(serving[then], starting[then], skin.made_earlier(in_skin[:, None]))


def _female_histories(p: OnchosimParameters) -> tuple[NDArray[np.intp], Array, Array]:
    """Each age and time of death at which a female has mf in the skin: the age, its chance, and her
    mf per snip.
    """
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


def _interpolated(values: Array, power: int) -> Response:
    """A smooth function through values at `_FORCES`, and a power of y below them."""
    spline = CubicSpline(np.log(_FORCES), np.log(np.maximum(values, 1e-300)))

    def response(force: ArrayLike) -> Array:
        inside = np.clip(force, _FORCES[0], _FORCES[-1])
        return np.exp(spline(np.log(inside))) * np.minimum(np.asarray(force) / inside, 1) ** power

    return response


class _Skin:
    """The mf of people who acquire each of `_FORCES` (rows), at some ages (columns)."""

    def __init__(self, p: OnchosimParameters, ages: Array) -> None:
        self.p, males = p, _male_histories(p)
        self._count, self._chance, self._density = _female_histories(p)
        self._females = acquired(p, ages, self._count.max(initial=0) + 1)
        males = males @ acquired(p, ages, males.shape[1]).T
        self.level = skin.best_male(_FORCES[:, None] * males[:, None])

    def _summed(self, per_female: Array) -> Array:
        by_count = np.bincount(self._count, self._chance * per_female, self._females.shape[1])
        return _FORCES[:, None] * (self._females @ by_count)

    def mean(self) -> Array:
        """Mf per snip, before dispersal."""
        return np.tensordot(skin.LEVELS, self.level, 1) * self._summed(self._density)

    def if_mated(self, rates: Array, dispersed: bool = True) -> Array:
        """1 - exp(-y I_t) at each rate t."""
        each = (worms.transform(self.p, t * self._density, dispersed) for t in rates)
        return -np.expm1(-np.array([*map(self._summed, each)]))


def _left_alive(p: OnchosimParameters, ages: Array, mf: Array) -> Array:
    """The share of people whom blindness has spared, given their mf per snip at each age."""
    load = 6 * mf / p.mf_per_worm  # worm-months in each half-year class
    blind = blind_by(p, np.cumsum(load, axis=1) - load / 2)
    onset = (ages + np.append(0, ages[:-1]))[:, None] / 2
    return 1 - np.diff(blind, prepend=0) @ (lost_to_blindness(p, ages, onset) * (onset < ages))


@lru_cache(maxsize=64)
def host_response(p: OnchosimParameters) -> HostResponse:
    """Tabulate the response of people to the force of infection."""
    ages, share = _age_classes(p)
    # A survey finds the mf of the month before, and flies those of their own month.
    snipped, bitten = _Skin(p, ages - 1 / 12), _Skin(p, ages)
    alive = _left_alive(p, ages, bitten.mean()) * share

    def mean(values: Array, among: Array, power: int = 2) -> Mean:
        return Mean(_interpolated((values * alive) @ among, power), _interpolated(alive @ among, 0))

    found = np.tensordot(
        skin.snip_weights(p, _SNIP_RATES), snipped.if_mated(skin.snip_rates(p, _SNIP_RATES)), 1
    )
    positive, log_count = (found * snipped.level[:, None]).sum(axis=0)
    mf = snipped.mean() * worms.mean_dispersal(p)
    uptake = np.zeros(mf.shape)
    for t, size in worms.uptake_terms(p):
        if_mated = bitten.if_mated(t * skin.LEVELS, p.uptake_with_dispersal)
        uptake += size * (bitten.level * if_mated).sum(axis=0)
    women, men = (np.minimum(ages / contribution_of(p, male)[1], 1) for male in (False, True))
    return HostResponse(
        positive=mean(positive, ages >= 5),
        positive_20plus=mean(positive, ages >= 20),
        log_count_20plus=mean(log_count, ages >= 20),
        mf_per_snip=mean(mf, ages >= 0),
        mf_per_snip_5plus=mean(mf, ages >= 5),
        patent_females=mean(_FORCES[:, None] * patent_worms(p, ages), ages >= 0, power=1),
        uptake=(mean(uptake, women).total, mean(uptake, men).total),
        bites=mean(uptake, demography.age_exposure(p, ages)).people,
    )
