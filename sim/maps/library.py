"""Runs from the prior, and the choice of those that stand for each district.

A run's weight in a district is the map's density at its prevalence, over the density of prevalence
that the prior gives, as in Retkute et al. 2021 (doi:10.1214/21-AOAS1486). So the draws have the
map's own distribution, and the prior decides only among runs of equal prevalence.

That is done by strata. Draw d of D is a run whose prevalence lies between the map's quantiles
d / D and (d + 1) / D, or else the nearest run. Each run has the key E / w, with E exponential and w
its importance weight under the prior. The lowest key of a stratum is a draw in proportion to w. All
districts use the same keys, so they pick the same runs wherever they can, and share their work.
"""

from typing import NamedTuple

import numpy as np

from sim.inference.calibration import Library, from_the_prior
from sim.inference.data import Row
from sim.inference.prior import Prior
from sim.inference.runs import Observing
from sim.inference.sampler import normalised
from sim.maps.baselines import Baselines
from sim.running.execution import Execution
from sim.scenario.scenario import Scenario

NEAR = 0.02  # in prevalence: a run that is further from its stratum has missed it
_REACH = 0.005  # the furthest that a run is sought from the middle of its stratum, if any is there
_TAILS = 0.05  # the share of a map that may be missed, without more runs being sought for it
_LEAST_GAIN = 0.03  # of the shortfall, for which a further round of runs is worth making


class Picks(NamedTuple):
    """The run chosen for each district and stratum, with the prevalence wanted and that found."""

    runs: np.ndarray
    wanted: np.ndarray
    found: np.ndarray

    @property
    def effective_size(self) -> np.ndarray:
        """The number of distinct, equally weighted runs that would serve each district as well."""
        repeats = (np.unique(x, return_counts=True)[1] for x in self.runs)
        return np.array([x.sum() ** 2 / (x @ x) for x in repeats])

    @property
    def missed(self) -> np.ndarray:
        """The share of each district's distribution that no run is near."""
        return (abs(self.found - self.wanted) > NEAR).mean(axis=1)


def _lowest_between(keys: np.ndarray, first: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The place of the lowest key in each range, from tables for ranges of each power of 2."""
    table = [np.arange(keys.size)]
    for width in 2 ** np.arange(keys.size.bit_length() - 1):
        left, right = table[-1], np.roll(table[-1], -width)
        table.append(np.where(keys[left] <= keys[right], left, right))
    power = np.log2(end - first).astype(int)
    left, right = (np.array(table)[power, x] for x in (first, end - 2**power))
    return np.where(keys[left] <= keys[right], left, right)


def pick(prevalence: np.ndarray, keys: np.ndarray, baselines: Baselines, draws: int) -> Picks:
    """A run for each stratum of each district. Runs without a prevalence are never chosen."""
    order = np.argsort(prevalence)[: np.isfinite(prevalence).sum()]
    ranked, levels = prevalence[order], np.arange(draws + 1) / draws
    edges = baselines.at(levels.clip(1e-6, 1 - 1e-6))
    wanted = baselines.at(levels[1:] - 0.5 / draws)
    first = np.searchsorted(ranked, np.maximum(edges[:, :-1], wanted - _REACH))
    end = np.searchsorted(ranked, np.minimum(edges[:, 1:], wanted + _REACH), "right")
    # An empty stratum takes the nearest prevalence, which many runs may share.
    nearest = ranked[np.searchsorted((ranked[1:] + ranked[:-1]) / 2, wanted)]
    empty = end <= first
    first = np.where(empty, np.searchsorted(ranked, nearest), first)
    end = np.where(empty, np.searchsorted(ranked, nearest, "right"), end)
    # Strata with the same range, as where many runs have no infection, each take a part of it.
    for row, ranges in enumerate(first * (ranked.size + 1) + end):
        _, start, group, count = np.unique(
            ranges, return_index=True, return_inverse=True, return_counts=True
        )
        size, turn, count = end[row] - first[row], np.arange(draws) - start[group], count[group]
        low, high = (first[row] + size * (turn % count + x) // count for x in (0, 1))
        first[row], end[row] = low, np.maximum(high, low + 1)
    places = _lowest_between(keys[order], first, end)
    return Picks(order[places], wanted, ranked[places])


class Sampling(NamedTuple):
    """How many runs to make, and how many each district needs."""

    draws: int
    effective_size: float
    first_runs: int
    max_runs: int
    seed: int


def fit(
    template: Scenario, baselines: Baselines, sampling: Sampling, execution: Execution
) -> tuple[Library, Picks]:
    """Draw from the prior, and then where districts are short of runs, until few still are."""
    prior, rng = Prior(template.uncertain), np.random.default_rng(sampling.seed)
    first = Row("the map", template.start, "mf_prevalence", template.names[0])
    job = Observing(template, sampling.seed, [first])
    library = from_the_prior(job, template, sampling.first_runs, sampling.seed, execution)
    races = np.log(np.random.default_rng([sampling.seed, 1]).exponential(size=sampling.max_runs))
    before = np.inf
    while True:
        runs = len(library.scores)
        picks = pick(
            library.runs.values[:, 0], races[:runs] - library.base, baselines, sampling.draws
        )
        short = (sampling.effective_size - picks.effective_size).clip(0)
        short += sampling.draws * (picks.missed - _TAILS).clip(0)
        if not 0 < short.sum() < (1 - _LEAST_GAIN) * before or runs >= sampling.max_runs:
            return library, picks
        # A run is wanted more, the more strata of such districts it must stand for.
        demand, before = np.zeros(runs), short.sum()
        for own in picks.runs[short > 0]:
            demand += (np.bincount(own, minlength=runs) - 1).clip(0)
        proposal = prior.proposal(min(sampling.first_runs, sampling.max_runs - runs))
        if demand.any() and prior.independent:
            in_play = np.arange(prior.size) < len(prior.independent)
            proposal = proposal.towards(
                library.scores, normalised(np.log(demand + 1e-300)), in_play
            )
        library = library.joined(
            Library.of(job, prior, proposal, proposal.draw(rng), execution, runs)
        )
