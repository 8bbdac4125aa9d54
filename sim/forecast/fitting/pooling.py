"""Pooling: what villages tell each other.

For each unknown, village v of district d has the score z_v = a + b_d + e_v, with normal parts. Its
posterior is

    p(z_v | all surveys) ~ L_v(z_v) c_v(z_v),

where L_v is the likelihood of all its own surveys. Its `cavity` c_v is its prior given the other
villages' surveys. L_v is used exactly, as weights on runs. The cavities come from expectation
propagation: towards the others, each L_v stands as the normal `site` that gives its village's
posterior the same mean and variance. Normal sites pass up the tree and back down in closed form:

    up from a village        site_v, widened by Var(e)
    up from a district       the product of those, widened by Var(b)
    down to a district       the prior of a, times the other districts' messages, widened by Var(b)
    c_v                      that, times the other villages' messages, widened by Var(e)

Villages are chosen for surveys because their baseline, before control, was high. So baselines are
no fair sample, and what goes up is the likelihood of a village's later surveys given its baseline:
its widened site, over that of its baseline alone.

Villages share runs, so their sites share a Monte Carlo error, which many villages would add up to
false certainty. A product of sites with the precision P has a sampling variance of P in its slope.
If the runs add the variance C to that, the product is raised to the power P / (P + C). So what
villages show only faintly is not passed on, and the power tends to 1 as the runs grow.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from sim.forecast.fitting.library import Library
from sim.forecast.model.prior import Scores
from sim.inference.sampler import effective_size

_LEAST_VARIANCE = 1e-3  # of a score, where one run has all the weight


@dataclass(frozen=True)
class Normal:
    """Densities exp(shift z - precision z^2 / 2), which may be flat. Their product is `+`."""

    precision: np.ndarray
    shift: np.ndarray

    @classmethod
    def of(cls, mean: np.ndarray, variance: np.ndarray) -> Self:
        return cls(1 / variance, mean / variance)

    @classmethod
    def flat(cls, *shape: int) -> Self:
        return cls(np.zeros(shape), np.zeros(shape))

    @classmethod
    def stacked(cls, rows: Sequence[Self]) -> Self:
        return cls(np.array([x.precision for x in rows]), np.array([x.shift for x in rows]))

    @property
    def mean(self) -> np.ndarray:
        return self.shift / self.precision

    @property
    def variance(self) -> np.ndarray:
        return 1 / self.precision

    def __add__(self, other: Self) -> Self:
        return type(self)(self.precision + other.precision, self.shift + other.shift)

    def __sub__(self, other: Self) -> Self:
        return self + other * -1

    def __mul__(self, power: Any) -> Self:
        return type(self)(self.precision * power, self.shift * power)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.precision[rows], self.shift[rows])

    def passed_through(self, variance: np.ndarray) -> np.ndarray:
        """The share of its precision that is left once a normal part is added to z."""
        return 1 / (1 + self.precision * variance)

    def widened(self, variance: np.ndarray) -> Self:
        return self * self.passed_through(variance)

    def product(self) -> Self:
        """The product of the densities in all rows."""
        return type(self)(self.precision.sum(axis=0), self.shift.sum(axis=0))

    def products(self, groups: np.ndarray) -> Self:
        """The product of the densities in each group of rows."""
        return type(self)(_sums(self.precision, groups), _sums(self.shift, groups))


def _sums(rows: np.ndarray, groups: np.ndarray) -> np.ndarray:
    sums = np.zeros((groups.max() + 1, rows.shape[1]))
    np.add.at(sums, groups, rows)
    return sums


class ScoreMoments(NamedTuple):
    """The weighted moments of each village's scores, by village and unknown."""

    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, libraries: Sequence[Library], weights: Sequence[np.ndarray]) -> Self:
        pairs = list(zip(libraries, weights, strict=True))
        mean = np.array([w @ library.scores for library, w in pairs])
        squares = np.array([w @ library.squares for library, w in pairs])
        return cls(mean, np.maximum(squares - mean**2, _LEAST_VARIANCE))


