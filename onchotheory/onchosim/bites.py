"""Who is bitten by which flies, in a region of several villages or fly populations.

People fall into classes by home village, sex, exposure index and the time that they spend in each
village. A class is a node of a quadrature, with its share of bites from each fly population.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from onchotheory.onchosim.exposure import exposure_classes
from onchotheory.onchosim.hosts import Array
from onchotheory.onchosim.mixing import high_risk_bites
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.programme.quadrature import fewer_classes, gaussian_rule

Mixing = tuple[float, float]  # high-risk share, segregation


class FineClasses(NamedTuple):
    """The classes of one village's people."""

    share: Array  # (classes,), summing to 1
    flies: np.ndarray  # (links,), the fly populations that bite them
    exposure: Array  # (classes, links), as adults, to each of those
    contribution: Array  # (classes, links), as adults, to the meals of each
    male: np.ndarray  # (classes,)


def _time_shares(mean: Array, concentration: float) -> Array:
    """Evenly spread draws from a Dirichlet distribution, adjusted to have its mean exactly."""
    if mean.size == 1:
        return np.ones((1, 1))
    from scipy.stats import qmc

    points = qmc.Sobol(mean.size, seed=0).random(128)
    shares = special.gammaincinv(concentration * mean, points) + 1e-300
    for _ in range(50):
        shares *= mean / shares.mean(axis=0)
        shares /= shares.sum(axis=1, keepdims=True)
    return shares


def residents(
    p: OnchosimParameters, shape: float, time: Array, concentration: float, mixing: Mixing | None
) -> FineClasses:
    """The people of a village, who on average spend these shares of `time` in each village."""
    # Strong segregation is nearly a step in the exposure index, and needs finer classes.
    step = 0.3 if mixing is None else 0.1 if mixing[1] <= 0.85 else 0.02
    people, visited = exposure_classes(p, shape, step), np.flatnonzero(time)
    strata = np.ones((people.share.size, 1))
    if mixing is not None:
        high = high_risk_bites(people.rank, *mixing)
        strata = np.column_stack([1 - high, high])
    times = _time_shares(time[visited], concentration)
    flies = (visited[:, None] * strata.shape[1] + np.arange(strata.shape[1])).ravel()
    share = np.repeat(people.share / len(times), len(times))
    bites = np.einsum("cs,tv->ctvs", strata, times)
    exposure, contribution = (
        (x[:, None, None, None] * bites).reshape(share.size, flies.size)
        for x in (people.exposure, people.contribution)
    )
    return FineClasses(share, flies, exposure, contribution, np.repeat(people.male, len(times)))


class FewClasses(NamedTuple):
    """A few classes of exposure for each sex."""

    share: Array  # (sexes, classes), summing to 1 in each sex
    exposure: Array  # (sexes, classes, links), as adults
    contribution: Array


def few_classes(fine: FineClasses, resolution: float) -> FewClasses:
    """The fewest classes that serve as well as these many."""
    spread = np.sqrt(np.cov(np.log(fine.exposure.sum(axis=1) + 0.02), aweights=fine.share))
    # A rule of thumb: the wider the spread of log exposure, the more nodes. It gives 5 at the
    # default shape of 3.5, and keeps the means of exp(-exposure * force) to about 0.003.
    count = int(np.clip(round((1.3 + 7 * spread) * resolution**0.5), 3, 20))
    sexes = []
    for sex in (~fine.male, fine.male):
        share, exposure, contribution = (
            2 * fine.share[sex],
            fine.exposure[sex],
            fine.contribution[sex],
        )
        if fine.flies.size == 1:
            share, nodes = gaussian_rule(share, exposure[:, 0], count)
            sexes.append(
                (share, nodes[:, None], nodes[:, None] * contribution.sum() / exposure.sum())
            )
        else:
            chosen, share = fewer_classes(share, exposure, contribution)
            sexes.append((share, exposure[chosen], contribution[chosen]))
    most = max(share.size for share, *_ in sexes)

    def padded(values: Array) -> Array:
        return np.concatenate([values, np.zeros((most - len(values), *values.shape[1:]))])

    return FewClasses(*(np.array([*map(padded, part)]) for part in zip(*sexes, strict=True)))
