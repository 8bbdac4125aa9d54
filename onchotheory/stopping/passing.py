"""The chance that a survey passes, and the size that it needs.

A survey passes if the upper bound of its prevalence (see `pools.py`) is below a threshold. The
bound rises with the number X of positive pools, so it passes if X is at most a critical number c:

    P(pass) = P(X <= c),   X ~ Binomial(n, a),   a = sensitivity t + (1 - specificity) (1 - t),

where t = 1 - (1 - p)^m is the chance that a pool of m holds a positive individual. The bound is of
the apparent prevalence: as in programmes, it is not corrected for the test's accuracy. A sample
that does not fill its last pool is spread evenly over its n pools, so m need not be whole.

If fewer than F positives get a second test, which confirms each with chance q, and only the
confirmed count, then

    P(pass) = P(X <= c) + sum_{c < x < F} P(X = x) P(Binomial(x, q) <= c).
"""

import bisect
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from onchotheory.allowed import FRACTION, Between
from onchotheory.stopping.pools import CONFIDENCE, COUNT, METHOD, SIZE, binomial_pmf, tail_of

THRESHOLD = Between(0, 1, open_low=True)
_CHANCE = Between(0, 1, open_low=True, open_high=True)
_LARGEST_SURVEY = 10**7  # `size_needed` looks no further


