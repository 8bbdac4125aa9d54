"""Adaptive multiple importance sampling (Retkute et al. 2021, doi:10.1214/21-AOAS1486).

Each unknown has a normal score z. Scores are drawn from several normal proposals q_j, n_j from
each. Every draw is weighed as if it came from their mixture, so that none is wasted:

    weight_i = likelihood(z_i) prior(z_i) / sum_j n_j q_j(z_i).

The next proposal is fitted to the weighted draws so far.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import special
from scipy.stats import qmc

# A proposal is this much wider than the sample that it is fitted to, in variance, as one that is
# too narrow gives a few runs all the weight.
_WIDER = 1.2
# It also keeps some of its spread, as if by so many runs for each unknown that is in play.
_PRIOR_RUNS = 0.5
_ROWS_AT_ONCE = 500  # of scores against all proposals, which bounds the memory


def effective_size(weights: np.ndarray) -> float:
    """The number of distinct, equally weighted runs that would be as informative."""
    total = weights.sum(dtype=float)
    return float(total**2 / np.square(weights, dtype=float).sum()) if total else 0.0


class Proposal(NamedTuple):
    """A normal distribution of scores, and how many are drawn from it."""

    size: int
    mean: np.ndarray
    root: np.ndarray  # of the covariance, lower triangular

    @classmethod
    def independent(cls, size: int, mean: np.ndarray, variance: np.ndarray) -> Self:
        return cls(size, mean, np.diag(np.sqrt(variance)))

    def towards(self, scores: np.ndarray, weights: np.ndarray, in_play: np.ndarray) -> Self:
        """Moved to a weighted sample, in the unknowns that its weights depend on."""
        runs, block = effective_size(weights), np.ix_(in_play, in_play)
        trust = runs / (runs + _PRIOR_RUNS * in_play.sum() + 1)
        mean, covariance = self.mean.copy(), self.root @ self.root.T
        mean[in_play] = weights @ scores[:, in_play]
        about = scores[:, in_play] - mean[in_play]
        sample = _WIDER * (about.T * weights) @ about
        covariance[block] = trust * sample + (1 - trust) * covariance[block]
        return type(self)(self.size, mean, np.linalg.cholesky(covariance))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.mean + rng.standard_normal((self.size, self.mean.size)) @ self.root.T

    @property
    def quadratic(self) -> np.ndarray:
        """Q, where log(n q(z)) = (z, 1) Q (z, 1)' but for a constant that all proposals share."""
        whitening = np.linalg.solve(
            self.root, np.column_stack([np.eye(self.mean.size), -self.mean])
        )
        form = -whitening.T @ whitening / 2
        form[-1, -1] += np.log(self.size / np.diag(self.root).prod())
        return form


def log_mixture(proposals: Sequence[Proposal], scores: np.ndarray) -> np.ndarray:
    """log sum_j n_j q_j(z) for each row of scores."""
    extended = np.column_stack([scores, np.ones(len(scores))])
    i, j = np.triu_indices(extended.shape[1])
    forms = np.array([x.quadratic[i, j] for x in proposals]) * np.where(i == j, 1, 2)
    parts = []
    for rows in np.array_split(extended, len(scores) // _ROWS_AT_ONCE + 1):
        logs = (rows[:, i] * rows[:, j]) @ forms.T
        most = logs.max(axis=1)
        parts.append(most + np.log(np.exp(logs - most[:, None]).sum(axis=1)))
    return np.concatenate(parts)


def even_scores(count: int, unknowns: int, seed: int) -> np.ndarray:
    """Standard normal scores that are spread evenly. More of them extend the list."""
    shares = qmc.Halton(unknowns, seed=seed).random(count)
    return special.ndtri(np.clip(shares, 1e-9, 1 - 1e-9))


def normalised(logs: np.ndarray) -> np.ndarray:
    """Weights that add up to 1, from their logarithms; or zeros, if nothing is possible."""
    return special.softmax(logs) if np.isfinite(logs).any() else np.zeros(logs.size)


def tempered(
    base: np.ndarray, log_likelihood: np.ndarray, enough: float, most: float = 1
) -> np.ndarray:
    """The weights base * likelihood^b, at the highest power b that leaves enough runs in effect."""
    for power in most * 0.7 ** np.arange(60):
        weights = normalised(base + power * log_likelihood)
        if effective_size(weights) >= enough:
            break
    return weights


def resampled(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling: a run is kept each time the summed weight passes a multiple of a step.

    The runs are returned in random order.
    """
    steps = (np.arange(count) + rng.random()) / count * weights.sum()
    return rng.permutation(np.searchsorted(weights.cumsum(), steps).clip(max=weights.size - 1))
