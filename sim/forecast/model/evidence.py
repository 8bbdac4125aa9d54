"""Every survey of a programme as one kind of record, whatever it tested and wherever."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

from sim.forecast.model.history import ControlRecord
from sim.forecast.records import Records, VillageRecord
from sim.tables import FlySurvey, Survey

SNIP, OV16, FLIES = "skin snip", "ov16", "flies"
ELISA, RAPID = "elisa", "rapid"
WHOLE_DISTRICT = "all"


class Observation(NamedTuple):
    """A survey of people or of flies, in one village or across several."""

    district: str
    place: str  # a village's name, or WHOLE_DISTRICT
    year: int
    month: int
    test: str
    min_age: float
    max_age: float
    examined: int  # people, or pools of flies
    positive: int
    cmfl: float | None = None
    pool_size: float = 1
    assay: str = ""  # for Ov16. One that is not named is taken for the ELISA.
    villages: tuple[str, ...] = ()  # those that it covers

    @classmethod
    def of(cls, x: Survey | FlySurvey, district: str, place: str, villages: Sequence[str]) -> Self:
        fields: dict[str, Any]
        if isinstance(x, FlySurvey):
            pools = math.ceil(x.flies / x.pool_size)
            fields = {"examined": pools, "positive": x.positive_pools, "pool_size": x.flies / pools}
            fields |= {"test": FLIES, "min_age": 0, "max_age": 0}
        else:
            same = ("test", "min_age", "max_age", "examined", "positive", "cmfl")
            fields = {name: getattr(x, name) for name in same}
            fields["assay"] = (x.assay or ELISA) if x.test == OV16 else ""
        return cls(district, place, x.year, x.month or 1, villages=tuple(villages), **fields)

    @property
    def date(self) -> tuple[int, int]:
        return self.year, self.month

    @property
    def ages(self) -> str:
        """Such as '5 to 9' or '20+'."""
        if self.test == FLIES:
            return ""
        return f"{self.min_age:g}" + ("+" if self.max_age >= 80 else f" to {self.max_age - 1:g}")

    def __str__(self) -> str:
        if self.test == FLIES:
            flies = round(self.examined * self.pool_size)
            return f"{self.positive:,} of {self.examined:,} pools ({flies:,} flies) in {self.year}"
        test = "skin snip" if self.test == SNIP else "Ov16"
        return f"{self.positive:,} of {self.examined:,} by {test} (ages {self.ages}) in {self.year}"

    def month_in(self, village: VillageRecord) -> int:
        """When it is simulated, in months from year 0.

        Rounds without a date are put in January, so that villages with one record share runs. A
        survey is made just before a round is due, when the last has worn off, so it moves too.
        """
        recent = (x for x in village.history if not x.dated and 0 <= self.year - x.month // 12 <= 1)
        return 12 * self.year + min([self.month - 1, *(x.month % 12 for x in recent)])

    def follows_a_round_in(self, village: VillageRecord) -> bool:
        return any(self.month_in(village) > x.month for x in village.history[:1])

    def follows_control_in(self, village: VillageRecord) -> bool:
        return self.month_in(village) > ControlRecord.of(village).first_month


@dataclass(frozen=True)
class Evidence:
    """The villages that are fitted, and their surveys in order of date."""

    villages: Sequence[VillageRecord]
    observations: Sequence[Observation]

    @classmethod
    def of(cls, records: Records) -> Self:
        members = defaultdict(list)
        found = []
        for v in records.villages:
            members[v.district].append(v.name)
            own: list[Survey | FlySurvey] = [*v.surveys, *v.flies]
            found += [Observation.of(x, v.district, v.name, [v.name]) for x in own]
        wider: list[Survey | FlySurvey] = [*records.district_surveys, *records.district_flies]
        for x in wider:
            found.append(Observation.of(x, x.district, WHOLE_DISTRICT, members[x.district]))
        return cls(records.villages, sorted(found, key=lambda x: x.date))

    @cached_property
    def by_village(self) -> dict[str, list[Observation]]:
        """Each village's own surveys, and those of its whole district."""
        covering: dict[str, list[Observation]] = {village.name: [] for village in self.villages}
        for observation in self.observations:
            for name in observation.villages:
                covering[name].append(observation)
        return covering

    def known_by(self, year: int) -> Self:
        """The surveys up to the end of a year, and the villages that those cover."""
        known = [x for x in self.observations if x.year <= year]
        covered = {name for x in known for name in x.villages}
        return type(self)([v for v in self.villages if v.name in covered], known)

    def baseline_of(self, village: VillageRecord) -> list[Observation]:
        """Its own first year's surveys, if control had not begun."""
        own = [x for x in self.by_village[village.name] if len(x.villages) == 1]
        return [x for x in own if x.year == own[0].year and not x.follows_control_in(village)]


def shown_by(village: VillageRecord, observations: Iterable[Observation]) -> set[str]:
    """Which of the unknowns' `shown_by` these surveys meet."""

    def shown(x: Observation) -> Iterator[str]:
        month = x.month_in(village) + 12 * (x.test == FLIES)
        yield from ("any survey", x.test, x.assay)
        if any(each.month < month for each in village.history[:1]):
            yield from ("treatment", "control")
        if any(12 * each.first_year < month for each in village.vector_control):
            yield from ("vector control", "control")

    return {word for x in observations for word in shown(x)}


def districts_of(villages: Sequence[VillageRecord]) -> dict[str, list[int]]:
    """The positions of each district's villages. A village without a district is one by itself."""
    named, members = {village.district for village in villages}, defaultdict(list)
    for i, village in enumerate(villages):
        members[village.district or village.name + " (village)" * (village.name in named)].append(i)
    return dict(members)
