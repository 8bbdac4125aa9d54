"""The parts of a scenario. A field left out takes the default of the scenario's model."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from onchotheory.allowed import Between, OneOf, Rows, refusal
from onchotheory.onchosim.exposure import BITING_RATE, EXPOSURE_SHAPE
from onchotheory.onchosim.mixing import HIGH_RISK_SHARE, mirrored_segregation
from sim.errors import InputError
from sim.scenario.choices import PARTICIPATION, TESTS
from sim.scenario.dates import month_of
from sim.scenario.fields import (
    DRUG_NAME,
    FRACTION,
    ONE_OR_MORE,
    Date,
    Flag,
    Fraction,
    Name,
    Word,
    about,
    checked,
    read,
)
from sim.scenario.section import Section

MAX_POPULATION = 100_000

_COUNT = Between(0, MAX_POPULATION, whole=True)
Age = Annotated[float, checked(Between(0, 200))]
Names = Annotated[tuple[Name, ...], Field(min_length=1), ONE_OR_MORE]
Dates = Annotated[tuple[Date, ...], ONE_OR_MORE]


class _Founders:
    def check(self, name: str, value: Any) -> Any:
        rows = Rows(age=Between(0, 200, open_low=True), men=_COUNT, women=_COUNT).check(name, value)
        if not 0 < sum(men + women for _, men, women in rows) <= MAX_POPULATION:
            raise refusal(name, f"from 1 to {MAX_POPULATION} people in all", value)
        return rows


class _Coverage:
    def check(self, name: str, value: Any) -> Any:
        if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str):
            return tuple(read(FRACTION, name, each) for each in value)
        return FRACTION.check(name, value)


class _PerYear:
    def check(self, name: str, value: Any) -> Any:
        whole = int(value) if isinstance(value, float) and value.is_integer() else value
        return OneOf(1, 2, 3, 4, 6, 12).check(name, whole)


PerYear = Annotated[int, checked(_PerYear())]
_START, _END, _MODELS = "the scenario's start", "the scenario's end", "the model's"


def _villages(meaning: str) -> Any:
    return about(None, "list of names", meaning, shown="all")


class Village(Section):
    """A community and its flies. Give `annual_biting_rate`, or `mf_prevalence` to solve for it."""

    _place: ClassVar[str] = "villages"

    name: Name | None = about(None, "text", "What results call it.", shown="'Village 1', ...")
    annual_biting_rate: Annotated[float, checked(BITING_RATE)] | None = about(
        None,
        "bites per person per year",
        "In ONCHOSIM, those of a person with exposure 1. In EPIONCHO-IBM, the mean.",
    )
    mf_prevalence: Fraction | None = about(
        None, "fraction of ages 5+", "Before any control. The model's theory gives the biting rate."
    )
    r0: Annotated[float, checked(Between(0, 100))] | None = about(
        None, "number", "The basic reproduction number, in place of those two under `collyer`."
    )
    exposure_shape: Annotated[float, checked(EXPOSURE_SHAPE)] | None = about(
        None,
        "gamma shape k",
        "How people differ in exposure. Smaller is more unequal.",
        shown="3.5 in ONCHOSIM, 0.3 in EPIONCHO-IBM, 0.5 in collyer",
    )
    population: Annotated[int, checked(Between(10, MAX_POPULATION, whole=True))] | None = about(
        None,
        "people",
        "The nominal size.",
        shown="400 in ONCHOSIM, 500 in EPIONCHO-IBM, 1,000 in collyer",
    )
    founders: Annotated[Any, checked(_Founders())] = about(
        None,
        "rows of [up to age, men, women]",
        "The people with whom ONCHOSIM's burn-in begins.",
        shown="the stable age distribution",
    )


class Treatment(Section):
    """Rounds of mass treatment: regular from `start`, or on the listed `dates`.

    A date is a year (2000), or a month ("2000-07", or 2000.5).
    """

    _place: ClassVar[str] = "treatment"

    start: Date = about(None, "date", "The first round.", shown=_START)
    rounds: Annotated[int, checked(Between(0, 12_000, whole=True))] | None = about(
        None, "count", "How many rounds in all.", shown="as many as fit before the end"
    )
    end: Date = about(None, "date", "In place of `rounds`: up to, not including.", shown=_END)
    per_year: PerYear = about(1, "rounds a year", "1, 2, 3, 4, 6 or 12, evenly spaced.")
    dates: Dates | None = about(None, "list of dates", "Each round, in place of those four.")
    coverage: Annotated[Any, checked(_Coverage())] = about(
        0.65,
        "fraction",
        "The share treated, or tested under `only_if`. A list gives one for each round.",
    )
    coverage_of: Annotated[str, checked(Word("population", "eligible"))] = about(
        "population",
        "word",
        "'population', or 'eligible' for those from `min_age` up to `max_age`.",
    )
    participation: Annotated[str, checked(Word(*PARTICIPATION))] | None = about(
        None, "word", f"Who takes part: {', '.join(map(repr, PARTICIPATION))}.", shown=_MODELS
    )
    correlation: Fraction | None = about(
        None, "fraction", "Between a person's rounds, for 'correlated' and 'probit'."
    )
    min_age: Age | None = about(None, "years", "Nobody younger is treated.", shown="5")
    max_age: Age | None = about(
        None, "years", "Nobody is treated from this birthday on.", shown="no limit"
    )
    never_treated: Annotated[float, checked(Between(0, 1, open_high=True))] | None = about(
        None, "fraction", "The share who never take part.", shown="the parameter of that name"
    )
    only_if: Annotated[str, checked(Word(*TESTS))] | None = about(
        None, "word", "'skin-snip' or 'ov16': treat only those who test positive.", shown="no test"
    )
    drug: Annotated[str, checked(DRUG_NAME)] | None = about(
        None,
        "name",
        "'ivermectin', 'moxidectin', ONCHOSIM's 'ivermectin-set-2', or a name in `drugs`.",
        shown="'ivermectin'",
    )
    villages: Names | None = _villages("Where the rounds are given.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        regular = (self.start, self.rounds, self.end, self.per_year) != (None, None, None, 1)
        if self.dates is not None and regular:
            raise InputError("cannot be given with start, rounds, end or per_year.", ("dates",))
        if self.rounds is not None and self.end is not None:
            raise InputError("cannot be given with rounds. Keep one of them.", ("end",))
        count = self.rounds if self.dates is None else len(self.dates)
        if isinstance(self.coverage, tuple) and count not in (None, len(self.coverage)):
            problem = f"must have one value for each of {count} rounds, got {len(self.coverage)}."
            raise InputError(problem, ("coverage",))
        correlated = self.participation in ("correlated", "probit")
        if correlated and self.correlation is None:
            problem = f"is required with participation {self.participation!r}, from 0 to 1."
            raise InputError(problem, ("correlation",))
        if self.correlation is not None and not correlated:
            problem = f"{self.correlation} needs participation 'correlated' or 'probit'."
            raise InputError(problem, ("correlation",))
        return self

    def first_month(self, first: int) -> int:
        """The month of the first round, in a scenario that starts in month `first`."""
        if self.dates:
            return min(map(month_of, self.dates))
        return first if self.start is None else month_of(self.start)

    def timetable(self, first: int, last: int) -> list[tuple[int, float]]:
        """The month and coverage of each round, in a scenario that spans these months."""
        listed = isinstance(self.coverage, tuple)
        if self.dates is not None:
            months: Sequence[int] = [month_of(date) for date in self.dates]
        else:
            start, gap = self.first_month(first), 12 // self.per_year
            rounds = len(self.coverage) if listed else self.rounds
            end = last if self.end is None else month_of(self.end)
            months = range(start, end if rounds is None else start + gap * rounds, gap)
        coverages = self.coverage if listed else [self.coverage] * len(months)
        return list(zip(months, coverages, strict=True))


class Period(Section):
    """Something that acts on some villages from `start` up to `end`."""

    start: Date = None
    end: Date = None
    villages: Names | None = None

    def span(self, first: int, last: int) -> tuple[int, int]:
        """The period's first month and the first after it, in a scenario of these months."""
        start = first if self.start is None else month_of(self.start)
        return start, max(last, start + 1) if self.end is None else month_of(self.end)


