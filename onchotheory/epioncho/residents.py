"""The worms and mf of a very large village's people, as means by class of exposure and row.

Each month applies the linear maps of `months`. With A the map of age classes for worms, B that for
mf, and the effects of the row's latest dose at the months since it,

    adults <- A adults + arrivals           males, idle females and fertile females alike
    fertile <- kept * fertile + gained * idle
    mf <- spared * B mf + (fecundity of the females) * (their fertile time whose mf were spared).

Those means are exact. The mf are those that the females would leave if always mated. Two things
are approximate.

- Mating. All of a person's mf count with the chance 1 - exp(-m), where m is the mean number of
  males over the times at which those mf were made.
- The spread of mf between people, on which saturating snips and flies depend. It follows from the
  spread between females, whose first two moments are kept for each row (`unevenness`).
"""

import math

import numpy as np

from onchotheory.epioncho import life_cycle
from onchotheory.epioncho.disease import Burden
from onchotheory.epioncho.drugs import Drug
from onchotheory.epioncho.hosts import female_shares
from onchotheory.epioncho.months import MOMENTS, AfterDose, after_dose, ageing_of
from onchotheory.epioncho.parameters import DAYS_A_YEAR, EpionchoParameters
from onchotheory.programme.people import People
from onchotheory.programme.schedule import Array

F = np.float32
MIDDLE = int(np.argmin(np.abs(MOMENTS - 0.5)))


def _applied(matrix: Array, values: Array) -> Array:
    """A linear map of the coordinates, which come just before class and row."""
    *first, coordinates, classes, rows = values.shape
    mapped = matrix @ values.reshape(*first, coordinates, -1)
    return mapped.reshape(*mapped.shape[:-1], classes, rows)


