"""How the mean and aggregation relax between rounds if the reservoir stays fixed (section 4.2)."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onchotheory.allowed import NON_NEGATIVE, POSITIVE, refusal
from onchotheory.display import Tabular
from onchotheory.helminths import logs
from onchotheory.helminths.burden import AGGREGATION, MEAN
from onchotheory.helminths.logs import Array, plain


@dataclasses.dataclass(frozen=True, repr=False)
class Moments(Tabular):
    """The moments of the worms per person. The aggregation is NaN where there are no worms."""

    mean: Any
    variance: Any
    aggregation: Any


def _mixed(
    old: Array, new: Array, k0: Array | None, k: Array, kept: Array, covariance: bool
) -> Moments:
    """The moments of `old` surviving worms and `new` ones acquired since."""
    mean = old + new
    with np.errstate(invalid="ignore", divide="ignore"):
        survivors, arrivals = old / mean, new / mean
        clumping = arrivals * (arrivals + 2 * covariance * survivors) / k
        if k0 is None:  # binomial survivors of a fixed burden
            variance = old * (1 - kept) + new + new**2 / k
            clumping = arrivals**2 / k - survivors * kept / mean
        else:
            clumping = clumping + survivors**2 / k0
            variance = np.where(mean > 0, mean * (1 + mean * clumping), 0)
        return Moments(plain(mean), plain(variance), plain(1 / clumping))


def burden_between_rounds(
    years: ArrayLike,
    *,
    mean: ArrayLike,
    aggregation: ArrayLike | None,
    endemic_mean: ArrayLike,
    endemic_aggregation: ArrayLike,
    worm_death_rate: ArrayLike = 0.4,
    covariance: bool = True,
) -> Moments:
    """The burden some years after a round (eqs. 4.10 to 4.16). Arguments broadcast.

    Parameters
    ----------
    years : float or array
        The time since the round.
    mean, aggregation
        Just after the round. With `aggregation=None` everyone starts with exactly `mean` worms
        (eqs. 4.12 and 4.13), and the aggregation is negative while the variance is below the mean.
    endemic_mean, endemic_aggregation
        What the burden relaxes to.
    worm_death_rate
        Per year.
    covariance
        Whether those who had more worms also acquire more, as they do when hosts keep their
        exposure. False gives the paper's equations, which leave that out.

    Returns
    -------
    Moments
        The `mean`, `variance` and `aggregation` of the worms per person.

    Examples
    --------
    >>> later = burden_between_rounds(1.5, mean=2, aggregation=0.1, endemic_mean=20,
    ...                               endemic_aggregation=0.5, covariance=False)
    >>> round(later.aggregation, 8)
    0.58570554
    """
    t, m0, k0, m, k, mu = logs.broadcast(
        years=NON_NEGATIVE.check_array("years", years),
        mean=MEAN.check_array("mean", mean),
        aggregation=POSITIVE.check_array("aggregation", 1 if aggregation is None else aggregation),
        endemic_mean=MEAN.check_array("endemic_mean", endemic_mean),
        endemic_aggregation=AGGREGATION.check_array("endemic_aggregation", endemic_aggregation),
        worm_death_rate=POSITIVE.check_array("worm_death_rate", worm_death_rate),
    )
    kept, start = np.exp(-mu * t), None if aggregation is None else k0
    return _mixed(m0 * kept, -m * np.expm1(-mu * t), start, k, kept, covariance)


def aggregation_on_rebound(
    current_mean: ArrayLike,
    *,
    mean: ArrayLike,
    aggregation: ArrayLike,
    endemic_mean: ArrayLike,
    endemic_aggregation: ArrayLike,
    covariance: bool = True,
) -> Any:
    """Eq. 4.17: the aggregation once the mean has moved from `mean` to `current_mean`.

    Parameters
    ----------
    current_mean : float or array
        The mean burden now, in worms per person.
    mean : float or array
        The mean burden just after the round.
    aggregation : float or array
        The negative binomial k just after the round.
    endemic_mean : float or array
        The mean burden to which it returns.
    endemic_aggregation : float or array
        The k to which it returns.
    covariance : bool
        As for `burden_between_rounds`.

    Returns
    -------
    float or array
        The negative binomial k.

    Examples
    --------
    >>> endemic = {"endemic_mean": 20, "endemic_aggregation": 0.5}
    >>> round(float(aggregation_on_rebound(10, mean=2, aggregation=0.1, **endemic)), 2)
    0.48
    """
    now, m0, k0, m, k = logs.broadcast(
        current_mean=MEAN.check_array("current_mean", current_mean),
        mean=MEAN.check_array("mean", mean),
        aggregation=POSITIVE.check_array("aggregation", aggregation),
        endemic_mean=MEAN.check_array("endemic_mean", endemic_mean),
        endemic_aggregation=AGGREGATION.check_array("endemic_aggregation", endemic_aggregation),
    )
    astray = ((now - m0) * (m - now) < 0) | (m == m0)
    if astray.any():
        allowed = "from mean to endemic_mean, which must differ"
        raise refusal("current_mean", allowed, now[astray].flat[0])
    kept = (m - now) / (m - m0)
    return _mixed(m0 * kept, m * (now - m0) / (m - m0), k0, k, kept, covariance).aggregation
