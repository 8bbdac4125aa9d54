"""What was done in each district, and each plan after it, as scenarios of one village."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple, Self

from sim.errors import InputError, warn
from sim.plans.plan import sections_of
from sim.scenario.dates import date_of, month_of
from sim.scenario.scenario import Scenario
from sim.scenario.sections import Treatment, VectorControl
from sim.tables import Reading, by_reason, key_of, read_table

AS_BEFORE = "as before"
_PARTICIPATION = ("participation", "correlation", "never_treated", "min_age", "max_age")
_CONSORTIUM = {"participation": "correlated", "correlation": 0.3}
_MOST_NAMED = 10


def some_of(names: Sequence[str]) -> str:
    """The first names of a list, and the number of the rest."""
    rest = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + rest


class Round(NamedTuple):
    month: int  # from January of year 0
    coverage: float
    drug: str
    coverage_of: str


class History(NamedTuple):
    """One district's record. Districts with equal histories share their runs."""

    rounds: tuple[Round, ...]
    control: tuple[tuple[int, int, float], ...]  # the first year, the last and the reduction


def _by_district(
    reading: Reading, districts: Sequence[str], said: list[str]
) -> dict[str, list[Any]]:
    """A table's records by the key of their district. `said` gains what was not used."""
    known, found, strangers = {*map(key_of, districts)}, defaultdict(list), dict[str, None]()
    for record in reading.records:
        if (key := key_of(record.place)) in known:
            found[key].append(record)
        else:
            strangers[record.place] = None
    if strangers and not found:
        raise InputError(
            f"{reading.source}: names no district of the map, only {some_of([*strangers])}."
        )
    if strangers:
        said.append(
            f"{reading.source}: {len(strangers):,} place(s) are not on the map, and are left out: "
            f"{some_of([*strangers])}."
        )
    said += [f"{file}: {count}, {why}." for file, count, why in by_reason(reading.remarks)]
    return found