class EffectiveRuns(NamedTuple):
    """Behind each village's weights, and behind the sum of several villages' weights."""

    by_village: np.ndarray
    by_district: np.ndarray
    of_all: float

    @classmethod
    def of(
        cls,
        libraries: Sequence[Library],
        weights: Sequence[np.ndarray],
        districts: Sequence[Sequence[int]],
    ) -> Self:
        pairs = [(library.numbers, w) for library, w in zip(libraries, weights, strict=True)]
        by_district = [shared_runs([pairs[v] for v in members]) for members in districts]
        return cls(
            np.array([*map(effective_size, weights)]), np.array(by_district), shared_runs(pairs)
        )


def shared_runs(weighted: Sequence[tuple[np.ndarray, np.ndarray]]) -> float:
    """The effective size of several villages' weights together, each beside its runs' numbers."""
    numbers, weights = map(np.concatenate, zip(*weighted, strict=True))
    return effective_size(np.bincount(numbers, weights))


class Shared(NamedTuple):
    """The posterior of a + b_d, by district and unknown, as two independent normal parts."""

    programme_spread: np.ndarray  # the standard deviation of the part that all districts have
    district_spread: np.ndarray


@dataclass
class Pool:
    """The sites of a programme's villages, and the messages that follow from them."""

    prior: Scores
    district_of: np.ndarray  # by village
    in_play: np.ndarray  # by village and unknown: whether its later surveys depend on it at all

    def __post_init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Make every site flat, as before any survey is seen."""
        self._messages = Normal.flat(*self.in_play.shape)
        self._from_villages = Normal.flat(*self.in_play.shape)
        self._from_districts = self._from_villages.products(self.district_of)

    @property
    def message(self) -> Normal:
        """The message of all the surveys about the centre plus a."""
        return self._from_districts.product()

    @property
    def _programme(self) -> Normal:
        return Normal.of(self.prior.centre, self.prior.programme_variance) + self.message

    @property
    def cavities(self) -> Normal:
        """Each village's cavity distribution: the posterior without its own surveys."""
        above = (self._programme - self._from_districts).widened(self.prior.district_variance)
        districts = above + self._from_villages.products(self.district_of)
        return (districts[self.district_of] - self._from_villages).widened(self.prior.own_variance)

    @property
    def shared(self) -> Shared:
        variance = self.prior.district_variance
        kept = self._from_villages.products(self.district_of).passed_through(variance)
        return Shared(kept * np.sqrt(self._programme.variance), np.sqrt(kept * variance))

    def update(
        self, posterior: ScoreMoments, baseline: ScoreMoments, runs: EffectiveRuns, step: float
    ) -> None:
        """Move the villages' messages part of the way to what these moments give, under `cavities`.

        A variance is raised by its own standard error, so that noise is not taken for knowledge.
        But surveys that move the mean have at least the precision of their slope squared (the
        empirical Fisher information), or many of them would push without limit.
        """
        cavities, own, count = self.cavities, self.prior.own_variance, runs.by_village[:, None]
        variance = posterior.variance * (1 + np.sqrt(2 / count)) + baseline.variance / count
        moved = np.minimum((posterior.mean - baseline.mean) ** 2 / baseline.variance, 1)
        variance = np.minimum(variance, baseline.variance / (1 + moved))
        sites = Normal.of(posterior.mean, variance) - cavities
        later = sites.widened(own) - (Normal.of(*baseline) - cavities).widened(own)
        trust = self.in_play * (1 - 1 / count)  # one run shows nothing
        self._messages = self._messages * (1 - step) + later * (trust * step)
        # A mean is out by its spread over sqrt(runs), and so a slope by this over sqrt(runs).
        self._pass_up(trust * sites.passed_through(own) / np.sqrt(variance), runs)

    def _pass_up(self, error: np.ndarray, runs: EffectiveRuns) -> None:
        prior, up = self.prior, self._messages
        error = _sums(error, self.district_of)
        power = _power(up.products(self.district_of), error**2 / runs.by_district[:, None])
        self._from_villages = up * power[self.district_of]

        districts = self._from_villages.products(self.district_of)
        up = districts.widened(prior.district_variance)
        error = (error * power * districts.passed_through(prior.district_variance)).sum(axis=0)
        self._from_districts = up * _power(up.product(), error**2 / runs.of_all)


def _power(product: Normal, noise: np.ndarray) -> np.ndarray:
    """P / (P + C). It is 0 for an unknown that is not in play."""
    return product.precision / (product.precision + noise + 1e-12)
