"""From a person's worms to what a snip finds, when mating is remembered.

Today's mf were made over the past months, and only while the females were mated. A male who came or
died in that time served a share of them. Those shares are rounded to `LEVELS`, in a way that keeps
their mean, and a person has the level of their best male. With M_l the mean number of males of
level l or better, and I_t the integral over females of E[1 - exp(-t * her mf per snip)],

    B(t) = E[1 - exp(-t s)] = sum over l of (exp(-M_(l-1)) - exp(-M_l)) (1 - exp(-I_(t level_l))).

Snips need B at t = snips, snips / 2, snips / 4, ..., so a lower level only shifts that list.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onchotheory.onchosim.parameters import OnchosimParameters

Array = NDArray[Any]
LEVELS = 0.5 ** np.arange(7)  # a smaller share counts as partly the last, and partly none


def not_below(values: Array, least: float = 0) -> Array:
    """`np.maximum(values, least)`, which is three times as slow with a single number."""
    return values.clip(values.dtype.type(least), values.dtype.type(np.inf))


def at_least_one(mean: Array) -> Array:
    """The chance that a Poisson count is not 0. In single precision, speed comes first."""
    return 1 - np.exp(-mean) if mean.dtype == np.float32 else -np.expm1(-mean)


def reaches_level(share: Array) -> Array:
    """How far a share counts as each level or better. The levels are a new first axis."""
    below = np.append(LEVELS[1:], 0)
    low, width = (
        x.astype(share.dtype).reshape(-1, *[1] * share.ndim) for x in (below, LEVELS - below)
    )
    reached = share - low
    reached *= 1 / width
    return reached.clip(share.dtype.type(0), share.dtype.type(1), out=reached)


def made_earlier(mf_by_month: Array) -> Array:
    """The share of today's mf that are older than those of each month. The latest is first."""
    months = len(mf_by_month)
    older = np.tri(months, months, -1, mf_by_month.dtype).T @ mf_by_month
    return older / (older[0] + mf_by_month[0] + 1e-30)


def mating_memory(p: OnchosimParameters) -> Array:
    """The share of females who are still mated 0, 1, ... months after the last male was lost."""
    return 1 - np.arange(1, p.mating_cycle_months) / p.mating_cycle_months


def males_by_level(serving: Array, starting: Array, earlier: Array) -> Array:
    """M_l, from the males who served and who started to in each month, the latest first."""
    stopping = serving[1:] + starting[:-1] - serving[:-1]
    late, early = 1 - reaches_level(1 - earlier[:-1]), reaches_level(earlier[:-1])
    over_months = "lj...,j...->l..."
    return (
        serving[0]
        - np.einsum(over_months, late, starting[:-1])
        + np.einsum(over_months, early, stopping)
    )


def best_male(males: Array) -> Array:
    """The chance of each level, from M_l."""
    # A male who both came and went is taken off twice, which shows if his life is as short as mf's.
    males = not_below(males)
    return np.diff(at_least_one(males), axis=0, prepend=males.dtype.type(0))


def snip_rates(p: OnchosimParameters, count: int) -> Array:
    """The t at which B is needed. `count` of them resolve skin densities up to 2 ** count / 10."""
    return p.snips * 0.5 ** np.arange(count)


def at_each_level(count: int) -> Array:
    """Matrices that take a function at `snip_rates` to its values at each level times them."""
    shifted = np.arange(LEVELS.size)[:, None] + np.arange(count)
    # Past the last rate the functions are linear.
    beyond = 0.5 ** np.maximum(shifted - count + 1, 0)
    return np.eye(count)[np.minimum(shifted, count - 1)] * beyond[..., None]


@lru_cache(maxsize=16)
def snip_weights(p: OnchosimParameters, count: int) -> Array:
    """The weights over `snip_rates` that give a positive snip and log(mean count + 1), by level."""
    # log(1 + x) is the integral of (1 - exp(-t x)) exp(-t) / t, and the counts are Poisson.
    # It is summed in steps of 0.4 in log t, and then fitted by the rates that there are.
    t, rates = np.exp(np.arange(-40, 3.6, 0.4)), snip_rates(p, count)
    density = np.geomspace(1e-3, 1 / rates[-1], 200)[:, None]
    log_count = -np.expm1(density * p.snips * np.expm1(-t / p.snips)) @ np.exp(-t) * 0.4
    terms = -np.expm1(-density * rates) / log_count[:, None]
    fitted = np.linalg.lstsq(terms, np.ones(log_count.size), rcond=1e-6)[0]
    return np.stack([np.eye(count)[0], fitted]) @ at_each_level(count)