def _rounds(records: Sequence[Any], source: str) -> tuple[Round, ...]:
    rounds: dict[int, Round] = {}
    for x in records:
        if math.isnan(x.coverage) or x.earlier_rounds:
            raise InputError(
                f"{source}: {x.place} has rounds without a year or a coverage, in or before "
                f"{x.year}. A map needs a row with a coverage for each year."
            )
        first = 12 * x.year + x.month - 1
        for month in range(first, first + 12, 12 // x.rounds) if x.coverage else ():
            if month in rounds:
                raise InputError(f"{source}: {x.place} has two rounds in one month of {x.year}.")
            rounds[month] = Round(month, x.coverage, x.drug, x.coverage_of)
    return tuple(sorted(rounds.values()))


def _reading(source: Any, holds: str) -> Reading:
    reading = source if isinstance(source, Reading) else read_table(source, holds)
    if reading.holds != holds:
        raise InputError(f"{reading.source}: must hold {holds}, got {reading.layout}.")
    return reading


class Records(NamedTuple):
    """The histories of a map's districts."""

    histories: list[History]  # by district
    plans_from: int  # the year after the last in the table of treatments
    warnings: list[str]

    @classmethod
    def of(cls, districts: Sequence[str], treatments: Any, vector_control: Any) -> Self:
        table, said = _reading(treatments, "treatments"), list[str]()
        treated, controlled = _by_district(table, districts, said), dict[str, list[Any]]()
        if not treated:
            raise InputError(f"{table.source}: has no usable row. `oncho check` shows why.")
        if vector_control is not None:
            controlled = _by_district(_reading(vector_control, "vector control"), districts, said)
        histories = [
            History(
                _rounds(treated.get(key, ()), table.source),
                tuple(
                    sorted(
                        (*x[2:4], 1 if x.reduction is None else x.reduction)
                        for x in controlled.get(key, ())
                    )
                ),
            )
            for key in map(key_of, districts)
        ]
        last_year = max(x.year for x in table.records)
        if untreated := [x for x in districts if key_of(x) not in treated]:
            said.append(
                f"{len(untreated):,} district(s) have no row in {table.source}, and count as never "
                f"treated: {some_of(untreated)}."
            )
        if any(x.reduction is None for each in controlled.values() for x in each):
            said.append("Vector control without a `reduction` is taken to stop all biting.")
        for message in said:
            warn(message)
        return cls(histories, last_year + 1, said)

    @property
    def first_year(self) -> int:
        """The year of the earliest control in any district."""
        years = [x.month // 12 for each in self.histories for x in each.rounds[:1]]
        years += [x[0] for each in self.histories for x in each.control[:1]]
        return min(years, default=self.plans_from)


def participation_of(template: Scenario) -> dict[str, Any]:
    """Who takes part, from the template's one block of treatment."""
    if len(template.treatment) > 1 or template.vector_control:
        raise InputError(
            "scenario: may have one block of treatment, which says who takes part, and no vector "
            "control. The tables and the plans give the rounds and the control."
        )
    given = template.treatment[0].to_dict() if template.treatment else {}
    usual = Treatment().to_dict()
    if unused := [x for x in given if x not in _PARTICIPATION and given[x] != usual.get(x)]:
        warn(f"scenario: the tables give the rounds, so these are not used: {', '.join(unused)}.")
    kept = {x: given[x] for x in _PARTICIPATION if x in given}
    return kept if "participation" in kept else kept | _CONSORTIUM


def planned(plans: Any, year: int, participation: Mapping[str, Any]) -> dict[str, Any]:
    """Each plan's parts by section, beginning in a year unless they say otherwise; or AS_BEFORE."""
    if not isinstance(plans, Mapping) or not 1 <= len(plans) <= 20:
        raise InputError(f"plans must be a dictionary of 1 to 20 named plans, got {plans!r:.80}.")
    found: dict[str, Any] = {}
    for name, plan in plans.items():
        try:
            is_as_before = isinstance(plan, str) and plan == AS_BEFORE
            found[str(name)] = AS_BEFORE if is_as_before else _parts(plan, year, participation)
        except InputError as error:
            raise InputError(f"plan {name!r}: {error}") from None
    return found


def _parts(plan: Any, year: int, participation: Mapping[str, Any]) -> dict[str, list[Any]]:
    sections = sections_of(plan)
    if sections.pop("processes"):
        raise InputError("a process acts from the first year, so give it to the scenario instead.")

    def begun(part: Any) -> Any:
        dates = getattr(part, "dates", None)
        part = part if dates or part.start is not None else part.replace(start=year)
        if min(map(month_of, dates or [part.start])) < 12 * year:
            raise InputError(f"must begin in {year} or later, when the record has ended.")
        if not isinstance(part, Treatment):
            return part
        own = part.to_dict().keys() | ({"correlation"} if part.participation else set())
        return part.replace(**{x: y for x, y in participation.items() if x not in own})

    return {key: [*map(begun, parts)] for key, parts in sections.items()}


def scenario_of(
    template: Scenario, history: History, plan: Any, year: int, participation: Mapping[str, Any]
) -> Scenario:
    """A village with a history, and then a plan from a year on."""
    rounds = list(history.rounds)
    if plan == AS_BEFORE:
        last = [x for x in rounds if 12 * (year - 1) <= x.month < 12 * year]
        later = (
            x._replace(month=x.month + 12 * n)
            for n in range(1, template.end - year + 1)
            for x in last
        )
        rounds = sorted({x.month: x for x in (*later, *rounds)}.values())
    treatment = []
    for (drug, base), alike in groupby(
        (x for x in rounds if x.month < 12 * template.end), lambda x: x[2:]
    ):
        dates, coverage = zip(*((date_of(x.month), x.coverage) for x in alike), strict=True)
        given = {"dates": dates, "coverage": coverage, "drug": drug, "coverage_of": base}
        treatment.append(Treatment(**given, **participation))
    control = [
        VectorControl(start=first, end=last + 1, reduction=reduction)
        for first, last, reduction in history.control
        if first < template.end
    ]
    parts = {"treatment": treatment, "vector_control": control, "imports": [*template.imports]}
    added = {} if plan == AS_BEFORE else plan
    return template.replace(**{x: y + added.get(x, []) for x, y in parts.items()}, uncertain=None)
