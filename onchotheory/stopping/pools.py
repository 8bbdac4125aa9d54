"""Prevalence from pooled tests. People are pools of one.

At a prevalence p, a pool of m is positive with chance t = 1 - (1 - p)^m. With x_j positive among
n_j pools of size m_j, the log likelihood is

    l(p) = sum_j x_j log t_j + (n_j - x_j) log(1 - t_j),

which for equal pools is greatest at p = 1 - (1 - x/n)^(1/m). The bounds at confidence 1 - a are:

    likelihood-ratio   where 2 (max l - l(p)) is the 1 - a quantile of chi-square(1)
    exact              where P(X <= x) and P(X >= x) are each a/2 (Clopper-Pearson)
    exact-one-sided    where they are each a

X is the number of positive pools. With unequal pools it is a sum of binomials, and if it is not
said which pools were positive, the likelihood is P(X = x). Roots are found in the log of the rate
r = -log(1 - p), in which t = 1 - exp(-r m) keeps its precision.
"""

import dataclasses
import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from onchotheory.allowed import Between, OneOf, refusal
from onchotheory.display import Tabular

METHOD = OneOf("likelihood-ratio", "exact", "exact-one-sided")
CONFIDENCE = Between(0.5, 1, open_low=True, open_high=True)
COUNT = Between(0, 1e9, whole=True)
SIZE = Between(1, 1e9, whole=True)
_MOST_UNEQUAL_POOLS = 20_000  # the distribution of X costs up to the square of this
_LOG_RATES = (-80.0, 5.0)  # a prevalence from 1e-35 to 1 within rounding


@dataclasses.dataclass(frozen=True, repr=False)
class PooledPrevalence(Tabular):
    """The share of individuals that are positive, with its confidence bounds."""

    estimate: float
    low: float
    high: float
    method: str
    confidence: float


def tail_of(method: str, confidence: float) -> float:
    """The chance that an exact bound leaves beyond it."""
    return (1 - confidence) / (1 if method == "exact-one-sided" else 2)


def binomial_pmf(x: ArrayLike, n: ArrayLike, chance: ArrayLike) -> np.ndarray:
    """P(X = x), which is 0 for x > n. Several times quicker than that of `scipy.stats`."""
    x, rest = np.asarray(x), np.maximum(np.subtract(n, x), 0)
    ways = special.gammaln(x + rest + 1) - special.gammaln(x + 1) - special.gammaln(rest + 1)
    log = ways + special.xlogy(x, chance) + special.xlog1py(rest, np.negative(chance))
    return np.where(x <= np.asarray(n), np.exp(log), 0.0)


@dataclasses.dataclass(frozen=True)
class _Pools:
    """Pools grouped by their size."""

    sizes: np.ndarray
    pools: np.ndarray  # of each size
    positive: np.ndarray | None  # of each size, if that is known
    total_positive: int

    def chances(self, log_rate: float) -> np.ndarray:
        """The chance that a pool of each size is positive."""
        return -np.expm1(-math.exp(log_rate) * self.sizes)

    def _count_pmf(self, log_rate: float) -> np.ndarray:
        """P(X = 0), ..., P(X = x)."""
        x = self.total_positive
        parts = (
            binomial_pmf(np.arange(min(n, x) + 1), n, t)
            for n, t in zip(self.pools, self.chances(log_rate), strict=True)
        )
        return reduce(lambda a, b: np.convolve(a, b)[: x + 1], parts)

    def at_most(self, count: int, log_rate: float) -> float:
        """P(X <= count), for a count up to x."""
        if self.sizes.size == 1:
            return float(special.bdtr(count, self.pools[0], self.chances(log_rate)[0]))
        return float(self._count_pmf(log_rate)[: count + 1].sum())

    def log_likelihood(self, log_rate: float) -> float:
        if self.positive is None:
            return math.log(max(self._count_pmf(log_rate)[-1], 1e-300))
        negative = (self.pools - self.positive) @ self.sizes * math.exp(log_rate)
        return float(special.xlogy(self.positive, self.chances(log_rate)).sum() - negative)

    def most_likely(self) -> float:
        """The log rate at which the likelihood is greatest."""
        if self.total_positive in (0, self.pools.sum()):
            return _LOG_RATES[self.total_positive > 0]
        if self.positive is not None:
            # dl/dr = 0 where sum_j x_j m_j / t_j is the number tested.
            weights, tested = self.positive * self.sizes, self.pools @ self.sizes
            return _root(lambda r: (weights / self.chances(r)).sum() - tested, *_LOG_RATES)
        near = _root(lambda r: self.pools @ self.chances(r) - self.total_positive, *_LOG_RATES)
        best = optimize.minimize_scalar(lambda r: -self.log_likelihood(r), (near, near + 0.01))
        return float(best.x)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return float(optimize.brentq(function, low, high, xtol=1e-13, maxiter=500))


