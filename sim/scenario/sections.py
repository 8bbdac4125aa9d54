"""The parts of a scenario. A field left out takes the default of the scenario's model."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from onchotheory.allowed import Between, OneOf, Rows, refusal
from onchotheory.onchosim.exposure import BITING_RATE, EXPOSURE_SHAPE
from onchotheory.onchosim.mixing import HIGH_RISK_SHARE, mirrored_segregation
from sim.errors import InputError
from sim.scenario.choices import DRUGS, PARTICIPATION
from sim.scenario.dates import month_of
from sim.scenario.fields import FRACTION, Date, Flag, Fraction, Name, Section, Word, checked

MAX_POPULATION = 100_000

_COUNT = Between(0, MAX_POPULATION, whole=True)
PerYear = Annotated[int, checked(OneOf(1, 2, 3, 4, 6, 12))]
Age = Annotated[float, checked(Between(0, 200))]
Names = Annotated[tuple[Name, ...], Field(min_length=1)]


class _Founders:
    def check(self, name: str, value: Any) -> Any:
        rows = Rows(age=Between(0, 200, open_low=True), men=_COUNT, women=_COUNT).check(name, value)
        if not 0 < sum(men + women for _, men, women in rows) <= MAX_POPULATION:
            raise refusal(name, f"from 1 to {MAX_POPULATION} people in all", value)
        return rows


class _Coverage:
    def check(self, name: str, value: Any) -> Any:
        if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str):
            return tuple(FRACTION.check(name, each) for each in value)
        return FRACTION.check(name, value)


class Village(Section):
    """A community and its flies. Give `annual_biting_rate`, or `mf_prevalence` to solve for it.

    Under the `collyer` model, give `r0` instead.

    `founders` are rows of [up to age, men, women]. Without them a village starts at its
    `population`, with the stable age distribution.
    """

    name: Name | None = None
    annual_biting_rate: Annotated[float, checked(BITING_RATE)] | None = None
    mf_prevalence: Fraction | None = None
    r0: Annotated[float, checked(Between(0, 100))] | None = None
    exposure_shape: Annotated[float, checked(EXPOSURE_SHAPE)] | None = None
    population: Annotated[int, checked(Between(10, MAX_POPULATION, whole=True))] | None = None
    founders: Annotated[Any, checked(_Founders())] = None


class Treatment(Section):
    """Rounds of mass treatment: regular from `start`, or on the listed `dates`.

    Without `rounds`, regular rounds go on to the scenario's end. `coverage` is one fraction, or
    a list with one for each round.
    """

    start: Date = None
    rounds: Annotated[int, checked(Between(0, 12_000, whole=True))] | None = None
    per_year: PerYear = 1
    dates: tuple[Date, ...] | None = None
    coverage: Annotated[Any, checked(_Coverage())] = 0.65
    coverage_of: Annotated[str, checked(Word("population", "eligible"))] = "population"
    participation: Annotated[str, checked(Word(*PARTICIPATION))] | None = None
    correlation: Fraction | None = None
    min_age: Age | None = None
    never_treated: Annotated[float, checked(Between(0, 1, open_high=True))] | None = None
    drug: Annotated[str, checked(Word(*DRUGS))] | None = None
    villages: Names | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        regular = self.start is not None or self.rounds is not None or self.per_year != 1
        if self.dates is not None and regular:
            raise InputError("cannot be given with start, rounds or per_year.", ("dates",))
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
            months = range(start, last if rounds is None else start + gap * rounds, gap)
        coverages = self.coverage if listed else [self.coverage] * len(months)
        return list(zip(months, coverages, strict=True))


class VectorControl(Section):
    """A `reduction` in biting from `start` up to `end`. Overlapping periods multiply."""

    start: Date = None
    end: Date = None
    reduction: Fraction = 1.0
    villages: Names | None = None

    def span(self, first: int, last: int) -> tuple[int, int]:
        """The first month of control and the first after it, in a scenario of these months."""
        start = first if self.start is None else month_of(self.start)
        return start, max(last, start + 1) if self.end is None else month_of(self.end)


class _AgeGroups:
    def check(self, name: str, value: Any) -> Any:
        if not isinstance(value, Sequence | np.ndarray) or not 2 <= len(value) <= 201:
            raise refusal(name, "a list of 2 to 201 ages, the edges of the groups", value)
        edges = tuple(Between(0, 200).check(name, age) for age in value)
        if any(low >= high for low, high in pairwise(edges)):
            raise refusal(name, "in rising order", value)
        return edges


class Surveys(Section):
    """When the villages are surveyed, and in what detail.

    Surveys run `per_year` from start to end, and on any extra `dates`. `by_age` keeps results by
    sex and by the groups between the `age_groups` edges; `people` keeps a row for each person.
    """

    per_year: PerYear = 1
    dates: tuple[Date, ...] = ()
    by_age: Flag = False
    age_groups: Annotated[Any, checked(_AgeGroups())] = (0, 5, 10, 15, 20, 30, 50, 90)
    people: Flag = False


class Mixing(Section):
    """Assortative mixing (de Vos et al. 2018): the most exposed people share their own flies.

    `mirrored` reads the paper's curve from the other end, which is what reproduces its Table 1.
    """

    high_risk_share: Annotated[float, checked(HIGH_RISK_SHARE)] = 0.25
    segregation: Fraction = 0.8
    mirrored: Flag = False

    @property
    def curve(self) -> tuple[float, float]:
        """The high-risk share and the segregation, as the usual reading would state them."""
        share, segregation = self.high_risk_share, self.segregation
        return share, mirrored_segregation(share, segregation) if self.mirrored else segregation
