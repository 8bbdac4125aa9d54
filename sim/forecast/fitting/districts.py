"""Surveys of a whole district.

Such a survey should find the mean of its villages' shares, so its likelihood ties their runs
together:

    p(runs i_1 ... i_V) ~ L(mean over v of share_v(i_v)) * product over v of w_v(i_v),

where w_v are the weights that a village has without it. Many Markov chains sample this side by
side. Each village in turn proposes a run by its w_v, and the ratio of the L's decides (Metropolis
within Gibbs). A run's new weight is how often the chains hold it.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from sim.forecast.model.evidence import Observation
from sim.forecast.model.likelihood import Expected, cmfl_scores, log_chance

_CHAINS, _SWEEPS = 2000, 3
# L is tabulated over these logarithms of the share, which is quicker than summing out its error.
_LOG_SHARES = np.linspace(np.log(1e-7), 0, 1600)


class DistrictSurvey:
    """One survey, and what each of the district's villages would give it."""

    def __init__(self, observation: Observation, by_village: Sequence[Expected]) -> None:
        self.observation, self.by_village = observation, by_village
        shares = np.exp(_LOG_SHARES)
        table = Expected(shares, np.full(shares.size, typical_error(by_village)), shares)
        self._table = log_chance(observation.positive, observation.examined, table)

    def log_likelihood(self, mean: Expected) -> np.ndarray:
        places = np.log(np.maximum(mean.share, 1e-7)) / (_LOG_SHARES[1] - _LOG_SHARES[0])
        logs = self._table[np.rint(places).astype(int).clip(max=0) - 1]
        cmfl = self.observation.cmfl
        return logs if cmfl is None else logs - cmfl_scores(cmfl, mean) ** 2 / 2

    def mean(self, runs: Sequence[np.ndarray]) -> Expected:
        return district_mean(self.by_village, runs)

    def moved(self, mean: Expected, village: int, old: np.ndarray, new: np.ndarray) -> Expected:
        """The mean once one village has changed its run."""
        own, count = self.by_village[village], len(self.by_village)
        return mean._replace(
            share=mean.share + (own.share[new] - own.share[old]) / count,
            cmfl=mean.cmfl + (own.cmfl[new] - own.cmfl[old]) / count,
        )


def typical_error(by_village: Sequence[Expected]) -> float:
    """A district's survey has one error, which is taken as the median of the runs'."""
    return float(np.median([np.median(x.error_at_half) for x in by_village]))


def district_mean(by_village: Sequence[Expected], runs: Sequence[np.ndarray]) -> Expected:
    """The expected result of a survey of these villages in these runs.

    The villages count equally.
    """
    chosen = [x.of_runs(own) for x, own in zip(by_village, runs, strict=True)]
    if len(chosen) == 1:
        return chosen[0]
    share, _, cmfl = (np.mean(x, axis=0) for x in zip(*chosen, strict=True))
    return Expected(share, np.full(share.size, typical_error(by_village)), cmfl)


class Chains:
    """The chains of one district. They go on from where they were when its weights change."""

    def __init__(self, surveys: Sequence[DistrictSurvey], rng: np.random.Generator) -> None:
        self.surveys, self.rng, self.runs = surveys, rng, list[np.ndarray]()

    def continuing(self, earlier: Self) -> Self:
        """A library only grows, so the runs that the chains held are still there."""
        self.runs, self.rng = earlier.runs, earlier.rng
        return self

    def _proposed(self, running_weights: np.ndarray) -> np.ndarray:
        evenly = (np.arange(_CHAINS) + self.rng.random()) / _CHAINS * running_weights[-1]
        return self.rng.permutation(np.searchsorted(running_weights, evenly))

    def reweighed(self, weights: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Each village's weights with the district's surveys, from those without."""
        running = [np.cumsum(x) for x in weights]
        runs = self.runs = self.runs or [*map(self._proposed, running)]
        means = [survey.mean(runs) for survey in self.surveys]
        now, counts = self._log_likelihood(means), [np.zeros(x.size) for x in weights]
        for v in [*range(len(runs))] * _SWEEPS:
            new = self._proposed(running[v])
            then = self._log_likelihood(self._moved(means, v, new))
            taken = then - now > -self.rng.exponential(size=_CHAINS)
            new = np.where(taken, new, runs[v])
            means, now, runs[v] = self._moved(means, v, new), np.where(taken, then, now), new
            counts[v] += np.bincount(new, minlength=counts[v].size)
        return [x / x.sum() for x in counts]

    def _moved(self, means: Sequence[Expected], v: int, new: np.ndarray) -> list[Expected]:
        return [
            x.moved(mean, v, self.runs[v], new) for x, mean in zip(self.surveys, means, strict=True)
        ]

    def _log_likelihood(self, means: Sequence[Expected]) -> np.ndarray:
        return np.sum(
            [x.log_likelihood(m) for x, m in zip(self.surveys, means, strict=True)], axis=0
        )
