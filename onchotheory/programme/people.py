"""The rows that stand for the people of a very large village.

Rows run through sex, then year of birth, then a few places. Band 0 is being born this year, and
each January everyone moves up a band. A place is a rectangle in the two lifelong ranks of
`attendance`, exclusion and willingness, and a row's weight is

    (the stable share of people of its band's ages) * (its place's area) / 2.

Within its rectangle, a row's ranks move on by an irrational step from one year of birth to the
next, so that the bands together fill it evenly. A band's weights always have the same sum, so an
untreated village has no error from sampling at all.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import numpy as np

from onchotheory.programme.schedule import Array, VillageRound

GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fill the range from 0 to 1 most evenly
# Edges of willingness are even steps to this power, so they crowd towards the least willing, who
# keep the infection going.
_CROWDING = 1.5


def _parting_rank(by_month_of_age: Array, rounds: Sequence[VillageRound]) -> float:
    """The rank above which people take part in the commonest systematic round, or else 0."""
    systematic = Counter(x._replace(month=0) for x in rounds if x.participation == "systematic")
    for plan, _ in systematic.most_common(1):
        ages = (np.arange(by_month_of_age.size) + 0.5) / 12
        eligible = float(by_month_of_age @ ((plan.min_age <= ages) & (ages < plan.max_age)))
        reach = (1 - plan.never_treated) * (1 if plan.of_eligible else eligible)
        return 1 - plan.coverage / max(reach, plan.coverage)
    return 0.0


def _strata(never_treated: set[float], places: int, parting: float) -> tuple[Array, Array]:
    """The bounds of each place's rank of exclusion, and of its rank of willingness.

    People are excluded from every round, from some, or from none. The first two groups are small
    but hold many of the last worms, so they get at least an eighth and a quarter of the places.
    The third gets the rest, and at least half.
    """
    least, most = min(never_treated, default=0.0), max(never_treated, default=0.0)
    few = math.ceil(places / 8)
    groups = [  # from and to which rank of exclusion, and with how many places
        (0.0, least, max(few, round(places * least))),
        (least, most, max(2 * few, round(places * (most - least)))),
    ]
    groups = [group for group in groups if group[1] > group[0]]
    groups.append((most, 1.0, max(places - sum(count for *_, count in groups), -(-places // 2))))
    exclusion = [(low, high) for low, high, count in groups for _ in range(count)]
    willingness: list[tuple[float, float]] = []
    for *_, count in groups:
        edges = np.linspace(0, 1, count + 1) ** _CROWDING
        if parting and count > 1:  # so that no place holds both those who always come and never do
            edges[1 + np.abs(edges[1:-1] - parting).argmin()] = parting
        willingness += pairwise(edges)
    return np.array(exclusion).T, np.array(willingness).T


class People:
    """Each row's sex, age, weight and lifelong ranks.

    Parameters
    ----------
    by_month_of_age : the stable share of people in each month of life
    rounds : all that the village may be given
    places : about how many rows each sex has in each band; without rounds, one serves
    """

    def __init__(
        self, by_month_of_age: Array, rounds: Sequence[VillageRound], places: float
    ) -> None:
        self._exclusion, self._willingness = _strata(
            {plan.never_treated for plan in rounds},
            max(round(places), 2) if rounds else 1,
            _parting_rank(by_month_of_age, rounds),
        )
        self.shape = 2, math.ceil(by_month_of_age.size / 12) + 1, self._exclusion.shape[1]
        self.sex, self.band, self._place = (x.ravel() for x in np.indices(self.shape))
        self.size = self.sex.size
        # By month of the year, band and month of birth.
        months = np.add.outer(np.arange(12), np.arange(-12, 12 * self.shape[1] - 12))
        months = months.reshape(12, -1, 12)
        self.ages = (months + 0.5) / 12
        # The padding is for the unborn, and for the ages past the last.
        self._shares = np.pad(by_month_of_age, (12, 36))[months + 12]
        widths = np.diff(self._exclusion, axis=0) * np.diff(self._willingness, axis=0)
        self.part = widths[0, self._place] / 2  # of its band
        self._between: dict[tuple[int, float, float], Array] = {}

    def __deepcopy__(self, _: object) -> Self:
        return self  # nothing here changes

    def weight(self, month: int, by_age: Array | float = 1.0) -> Array:
        """Each row's share of the people, with each of `ages[month % 12]` counted so many times."""
        return (self._shares[month % 12] * by_age).sum(axis=-1)[self.band] * self.part

    def between(self, month: int, low: float, high: float = math.inf) -> Array:
        """Each row's share of the people, counting only those of some ages."""
        key, ages = (month % 12, low, high), self.ages[month % 12]
        if key not in self._between:
            self._between[key] = self.weight(month, (low <= ages) & (ages < high))
        return self._between[key]

    def mean(self, by_age: Array) -> Array:
        """The mean of a function of `ages`, by month of the year and row.

        It counts as 0 before birth.
        """
        return (by_age * (self.ages > 0)).mean(axis=-1)[:, self.band]

    def ranks(self, month: int) -> tuple[Array, Array]:
        """Each row's lifelong exclusion and willingness, from 0 to 1."""
        serial = 2 * (month // 12 - self.band) + self.sex

        def spread(bounds: Array, step: float, shift: float) -> Array:
            low, high = bounds[:, self._place]
            return low + (high - low) * ((0.5 + serial * step + self._place * shift) % 1)

        return spread(self._exclusion, 2**0.5, GOLDEN), spread(self._willingness, GOLDEN, 2**0.5)

    def grow_older(self, *arrays: Array, newborn: float = 0.0) -> None:
        """Move values by row (the last axis) up a band, in place."""
        places = self.shape[2]
        for array in arrays:
            by_sex = array.reshape(*array.shape[:-1], 2, self.size // 2)
            assert array.flags.c_contiguous
            array.ravel()[places:] = array.ravel()[:-places]
            by_sex[..., :places] = newborn

    def over_life(self, in_last_year: Array) -> Array:
        """The lifelong totals of something that each row gains every year, in a January at rest."""
        by_band = in_last_year.reshape(*in_last_year.shape[:-1], *self.shape)
        return np.cumsum(by_band, axis=-2).reshape(in_last_year.shape)
