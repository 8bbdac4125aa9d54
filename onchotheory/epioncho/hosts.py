"""From the worms that a person acquires to their microfilariae, snips and larvae in flies.

Given a person's exposure, their worms are a Poisson process, and the mean number of females and
the mean mf are exact. Two things are approximate. Given the number of living females, mf density is
taken as gamma, with the mean and variance that living and dead females leave in a long-infected
host. And mf count in full if a male is present, with no memory of males who have died.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.interpolate import RectBivariateSpline

from onchotheory.epioncho import life_cycle
from onchotheory.epioncho.exposure import age_classes
from onchotheory.epioncho.life_cycle import Array
from onchotheory.epioncho.parameters import CLASSES, DAYS_A_YEAR, EpionchoParameters

STEP = 1 / 24  # years
FEMALES = np.geomspace(1e-3, 1e4, 36)  # mean burdens, from the linear range to past any real one
DENSITIES = np.geomspace(1e-4, 1e3, 29)  # mf per mg for each female, or that times exposure


class _FemaleLife(NamedTuple):
    """Means at each step since she became adult."""

    alive: Array
    mf: Array
    # Totals over those steps, in years, of her mf and their square: while she lives, and after.
    living: tuple[float, float]
    dead: tuple[float, float]


@lru_cache(maxsize=16)
def female_life(p: EpionchoParameters) -> _FemaleLife:
    """Follow the first two moments of her mf by class, jointly with her state."""
    moving = linalg.expm(life_cycle.female_generator(p) * STEP)
    moving = np.block([[moving, np.zeros((len(moving), 1))], [1 - moving.sum(axis=0), 1]])  # dead
    half = linalg.expm(life_cycle.mf_generator(p) * STEP / 2)
    made = np.concatenate([np.zeros(CLASSES), life_cycle.fecundities(p), [0]]) * STEP
    fresh = np.outer(made, np.eye(CLASSES)[0])
    chance, first = np.eye(len(moving))[0], np.zeros(fresh.shape)
    second = np.zeros((*fresh.shape, CLASSES))
    rows: list[tuple[float, ...]] = []
    while len(rows) < 100 or chance[:-1].sum() + first.sum() > 1e-6:
        totals = first.sum(axis=1), second.sum(axis=(1, 2))
        rows.append(
            (
                chance[:-1].sum(),
                totals[0][:-1].sum(),
                totals[1][:-1].sum(),
                *(x[-1] for x in totals),
            )
        )
        first, second = first @ half.T, half @ second @ half.T
        cross = (first + chance[:, None] * fresh / 2)[:, :, None] * fresh[:, None, :]
        first, second = first + chance[:, None] * fresh, second + cross + cross.transpose(0, 2, 1)
        chance, first = moving @ chance, moving @ first @ half.T
        second = half @ np.tensordot(moving, second, 1) @ half.T
    alive, mf, squares, mf_after, squares_after = np.array(rows).T
    alive[0] /= 2  # the trapezoid rule
    living, dead = (mf.sum(), squares.sum()), (mf_after.sum(), squares_after.sum())
    return _FemaleLife(alive, mf + mf_after, living, dead)


def _poisson_nodes(mean: float) -> tuple[Array, Array]:
    """Counts and their chances, skipping evenly where there are many."""
    reach = 7 * mean**0.5 + 7
    counts = np.arange(max(int(mean - reach), 0), mean + reach, max(int(mean**0.5 / 1.5), 1))
    chances = np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
    return counts, chances / chances.sum()


class FemaleShares(NamedTuple):
    """A long-infected host's mf, in units of their mean for each living female."""

    living: float  # the mean for a living female; the rest were left by the dead
    variance: float  # between living females
    dead_variance: float  # of what the dead have left, for each living female


