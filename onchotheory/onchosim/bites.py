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

Mixing = tuple[float, float]  # high-risk share, segregation


class Residents(NamedTuple):
    """The classes of one village's people."""

    share: Array  # (classes,), summing to 1
    flies: np.ndarray  # (links,), the fly populations that bite them
    exposure: Array  # (classes, links), as adults, to each of those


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
) -> Residents:
    """The people of a village, who on average spend these shares of `time` in each village."""
    # Strong segregation is nearly a step in the exposure index, and needs finer classes.
    step = 0.3 if mixing is None else 0.1 if mixing[1] <= 0.85 else 0.02
    people, visited = exposure_classes(p, shape, step), np.flatnonzero(time)
    strata = np.ones((people.share.size, 1))
    if mixing is not None:
        high = high_risk_bites(people.rank, *mixing)
        strata = np.column_stack([1 - high, high])
    times = _time_shares(time[visited], concentration)
    exposure = np.einsum("c,cs,tv->ctvs", people.exposure, strata, times)
    flies = (visited[:, None] * strata.shape[1] + np.arange(strata.shape[1])).ravel()
    share = np.repeat(people.share / len(times), len(times))
    return Residents(share, flies, exposure.reshape(share.size, flies.size))