class VectorControl(Period):
    """Fewer bites for a time. Overlapping periods multiply."""

    _place: ClassVar[str] = "vector_control"

    start: Date = about(None, "date", "When control begins.", shown=_START)
    end: Date = about(None, "date", "Up to, not including.", shown=_END)
    reduction: Fraction = about(1.0, "fraction", "The share of bites that is prevented.")
    villages: Names | None = _villages("Where it acts.")


class Imports(Period):
    """Larvae from flies infected elsewhere. Overlapping periods add up.

    Local vector control does not reduce them.
    """

    _place: ClassVar[str] = "imports"

    start: Date = about(None, "date", "When they begin.", shown="always, in the burn-in too")
    end: Date = about(None, "date", "Up to, not including.", shown=_END)
    larvae_per_year: Annotated[float, checked(Between(0, 100_000))] = about(
        ..., "L3 per year", "For the person whom the biting rate describes."
    )
    villages: Names | None = _villages("Where they arrive.")


class _AgeGroups:
    def check(self, name: str, value: Any) -> Any:
        if not isinstance(value, Sequence | np.ndarray) or not 2 <= len(value) <= 201:
            raise refusal(name, "a list of 2 to 201 ages, the edges of the groups", value)
        edges = tuple(Between(0, 200).check(name, age) for age in value)
        if any(low >= high for low, high in pairwise(edges)):
            raise refusal(name, "in rising order", value)
        return edges


class Surveys(Section):
    """When the villages are surveyed, and in what detail. A survey changes nothing in them."""

    _place: ClassVar[str] = "surveys"

    per_year: PerYear = about(1, "surveys a year", "1, 2, 3, 4, 6 or 12, from start to end.")
    dates: Dates = about((), "list of dates", "Extra surveys.")
    by_age: Flag = about(False, "true or false", "Keep results by age group and sex.")
    age_groups: Annotated[Any, checked(_AgeGroups())] = about(
        (0, 5, 10, 15, 20, 30, 50, 90), "years", "The edges of those groups."
    )
    people: Flag = about(False, "true or false", "Keep a row for each person in each survey.")


class Mixing(Section):
    """Assortative mixing (de Vos et al. 2018): the most exposed people share their own flies."""

    _place: ClassVar[str] = "mixing"

    high_risk_share: Annotated[float, checked(HIGH_RISK_SHARE)] = about(
        0.25, "fraction", "The share of people who are mostly bitten by the high-risk flies."
    )
    segregation: Fraction = about(
        0.8, "fraction", "How far the two groups keep to their own flies."
    )
    mirrored: Flag = about(
        False,
        "true or false",
        "Read the paper's curve from the other end, which reproduces its Table 1.",
    )

    @property
    def curve(self) -> tuple[float, float]:
        """The high-risk share and the segregation, as the usual reading would state them."""
        share, segregation = self.high_risk_share, self.segregation
        return share, mirrored_segregation(share, segregation) if self.mirrored else segregation