def female_shares(p: EpionchoParameters) -> FemaleShares:
    """The moments that `density_nodes` needs."""
    life = female_life(p)
    total = life.living[0] + life.dead[0]
    each, unit = life.living[0] / total, life.alive.sum() / total**2
    return FemaleShares(each, life.living[1] * unit - each**2, life.dead[1] * unit)


def density_nodes(shares: FemaleShares, females: float) -> tuple[Array, Array, Array]:
    """Counts of living females about a mean, and for each some mf densities and their chances."""
    counts, chances = _poisson_nodes(females)
    mean = counts * shares.living + females * (1 - shares.living)
    variance = counts * shares.variance + females * shares.dead_variance
    # Quantiles of the gamma with one more in its shape, which weights it by size: that finds
    # the rare hosts with leftover mf, and leaves bounded functions to average.
    score = np.arange(-4, 4.1, 0.5)
    shape, weights = (mean**2 / variance)[:, None], np.exp(-(score**2) / 2)
    relative = special.gammaincinv(shape + 1, special.ndtr(score)) / shape
    return counts, mean[:, None] * relative, chances[:, None] * weights / weights.sum() / relative


class HostResponse:
    """Tables that do not depend on establishment, and so serve every fit."""

    def __init__(self, p: EpionchoParameters) -> None:
        life, ages = female_life(p), age_classes(p)[0]
        # Arrivals are known at the middles of the age classes, and are linear between them.
        bitten_at = (
            ages[:, None] - STEP * np.arange(life.alive.size) - p.maturation_days / DAYS_A_YEAR
        )
        hats = np.array(
            [np.interp(bitten_at, ages, unit) * (bitten_at > 0) for unit in np.eye(ages.size)]
        )
        #: From worms a year at each age (rows) to the females, and mf if mated, at each age.
        self.females, self.mf = (hats @ curve * STEP / 2 for curve in (life.alive, life.mf))
        positive, larvae = np.array([self._given(p, females) for females in FEMALES]).transpose(
            1, 0, 2
        )
        axes = np.log(FEMALES), np.log(DENSITIES)
        self._positive, self._l3 = (
            RectBivariateSpline(*axes, np.log(x + 1e-300)) for x in (positive, larvae)
        )

    @staticmethod
    def _given(p: EpionchoParameters, females: float) -> tuple[Array, Array]:
        """The chance of a positive snip and the L3 load, in a mated host, at each density."""
        counts, mf, weight = density_nodes(female_shares(p), females)
        density = DENSITIES[:, None, None] * mf
        k = p.dispersion[0] + p.dispersion[1] * counts[:, None]
        positive = -np.expm1(-p.snips * k * np.log1p(p.snip_weight * density / k))
        larvae = life_cycle.larval_loads(density, p).l3
        return (positive * weight).sum(axis=(1, 2)), (larvae * weight).sum(axis=(1, 2))

    @staticmethod
    def _read(table: RectBivariateSpline, females: Array, density: Array) -> Array:
        """Below the table, both measures are proportional to the mf."""
        f, d = np.clip(females, *FEMALES[[0, -1]]), np.clip(density, *DENSITIES[[0, -1]])
        return (
            np.exp(table.ev(np.log(f), np.log(d)))
            * np.minimum(females / f, 1)
            * np.minimum(density / d, 1)
        )

    def positive(self, females: Array, mf_per_female: Array) -> Array:
        """The chance of a positive snip in a host with a male."""
        return np.minimum(self._read(self._positive, females, mf_per_female), 1)

    def l3(self, females: Array, exposed_mf_per_female: Array) -> Array:
        """The mean L3 per fly that is due to a host with a male."""
        return self._read(self._l3, females, exposed_mf_per_female)


@lru_cache(maxsize=16)
def _cached(p: EpionchoParameters) -> HostResponse:
    return HostResponse(p)


def host_response(p: EpionchoParameters) -> HostResponse:
    """The tables for these parameters."""
    return _cached(
        p.replace(establishment_low=None, establishment_high=None, establishment_saturation=None)
    )
