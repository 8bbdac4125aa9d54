"""Ov16 antibodies in ONCHOSIM's very large village. Arrays are by class of exposure and row.

A person is seropositive while they have the trigger (`ov16_trigger`), and afterwards reverts at the
rate w (`ov16_waning`). So they are negative if they have been without the trigger for an
exponential time, counted back from now. Let a be this month's hazard of gaining the trigger, and q
the chance of lacking it now. The chance N of being negative then goes from month to month as

    N <- exp(-w / 12) exp(-a) N + (1 - exp(-w / 12)) q.

Without waning, N = exp(-H), where H is the sum of a over a person's life.

This is exact where the trigger is any worm of some stage, since worms arrive as a Poisson process.
The trigger `mf` needs both sexes, and a is then that of anyone without a pair, whatever their past.
"""

import math

import numpy as np

from onchotheory.programme.people import People
from onchotheory.programme.schedule import Array


def pairing_hazard(starting: Array, has_male: Array) -> Array:
    """The hazard of gaining a pair, where `starting` worms of each sex become patent.

    If each sex is present with the chance s, those without a pair have just one sex with the chance
    2 s (1 - s) / (1 - s ** 2), and wait for the other.
    """
    return starting * 2 * has_male / (1 + has_male)


class Antibodies:
    """H and N of the equations above."""

    def __init__(self, waning: float, people: People, shape: tuple[int, ...]) -> None:
        self._waning, self._people = waning, people
        self._hazard = np.zeros(shape, np.float32)
        # N is near 1 where it matters, so it has double precision. Only waning needs it.
        self._negative = np.ones(shape if waning else (0, people.size))

    def convert(self, hazard: Array) -> None:
        """Add a month's hazard of gaining the trigger."""
        self._hazard += hazard
        if self._waning:
            self._negative *= np.exp(-hazard, dtype=float)

    def wane(self, lacking: Array) -> None:
        """A month of waning, given the chance of lacking the trigger."""
        if not self._waning:
            return
        self._negative += -math.expm1(-self._waning / 12) * (lacking - self._negative)
        # Females who resume their output bring the trigger back, with no new worm.
        np.minimum(self._negative, lacking, out=self._negative)

    def positive(self) -> Array:
        """The chance of being seropositive."""
        return 1 - self._negative if self._waning else -np.expm1(-self._hazard)

    def forget(self) -> None:
        """Set H and N to 0."""
        self._hazard[:] = self._negative[:] = 0

    def extend_over_life(self) -> None:
        """Extend the year since `forget` over each life, as if every year had been alike."""
        if self._waning:
            # N is linear in the N of a year before, which `forget` took as 0.
            shape = (-1, *self._people.shape)
            negative = self._negative.reshape(shape)
            lasting = np.exp(-self._hazard.astype(float) - self._waning).reshape(shape)
            for band in range(1, self._people.shape[1]):
                negative[:, :, band] += lasting[:, :, band] * negative[:, :, band - 1]
        self._hazard = self._people.over_life(self._hazard)

    def grow_older(self) -> None:
        """Move everyone up a band."""
        self._people.grow_older(self._hazard)
        if self._waning:
            self._people.grow_older(self._negative, newborn=1)
