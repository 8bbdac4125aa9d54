"""Giving each surveyed village its years of treatment and vector control, and accounting for it."""

import math
from collections import ChainMap, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sim.errors import InputError, warn
from sim.tables.joining.matching import Doubt, Entry, Matches
from sim.tables.kinds.control import spans
from sim.tables.kinds.espen import PLACING, unrecorded_years
from sim.tables.places import NearNames, Place
from sim.tables.reader import Tables
from sim.tables.records import LEFT_OUT, Reading, Remark, Survey, Treated

MAX_VILLAGES = 2000
_OVERRIDDEN = "overridden by the village's own rows, or by another table"


@dataclass
class Past:
    """What the tables say of one village."""

    place: Place
    surveys: tuple[Survey, ...]
    last_record: int
    treated: list[tuple[Treated, bool]] = field(default_factory=list)  # each with: is it dated?
    controlled: list[tuple[int, int, float | None]] = field(default_factory=list)
    assumed_years: list[int] = field(default_factory=list)  # treated, at a coverage not given
    warnings: list[str] = field(default_factory=list)
    unit_code: str = ""


class Joined(NamedTuple):
    villages: dict[str, Past]
    used: list[Entry]
    remarks: list[Remark]
    notes: list[str]


def _refuse_unjoinable(tables: Tables) -> None:
    surveys, areas = tables.surveys, any(x.area for x in tables.surveys._places.values())
    for table in filter(None, [*tables.treatments, tables.vector_control]):
        if table.records and not areas and not any(x.village for x in table._places.values()):
            how = (
                "is an ESPEN file, which is joined on IU_ID" if table.is_espen else "is by district"
            )
            raise InputError(
                f"{table.source}: {how}, so the surveys need a column IU_ID or district. "
                f"{surveys.source} has neither."
            )


def _surveyed(surveys: Reading, by_area_alone: bool) -> tuple[dict[str, Past], list[Remark]]:
    """The villages, in the order of their names, and the rows that no treatment could reach."""
    found, places, remarks = defaultdict(list), {}, []
    for survey, row in zip(surveys.records, surveys.rows, strict=True):
        if by_area_alone and not surveys._places[row].area:
            remarks.append(Remark(surveys.source, row, LEFT_OUT, "no implementation unit"))
        else:
            found[survey.village].append(survey)
            places[survey.village] = surveys._places[row]
    if not 1 <= len(found) <= MAX_VILLAGES:
        raise InputError(
            f"{surveys.source}: must have usable surveys of 1 to {MAX_VILLAGES:,} villages, got "
            f"{len(found):,}. `oncho check` shows why rows were left out."
        )
    villages = {}
    for name in sorted(found, key=str.casefold):
        own = tuple(sorted(found[name], key=lambda x: x[2:9]))
        villages[name] = Past(places[name], own, own[-1].year)
    return villages, list(dict.fromkeys(remarks))


def _match(tables: Tables, villages: dict[str, Past]) -> tuple[list[Matches], list[Matches]]:
    """The treatments' and vector control's. ESPEN's come first, as they say more of each unit."""
    places = {name: past.place for name, past in villages.items()}
    espen = [Matches(x, places, {}) for x in tables.treatments if x.is_espen]
    units = {name: unit for x in espen for name, unit in x.districts.items() if unit}
    codes = ChainMap(*(x._unit_codes for x in (tables.surveys, *tables.treatments)))
    for name, past in villages.items():
        unit = units.get(name, past.place)
        past.place = past.place._replace(district=past.place.district or unit.district)
        past.unit_code = codes.get(unit.unit, "")
    places = {name: past.place for name, past in villages.items()}
    own = [Matches(x, places, units) for x in tables.treatments if not x.is_espen]
    return espen + own, [Matches(x, places, units) for x in filter(None, [tables.vector_control])]


def _years(entry: Entry) -> range:
    x = entry.record
    return (
        range(x.year, x.year + 1)
        if isinstance(x, Treated)
        else range(x.first_year, x.last_year + 1)
    )


