"""Joining surveys to treatments, so that each village has one history."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from onchotheory.allowed import nearest_hint
from sim.errors import InputError, warn
from sim.forecast.prior import highest_coverage
from sim.scenario.models import model_named
from sim.tables.records import Reading, Remark, Survey, Treated, key_of

MAX_VILLAGES = 2000


class Round(NamedTuple):
    month: int  # from January of year 0
    coverage: float
    drug: str


History = tuple[Round, ...]


class VillageRecord(NamedTuple):
    """All that is known of one village."""

    name: str
    surveys: tuple[Survey, ...]
    history: History
    last_record: int  # the last year with a survey or a treatment record
    last_years_rounds: int  # in the last year with any
    has_treatment_record: bool


class Records(NamedTuple):
    """The villages to forecast, and an account of how the files became them."""

    villages: list[VillageRecord]
    remarks: list[Remark]
    notes: list[str]


def cap_coverage(treatments: Reading, model: str) -> Reading:
    """A copy in which no coverage is above what the model can reach. Each change is listed."""
    capped, most = copy.copy(treatments), highest_coverage(model)
    capped.remarks = list(treatments.remarks)
    for record, row in zip(treatments.records, treatments.rows, strict=True):
        if record.coverage > most:
            reason = (
                f"more than can be treated in {model}: {record.coverage:.1%} becomes {most:.1%}"
            )
            capped.remark(row, reason, "capped")
    capped.records = [x._replace(coverage=min(x.coverage, most)) for x in treatments.records]
    return capped


def _unrecorded_years(records: Sequence[Treated], first_survey: int) -> list[int]:
    """The years in which an ESPEN unit had, or may have had, a round that its file omits."""
    first, years = min(records, key=lambda record: record.year), {record.year for record in records}
    start = (
        min(first_survey, first.year)
        if first.earlier_rounds is None
        else first.year - first.earlier_rounds
    )
    return [year for year in range(start, max(years)) if year not in years]


def _history(records: Sequence[Treated]) -> History:
    rounds = (
        Round(12 * x.year + x.month - 1 + later, x.coverage, x.drug)
        for x in records
        for later in range(0, 12, 12 // x.rounds)
        if x.coverage > 0
    )
    return tuple(sorted(rounds))


def join(
    surveys: Reading, treatments: Reading, model: str, missing_coverage: float | None
) -> Records:
    """Match each surveyed village with its treatments, by name or by ESPEN's unit."""
    if treatments.is_espen and not surveys.is_espen:
        raise InputError(
            f"{treatments.source}: is an ESPEN file, which is joined on IU_ID, so the surveys "
            f"must be one too. {surveys.source} has {surveys.layout}."
        )
    by_village, by_unit = defaultdict(list), defaultdict(list)
    for survey in sorted(surveys.records, key=lambda x: (key_of(x.village), x[2:9])):
        by_village[survey.village].append(
            survey if treatments.is_espen else survey._replace(unit=key_of(survey.village))
        )
    if not 1 <= len(by_village) <= MAX_VILLAGES:
        raise InputError(
            f"{surveys.source}: must have usable surveys of 1 to {MAX_VILLAGES:,} villages, got "
            f"{len(by_village):,}. `oncho check` shows why rows were left out."
        )
    treatments, wanted = cap_coverage(treatments, model), {x[0].unit for x in by_village.values()}
    unused = set()
    for record, row in zip(treatments.records, treatments.rows, strict=True):
        if record.unit not in wanted:
            unused.add(row)
            treatments.remark(row, f"no usable survey: {record.place}")
        elif record.drug not in model_named(model).drugs:
            allowed = " or ".join(model_named(model).drugs)
            raise InputError(
                f"{treatments.source}, row {row}: drug must be {allowed} under {model}, got "
                f"{record.drug}."
            )
        else:
            by_unit[record.unit].append(record)
    kept = [x for x in treatments.remarks if x.action == "left out" or x.row not in unused]
    remarks = [*sorted(surveys.remarks), *sorted(kept)]
    notes = [
        f"{file.source}: {file.layout}. Of {file.row_count:,} rows, {file.rows_used - out:,} are "
        "used and "
        f"{len(file.left_out):,} are left out. {' '.join(file.notes)}"
        for file, out in ((surveys, 0), (treatments, len(unused)))
    ]
    villages, filled = [], {}
    for name, found in by_village.items():
        records = by_unit.get(found[0].unit, [])
        if not records:
            notes.append(_no_treatment(name, found[0].unit, treatments))
            warn(notes[-1])
        last = max(x.year for x in (*found, *records))
        if records and treatments.is_espen and (years := _unrecorded_years(records, found[0].year)):
            filled[name] = years
            coverage = min(missing_coverage or 0, highest_coverage(model))
            records = [
                *records,
                *(
                    records[0]._replace(year=year, coverage=coverage, drug="ivermectin")
                    for year in years
                ),
            ]
        given = [x for x in records if x.coverage > 0]
        rounds = sum(x.rounds for x in given if x.year == max(other.year for other in given))
        villages.append(
            VillageRecord(name, tuple(found), _history(records), last, rounds, bool(records))
        )
    if filled:
        notes.append(
            _about_filling(filled, treatments.source, missing_coverage, highest_coverage(model))
        )
    return Records(villages, remarks, notes)


def _no_treatment(name: str, unit: str, treatments: Reading) -> str:
    places = {record.place for record in treatments.records}
    hint = nearest_hint(name, sorted(places)).replace("valid one", "name there")
    under = f" under unit {unit}" if treatments.is_espen else ""
    return (
        f"{name!r} has surveys but no record{under} in {treatments.source}, and is taken as never "
        f"treated. {hint}"
    )


def _about_filling(
    filled: dict[str, list[int]], source: str, coverage: float | None, most: float
) -> str:
    name, years = next(iter(filled.items()))
    example = f"{name!r} lacks {len(years)} year(s), from {years[0]} to {years[-1]}"
    if coverage is None:
        raise InputError(
            f"{source}: gives no coverage for earlier rounds in {len(filled)} villages "
            f"({example}). State one with --missing-coverage, such as 0.65, or 0 for no treatment."
        )
    stated = f"{100 * coverage:g}%" + f" (capped at {most:.1%})" * (coverage > most)
    return (
        f"Assumed, not recorded: a coverage of {stated} in the years that {source} lacks, for "
        f"{len(filled)} villages ({example}). The rounds that Cum_MDA counts are placed one a "
        "year, just before a unit's first record."
    )
