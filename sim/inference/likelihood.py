"""How well each run explains the data.

Each row is taken as a sample of one village like the simulated ones. If run i shows x_i, then

    a count:  positive ~ Binomial(examined, x_i)
    a value:  value ~ Normal(x_i, sd^2).

That is exact, but a village's own chance is in x_i. With many rows, a few lucky runs then take all
the weight. So part of the chance is summed out. Counts are put on Anscombe's arcsine scale, and all
rows in units of their own error. Among the runs that matter, a polynomial in the draws z gives

    x_i = m(z_i) + e_i,   Cov(e) = C,

and run i is weighed by the normal density

    y ~ Normal(m(z_i) + k e_i,  I + (1 - k^2) C).

If e is normal, its mean over runs is the same for every k. At k = 1 nothing is assumed of e. At
k = 0 it is Wood's (2010, doi:10.1038/nature09310) synthetic likelihood. The highest k is used that
leaves enough runs in effect. A run that has lost the infection, or that the polynomial does not
describe, is never moved, and plays no part in the polynomial.
"""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, stats

from sim.inference.runs import Predicted
from sim.inference.sampler import effective_size, normalised, tempered

KEPT = 1.0, 0.85, 0.7, 0.5, 0.0  # the values of k that are tried
_RUNS_A_TERM = 8
_HIGHEST_DEGREE, _PASSES = 3, 8
# The polynomial is fitted under the likelihood to this power. That spans three times the
# posterior's width, since an error in its slopes would shift the posterior.
_WIDER = 0.1
_OUTLYING = 1e-4  # the chance that a normal e is called undescribed


def _standardised(values: np.ndarray, data: pd.DataFrame) -> np.ndarray:
    """The values in units of each row's own error."""
    n, is_count = data["examined"].to_numpy(), data["examined"].notna().to_numpy()
    arcsine = np.arcsin(np.sqrt(np.clip((n * values + 3 / 8) / (n + 3 / 4), 0, 1)))
    return np.where(is_count, arcsine * np.sqrt(4 * n + 2), values / data["sd"].to_numpy())


def _polynomial(features: np.ndarray, degree: int) -> np.ndarray:
    columns = range(features.shape[1])
    terms = (
        x for d in range(degree + 1) for x in itertools.combinations_with_replacement(columns, d)
    )
    return np.column_stack([features[:, list(term)].prod(axis=1) for term in terms])


def _log_normal(gaps: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log density of each row but for a constant, and its squared distance."""
    root = np.linalg.cholesky(covariance)
    squares = np.square(linalg.solve_triangular(root, gaps.T, lower=True)).sum(axis=0)
    return -squares / 2 - np.log(np.diag(root)).sum(), squares


def _shrunk(covariance: np.ndarray, runs: float) -> np.ndarray:
    """Shrink the correlations by the share of them that is sampling error.

    The rule is that of Schäfer and Strimmer (2005, doi:10.2202/1544-6115.1175).
    """
    variances = np.diag(covariance)
    squares = covariance**2 / (np.outer(variances, variances) + 1e-300)
    squares = squares[np.triu_indices_from(squares, 1)]
    noise = min(np.square(1 - squares).sum() / runs / (squares.sum() + 1e-300), 1)
    return (1 - noise) * covariance + noise * np.diag(variances)


class _Regression(NamedTuple):
    mean: np.ndarray  # m(z), by run and row
    covariance: np.ndarray  # C
    described: np.ndarray  # bool by run


class Likelihood:
    """The likelihood of some data, for each of a set of runs."""

    def __init__(
        self, data: pd.DataFrame, runs: Predicted, features: np.ndarray, base: np.ndarray
    ) -> None:
        """Fit the regression.

        `features` are the draws as numbers, and `base` each run's log weight under the prior.
        """
        self.data, self.runs, self.base = data, runs, np.where(runs.possible, base, -np.inf)
        # A run with nobody of some ages says nothing of them.
        usual = np.nanmedian(runs.values[runs.possible], axis=0)
        self.values = np.where(np.isnan(runs.values), usual, runs.values)
        self.x, self.y = (_standardised(v, data) for v in (self.values, data["found"].to_numpy()))
        self.regression = self._regress(features)

    def _regress(self, features: np.ndarray) -> _Regression | None:
        """Fit m and C, closing in on the runs that matter.

        Runs are chosen by z alone, so as not to bias e.
        """
        found, infected = None, self.runs.infected & self.runs.possible
        designs = [_polynomial(features, degree) for degree in range(1, _HIGHEST_DEGREE + 1)]
        needs = [_RUNS_A_TERM * x.shape[1] + 2 * self.y.size for x in designs]
        weights = normalised(np.where(infected, 0, -np.inf))
        for _ in range(_PASSES):
            runs = effective_size(weights)
            possible = [x for x, needed in zip(designs, needs, strict=True) if needed <= runs]
            if not possible:
                return found
            _, mean, covariance = min((self._fit(x, weights) for x in possible), key=lambda x: x[0])
            distances = _log_normal(self.x - mean, covariance + 1e-2 * np.eye(self.y.size))[1]
            described = infected & (distances < stats.chi2.isf(_OUTLYING, self.y.size))
            found = _Regression(mean, covariance, described)
            smooth = _log_normal(self.y - mean, covariance + np.eye(self.y.size))[0]
            weights = tempered(np.where(described, 0, -np.inf), smooth, needs[1], _WIDER)
        return found

    def _fit(self, design: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Akaike's criterion, m and C, for one polynomial."""
        root, runs, terms = np.sqrt(weights)[:, None], effective_size(weights), design.shape[1]
        mean = design @ np.linalg.lstsq(design * root, self.x * root)[0]
        left = (self.x - mean) * root
        misfit = np.linalg.slogdet(left.T @ left + 1e-2 * np.eye(self.y.size))[1]
        covariance = _shrunk(left.T @ left * runs / (runs - terms), runs)
        return runs * misfit + 2 * terms * self.y.size, mean, covariance

    def _exact(self) -> np.ndarray:
        data, is_count = self.data, self.data["examined"].notna().to_numpy()
        counts = (data[x].to_numpy()[is_count] for x in ("positive", "examined"))
        of_counts = stats.binom.logpmf(*counts, self.values[:, is_count]).sum(axis=1)
        return of_counts - np.square(self.x - self.y)[:, ~is_count].sum(axis=1) / 2

    def log(self, kept: float) -> np.ndarray:
        """The log-likelihood of each run, with k = `kept`."""
        if kept == 1 or self.regression is None:
            return self._exact()
        mean, covariance, described = self.regression
        spread = np.eye(self.y.size) + (1 - kept**2) * covariance
        moved = _log_normal(self.y - mean - kept * (self.x - mean), spread)[0]
        ruled_out = ~self.runs.infected & np.isinf(self._exact())
        unmoved = np.where(ruled_out, -np.inf, -np.square(self.x - self.y).sum(axis=1) / 2)
        return np.where(described, moved, unmoved)

    def weights(self, wanted: float) -> tuple[np.ndarray, float]:
        """The runs' weights and their k: the highest that leaves `wanted` runs in effect, or else
        the lowest.
        """
        for kept in KEPT:
            weights = normalised(self.base + self.log(kept))
            if effective_size(weights) >= wanted:
                break
        return weights, kept
