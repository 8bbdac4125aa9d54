"""Stepping a group of very large villages through a programme, in either model."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from onchotheory.programme.dealing import Doses, deal
from onchotheory.programme.people import People
from onchotheory.programme.schedule import Array, Interventions, VillageRound

# Means by row that measures are made from, and that a result does not have.
_NOT_MEASURES = ("log_count", "seropositive")


def tested(seropositive: Array, sensitivity: float, specificity: float) -> Array:
    """The share who test positive."""
    return sensitivity * seropositive + (1 - specificity) * (1 - seropositive)


class Serology(NamedTuple):
    """Ov16 antibodies in the people of some ages, before any error of the test."""

    share_of_people: float  # who are of those ages
    seropositive: float  # as a share of them


class Census(NamedTuple):
    """What a survey expects to find in one village."""

    people: People
    month: int
    alive: Array  # the share of each row whom disease has spared
    rows: dict[str, Array]  # the mean of each row, for measures of people
    village: dict[str, float]  # measures of the flies
    snip_weight: float

    def mean(
        self, name: str, low: float = 0, high: float = np.inf, sex: int | None = None
    ) -> float:
        """A measure's mean over the people of some ages. A mean over nobody is NaN."""
        weight = self.people.between(self.month, low, high) * self.alive
        weight = weight if sex is None else weight * (self.people.sex == sex)
        if not weight.any():
            return np.nan
        mean = float(weight @ self.rows[name] / weight.sum())
        return min(mean, 1.0) if "prevalence" in name else mean  # which rounding can pass

    def measures(self) -> dict[str, float]:
        """The measures of a simulation's result."""
        found = {
            "mf_prevalence": self.mean("mf_prevalence", 5),
            "mf_prevalence_20plus": self.mean("mf_prevalence", 20),
            "cmfl": float(np.expm1(self.mean("log_count", 20))),
            "mf_intensity": self.mean("mf_per_snip", 5) / self.snip_weight,
        }
        found |= {x: self.mean(x) for x in self.rows if x not in (*found, *_NOT_MEASURES)}
        found["ov16_prevalence_under10"] = self.mean("ov16_prevalence", 0, 10)
        return found | self.village

    def serology(self, min_age: float, max_age: float) -> Serology:
        """The antibodies of people from `min_age` up to, but not including, `max_age`."""
        aged = self.people.between(self.month, min_age, max_age) @ self.alive
        everyone = self.people.weight(self.month) @ self.alive
        seropositive = min(self.mean("seropositive", min_age, max_age), 1.0)
        return Serology(float(aged / everyone), seropositive)

    def by_age(self, name: str, edges: Sequence[float]) -> Array:
        """A measure by sex and by the age groups between some edges."""
        return np.array(
            [[self.mean(name, *ages, sex) for ages in pairwise(edges)] for sex in (0, 1)]
        )


def _dealt(deals: dict[Any, Doses], key: Any, chance: Array, *rest: Any, graded: bool) -> Doses:
    if (key := (*key, chance.size)) not in deals:
        deals[key] = deal(chance, *rest, graded=graded)  # type: ignore[misc]
    return deals[key]


class Course(ABC):
    """Villages that share their flies or people, at the start of some month.

    A month's survey comes first, then its rounds (`treat`), and then the rest of it (`live`).
    """

    month: int
    worm_years: float  # the mean life of a worm
    #: By month, from some before the start, the L3 from each fly population. The latest months may
    #: be missing until `yearly_potentials` asks for them.
    potentials: list[Array]

    @abstractmethod
    def treat(self, plan: VillageRound, deal: Callable[..., Doses]) -> float:
        """Give a round to the rows that `deal` picks. Returns the coverage within reach."""

    @abstractmethod
    def live(self, interventions: Interventions) -> None:
        """Live through the rest of this month."""

    @abstractmethod
    def census(self) -> list[Census]:
        """Survey each village, which changes nothing."""

    @abstractmethod
    def recovers_from(self, potential: Array, imported: Array) -> bool:
        """Whether villages that had long had these L3 a year would fail to fall below a breakpoint.

        They always fail where lasting imports leave only one stable state.
        """

    def advance(
        self, interventions: Interventions, until: int, deals: dict[Any, Doses] | None = None
    ) -> list[tuple[VillageRound, float]]:
        """Step to a month. Returns each round given, with the coverage within its reach.

        `deals` remembers the rows that took each round, and gives it to the same rows again.
        """
        given = []
        while self.month < until:
            for plan in interventions.rounds_in(self.month):
                dealer = partial(_dealt, {} if deals is None else deals, (plan.month, plan.village))
                given.append((plan, self.treat(plan, dealer)))
            self.live(interventions)
        return given

    def yearly_potentials(self, years: int) -> Array:
        """The L3 from each fly population in each of the last years."""
        return np.reshape(self.potentials[-12 * years :], (years, 12, -1)).sum(axis=1)

    def copy(self) -> Self:
        """Villages with the same past, and a future of their own."""
        # Past months never change, and there may be thousands of them.
        return copy.deepcopy(self, {id(self.potentials): list(self.potentials)})
