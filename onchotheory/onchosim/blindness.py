"""Who goes blind (eq. 25 of S1), and how many of the blind are still alive.

A person goes blind when their lifetime load, the sum of their monthly loads, passes a threshold of
their own, with the distribution function G. A class and row with the mean lifetime load L then has

    blind = (G(L - s) + G(L + s)) / 2,    s ** 2 = L * (what one female adds in her life),

as the load is a Poisson sum over females. The blind die sooner, which takes the most heavily
infected from the village. The births that they would have had are not taken off.
"""

from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onchotheory.onchosim import demography, skin, worms
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.programme.people import People

Array = NDArray[Any]


def blind_by(p: OnchosimParameters, lifetime_load: Array) -> Array:
    """The chance of being blind, given the mean worm-months that a person has lived with."""
    mean, shape = p.blindness_threshold, p.blindness_threshold_shape
    if mean is None:
        return np.zeros_like(lifetime_load)
    # A female, weighted by her own output, gives the full load for about 85% of a mean life.
    spread = np.minimum(np.sqrt(lifetime_load * 12 * p.worm_lifespan * 0.85), lifetime_load)
    loads = np.stack([lifetime_load - spread, lifetime_load + spread])
    if p.blindness_threshold_distribution == "gamma":
        from scipy import special

        return special.gammainc(shape, loads * shape / mean).mean(axis=0)
    with np.errstate(over="ignore"):
        return 1 - np.exp(-((loads / worms.weibull_scale(mean, shape)) ** shape)).mean(axis=0)


def lost_to_blindness(p: OnchosimParameters, age: Array, onset: Array) -> Array:
    """The share of people blind from `onset` who have died of it by `age`, among those who would
    otherwise be alive.

    The blind keep a uniform share of the life that was left. So one who would have died at x is
    lost with the chance (age - onset) / (x - onset), which is averaged over the life table.
    """
    since = np.maximum(age - onset, 1e-9)
    lost = np.zeros(since.shape)
    for (low, before), (high, after) in pairwise(((0.0, 1.0), *p.life_table)):
        left = (np.maximum(x - age, 0) + since for x in (high, low))
        lost += (before - after) / (high - low) * since * np.log(np.divide(*left))
    alive = demography.human_survival(p, age)
    return p.blindness_shortens_life * np.minimum(lost / np.maximum(alive, 1e-12), 1)


_FADING = np.array([0, 1 / 25, 1 / 6, 1 / 1.5])  # a year; about four times apart, to span a life


@lru_cache(maxsize=64)
def _losses(p: OnchosimParameters, bands: int, month: int) -> tuple[Array, Array]:
    """The deaths from blindness in each band: from earlier onsets, as a sum over `_FADING`, and
    from this year's.
    """
    age, years = np.maximum(np.arange(bands)[:, None] - 0.5 + month / 12, 0), np.arange(bands)
    lived = years < years[:, None]
    lost = lost_to_blindness(p, age, age - years - 0.5 - month / 12) * lived
    fading = np.exp(-np.outer(years, _FADING)) * lived[..., None]
    past = (np.linalg.pinv(fading, rcond=1e-4) @ lost[..., None])[..., 0].T
    return past.astype(np.float32), lost_to_blindness(p, age, age - month / 24)[:, 0]


class Blindness:
    """Who has gone blind, by class and row.

    How many of them live depends on when they did. So past onsets are summed with weights that fade
    at a few rates, from which any smooth function of the years since can be made.
    """

    def __init__(self, p: OnchosimParameters, people: People, shape: tuple[int, ...]) -> None:
        self.p, self.people = p, people
        self.lifetime_load, self._blind = np.zeros((2, *shape), np.float32)
        self._onsets = np.zeros((_FADING.size, *shape), np.float32)

    def extend_over_life(self) -> None:
        """Extend one year's load of mf over each person's life, as if every year had been alike.

        Call it in a January.
        """
        yearly = self.lifetime_load
        total, bands = self.people.over_life(yearly), self.people.shape[1]
        blind = blind_by(self.p, total)
        onsets = (blind - blind_by(self.p, np.maximum(total - yearly, 0))).reshape(
            -1, *self.people.shape
        )
        years = np.subtract.outer(np.arange(bands), np.arange(bands))
        fading = np.exp(-_FADING[:, None, None] * np.abs(years)) * (years >= 0)
        self._onsets[:] = (fading[:, None, None] @ onsets).reshape(self._onsets.shape)
        self.lifetime_load, self._blind = total, blind

    def grow_older(self) -> None:
        """Close a year, and move everyone up a band."""
        blind = blind_by(self.p, self.lifetime_load)
        self._onsets *= np.exp(-_FADING, dtype=np.float32)[:, None, None]
        self._onsets += blind - self._blind
        self._blind = blind
        self.people.grow_older(self.lifetime_load, self._blind, self._onsets)

    def alive_and_blind(self, month: int) -> tuple[Array, Array]:
        """The living and the blind, as shares of those who would be alive without blindness."""
        past, recent = _losses(self.p, self.people.shape[1], month % 12)
        past, recent = past.take(self.people.band, axis=1), recent.take(self.people.band)
        lost, blind = np.einsum("fr,fcr->cr", past, self._onsets), self._blind
        if month % 12:
            blind = blind_by(self.p, self.lifetime_load)
            lost += (blind - self._blind) * recent
        lost = np.minimum(skin.not_below(lost), blind)
        return 1 - lost, blind - lost
