"""A person's chance of taking part in a round, by coverage and lifelong rank, as tables.

Each person has a lifelong rank u, uniform on (0, 1). With coverage c and correlation r, the
chance is

    correlated:  the quantile u of Beta(c s, (1 - c) s), with s = (1 - r) / r
    probit:      Phi((Phi^-1(c) + sqrt(r) Phi^-1(u)) / sqrt(1 - r))

Both average to c over people. In the first, r is the correlation between a person's attendance at
two rounds (Collyer and Anderson 2021). In the second it is that of a latent normal score
(de Vos et al. 2018). These functions are too slow for a kernel, which looks them up instead.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

COVERAGES, RANKS = 101, 256  # a row for each whole percent; ranks in equally likely slices
_POINTS_A_SLICE = 16  # over which the probit chance is averaged


def beta_slices(mean: ArrayLike, size: float, slices: int) -> NDArray[np.float64]:
    """Means of equally likely slices of Beta(mean size, (1 - mean) size), lowest first.

    Unlike quantiles, they average to the distribution's mean exactly. Each comes from
    E[X; X < x] = mean I_x(a + 1, b), where I is the regularised incomplete beta function.
    """
    from scipy import special

    mean = np.asarray(mean, float)[..., None]
    inside = np.clip(mean, 1e-12, 1 - 1e-12)

    def lower_half(mean: NDArray[np.float64]) -> NDArray[np.float64]:
        a, b, below = mean * size, (1 - mean) * size, np.linspace(0, 1, slices + 1)
        edges = special.betaincinv(a, b, below)
        return np.diff(mean * special.betainc(a + 1, b, edges)) * slices

    # Quantiles near 1 round to 1, so large values come from the mirrored distribution.
    low, high = lower_half(inside), 1 - lower_half(1 - inside)[..., ::-1]
    # The slice that holds one half belongs to neither side. It takes what is left of the mean.
    below_half = special.betainc(inside * size, (1 - inside) * size, 0.5) * slices
    slice_of_half = np.minimum(np.floor(below_half), slices - 1)
    position = np.arange(slices) - slice_of_half
    values = np.where(position < 0, low, np.where(position > 0, high, 0))
    rest = inside * slices - values.sum(axis=-1, keepdims=True)
    return np.where(mean == inside, np.clip(np.where(position == 0, rest, values), 0, 1), mean)


@lru_cache(maxsize=32)
def chance_table(participation: str, correlation: float) -> NDArray[np.float32]:
    """Chances for evenly spaced coverages (rows) and ranks, for a correlation inside (0, 1).

    Each row averages to its coverage, so interpolating between rows keeps the coverage exact.
    """
    from scipy import special

    coverage = np.linspace(0, 1, COVERAGES)
    if participation == "correlated":
        return beta_slices(coverage, (1 - correlation) / correlation, RANKS).astype(np.float32)
    lifelong = special.ndtri((np.arange(_POINTS_A_SLICE * RANKS) + 0.5) / (_POINTS_A_SLICE * RANKS))
    score = special.ndtri(coverage)[:, None] + np.sqrt(correlation) * lifelong
    chance = special.ndtr(score / np.sqrt(1 - correlation))
    return chance.reshape(COVERAGES, RANKS, -1).mean(axis=-1).astype(np.float32)
