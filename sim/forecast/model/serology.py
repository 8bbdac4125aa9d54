"""The chance of Ov16 antibodies, from a run's own history of transmission.

A simulated village has some 55 children aged 5 to 9, too few to tell 0.1% from 1%. So they are not
counted. A person has antibodies if they had a mature worm within the last s years, where s is
exponential at the rate of waning. Worms arrive as a Poisson process. At age a and exposure index 1,
those that were alive and mature within that time have the mean

    m(a, s) = sum over u of  ATP(u) * success * exposure(a - u) * alive(u - s),

where u is the years since a worm arrived, and ATP the annual transmission potential then. The
exposure index is gamma with shape k, so a share G(m) = (1 + m / k)^-k of people had no such worm.
Averaged over s, sex and age,

    P(antibodies) = f (1 - G(m)) + (1 - f) (1 - 2 G(m / 2) + G(m)),

where a share f of people (`ov16_unmated`) react to any worm, and the rest need one of each sex.

This leaves out that a drug may kill worms. It takes EPIONCHO-IBM's success at low transmission,
since anyone who gets enough larvae to lower it has antibodies anyway.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from sim.forecast.model.forecasting import Susceptibility, forecasting, model_with

Ages = tuple[float, float]  # in years, from the first up to the second

_AGE_NODES = 8  # of Gauss and Legendre, over a survey's ages
_WANING_NODES, _WANING_WEIGHTS = np.polynomial.legendre.leggauss(4)  # over the quantiles of s


@lru_cache(maxsize=8)
def susceptibility_of(p: Any) -> Susceptibility:
    """The `Susceptibility` of either model's parameters."""
    return forecasting(model_with(p)).susceptibility(p)


@lru_cache(maxsize=256)
def ages_between(p: Any, ages: Ages) -> tuple[np.ndarray, np.ndarray]:
    """A few months of age, and the share of the people in a range that each stands for."""
    people = susceptibility_of(p).people
    first, end = min(12 * ages[0], people.size - 1), min(12 * ages[1], people.size)
    nodes, weights = np.polynomial.legendre.leggauss(_AGE_NODES)
    months = (first + (end - first) * (nodes + 1) / 2).astype(int).clip(max=people.size - 1)
    shares = weights * people[months] + 1e-300
    return months, shares / shares.sum()


@lru_cache(maxsize=256)
def _exposure_by_year(p: Any, between: Ages, month: int) -> np.ndarray:
    """The years of exposure that count, by calendar years back from the last, then sex and age."""
    model, (ages, _) = susceptibility_of(p), ages_between(p, between)
    # This year's worms are not yet mature, or nearly so, and its ATP is not yet known.
    months_ago = np.arange(model.maturity, max(ages.max(), model.maturity + 1))
    years_back = np.maximum(months_ago - month, 0) // 12
    age_then = ages[:, None] - months_ago - 1
    exposure = model.exposure[:, age_then] * (age_then >= 0) / 12
    return (exposure @ np.eye(years_back[-1] + 1)[years_back]).reshape(-1, years_back[-1] + 1).T


def _alive_within(p: Any, waning: np.ndarray, years: int, month: int) -> np.ndarray:
    """alive(u - s), by run, node of s and years back. A year's worms arrive in its middle."""
    since = -12 * np.log((_WANING_NODES + 1) / 2) / np.maximum(waning, 1e-6)[:, None]
    ages = 12 * np.arange(years) + month + 6 - since[:, :, None]
    return susceptibility_of(p).worm_alive.take(ages.astype(int), mode="clip")


def seroprevalence(
    p: Any, draws: np.ndarray, potential: np.ndarray, years: np.ndarray, month: int, ages: Ages
) -> np.ndarray:
    """The share of people in a range of ages who truly have antibodies, by run and year.

    `potential` is by run and January, as in `Transmission`, and its first value stands for all
    earlier years. `years` count from that first January, and `month` from 0.
    """
    exposure = _exposure_by_year(p, ages, month)
    k = draws["exposure_shape"].astype(np.float32)[:, None, None, None]
    latest_first = potential[:, np.maximum(years[:, None] - np.arange(len(exposure)), 0)]
    kept = _alive_within(p, draws["ov16_waning"], len(exposure), month)
    kept *= forecasting(model_with(p)).success(p, draws["exposure_shape"])[:, None, None]
    by_year = latest_first[:, :, None] * kept[:, None]
    # By run, year, node of s, and sex and age. Single precision is ample, and thrice as fast.
    mean = np.tensordot(by_year.astype(np.float32), exposure.astype(np.float32), 1)

    def any_worm(m: np.ndarray) -> np.ndarray:
        return -np.expm1(-k * np.log1p(m / k))

    unmated = draws["ov16_unmated"].astype(np.float32)[:, None, None, None]
    chance = (2 * unmated - 1) * any_worm(mean) + 2 * (1 - unmated) * any_worm(mean / 2)
    return np.maximum(chance @ np.tile(ages_between(p, ages)[1] / 2, 2) @ _WANING_WEIGHTS / 2, 0)