def _by_year(name: str, tables: Sequence[Matches]) -> dict[int, list[Entry]]:
    """A year's rows are the village's own before its district's, and a later table's first."""
    layers = [x.own(name) for x in tables[::-1]] + [x.of_district(name) for x in tables[::-1]]
    chosen: dict[int, list[Entry]] = {}
    for layer in layers:
        own = defaultdict(list)
        for entry in layer:
            for year in _years(entry):
                own[year].append(entry)
        chosen = own | chosen
    return dict(sorted(chosen.items()))


def _treat(name: str, past: Past, tables: Sequence[Matches], assumed: float) -> list[Entry]:
    """Set a village's rounds. Any table of the user's own takes the place of ESPEN's."""
    own = _by_year(name, [x for x in tables if not x.reading.is_espen])
    espen = _by_year(name, [x for x in tables if x.reading.is_espen])
    entries = [entry for year in (own or espen).values() for entry in year]
    past.last_record = max([past.last_record, *own, *espen])
    records = [(x.record, x.row not in x.reading._undated) for x in entries]
    if espen and not own:
        years = unrecorded_years([x.record for x in entries], past.surveys[0].year)
        blank = entries[0].record._replace(month=1, coverage=math.nan, drug="ivermectin")
        records += [(blank._replace(year=year), False) for year in years]
    past.assumed_years = sorted({x.year for x, _ in records if math.isnan(x.coverage)})
    past.treated = [
        (x._replace(coverage=assumed) if math.isnan(x.coverage) else x, dated)
        for x, dated in records
    ]
    lost = [year for year, x in espen.items() if year not in own and x[0].record.coverage > 0]
    if own and lost:
        past.warnings.append(
            f"{entries[0].reading.source} overrides ESPEN's record for {name!r}, and has no row "
            f"for {', '.join(map(str, lost))}, when ESPEN has treatment. Add it if it took place."
        )
    return entries


def _control(name: str, past: Past, tables: Sequence[Matches]) -> list[Entry]:
    chosen, years = _by_year(name, tables), defaultdict(list)
    for year, entries in chosen.items():
        years[entries[0].record.reduction].append(year)
    past.controlled = sorted((*span, x) for x, own in years.items() for span in spans(own))
    return [entry for entries in chosen.values() for entry in entries]


def _untreated(villages: dict[str, Past], tables: Sequence[Matches]) -> Iterator[Doubt]:
    files = " or ".join(x.reading.source for x in tables)
    for name, past in villages.items():
        if not past.treated:
            unit, district = past.place.unit, past.place.district
            under = f" under unit {unit}" if unit else f" under {district}" if district else ""
            hint = next(filter(None, (x.hint(name) for x in tables)), "")
            said = f"{name!r} has surveys but no record{under} in {files}, and is taken as never"
            yield Doubt(name, f"{said} treated.{hint}")


def _perhaps_one(villages: dict[str, Past], tables: Sequence[Matches]) -> Iterator[Doubt]:
    """Nearly equal names that no position, table or survey of the same year tells apart."""
    by_area: dict[str, dict[str, str]] = defaultdict(dict)
    for name, past in villages.items():
        by_area[past.place.area][past.place.village] = name
    for names in by_area.values():
        near = NearNames(names)
        for typed, name in names.items():
            if (other := names.get(near.to(typed, 0.85, itself=False) or "")) is None:
                continue
            a, b = villages[name], villages[other]
            listed = all(any(x.own(each) for x in tables) for each in (name, other))
            placed = a.place.position and b.place.position and a.place.position != b.place.position
            together = {x.year for x in a.surveys} & {x.year for x in b.surveys}
            if not (listed or placed or together):
                first, second = sorted([name, other])
                said = f"The surveys' {first!r} and {second!r} are taken as two villages."
                yield Doubt(name, f"{said} If they are one, spell them alike.")


def _unmatched_districts(tables: Sequence[Matches], villages: dict[str, Past]) -> Iterator[Doubt]:
    """A district's rows that reach no village, under a name that is nearly a surveyed one's."""
    within = defaultdict(list)
    for name, past in villages.items():
        within[past.place.district].append(name)
    near = NearNames(filter(None, within))
    for table in tables:
        for place in table.entries:
            if not (place.village or place.unit or place in table.matched) and (
                district := near.to(place.district)
            ):
                said = (
                    f"{table.reading.source}: the district {place} has no surveyed village, and is "
                    f"left out. If it is {district!r}, spell them alike."
                )
                yield from (Doubt(name, said) for name in within[district])


