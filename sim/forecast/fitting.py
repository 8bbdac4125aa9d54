"""Fitting: weigh the runs by the surveys, and draw more until every village has enough."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import special

from sim.forecast.library import Libraries, Library, Proposal, effective_size
from sim.forecast.likelihood import log_likelihood
from sim.forecast.pooling import Group, Spreads, groups_of, shared_parts
from sim.forecast.records import VillageRecord
from sim.running.execution import Execution

WORLDS = 4000  # joint draws of all the villages
# In each round of further draws, those asked for each run that a village lacks. One that is still
# short after a round is hard to fit, and needs more.
_ROUNDS = (1.5, 3, 6, 12)
_WARM_UP, _ROUGH_STEPS, _STEPS = 20, 50, 200  # of the chain


class Fit(NamedTuple):
    """What one village is thought to be like."""

    village: VillageRecord
    library: Library
    log_prior: np.ndarray  # of each run, knowing the other villages; but for a constant
    weights: np.ndarray
    worlds: (
        np.ndarray
    )  # a run for each world; in one world, all villages have the same shared parts

    @property
    def effective_size(self) -> float:
        return effective_size(self.weights)

    def closed_weights(self) -> np.ndarray:
        """The weights if no infection came from outside; all zero if every run has imports."""
        village, closed = self.village, self.library.draws["imported_larvae"] == 0
        expected = ((x, self.library.expected(x, village, closed=True)) for x in village.surveys)
        logs = self.log_prior + sum(log_likelihood(*pair) for pair in expected)
        return special.softmax(np.where(closed, logs, -np.inf)) if closed.any() else 0 * logs

    def quantiles(self, unknown: str, *levels: float) -> np.ndarray:
        values = self.library.draws[unknown]
        return np.quantile(values, levels, weights=self.weights, method="inverted_cdf")


def _fits_of(group: Group, library: Library, chain: np.ndarray, seed: int) -> Iterator[Fit]:
    """Each village's weights, averaged over the chain, and its run in each world."""
    priors = np.array([group.prior(shared) for shared in chain], float)
    for village, likelihood in zip(group.villages, group.likelihoods, strict=True):
        running = (priors * likelihood).cumsum(axis=1)
        prior = (1 / running[:, -1]) @ priors
        rng = np.random.default_rng([seed, *village.name.encode()])
        places = rng.random((len(chain), WORLDS // len(chain))) * running[:, -1:]
        worlds = np.array([*map(np.searchsorted, running, places)]).T.ravel()
        weights = prior * likelihood
        yield Fit(village, library, np.log(prior), weights / weights.sum(), worlds.astype("i4"))


def weigh(villages: Sequence[VillageRecord], libraries: Libraries, steps: int) -> list[Fit]:
    """Weigh each village's runs by its own surveys, and by what the others say of its prior."""
    settings = libraries.job.settings
    spreads = Spreads.of(settings.prior._free, settings.pooling and len(villages) > 1)
    groups = groups_of(villages, libraries, spreads)
    parts = shared_parts(groups, spreads, np.random.default_rng(settings.seed))
    chain = np.array([*islice(parts, _WARM_UP, _WARM_UP + steps)])
    fits = {
        fit.village.name: fit
        for group in groups
        for fit in _fits_of(group, libraries.of(group.villages[0]), chain, settings.seed)
    }
    return [fits[village.name] for village in villages]


def _wanted(fits: Sequence[Fit], libraries: Libraries, per_run: float) -> dict[int, list[Proposal]]:
    """By past, draws aimed at each village that has too few runs in effect."""
    short, proposals, effort = defaultdict(list), {}, libraries.job.settings.effort
    for fit in fits:
        if fit.effective_size < effort.min_effective:
            short[libraries.past_of[fit.village.name]].append(fit)
    for past, each in short.items():
        asked = np.array([per_run * (1.2 * effort.min_effective - x.effective_size) for x in each])
        granted = min(asked.sum(), max(3 * effort.draws / len(_ROUNDS), 1))
        counts = np.diff(np.round(asked.cumsum() / asked.sum() * granted), prepend=0).astype(int)
        proposals[past] = [
            Proposal.around(fit.library.scores, fit.weights, count)
            for fit, count in zip(each, counts, strict=True)
            if count
        ]
    return proposals


def fit_villages(
    villages: Sequence[VillageRecord], libraries: Libraries, execution: Execution
) -> list[Fit]:
    """Fit the villages together, starting from runs drawn from the prior."""
    for per_run in _ROUNDS:
        rough = weigh(villages, libraries, _ROUGH_STEPS)
        if not (wanted := _wanted(rough, libraries, per_run)):
            break
        libraries = libraries.extended(wanted, execution)
    return weigh(villages, libraries, _STEPS)


def mean_of_product(values: np.ndarray) -> float:
    """Over the worlds, of a value for each village and world.

    Given the shared parts the villages are independent, so each is averaged by itself first.
    """
    return float(values.reshape(len(values), -1, _STEPS).mean(axis=1).prod(axis=0).mean())