class Parasites:
    """Larvae, adults and mf."""

    def __init__(self, p: EpionchoParameters, share: Array, rows: int) -> None:
        self.p, self.share, (self._worms, self._mf) = p, share.astype(F), ageing_of(p)
        self._delay = 12 * p.maturation_days / DAYS_A_YEAR
        # By the month in which they were bitten in, in a ring.
        self.larvae = np.zeros((math.floor(self._delay) + 2, share.size, rows), F)
        self.adults = np.zeros((3, self._worms.entering.size, share.size, rows), F)  # as `Burden`
        # The mf, and the same times the males who were there when they were made.
        self.mf = np.zeros((2, self._mf.entering.size, share.size, rows), F)
        self.moments = np.zeros((6, rows), F)  # as in `AfterDose`
        # Each row's place in `_effects`, which has the months after each drug. 0 is no dose.
        self.since_dose = np.zeros(rows, int)
        self._effects, self._first = after_dose(p, None), dict[Drug, int]()
        self.unevenness_at_rest = 1.0

    def select(self, rows: Array) -> None:
        """Make these the rows."""
        for name in ("larvae", "adults", "mf", "moments", "since_dose"):
            setattr(self, name, getattr(self, name).take(rows, axis=-1))

    def grow_older(self, people: People) -> None:
        """Move everyone up a band."""
        people.grow_older(self.larvae, self.adults, self.mf, self.moments, self.since_dose)

    def burden(self, month: int) -> Burden:
        """The mean worms of each class and row, at the start of a month."""
        males, idle, fertile = np.maximum(_applied(self._worms.totals[0, 0], self.adults), 0)
        months_ago = (month - 1 - np.arange(len(self.larvae))) % len(self.larvae)
        waiting = np.clip(self._delay - months_ago, 0, 1)
        return Burden(males, idle, fertile, _applied(waiting.astype(F), self.larvae))

    def dose(self, drug: Drug, rows: Array, sterilising: bool) -> None:
        """The sterilised are removed, as in the authors' model."""
        if drug not in self._first:
            self._first[drug] = self._effects.fertile.shape[-1]
            parts = zip(self._effects, after_dose(self.p, drug), strict=True)
            self._effects = AfterDose(*(np.concatenate(pair, axis=-1) for pair in parts))
        self.since_dose[rows] = self._first[drug]
        males, females = np.ones((2, self.since_dose.size), F)
        males[rows] = 1 - drug.worms_killed
        females[rows] = (1 - drug.worms_killed) * (1 - drug.sterilised * sterilising)
        self.adults[0] *= males
        self.adults[1:] *= females
        self.moments *= females

    def begin_month(self) -> None:
        """Note the fecundity of the females in each state, and the males, at mid-month."""
        totals = self._worms.totals[:, MIDDLE]
        self._fecundity = np.maximum(_applied(totals[1], self.adults[1:]), 0)
        self._males = np.maximum(_applied(totals[0], self.adults[0]), 0)

    def _fresh(self, moment: int) -> tuple[Array, Array]:
        """The share of older mf that the drug has spared, and this month's mf so far."""
        idle, fertile = self._effects.fresh[moment].take(self.since_dose, axis=-1)
        made = idle * self._fecundity[0] + fertile * self._fecundity[1]
        return self._effects.spared[moment].take(self.since_dose), made

    def skin(self, moment: int) -> tuple[Array, Array]:
        """The mf per mg if the worms were mated, and the chance that they were, at one of the
        `MOMENTS`.
        """
        mf, times_males = np.maximum(_applied(self._mf.totals[0, moment], self.mf), 0)
        if moment:
            spared, made = self._fresh(moment)
            mf, times_males = mf * spared + made, times_males * spared + made * self._males
        return mf, 1 - np.exp(-times_males / (mf + F(1e-20)))

    def unevenness(self) -> Array:
        """E[x ** 2] / E[x] ** 2 of the mf of a row's females, over that in a long-infected host."""
        females, mf, squares = self.moments.reshape(3, 2, -1).sum(axis=1, dtype=float)
        # The limits guard against rounding in tiny loads. The upper one ends the `snips` tables.
        return np.clip(females * squares / (mf**2 + 1e-60) / self.unevenness_at_rest, 0.5, 32)

    def l3_per_fly(self, moment: int, exposure: Array, females: Array) -> Array:
        """The L3 that each class and row gives the flies.

        With y a person's mf times their exposure, and h the L3 for each mf, that is E[y h(y)]. It
        equals E[y] E[h(y + z)], where z is what a female adds who is picked by her mf. That sum is
        stood for by two points, a standard deviation to each side of its mean.
        """
        (mf, mated), shares = self.skin(moment), female_shares(self.p)
        square = (shares.living**2 + shares.dead_variance + shares.variance) * self.unevenness()
        mean = exposure * mf
        extra = np.minimum(square.astype(F) * mean / (females + F(1e-20)), 1e4)  # the mean of z
        # The variance of y is extra * mean, and z is taken to vary as if uniform from 0.
        spread = np.sqrt(extra * (mean + extra / 3))
        each = (life_cycle.l3_per_mf(self.p, mean + extra + x) for x in (-spread, spread))
        return mated * mean * sum(each) / 2

    def end_month(self, established: Array, month: int) -> tuple[Array, Array]:
        """Returns the adults of one sex who arrived, and the share of the fertile who paused."""
        self._age_mf()
        arrived = self._mature(established, month)
        before = self._females()
        self.adults = _applied(self._worms.month, self.adults)
        surviving = np.minimum(self._females() / (before + F(1e-20)), 1)
        paused = self._add_and_switch(arrived)

        maps = self._effects.moments.take(self.since_dose, axis=-1)
        self.moments = np.einsum("ijr,jr->ir", maps, self.moments) * surviving
        self.moments[0] += self.share @ arrived
        self.since_dose += self.since_dose > 0
        return arrived, paused

    def _age_mf(self) -> None:
        spared, made = self._fresh(-1)
        self.mf = _applied(self._mf.month, self.mf) * spared
        self.mf += self._mf.entering[:, None, None] * np.stack([made, made * self._males])[:, None]

    def _mature(self, established: Array, month: int) -> Array:
        """Add this month's larvae, and return those of one sex who become adult."""
        whole, part, ring = int(self._delay), F(self._delay % 1), len(self.larvae)
        self.larvae[month % ring] = established
        sooner, later = (self.larvae[(month - whole - x) % ring] for x in (0, 1))
        return ((1 - part) * sooner + part * later) / 2

    def _add_and_switch(self, arrived: Array) -> Array:
        """Add the new adults, and move females between idle and fertile. Returns 1 - kept."""
        males, idle, fertile = self.adults
        gained, kept = self._effects.fertile.take(self.since_dose, axis=-1)
        entering = self._worms.entering[:, None, None] * arrived
        switched = gained * idle - (1 - kept) * fertile
        switched += gained / 2 * entering  # who arrive idle, and have half of the month to gain
        males += entering
        idle += entering
        idle -= switched
        fertile += switched
        return 1 - kept

    def _females(self) -> Array:
        return np.maximum(
            self.share @ _applied(self._worms.totals[0, 0], self.adults[1:]).sum(0), 0
        )