def _remarks(table: Matches, used: set[int]) -> list[Remark]:
    """The table's own remarks, and one for each row that no village took."""
    source, unused = table.reading.source, dict[int, Remark]()
    for place, entries in table.entries.items():
        reason = _OVERRIDDEN if place in table.matched else f"no usable survey: {place.name}"
        unused |= {
            x.row: Remark(source, x.row, LEFT_OUT, reason) for x in entries if x.row not in used
        }
    return sorted([*(x for x in table.reading.remarks if x.row not in unused), *unused.values()])


def _summary(reading: Reading, remarks: Iterable[Remark]) -> Iterator[str]:
    out = sum(x.action == LEFT_OUT for x in remarks)
    yield (
        f"{reading.source}: {reading.layout}. Of {reading.row_count:,} rows, "
        f"{reading.row_count - out:,} are used and {out:,} are left out. {' '.join(reading.notes)}"
    )
    if reading.ignored_columns:
        yield f"{reading.source}: columns not used: {', '.join(reading.ignored_columns)}."


def _about_assuming(
    villages: dict[str, Past], tables: Tables, coverage: float | None, most: float
) -> Iterator[str]:
    filled = {name: x.assumed_years for name, x in villages.items() if x.assumed_years}
    if not filled:
        return
    name, years = next(iter(filled.items()))
    example = f"{name!r} lacks {len(years)} year(s), from {years[0]} to {years[-1]}"
    lacking = [x for x in tables.treatments if x.is_espen or x.layout == "years of treatment"]
    files, espen = " and ".join(x.source for x in lacking), any(x.is_espen for x in lacking)
    if coverage is None:
        raise InputError(
            f"{files}: gives no coverage for {'earlier' if espen else 'the'} rounds in "
            f"{len(filled)} villages ({example}). State one with --missing-coverage, such as 0.65, "
            "or 0 for no treatment."
        )
    stated = f"{100 * coverage:g}%" + f" (capped at {most:.1%})" * (coverage > most)
    yield (
        f"Assumed, not recorded: a coverage of {stated} in the years for which {files} gives none, "
        f"in {len(filled)} villages ({example}).{f' {PLACING}' * espen}"
    )


def join_tables(tables: Tables, missing_coverage: float | None, most: float) -> Joined:
    """Join them. Rounds without a coverage get `missing_coverage`, or `most` if that is lower."""
    _refuse_unjoinable(tables)
    villages, lost = _surveyed(tables.surveys, all(x.is_espen for x in tables.treatments))
    treatments, control = _match(tables, villages)

    used: dict[int, dict[int, Entry]] = defaultdict(dict)  # by table and row
    for name, past in villages.items():
        entries = _treat(name, past, treatments, min(missing_coverage or 0, most))
        for entry in (*entries, *_control(name, past, control)):
            used[id(entry.reading)][entry.row] = entry
    assumed = list(_about_assuming(villages, tables, missing_coverage, most))

    for name, message in (
        *_untreated(villages, treatments),
        *(doubt for table in treatments + control for doubt in table.doubts),
        *_unmatched_districts(treatments + control, villages),
        *_perhaps_one(villages, treatments),
    ):
        villages[name].warnings.append(message)
    warnings = list(dict.fromkeys(x for past in villages.values() for x in past.warnings))
    for message in warnings:
        warn(message)

    gone = {x.row for x in lost}
    accounts = [
        (tables.surveys, sorted(lost + [x for x in tables.surveys.remarks if x.row not in gone]))
    ]
    accounts += [(x.reading, _remarks(x, set(used[id(x.reading)]))) for x in treatments + control]
    notes = [line for account in accounts for line in _summary(*account)]
    if control and (bare := sum(not x.controlled for x in villages.values())):
        source = control[0].reading.source
        notes.append(f"{bare:,} of {len(villages):,} villages have no vector control in {source}.")
    return Joined(
        villages,
        [entry for rows in used.values() for entry in rows.values()],
        [remark for _, remarks in accounts for remark in remarks],
        notes + warnings + assumed,
    )
