"""Draws of all the villages together.

Villages share parts of their scores, so what happens to them is correlated, and a total over them
is less certain than if they were independent. One shared value leaves too few runs in effect to
draw from. So each village keeps its own weights exactly, and a normal copula ties them together.

Some `outcome` of a village's runs, such as the years that they need, has the normal score u. Its
correlation with the shared parts follows from Cov(u, z), by the loadings of the `Fit`. Then

    u_v = programme loadings . x + district loadings . y_d + own noise,

with x and y_d standard normal, and the village's run is the one at the quantile Phi(u_v).
"""

import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from sim.forecast.fitting.posterior import Fit

JOINT_DRAWS = 4000
_MOST_SHARED = 0.95  # of a normal score's variance: estimated loadings could leave a village none
_SHARED_GRID = np.linspace(-4, 4, 81)


class Ranked(NamedTuple):
    """Some of a village's runs in the order of an outcome, and how that outcome is shared."""

    fit: Fit
    order: np.ndarray  # positions among the runs given
    running_weights: np.ndarray
    programme: np.ndarray  # loadings, by unknown
    district: np.ndarray

    @classmethod
    def of(
        cls,
        fit: Fit,
        outcome: np.ndarray,
        runs: np.ndarray | None = None,
        weights: np.ndarray | None = None,
    ) -> Self:
        """Rank all of a village's library, or else these runs with these weights."""
        weights = fit.weights if weights is None else weights / weights.sum()
        scores = fit.library.scores if runs is None else fit.library.scores[runs]
        _, tie = np.unique(outcome, return_inverse=True)
        tied = np.bincount(tie, weights)
        normal = special.ndtri(np.clip(tied.cumsum() - tied / 2, 1e-6, 1 - 1e-6))[tie]
        covariance = (weights * (normal - weights @ normal)) @ scores
        loadings = covariance * np.array([fit.programme_loading, fit.district_loading])
        loadings /= np.sqrt(max(np.square(loadings).sum() / _MOST_SHARED, 1))
        order = np.argsort(outcome, kind="stable")
        return cls(fit, order, weights[order].cumsum(), *loadings)

    def less_noise(self, runs: float) -> Self:
        """A copy whose squared loadings are lowered by their sampling variance over so many runs.

        Noise makes like villages seem more alike, and so likelier to succeed together.
        """
        noise = np.array([self.fit.programme_loading, self.fit.district_loading]) ** 2 / runs
        loadings = np.array([self.programme, self.district])
        programme, district = np.sign(loadings) * np.sqrt(np.maximum(loadings**2 - noise, 0))
        return self._replace(programme=programme, district=district)

    @property
    def own_spread(self) -> float:
        return float(np.sqrt(1 - self.programme @ self.programme - self.district @ self.district))

    def at(self, shares: np.ndarray) -> np.ndarray:
        """The runs at these quantiles."""
        places = np.searchsorted(self.running_weights, shares * self.running_weights[-1])
        return self.order[places.clip(max=self.order.size - 1)]


def stream(seed: int, *label: object) -> np.random.Generator:
    """One for each label, so that no draws depend on which other places are listed."""
    return np.random.default_rng([seed, zlib.crc32(repr(label).encode())])


def shared_scores(villages: Sequence[Ranked], count: int, seed: int) -> Iterator[np.ndarray]:
    """The shared part of u in each joint draw, for each village."""
    shape = count, villages[0].programme.size
    of_programme, last = stream(seed).standard_normal(shape), None
    for village in villages:
        record = village.fit.village
        if (district := (record.district, "" if record.district else record.name)) != last:
            of_district, last = stream(seed, *district).standard_normal(shape), district
        yield of_programme @ village.programme + of_district @ village.district


def joint_draws(villages: Sequence[Ranked], count: int, seed: int) -> list[np.ndarray]:
    """Each village's run in each joint draw. Its quantiles are spread evenly over the draws."""
    draws = []
    for village, shared in zip(villages, shared_scores(villages, count, seed), strict=True):
        rng = stream(seed, village.fit.village.name)
        ranks = np.argsort(np.argsort(shared + village.own_spread * rng.standard_normal(count)))
        draws.append(village.at((ranks + rng.random()) / count))
    return draws


def mean_product(villages: Sequence[Ranked], values: Sequence[np.ndarray], seed: int) -> float:
    """The mean over joint draws of a product, to which each village gives its run's value.

    Given the shared parts the villages are independent, so each one's own noise is summed out
    exactly. That measures chances too small to count among the draws.
    """
    product, shared_parts = np.ones(JOINT_DRAWS), shared_scores(villages, JOINT_DRAWS, seed)
    for village, by_run, shared in zip(villages, values, shared_parts, strict=True):
        bounds = special.ndtri(village.running_weights / village.running_weights[-1])
        below = special.ndtr((bounds - _SHARED_GRID[:, None]) / village.own_spread)
        product *= np.interp(
            shared, _SHARED_GRID, np.diff(below, prepend=0) @ by_run[village.order]
        )
    return float(product.mean())


def chance_of_all(
    villages: Sequence[Ranked], chances: Sequence[np.ndarray], seed: int, count: int = JOINT_DRAWS
) -> np.ndarray:
    """The chance that every village has a low outcome, if each alone has it with these chances.

    It is `mean_product` for values that are 1 up to some quantile, and 0 beyond it.
    """
    if len(villages) == 1:
        return chances[0]
    together = np.ones((count, 1))
    shared_parts = shared_scores(villages, count, seed)
    for village, chance, shared in zip(villages, chances, shared_parts, strict=True):
        together = together * special.ndtr(
            (special.ndtri(chance) - shared[:, None]) / village.own_spread
        )
    return np.minimum(together.mean(axis=0), np.min(chances, axis=0))
