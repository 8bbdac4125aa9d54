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
CHILDREN, ADULTS = "children", "adults"  # two kinds of Ov16 survey
# Adults keep their antibodies in a free zone. A survey of children starts under 18, and ends by 20.
_GROWN_UP, _OLDEST_CHILD = 18, 21
ONLY_FOR_THE_STEP = "pcr_negative", "all_tested", "ages_given"  # the fit does not read these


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
    pcr_negative: int = 0
    all_tested: bool = False
    ages_given: bool = True

    @classmethod
    def of(cls, x: Survey | FlySurvey, district: str, place: str, villages: Sequence[str]) -> Self:
        fields: dict[str, Any]
        if isinstance(x, FlySurvey):
            pools = math.ceil(x.flies / x.pool_size)
            fields = {"examined": pools, "positive": x.positive_pools, "pool_size": x.flies / pools}
            fields |= {"test": FLIES, "min_age": 0, "max_age": 0}
        else:
            same = ("test", "min_age", "max_age", "examined", "positive", "cmfl")
            fields = {name: getattr(x, name) for name in (*same, *ONLY_FOR_THE_STEP)}
            fields["assay"] = (x.assay or ELISA) if x.test == OV16 else ""
        return cls(district, place, x.year, x.month or 1, villages=tuple(villages), **fields)

    @property
    def date(self) -> tuple[int, int]:
        return self.year, self.month

    @property
    def month_number(self) -> int:
        return 12 * self.year + self.month - 1

    def months_after(self, other: Self) -> int:
        return self.month_number - other.month_number

    @property
    def kind(self) -> str:
        """SNIP, FLIES, CHILDREN or ADULTS. Ov16 at unknown ages may be of children."""
        if self.test != OV16:
            return self.test
        young = self.min_age < _GROWN_UP and self.max_age <= _OLDEST_CHILD
        return CHILDREN if young or not self.ages_given else ADULTS

    @property
    def tested(self) -> int:
        """People, or flies."""
        return round(self.examined * self.pool_size)

    @property
    def share(self) -> float:
        """The share of people who were positive, or the estimated share of infective flies."""
        share = self.positive / self.examined
        return 1 - (1 - share) ** (1 / self.pool_size) if self.test == FLIES else share

    def share_aged(self, first: float, end: float) -> float:
        """The share of those examined who are of these ages, if their ages are spread evenly.

        Babies are seldom tested.
        """
        youngest = max(self.min_age, min(1, self.max_age / 2))
        return max(min(self.max_age, end) - max(youngest, first), 0) / (self.max_age - youngest)

    @property
    def is_of_the_district(self) -> bool:
        return self.place == WHOLE_DISTRICT

    @property
    def where(self) -> str:
        return "the whole district" if self.is_of_the_district else self.place

    @property
    def ages(self) -> str:
        """The ages in words, such as '5 to 9' or '20+'."""
        if self.test == FLIES:
            return ""
        return f"{self.min_age:g}" + ("+" if self.max_age >= 80 else f" to {self.max_age - 1:g}")

    def __str__(self) -> str:
        if self.test == FLIES:
            pools = f"{self.positive:,} of {self.examined:,} pools"
            return f"{pools} ({self.tested:,} flies) in {self.year}"
        test = {ELISA: "Ov16", RAPID: "Ov16 rapid test"}.get(self.assay, "skin snip")
        return f"{self.positive:,} of {self.examined:,} by {test} (ages {self.ages}) in {self.year}"

    def month_in(self, village: VillageRecord) -> int:
        """The month in which the survey is simulated, counted from year 0.

        Rounds without a date are put in January, so that villages with one record share runs. A
        survey is made just before a round is due, when the last has worn off, so it moves too.
        """
        recent = (x for x in village.history if not x.dated and 0 <= self.year - x.month // 12 <= 1)
        return 12 * self.year + min([self.month - 1, *(x.month % 12 for x in recent)])

    def follows_a_round_in(self, village: VillageRecord) -> bool:
        return any(self.month_in(village) > x.month for x in village.history[:1])

    def follows_control_in(self, village: VillageRecord) -> bool:
        return self.month_in(village) > ControlRecord.of(village).first_month


def added_up(surveys: Sequence[Observation]) -> Observation:
    """Surveys by one test as one, of the latest date."""
    examined, places = sum(x.examined for x in surveys), {x.place for x in surveys}
    return max(surveys, key=lambda x: x.date)._replace(
        place=places.pop() if len(places) == 1 else WHOLE_DISTRICT,
        examined=examined,
        positive=sum(x.positive for x in surveys),
        pool_size=sum(x.tested for x in surveys) / examined,
        min_age=min(x.min_age for x in surveys),
        max_age=max(x.max_age for x in surveys),
        villages=tuple(sorted({name for x in surveys for name in x.villages})),
        pcr_negative=sum(x.pcr_negative for x in surveys),
        all_tested=all(x.all_tested for x in surveys),
        ages_given=all(x.ages_given for x in surveys),
    )


def _catches_together(surveys: Iterable[Observation]) -> list[Observation]:
    """Merge the catches of one place and month, which share their error however many rows they
    fill.
    """
    alike = defaultdict(list)
    for i, x in enumerate(surveys):
        alike[(x.district, x.place, x.date, round(x.pool_size)) if x.test == FLIES else i].append(x)
    return [added_up(own) if len(own) > 1 else own[0] for own in alike.values()]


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
        return cls(records.villages, sorted(_catches_together(found), key=lambda x: x.date))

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
        """A village's own surveys of its first year, if control had not begun by then."""
        own = [x for x in self.by_village[village.name] if len(x.villages) == 1]
        return [x for x in own if x.year == own[0].year and not x.follows_control_in(village)]


def shown_by(village: VillageRecord, observations: Iterable[Observation]) -> set[str]:
    """The kinds of evidence, as the unknowns' `shown_by` names them, that these surveys give."""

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
        members[
            village.district or village.name + (" (village)" if village.name in named else "")
        ].append(i)
    return dict(members)