def pools_of(size: int, pool_size: int) -> int:
    """The number of pools that a sample makes."""
    return -(-size // pool_size)


def chance_positive(
    prevalence: ArrayLike, size: int, pool_size: int, sensitivity: float = 1, specificity: float = 1
) -> np.ndarray:
    """The chance a that one of a sample's pools tests positive."""
    holds = -np.expm1(special.xlog1py(size / pools_of(size, pool_size), np.negative(prevalence)))
    return sensitivity * holds + (1 - specificity) * (1 - holds)


def bound_is_below(
    positive: int, size: int, below: float, pool_size: int, method: str, confidence: float
) -> bool:
    """Whether the upper bound is below a threshold: whether a test rejects the threshold."""
    n, t = pools_of(size, pool_size), float(chance_positive(below, size, pool_size))
    if positive >= n * t:
        return False
    if method != "likelihood-ratio":
        return bool(special.bdtr(positive, n, t) < tail_of(method, confidence))
    deviance = 2 * special.rel_entr([positive, n - positive], [n * t, n * (1 - t)]).sum()
    return bool(deviance > special.chdtri(1, 1 - confidence))


def critical_number(size: int, below: float, pool_size: int, method: str, confidence: float) -> int:
    """The most positive pools with which a survey passes; -1 if it is too small to pass."""

    def is_too_many(positive: int) -> bool:
        return not bound_is_below(positive, size, below, pool_size, method, confidence)

    return bisect.bisect_left(range(pools_of(size, pool_size)), True, key=is_too_many) - 1


def _at_most(critical: ArrayLike, n: ArrayLike, chance: ArrayLike) -> np.ndarray:
    return np.where(np.less(critical, 0), 0.0, special.bdtr(np.clip(critical, 0, n), n, chance))


def chance_within(
    critical: ArrayLike,
    pools: ArrayLike,
    positive: ArrayLike,
    retested_below: int = 0,
    confirmed: ArrayLike = 1.0,
) -> np.ndarray:
    """P(pass) above, from c, n, a, F and q. All but F may be arrays."""
    chance = _at_most(critical, pools, positive)
    for x in range(max(int(np.min(critical, initial=retested_below)), 0) + 1, retested_below):
        cleared = binomial_pmf(x, pools, positive) * _at_most(critical, x, confirmed)
        chance = chance + np.where(np.greater(x, critical), cleared, 0.0)
    return np.minimum(chance, 1.0)


def _check_design(
    below: float, pool_size: int, method: str, confidence: float
) -> tuple[float, int, str, float]:
    return (
        THRESHOLD.check("below", below),
        SIZE.check("pool_size", pool_size),
        METHOD.check("method", method),
        CONFIDENCE.check("confidence", confidence),
    )


def chance_of_passing(
    prevalence: ArrayLike,
    size: int,
    below: float,
    *,
    pool_size: int = 1,
    sensitivity: float = 1.0,
    specificity: float = 1.0,
    method: str = "likelihood-ratio",
    confidence: float = 0.95,
) -> np.ndarray:
    """The chance that a survey's upper bound is below a threshold, at each true prevalence.

    Parameters
    ----------
    prevalence : float or array
        The true share of people or flies that are positive.
    size : int
        People or flies tested, each an independent draw from the population.
    below : float
        The threshold, as a fraction.
    pool_size, method, confidence
        As for `prevalence_from_pools`.
    sensitivity, specificity : float
        Of the test of one pool. Every positive counts: `sim.StopSurvey` adds a second test.

    Returns
    -------
    array
        A probability for each prevalence.

    Examples
    --------
    >>> round(float(chance_of_passing(0.0, 3000, 0.001, specificity=0.9998)), 2)
    0.55
    """
    size, design = SIZE.check("size", size), _check_design(below, pool_size, method, confidence)
    positive = chance_positive(
        FRACTION.check_array("prevalence", prevalence),
        size,
        design[1],
        FRACTION.check("sensitivity", sensitivity),
        FRACTION.check("specificity", specificity),
    )
    return chance_within(critical_number(size, *design), pools_of(size, design[1]), positive)


def size_needed(
    below: float,
    *,
    positive: int = 0,
    prevalence: float = 0.0,
    chance: float = 0.8,
    pool_size: int = 1,
    sensitivity: float = 1.0,
    specificity: float = 1.0,
    method: str = "likelihood-ratio",
    confidence: float = 0.95,
) -> int:
    """The fewest people or flies with which a survey can pass, and is likely to.

    It passes with `positive` positive pools, and with at least the given `chance` at the true
    `prevalence`. A somewhat larger survey can be less likely to pass, until it is large enough to
    allow one more positive. The other arguments are those of `chance_of_passing`.

    Parameters
    ----------
    below : float
        The threshold, as a fraction.
    positive : int
        The positive pools that the survey must be able to pass with.
    prevalence : float or array
        The true share of people or flies that are positive.
    chance : float
        The least chance of passing, at the true `prevalence`.
    pool_size : int
        The flies in a pool; 1 for people.
    sensitivity : float
        The chance that a positive pool tests positive.
    specificity : float
        The chance that a negative pool tests negative.
    method : str
        As for `prevalence_from_pools`.
    confidence : float
        The level of the interval, such as 0.95.

    Returns
    -------
    int
        The number of people or flies.

    Examples
    --------
    >>> size_needed(0.001), size_needed(0.001, positive=1), size_needed(0.001, method="exact")
    (1920, 4402, 3688)
    """
    design = below, pool_size, *_ = _check_design(below, pool_size, method, confidence)
    allowed, chance = COUNT.check("positive", positive), _CHANCE.check("chance", chance)
    prevalence = FRACTION.check("prevalence", prevalence)
    test = FRACTION.check("sensitivity", sensitivity), FRACTION.check("specificity", specificity)
    apparent = chance_positive(prevalence, pool_size, pool_size, *test)
    sizes = range(1, _LARGEST_SURVEY + 1)
    while True:
        index = bisect.bisect_left(sizes, True, key=lambda n: bound_is_below(allowed, n, *design))
        if index == len(sizes):
            break
        size = sizes[index]
        pools, each = pools_of(size, pool_size), chance_positive(prevalence, size, pool_size, *test)
        if _at_most(allowed, pools, each) >= chance:
            return size
        if apparent >= chance_positive(below, pool_size, pool_size):
            break  # a larger survey is only less likely to pass
        # No smaller allowance can do, since a larger survey only finds more.
        allowed = max(allowed + 1, math.floor(special.bdtrik(chance, pools, each)))
    raise ValueError(
        f"No survey of up to {_LARGEST_SURVEY:,} passes a threshold of {below:g} with a chance of "
        f"{chance:g}, at a prevalence of {prevalence:g} and a specificity of {specificity:g}."
    )