def _counts(name: str, value: Any, allowed: Between) -> np.ndarray:
    """One whole number, or a list of them."""
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return np.asarray(allowed.check(name, value))
    counts = allowed.check_array(name, value).astype(np.int64)
    if counts.ndim > 1 or counts.size == 0:
        raise refusal(name, f"{allowed}, or a list of them", value)
    return counts


def _grouped(positive: Any, pools: Any, pool_size: Any) -> _Pools:
    found, sizes = _counts("positive", positive, COUNT), _counts("pool_size", pool_size, SIZE)
    tested = _counts("pools", pools, SIZE)
    if tested.ndim == 0 and (sizes.ndim or found.ndim):  # the lists have an entry for each pool
        listed = max(sizes.size, found.size)
        if tested != listed:
            raise refusal("pools", f"the {listed} that are listed, or a list as long", pools)
        tested = np.ones(listed, np.int64)
    for name, given in (("positive", found), ("pool_size", sizes)):
        if given.ndim and given.size != tested.size:
            raise refusal(name, f"one number or a list of {tested.size}", given.tolist())
    if np.any(found > (tested if found.ndim else tested.sum())):
        raise refusal("positive", "at most the number of pools tested", positive)

    distinct, group = np.unique(np.broadcast_to(sizes, tested.size), return_inverse=True)
    by_size, total = np.bincount(group, tested.ravel()).astype(np.int64), int(found.sum())
    if distinct.size > 1 and by_size.sum() > _MOST_UNEQUAL_POOLS:
        raise refusal("pools", f"at most {_MOST_UNEQUAL_POOLS:,} if unequal", by_size.sum())
    if found.ndim:
        return _Pools(distinct.astype(float), by_size, np.bincount(group, found), total)
    is_known = distinct.size == 1 or total in (0, by_size.sum())
    known = by_size / by_size.sum() * total if is_known else None
    return _Pools(distinct.astype(float), by_size, known, total)


def prevalence_from_pools(
    positive: ArrayLike,
    pools: ArrayLike,
    pool_size: ArrayLike = 1,
    *,
    method: str = "likelihood-ratio",
    confidence: float = 0.95,
) -> PooledPrevalence:
    """The prevalence among flies that were tested in pools, or among people, with its bounds.

    Assumes a perfect test, and individuals who are positive independently of each other.

    Parameters
    ----------
    positive : int or list
        The positive pools: in all, or for each entry of the other lists.
    pools : int or list
        The pools tested: in all, or of each size.
    pool_size : int or list
        Individuals in a pool; 1 for people. A list has an entry for each pool or, if `pools` is a
        list, for each of its entries.
    method : {'likelihood-ratio', 'exact', 'exact-one-sided'}
        It can change a verdict: with no positive, the upper bound is 1.92, 3.69 or 3.00 over the
        number tested.
    confidence : float
        The level of the interval, such as 0.95.

    Returns
    -------
    PooledPrevalence
        The estimate, with its bounds `low` and `high`.

    Examples
    --------
    >>> round(prevalence_from_pools(positive=0, pools=60, pool_size=100).high, 5)
    0.00032
    """
    method, confidence = METHOD.check("method", method), CONFIDENCE.check("confidence", confidence)
    data = _grouped(positive, pools, pool_size)
    x, best, (least, most) = data.total_positive, data.most_likely(), _LOG_RATES
    none, every = x == 0, x == data.pools.sum()
    if method == "likelihood-ratio":
        level = data.log_likelihood(best) - special.chdtri(1, 1 - confidence) / 2
        low = least if none else _root(lambda r: data.log_likelihood(r) - level, least, best)
        high = most if every else _root(lambda r: data.log_likelihood(r) - level, best, most)
    else:
        tail = tail_of(method, confidence)
        low = least if none else _root(lambda r: 1 - data.at_most(x - 1, r) - tail, least, most)
        high = most if every else _root(lambda r: data.at_most(x, r) - tail, least, most)
    estimate, low, high = (-math.expm1(-math.exp(r)) * (r > least) for r in (best, low, high))
    return PooledPrevalence(estimate, low, high, method, confidence)
