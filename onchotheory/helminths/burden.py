"""The distribution of worm burdens after rounds of treatment (section 2).

Someone who attended j rounds has a negative binomial burden, with the original aggregation and the
mean reduced by (1 - efficacy) ** j. The population is a mixture of those over j (eq. 2.3).
Everything here is a sum of positive terms in logarithms, so no digit is lost to cancellation.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from onchotheory.allowed import FRACTION, Between, refusal
from onchotheory.display import Tabular
from onchotheory.helminths import logs
from onchotheory.helminths.attendance import Attendance
from onchotheory.helminths.logs import Array, plain

MEAN = Between(0, 1e9)
AGGREGATION = Between(1e-9, 1e6)


class PostMdaBurden(Tabular):
    """Worms per person. It reads like a frozen scipy distribution; see `post_mda_burden`."""

    def __init__(self, log_weights: Array, log_means: Array, log_k: Array) -> None:
        # The last axis runs over the negative binomials of the mixture.
        logs.refuse_too_many(log_weights.shape, log_means.shape, (*log_k.shape, 1))
        self._weights, self._means, self._log_k = np.broadcast_arrays(
            log_weights, log_means, log_k[..., None]
        )
        self._k = np.exp(self._log_k)
        self._odds = self._means - self._log_k  # log(mean / k)

    @cached_property
    def _log_mean(self) -> Array:
        return logs.log_sum(self._weights + self._means)

    @cached_property
    def _log_clumping(self) -> Array:
        """log(1 / aggregation), from the spread within the mixture's parts and between them."""
        ratio = self._means - np.where(np.isfinite(self._log_mean), self._log_mean, 0)[..., None]
        gap = np.maximum(ratio, 0) + logs.log(-np.expm1(-np.abs(ratio)))  # log |exp(ratio) - 1|
        return logs.log_sum(self._weights + np.logaddexp(2 * ratio - self._log_k, 2 * gap))

    def mean(self) -> Any:
        """Eq. 2.5."""
        return plain(np.exp(self._log_mean))

    def var(self) -> Any:
        """Eq. 2.6."""
        return plain(np.exp(self._log_mean) + np.exp(2 * self._log_mean + self._log_clumping))

    def std(self) -> Any:
        """The standard deviation."""
        excess = np.logaddexp(0, self._log_mean + self._log_clumping)
        return plain(np.exp((self._log_mean + excess) / 2))

    def aggregation(self) -> Any:
        """k = mean ** 2 / (variance - mean) (eqs. 2.7 to 2.9). It is NaN if no worm is left."""
        return plain(np.where(np.isfinite(self._log_mean), np.exp(-self._log_clumping), np.nan))

    def moment(self, order: int) -> Any:
        """The mean of the burden to a power."""
        order = Between(0, 10, whole=True).check("order", order)
        total, rising = np.zeros(self._log_mean.shape) + (order == 0), 0 * self._k
        for r in range(1, order + 1):
            rising = rising + np.log(self._k + (r - 1))
            factorial_moment = logs.log_sum(self._weights + rising + r * self._odds)
            total = total + special.stirling2(order, r, exact=True) * np.exp(factorial_moment)
        return plain(total)

    def stats(self, moments: str = "mv") -> Any:
        """Mean (m), variance (v), skewness (s) and excess kurtosis (k), in that order.

        Like the aggregation, the last two are undefined without worms.
        """
        if not moments or set(moments) - set("mvsk"):
            raise refusal("moments", "some of the letters 'mvsk'", moments)
        weight, m, variance = np.exp(self._weights), np.exp(self._means), np.asarray(self.var())
        odds, d = m / self._k, m - np.asarray(self.mean())[..., None]
        second = m * (1 + odds)
        third, fourth = second * (1 + 2 * odds), second * (1 + 6 * odds * (1 + odds) + 3 * second)
        skew = (weight * (third + 3 * second * d + d**3)).sum(axis=-1)
        tails = (weight * (fourth + 4 * third * d + 6 * second * d**2 + d**4)).sum(axis=-1)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            values = (
                self.mean(),
                variance,
                skew / variance / self.std(),
                tails / variance / variance - 3,
            )
        chosen = tuple(plain(x) for name, x in zip("mvsk", values, strict=True) if name in moments)
        return chosen[0] if len(chosen) == 1 else chosen

    def _argument(self, name: str, values: ArrayLike, allowed: Between) -> Array:
        array = allowed.check_array(name, values)[..., None]
        logs.refuse_too_many(array.shape, self._weights.shape)
        return array

    def _count(self, worms: ArrayLike) -> Array:
        return self._argument("worms", np.clip(worms, -1, 1e100), Between())

    def pgf(self, z: ArrayLike) -> Any:
        """E[z ** burden] (eq. 2.4), for z from -1 to 1."""
        odds = self._odds + logs.log_complement(self._argument("z", z, Between(-1, 1)))
        return plain(np.exp(logs.log_sum(self._weights - self._k * np.logaddexp(0, odds))))

    def prevalence(self) -> Any:
        """The share of people with at least one worm."""
        infected = -np.expm1(-self._k * np.logaddexp(0, self._odds))
        return plain(np.minimum((np.exp(self._weights) * infected).sum(axis=-1), 1))

    def logpmf(self, worms: ArrayLike) -> Any:
        """The log of `pmf`."""
        count = self._count(worms)
        i = np.maximum(count, 1)
        k = self._k[..., :1]
        ways = logs.log_gamma_ratio(i, k) - special.gammaln(k) - np.log(i)
        some = np.where(count > 0, ways - i * np.logaddexp(0, -self._odds), 0)
        total = logs.log_sum(self._weights + some - self._k * np.logaddexp(0, self._odds))
        return plain(np.where(((count >= 0) & (count % 1 == 0))[..., 0], total, -np.inf))

    def pmf(self, worms: ArrayLike) -> Any:
        """The chance of exactly this many worms (eq. 2.3)."""
        return plain(np.exp(self.logpmf(worms)))

    def _tail(self, worms: ArrayLike, upper: bool) -> Any:
        count = np.floor(self._count(worms))
        above = np.maximum(count, 0) + 1
        # The incomplete beta function is given whichever of p and 1 - p is held more exactly.
        small, sparse = np.exp(-np.logaddexp(0, np.abs(self._odds))), self._odds < 0
        a, b = np.where(sparse, above, self._k), np.where(sparse, self._k, above)
        tail = np.where(
            sparse == upper, special.betainc(a, b, small), special.betaincc(a, b, small)
        )
        total = np.minimum((np.exp(self._weights) * tail).sum(axis=-1), 1)
        return plain(np.where(count[..., 0] < 0, upper, total))

    def cdf(self, worms: ArrayLike) -> Any:
        """The chance of at most this many worms."""
        return self._tail(worms, upper=False)

    def sf(self, worms: ArrayLike) -> Any:
        """The chance of more than this many worms."""
        return self._tail(worms, upper=True)

    def _first(self, reached: Callable[[Array], Any], none: Any, never: Any) -> Any:
        """The least burden at which a condition holds, with scipy's values at the two ends."""
        shape = np.broadcast_shapes(np.shape(none), self._log_mean.shape)
        low, high = np.full(shape, -1.0), np.zeros(shape)
        while (short := ~np.asarray(reached(high)) & ~never & (high < 2**52)).any():
            low, high = np.where(short, high, low), np.where(short, 2 * high + 1, high)
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            enough = reached(middle) | (middle == high)
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return plain(
            np.where(none, -1, np.where(never & np.isfinite(self._log_mean), np.inf, high))
        )

    def ppf(self, q: ArrayLike) -> Any:
        """The least burden whose `cdf` is at least q."""
        q = FRACTION.check_array("q", q)

        def reached(worms: Array) -> Any:
            return (self.cdf(worms) >= q) | ((q > 0.5) & (self.sf(worms) <= 1 - q))

        return self._first(reached, q == 0, q == 1)

    def isf(self, q: ArrayLike) -> Any:
        """The least burden whose `sf` is at most q."""
        q = FRACTION.check_array("q", q)
        return self._first(lambda worms: self.sf(worms) <= q, q == 1, q == 0)

    def median(self) -> Any:
        """The middle burden."""
        return self.ppf(0.5)

    def interval(self, confidence: float) -> tuple[Any, Any]:
        """The burdens that hold a central share of people."""
        tail = (1 - FRACTION.check("confidence", confidence)) / 2
        return self.ppf(tail), self.ppf(1 - tail)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Random burdens. `random_state` is a seed or a numpy generator."""
        rng = np.random.default_rng(random_state)
        shape = self._log_mean.shape if size is None else size
        own = np.arange(self._log_mean.size).reshape(self._log_mean.shape)
        row, parts = np.broadcast_to(own, shape), self._weights.shape[-1]
        # One search serves every distribution, once each is lifted by its own row number.
        below = np.cumsum(np.exp(self._weights), axis=-1)
        ladder = (below / below[..., -1:] + own[..., None]).ravel()
        part = np.searchsorted(ladder, row + rng.random(shape), side="right")
        part = np.minimum(part, (row + 1) * parts - 1)
        return rng.poisson(rng.gamma(self._k.ravel()[part], np.exp(self._odds.ravel()[part])))

    def negative_binomial(self) -> PostMdaBurden:
        """The negative binomial with the same mean and variance, with all these methods."""
        # The floor keeps k inside floating point; only a prevalence below 1e-300 reaches it.
        log_k = np.where(np.isfinite(self._log_mean), np.maximum(-self._log_clumping, -700), 0)
        return PostMdaBurden(np.zeros(1), self._log_mean[..., None], log_k)

    def plot(self, ax: Any = None, *, up_to: int | None = None, **line: Any) -> Any:
        """The share of people with at least each burden, on a logarithmic scale."""
        from onchotheory.plotting import axes_or_new

        ax = axes_or_new(ax)
        top = max(np.max(self.isf(1e-3)), 5) if up_to is None else up_to
        worms = np.unique(np.linspace(0, top, 200).round())
        shares = self.sf(worms.reshape(-1, *[1] * self._log_mean.ndim) - 1)
        ax.semilogy(worms, shares.reshape(worms.size, -1), **line)
        ax.set(xlabel="Burden (worms per person)", ylabel="Share of people with at least this many")
        return ax

    def _title(self) -> str:
        return "Worm burden"

    def _rows(self) -> Sequence[Sequence[object]]:
        names = ("mean", "var", "aggregation", "prevalence")
        return [(name, getattr(self, name)()) for name in names]


def post_mda_burden(
    mean: ArrayLike,
    aggregation: ArrayLike,
    rounds: ArrayLike | None = None,
    coverage: ArrayLike | None = None,
    correlation: ArrayLike | None = None,
    efficacy: ArrayLike = 0.95,
    *,
    attendance: Attendance | None = None,
) -> PostMdaBurden:
    """Burdens after rounds of treatment, with no infection or worm death between them.

    All arguments broadcast.

    Parameters
    ----------
    mean, aggregation
        Of the negative binomial burden before treatment.
    rounds, coverage, correlation
        Of beta-binomial attendance. The correlation is 0 unless given.
    efficacy
        The chance that a dose kills a worm.
    attendance : Attendance
        Any other distribution of rounds attended, in place of the three arguments above.

    Returns
    -------
    PostMdaBurden
        The distribution of burdens, which is used like one of scipy's.

    Examples
    --------
    >>> burden = post_mda_burden(20, 0.5, rounds=4, coverage=0.65, correlation=0.25)
    >>> round(burden.mean(), 8), round(burden.aggregation(), 8)
    (1.63041784, 0.03076721)
    """
    if attendance is None and rounds is not None and coverage is not None:
        attendance = Attendance.beta_binomial(
            rounds, coverage, 0 if correlation is None else correlation
        )
    elif attendance is None or any(x is not None for x in (rounds, coverage, correlation)):
        raise ValueError("Give either rounds and coverage (and a correlation), or attendance.")
    elif not isinstance(attendance, Attendance):
        attendance = Attendance(attendance)
    m, k, killed, _ = logs.broadcast(
        mean=MEAN.check_array("mean", mean),
        aggregation=AGGREGATION.check_array("aggregation", aggregation),
        efficacy=FRACTION.check_array("efficacy", efficacy),
        attendance=attendance.log_pmf[..., 0],
    )
    logs.refuse_too_many((*m.shape, 1), attendance.log_pmf.shape)
    surviving = logs.log_power(logs.log_complement(killed)[..., None], attendance.attended)
    return PostMdaBurden(attendance.log_pmf, logs.log(m)[..., None] + surviving, np.log(k))
