"""The checks that need more than one part of a scenario, or its model."""

from collections.abc import Sequence

import numpy as np

from onchotheory.allowed import nearest_hint
from sim.errors import InputError, Place
from sim.scenario.choices import PARTICIPATION
from sim.scenario.dates import date_of, month_of
from sim.scenario.outline import Outline
from sim.scenario.sections import MAX_POPULATION, Treatment

MAX_VILLAGES = 200


def check_consistency(scenario: Outline) -> None:
    """Raise an `InputError` for the first thing that does not fit."""
    _check_model_can(scenario)
    _check_villages(scenario)
    for i, block in enumerate(scenario.treatment):
        _check_block(scenario, block, ("treatment", i))
    _check_rounds(scenario)
    _check_other_dates(scenario)
    for name in ("human_movement", "fly_movement"):
        _check_movement(scenario, name)
    scenario.rules.check(scenario)


def _check_model_can(scenario: Outline) -> None:
    rules, given = scenario.rules, scenario.plain_fields()
    given["processes"] = scenario.processes or None
    under = f"under model {scenario.model_name!r}"
    for key in rules.refused_keys:
        section, _, field = key.partition(".")
        found = given.get(section)
        parts = enumerate(found) if field and isinstance(found, list) else [(None, found)]
        for i, part in parts:
            if part is not None and (not field or field in part):
                place = tuple(x for x in (section, i, field) if x not in (None, ""))
                raise InputError(f"cannot be used {under}. Remove it, or change the model.", place)
    for i, village in enumerate(given["villages"]):
        if rules.transmission and sum(key in village for key in rules.transmission) != 1:
            needs = " and ".join(rules.transmission)
            raise InputError(f"needs exactly one of {needs}.", ("villages", i))
    if rules.most_villages == 1 < len(scenario.villages):
        raise InputError(
            f"must list one village {under}, got {len(scenario.villages)}.", ("villages",)
        )
    kinds = tuple(kind for kind in PARTICIPATION if kind not in rules.refused_participation)
    for i, block in enumerate(scenario.treatment):
        for field, allowed in (("drug", scenario.drug_table), ("participation", kinds)):
            if (value := getattr(block, field)) not in (None, *allowed):
                problem = f"must be {' or '.join(map(repr, allowed))} {under}, got {value!r}."
                raise InputError(problem, ("treatment", i, field))


def _refuse_repeats(names: Sequence[str], place: Place) -> None:
    for i, name in enumerate(names):
        if name in names[:i]:
            raise InputError(f"the name {name!r} is repeated; each must differ.", (*place, i))


def _check_villages(scenario: Outline) -> None:
    if not 1 <= len(scenario.villages) <= MAX_VILLAGES:
        problem = f"must list 1 to {MAX_VILLAGES} villages, got {len(scenario.villages)}."
        raise InputError(problem, ("villages",))
    if sum(scenario.populations) > MAX_POPULATION:
        problem = (
            f"must hold at most {MAX_POPULATION} people in all, got {sum(scenario.populations)}."
        )
        raise InputError(problem, ("villages",))
    names = scenario.names
    _refuse_repeats(names, ("villages",))
    for kind in ("treatment", "vector_control", "imports"):
        for i, event in enumerate(getattr(scenario, kind)):
            _refuse_repeats(event.villages or (), (kind, i, "villages"))
            for name in event.villages or ():
                if name not in names:
                    problem = f"{name!r} is not a village. {nearest_hint(name, names)}"
                    raise InputError(problem, (kind, i, "villages"))


def _refuse_early(scenario: Outline, month: int, place: Place) -> None:
    if month < 12 * scenario.start:
        problem = (
            f"must not be before the scenario's start ({scenario.start}), got {date_of(month)}."
        )
        raise InputError(problem, place)


def _check_block(scenario: Outline, block: Treatment, place: Place) -> None:
    youngest = scenario.rules.min_age if block.min_age is None else block.min_age
    if block.max_age is not None and block.max_age <= youngest:
        problem = f"must be above min_age ({youngest:g}), got {block.max_age:g}."
        raise InputError(problem, (*place, "max_age"))
    if block.end is None:
        return
    start = block.first_month(12 * scenario.start)
    count = len(range(start, month_of(block.end), 12 // block.per_year))
    if count == 0:
        problem = f"must be after its start ({date_of(start)}), got {block.end}."
        raise InputError(problem, (*place, "end"))
    if isinstance(block.coverage, tuple) and len(block.coverage) != count:
        problem = f"must have one value for each of {count} rounds, got {len(block.coverage)}."
        raise InputError(problem, (*place, "coverage"))


def _check_rounds(scenario: Outline) -> None:
    first, last = 12 * scenario.start, 12 * scenario.end
    taken = np.full((last - first, len(scenario.villages)), -1)
    for i, block in enumerate(scenario.treatment):
        place, targets = (
            ("treatment", i, "dates" if block.dates else "start"),
            scenario.targets(block),
        )
        for month, coverage in block.timetable(first, last):
            _refuse_early(scenario, month, place)
            if month >= last or coverage == 0:
                continue
            if (other := taken[month - first, targets].max()) >= 0:
                raise InputError(
                    f"has a round in {date_of(month)}, when treatment[{other}] already treats "
                    "that village. A village can have one round a month.",
                    place,
                )
            taken[month - first, targets] = i


def _check_other_dates(scenario: Outline) -> None:
    for kind in ("vector_control", "imports"):
        for i, period in enumerate(getattr(scenario, kind)):
            start, end = period.span(12 * scenario.start, 12 * scenario.end)
            _refuse_early(scenario, start, (kind, i, "start"))
            only_in_burn_in = kind == "imports" and period.start is None and end == start
            if end <= start and not only_in_burn_in:
                whose = "the scenario's" if period.start is None else "its"
                problem = f"must be after {whose} start ({date_of(start)}), got {period.end}."
                raise InputError(problem, (kind, i, "end"))
    for date in scenario.surveys.dates:
        if month_of(date) < 12 * (beginning := scenario.start - scenario.longest_burn_in):
            problem = f"must not be before the burn-in begins ({beginning}), got {date}."
            raise InputError(problem, ("surveys", "dates"))


def _check_movement(scenario: Outline, name: str) -> None:
    matrix, count = getattr(scenario, name), len(scenario.villages)
    if matrix is not None and len(matrix) != count:
        problem = f"must have a row for each of the {count} villages, got {len(matrix)}."
        raise InputError(problem, (name,))
    for i, row in enumerate(matrix or ()):
        which = f"row {i + 1} ({scenario.names[i]})"
        if len(row) != count:
            raise InputError(f"{which} must have {count} entries, got {len(row)}.", (name, i))
        if min(row) < 0:
            raise InputError(f"{which} must have no negative entry, got {min(row):g}.", (name, i))
        if abs(sum(row) - 1) > 1e-6:
            raise InputError(f"{which} must sum to 1, got {sum(row):.7g}.", (name, i))
