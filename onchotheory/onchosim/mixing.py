"""Assortative mixing (de Vos et al. 2018, doi:10.1371/journal.pntd.0006624).

A village has two fly populations. The share of a person's bites that comes from the high-risk one
is the inverse beta distribution function at the rank of their exposure index.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onchotheory.allowed import FRACTION, Between
from onchotheory.onchosim.exposure import exposure_index_above
from onchotheory.onchosim.parameters import OnchosimParameters

HIGH_RISK_SHARE = Between(0.01, 0.99)
# Past these the beta shapes leave floating point, and the limits are used.
_WELL_MIXED, _SEPARATE = 1e-6, 1 - 1e-6


@lru_cache(maxsize=256)
def shape_ratio(high_risk_share: float, segregation: float) -> float:
    """The paper's S: the ratio of beta shapes that makes `high_risk_share` mostly high-risk.

    The share of bites is a half at rank 1 - f_H. (The paper prints f_H.)

    >>> round(shape_ratio(0.25, 0.8), 4)
    2.6267
    """
    from scipy import optimize, special

    alpha = (1 - segregation) / segregation

    def excess(log_ratio: float) -> float:
        return special.betaincc(alpha, alpha * math.exp(log_ratio), 0.5) - high_risk_share

    return math.exp(optimize.brentq(excess, -20, 20, xtol=1e-14))


def mirrored_segregation(high_risk_share: float, segregation: float) -> float:
    """The segregation that gives the paper's curve when it is read from the other end.

    The paper solves for S at rank f_H. That is right as printed if ranks count down from the most
    exposed and the curve is the share of *low*-risk bites. S then scales the other beta shape, and
    the curve is that of the usual reading at another segregation. This one reproduces its Table 1.

    >>> [round(mirrored_segregation(share, 0.8), 3) for share in (0.5, 0.25, 0.1)]
    [0.8, 0.921, 0.972]
    """
    if not _WELL_MIXED <= segregation <= _SEPARATE:
        return segregation
    return 1 / (1 + (1 - segregation) / segregation * shape_ratio(1 - high_risk_share, segregation))


def high_risk_bites(
    rank: ArrayLike, high_risk_share: float, segregation: float
) -> NDArray[np.float64]:
    """The share of a person's bites from the high-risk flies, by the rank of their exposure."""
    from scipy import special

    rank = FRACTION.check_array("rank", rank)
    HIGH_RISK_SHARE.check("high_risk_share", high_risk_share)
    if FRACTION.check("segregation", segregation) < _WELL_MIXED:
        return np.full(rank.shape, high_risk_share)
    if segregation > _SEPARATE:
        return (rank > 1 - high_risk_share).astype(float)
    alpha = (1 - segregation) / segregation
    return special.betaincinv(alpha, alpha * shape_ratio(high_risk_share, segregation), rank)


def high_risk_table(
    p: OnchosimParameters, exposure_shape: float, high_risk_share: float, segregation: float
) -> NDArray[np.float64]:
    """Two rows: the highest exposure index in each 2,000th of the people, and their share."""
    above = np.linspace(1, 0, 2001)[1:]
    shares = high_risk_bites(1 - above - 1 / 4000, high_risk_share, segregation)
    return np.array([exposure_index_above(p, exposure_shape, above), shares])
