"""How many rounds of treatment a person attends (section 3)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from onchotheory.allowed import FRACTION, Between, refusal
from onchotheory.display import Tabular
from onchotheory.helminths import logs
from onchotheory.helminths.logs import Array

ROUNDS = Between(0, 5000, whole=True)


def chance_at_rank(rank: ArrayLike, coverage: Array, correlation: float) -> Array:
    """The chance of attending each round (last axis), for people of a lifelong rank in (0, 1)."""
    rank = np.asarray(rank, float)[..., None]
    if correlation == 1:
        return (rank > 1 - coverage).astype(float)
    if correlation < 1e-12:
        return coverage + 0 * rank
    size, inside = (1 - correlation) / correlation, (coverage > 0) & (coverage < 1)
    mean = np.where(inside, coverage, 0.5)
    return np.where(inside, special.betaincinv(mean * size, (1 - mean) * size, rank), coverage)


def _poisson_binomial(chances: Array) -> Array:
    pmf = np.ones(1)
    for chance in chances:
        pmf = np.convolve(pmf, [1 - chance, chance])
    return pmf


class Attendance(Tabular):
    """The distribution of rounds attended, N.

    Give the chances of attending 0, 1, 2, ... rounds, or use `beta_binomial` or `by_round`.

    >>> round(Attendance.beta_binomial(rounds=4, coverage=0.65, correlation=0.25).pgf(0.05), 12)
    0.081520891845
    """

    def __init__(self, probabilities: ArrayLike) -> None:
        pmf = np.atleast_1d(FRACTION.check_array("probabilities", probabilities))
        if pmf.size == 0 or (np.abs(pmf.sum(axis=-1) - 1) > 1e-8).any():
            raise refusal("probabilities", "chances that sum to 1", probabilities)
        ROUNDS.check("the number of rounds", pmf.shape[-1] - 1)
        #: log P(N = j), with j along the last axis
        self.log_pmf: Array = logs.log(pmf / pmf.sum(axis=-1, keepdims=True))

    @classmethod
    def beta_binomial(
        cls, rounds: ArrayLike, coverage: ArrayLike, correlation: ArrayLike = 0.0
    ) -> Attendance:
        """Each person has a lifelong beta-distributed chance (eqs. 3.1 and 3.2).

        A correlation of 0 is random attendance, and 1 is fully systematic. Arguments broadcast.

        Parameters
        ----------
        rounds : int
            The number of rounds.
        coverage : float or array
            The share of people treated in a round.
        correlation : float or array
            The correlation of a person's attendance between rounds.

        Returns
        -------
        Attendance
        """
        arrays = logs.broadcast(
            rounds=ROUNDS.check_array("rounds", rounds),
            coverage=FRACTION.check_array("coverage", coverage),
            correlation=FRACTION.check_array("correlation", correlation),
        )
        n, c, rho = (x[..., None] for x in arrays)
        j = np.arange(int(n.max(initial=0)) + 1)
        logs.refuse_too_many(n.shape, j.shape)

        def rising(share: Array, count: Array) -> Array:
            """Log of a rising factorial of alpha or beta, scaled so that rho may be 0 or 1."""
            factors = np.where(j == 0, share, share * (1 - rho) + j * rho)
            products = np.cumsum(logs.log(factors), axis=-1)
            taken = np.take_along_axis(products, np.maximum(count - 1, 0).astype(int), axis=-1)
            return np.where(count > 0, taken, 0)

        missed = np.maximum(n - j, 0)
        ways = special.gammaln(n + 1) - special.gammaln(j + 1) - special.gammaln(missed + 1)
        mixed = np.where((j > 0) & (missed > 0), logs.log_complement(rho), 0)
        log_pmf = ways + mixed + rising(c, j + 0 * n) + rising(1 - c, missed)
        log_pmf = np.where(j <= n, log_pmf, -np.inf)
        made = cls.__new__(cls)
        made.log_pmf = log_pmf - logs.log_sum(log_pmf)[..., None]
        return made

    @classmethod
    def by_round(cls, coverage: Sequence[float], correlation: float = 0.0) -> Attendance:
        """A coverage for each round. People keep their rank in each round's beta distribution.

        For unequal coverages and a correlation inside (0, 1) this is a quadrature, and each
        probability has an absolute error below 1e-9.
        """
        from scipy.integrate import quad_vec

        coverages = FRACTION.check_array("coverage", coverage)
        if coverages.ndim != 1 or coverages.size > 500:
            raise refusal("coverage", "a list of up to 500 fractions, one for each round", coverage)
        rho = FRACTION.check("correlation", correlation)
        if np.unique(coverages).size <= 1:
            return cls.beta_binomial(coverages.size, coverages.max(initial=0), rho)

        def at_rank(rank: float) -> Array:
            return _poisson_binomial(chance_at_rank(rank, coverages, rho))

        if rho == 0:
            return cls(_poisson_binomial(coverages))
        # High correlations make each chance jump at rank 1 - coverage, over about 1 - rho.
        near = (1 - rho) * np.array([-10, -1, 0, 1, 10]) if rho > 0.9 else np.zeros(1)
        steps = np.unique(np.clip(1 - coverages[:, None] + near, 0, 1))
        return cls(np.clip(quad_vec(at_rank, 0, 1, epsabs=1e-11, points=steps)[0], 0, 1))

    @property
    def attended(self) -> Array:
        """0, 1, ... up to the number of rounds."""
        return np.arange(float(self.log_pmf.shape[-1]))

    def pmf(self, attended: ArrayLike) -> Any:
        """The chance of attending exactly this many rounds."""
        wanted = Between().check_array("attended", attended)[..., None]
        return logs.plain((np.exp(self.log_pmf) * (self.attended == wanted)).sum(axis=-1))

    def log_pgf(self, log_z: ArrayLike) -> Array:
        """log G(z), from log z."""
        log_z = np.asarray(log_z)[..., None]
        logs.refuse_too_many(log_z.shape, self.log_pmf.shape)
        return logs.log_sum(self.log_pmf + logs.log_power(log_z, self.attended))

    def pgf(self, z: ArrayLike) -> Any:
        """G(z) = E[z ** N] for z from 0 to 1: the hypergeometric of eq. 3.3, as a positive sum."""
        return logs.plain(np.exp(self.log_pgf(logs.log(FRACTION.check_array("z", z)))))

    def mean(self) -> Any:
        """The mean number of rounds attended."""
        return logs.plain(np.exp(self.log_pmf) @ self.attended)

    def var(self) -> Any:
        """The variance of the number of rounds attended."""
        deviation = self.attended - np.asarray(self.mean())[..., None]
        return logs.plain((np.exp(self.log_pmf) * deviation**2).sum(axis=-1))

    def plot(self, ax: Any = None, **line: Any) -> Any:
        """The chance of each number of rounds."""
        from onchotheory.plotting import axes_or_new

        ax = axes_or_new(ax)
        ax.plot(self.attended, np.exp(self.log_pmf).reshape(-1, self.attended.size).T, "o-", **line)
        ax.set(xlabel="Rounds attended", ylabel="Probability")
        return ax

    def _rows(self) -> Sequence[Sequence[object]]:
        return [
            ("rounds", self.attended.size - 1),
            ("mean attended", self.mean()),
            ("variance", self.var()),
            ("share never treated", self.pmf(0)),
        ]
