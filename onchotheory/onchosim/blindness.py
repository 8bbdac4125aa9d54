"""Who goes blind (eq. 25 of S1), and how many of the blind are still alive."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onchotheory.onchosim import demography, worms
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.programme.people import People

Array = NDArray[Any]


def blind_by(p: OnchosimParameters, lifetime_load: Array) -> Array:
    """The chance of being blind, where so many worm-months have been lived on average."""
    mean, shape = p.blindness_threshold, p.blindness_threshold_shape
    if mean is None:
        return np.zeros_like(lifetime_load)
    # The load comes a whole female at a time, which two points stand for.
    spread = np.minimum(np.sqrt(lifetime_load * 12 * p.worm_lifespan * 0.85), lifetime_load)
    loads = np.stack([lifetime_load - spread, lifetime_load + spread])
    if p.blindness_threshold_distribution == "gamma":
        from scipy import special

        return special.gammainc(shape, loads * shape / mean).mean(axis=0)
    with np.errstate(over="ignore"):
        return 1 - np.exp(-((loads / worms.weibull_scale(mean, shape)) ** shape)).mean(axis=0)


def lost_to_blindness(p: OnchosimParameters, age: Array, onset: Array) -> Array:
    """Of those who would be alive at `age`, the share who are not if they went blind at `onset`.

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


class Blindness:
    """Who has gone blind at each age, by class and row."""

    def __init__(self, p: OnchosimParameters, people: People, shape: tuple[int, ...]) -> None:
        self.p, self.people = p, people
        self.lifetime_load, self.blind = np.zeros((2, *shape), np.float32)
        bands = people.shape[1] * (p.blindness_threshold is not None and p.blindness_shortens_life)
        self._onsets = np.zeros(
            (bands, *shape), np.float32
        )  # in each band, for those who have left it
        self._lost_by_january = None
        self._lost_by_january = self._lost(0)

    def _lost(self, month: int) -> Array:
        """By band of onset and row."""
        if month % 12 == 0 and self._lost_by_january is not None:
            return self._lost_by_january
        bands = np.arange(self.people.shape[1])
        age = np.maximum(bands - 0.5 + month % 12 / 12, 0)
        onset = np.minimum(bands[: len(self._onsets), None], (bands - 0.5 + age) / 2)
        return lost_to_blindness(self.p, age, onset).astype(np.float32)[:, self.people.band]

    def at_rest(self) -> None:
        """In a January, extend the last year's load back over each life."""
        self.lifetime_load = self.people.over_life(self.lifetime_load)
        self.blind = blind_by(self.p, self.lifetime_load)
        by_band = self.blind.reshape(-1, *self.people.shape)
        onsets = np.moveaxis(np.diff(by_band, axis=2, append=0), 2, 0)[
            : len(self._onsets), :, :, None
        ]
        passed = np.arange(len(self._onsets))[:, None, None] < self.people.band
        self._onsets[:] = (
            np.broadcast_to(onsets, (len(onsets), *by_band.shape)).reshape(self._onsets.shape)
            * passed
        )

    def grow_older(self) -> None:
        blind = blind_by(self.p, self.lifetime_load)
        if self._onsets.size:
            self._onsets[self.people.band, :, np.arange(self.people.size)] = (blind - self.blind).T
        self.blind = blind
        self.people.grow_older(self.lifetime_load, self.blind, self._onsets)

    def alive_and_blind(self, month: int) -> tuple[Array, Array]:
        """Shares of those who would be alive without blindness."""
        if not self._onsets.size:
            return np.ones_like(self.blind), blind_by(self.p, self.lifetime_load)
        chances = self._lost(month)
        lost, blind = np.einsum("ar,acr->cr", chances, self._onsets), self.blind
        if month % 12:
            blind = blind_by(self.p, self.lifetime_load)
            lost += (blind - self.blind) * chances[self.people.band, np.arange(self.people.size)]
        return 1 - lost, blind - lost
