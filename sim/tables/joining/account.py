"""What the user is told of a join: doubts about each site, and the fate of every row."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from sim.errors import InputError
from sim.tables.joining.matching import Caveat, Entry, Matches
from sim.tables.joining.villages import Site, rows_without_a_unit
from sim.tables.kinds.espen import PLACING
from sim.tables.places import NearNames
from sim.tables.reader import Tables
from sim.tables.records import LEFT_OUT, Reading, Remark

_OVERRIDDEN = "overridden by the village's own rows, or by another table"


def _untreated(sites: dict[str, Site], tables: Sequence[Matches]) -> Iterator[Caveat]:
    files = " or ".join(x.reading.source for x in tables)
    for name, site in sites.items():
        if not site.treated:
            unit, district = site.place.unit, site.place.district
            under = f" under unit {unit}" if unit else f" under {district}" if district else ""
            hint = next(filter(None, (x.hint(name) for x in tables)), "")
            said = f"{name!r} has surveys but no record{under} in {files}, and is taken as never"
            yield Caveat(name, f"{said} treated.{hint}")


def _perhaps_one(sites: dict[str, Site], tables: Sequence[Matches]) -> Iterator[Caveat]:
    """Nearly equal names that no position, table or survey of the same year tells apart."""
    by_area: dict[str, dict[str, str]] = defaultdict(dict)
    for name, site in sites.items():
        if site.place.village:
            by_area[site.place.area][site.place.village] = name
    for names in by_area.values():
        near = NearNames(names)
        for typed, name in names.items():
            if (other := names.get(near.to(typed, 0.85, itself=False) or "")) is None:
                continue
            a, b = sites[name], sites[other]
            listed = all(any(x.own(each) for x in tables) for each in (name, other))
            placed = a.place.position and b.place.position and a.place.position != b.place.position
            together = {x.year for x in a.surveys} & {x.year for x in b.surveys}
            if not (listed or placed or together):
                first, second = sorted([name, other])
                said = f"The surveys' {first!r} and {second!r} are taken as two villages."
                yield Caveat(name, f"{said} If they are one, spell them alike.")


def _unmatched_districts(tables: Sequence[Matches], sites: dict[str, Site]) -> Iterator[Caveat]:
    """A district's rows that reach no village, under a name that is nearly a surveyed one's."""
    within = defaultdict(list)
    for name, site in sites.items():
        within[site.place.district].append(name)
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
                yield from (Caveat(name, said) for name in within[district])


def caveats(
    sites: dict[str, Site],
    treatments: Sequence[Matches],
    control: Sequence[Matches],
    flies: Sequence[Matches],
) -> Iterator[Caveat]:
    """Each way in which a site may have been given the wrong rows, or too few."""
    yield from _untreated(sites, treatments)
    for table in (*treatments, *control):
        yield from (*table.caveats, *table.near_misses())
    yield from _unmatched_districts([*treatments, *control], sites)
    yield from _perhaps_one(sites, treatments)
    yield from (caveat for table in flies for caveat in table.caveats)


def _remarks_of(table: Matches, used: set[int]) -> list[Remark]:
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


def of_rows(
    tables: Tables, matched: Sequence[Matches], used: Iterable[Entry]
) -> tuple[list[Remark], list[str]]:
    """Every row that is left out or changed, and the notes on each table."""
    lost = {x.row: x for x in rows_without_a_unit(tables)}
    kept = [x for x in tables.surveys.remarks if x.row not in lost]
    accounts = [(tables.surveys, sorted([*lost.values(), *kept]))]
    accounts += [(x, x.remarks) for x in filter(None, [tables.flies])]
    rows = defaultdict(set)
    for entry in used:
        rows[id(entry.reading)].add(entry.row)
    accounts += [(x.reading, _remarks_of(x, rows[id(x.reading)])) for x in matched]
    notes = [line for each in accounts for line in _summary(*each)]
    notes += [note for table in matched for note in table.notes]
    return [remark for _, remarks in accounts for remark in remarks], notes


def about_control(sites: dict[str, Site], control: Reading | None) -> Iterator[str]:
    if control and (bare := sum(not x.controlled for x in sites.values())):
        yield f"{bare:,} of {len(sites):,} villages have no vector control in {control.source}."


def about_assuming(
    sites: dict[str, Site], tables: Tables, coverage: float | None, most: float
) -> Iterator[str]:
    filled = {name: x.assumed_years for name, x in sites.items() if x.assumed_years}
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
    stated = f"{100 * coverage:g}%" + (f" (capped at {most:.1%})" if coverage > most else "")
    yield (
        f"Assumed, not recorded: a coverage of {stated} in the years for which {files} gives none, "
        f"in {len(filled)} villages ({example}).{f' {PLACING}' if espen else ''}"
    )
