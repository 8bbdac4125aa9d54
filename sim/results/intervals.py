"""Monte Carlo intervals: how well so many replicates pin a number down."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from onchotheory.allowed import Between

CONFIDENCE = Between(0.5, 0.9999)


def share_interval(count: ArrayLike, total: float, confidence: float = 0.95) -> np.ndarray:
    """Wilson's interval for a probability: rows of estimates, lower ends and upper ends.

    With x of n, and the normal quantile z: (x + z^2/2 +- z sqrt(x (1 - x/n) + z^2/4)) / (n + z^2).
    """
    z, count = special.ndtri((1 + confidence) / 2), np.asarray(count, float)
    with np.errstate(invalid="ignore", divide="ignore"):  # NaN if there is no replicate
        share = count / total
    centre, reach = count + z**2 / 2, z * np.sqrt(count * (1 - share) + z**2 / 4)
    return np.clip(
        [share, (centre - reach) / (total + z**2), (centre + reach) / (total + z**2)], 0, 1
    )


def mean_interval(values: np.ndarray, confidence: float = 0.95) -> tuple[float, float, float]:
    """A mean and Student's interval for it."""
    if values.size < 2:
        return float(values[0]) if values.size else math.nan, math.nan, math.nan
    t = special.stdtrit(values.size - 1, (1 + confidence) / 2)
    mean, reach = float(values.mean()), float(t * values.std(ddof=1) / math.sqrt(values.size))
    return mean, mean - reach, mean + reach


def paired_shares_interval(
    gaps: np.ndarray, confidence: float = 0.95
) -> tuple[float, float, float]:
    """The mean of differences of -1, 0 or 1, with an interval that is never of zero width.

    It adds half a pair to each outcome (Agresti and Min 2005, doi:10.1002/sim.1781).
    """
    if gaps.size == 0:
        return math.nan, math.nan, math.nan
    total = gaps.size + 2
    centre, discordant = gaps.sum() / total, (np.abs(gaps).sum() + 1) / total
    reach = special.ndtri((1 + confidence) / 2) * math.sqrt((discordant - centre**2) / total)
    return float(gaps.mean()), max(centre - reach, -1), min(centre + reach, 1)
