"""How likely a survey's result is, given the share p that it should find positive.

A survey is not a perfect sample, so it has a normal error e on the logit:

    positives ~ Binomial(examined, expit(logit p + e)),   e ~ Normal(0, sigma^2).

The overdispersion is the correlation between two people in one survey, and sets sigma at p = 1/2.
Away from a half sigma grows as 1 / sqrt(4 p (1 - p)), which keeps that correlation, until it is 1.
It grows no further, so a small share is at most multiplied by a modest factor, and a large survey
with no positives is strong evidence.

Where a CMFL is recorded, log(1 + CMFL) is normal about the run's.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from sim.forecast.model.evidence import Observation

CMFL_SPREAD = 0.5  # the standard deviation of log(1 + CMFL)

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_NEWTON_STEPS = 6
_MOST_ERROR = 1.0
_LEAST_ERROR, _LEAST_SHARE = 1e-4, 1e-9  # which no survey could tell from none


class Expected(NamedTuple):
    """The expected result of a survey. Each array is by run."""

    share: np.ndarray  # of people, or of pools of flies, that test positive
    error_at_half: np.ndarray
    cmfl: np.ndarray

    def of_runs(self, runs: np.ndarray) -> "Expected":
        return Expected(*(x[runs] for x in self))

    @property
    def logit(self) -> np.ndarray:
        return special.logit(np.clip(self.share, _LEAST_SHARE, 1 - _LEAST_SHARE))

    @property
    def error(self) -> np.ndarray:
        """sigma."""
        grown = self.error_at_half / np.sqrt(4 * self.share * (1 - self.share) + _LEAST_SHARE)
        return np.minimum(grown, np.maximum(self.error_at_half, _MOST_ERROR))


def _correlations() -> tuple[np.ndarray, np.ndarray]:
    errors, (nodes, weights) = np.linspace(0, 4, 401), np.polynomial.hermite_e.hermegauss(60)
    return errors, np.tanh(np.outer(errors, nodes) / 2) ** 2 @ weights / weights.sum()


_ERRORS, _CORRELATIONS = _correlations()


def error_of(overdispersion: np.ndarray) -> np.ndarray:
    """The sigma at a half for which 4 Var(expit(e)) is this. It is about twice its root."""
    return np.interp(np.sqrt(overdispersion), np.sqrt(_CORRELATIONS), _ERRORS)


def log_chance(positive: int, examined: int, expected: Expected) -> np.ndarray:
    """The log chance of so many positives.

    A survey's error is summed out by Gauss-Hermite nodes about its mode.
    """
    mean, precision = expected.logit, np.maximum(expected.error, _LEAST_ERROR) ** -2
    found = (positive + 0.5) / (examined + 1)
    information = examined * found * (1 - found)
    mode = (precision * mean + information * special.logit(found)) / (precision + information)
    for _ in range(_NEWTON_STEPS):
        share = special.expit(mode)
        curvature = precision + examined * share * (1 - share)
        mode += np.clip(
            (positive - examined * share - precision * (mode - mean)) / curvature, -2, 2
        )
    logits = mode + _NODES[:, None] / np.sqrt(curvature)
    logs = positive * logits - examined * np.log1p(np.exp(logits))
    logs += (_NODES[:, None] ** 2 - precision * (logits - mean) ** 2) / 2
    most = logs.max(axis=0)
    summed = _WEIGHTS / _WEIGHTS.sum() @ np.exp(logs - most) * np.sqrt(precision / curvature)
    ways = -special.betaln(positive + 1, examined - positive + 1) - np.log(examined + 1)
    return ways + most + np.log(summed)


def cmfl_scores(found: float, expected: Expected) -> np.ndarray:
    """How many standard deviations a survey's CMFL lies above each run's."""
    return (np.log1p(found) - np.log1p(expected.cmfl)) / CMFL_SPREAD


def draw_positives(examined: int, expected: Expected, rng: np.random.Generator) -> np.ndarray:
    """The positives that a survey of this size finds in each run."""
    return rng.binomial(examined, special.expit(rng.normal(expected.logit, expected.error)))


def log_likelihood(observation: Observation, expected: Expected) -> np.ndarray:
    """Each run's log-likelihood of a survey's positives, and of any CMFL."""
    logs, cmfl = log_chance(observation.positive, observation.examined, expected), observation.cmfl
    return logs if cmfl is None else logs - cmfl_scores(cmfl, expected) ** 2 / 2
