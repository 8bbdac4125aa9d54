"""The places to forecast: each village with a survey or flies, and each district without one."""

import dataclasses
import itertools
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from sim.errors import InputError
from sim.tables.joining.matching import Matches, area_keys
from sim.tables.places import NearNames, Place, labels
from sim.tables.reader import Tables
from sim.tables.records import LEFT_OUT, FlySurvey, Reading, Remark, Survey, Treated

MAX_VILLAGES = 2000


@dataclass
class Site:
    """What the tables say of one village, or of a district that stands in place of its villages."""

    place: Place
    surveys: list[Survey] = field(default_factory=list)
    flies: list[FlySurvey] = field(default_factory=list)
    # The years with a survey or flies, its own or its district's.
    years: set[int] = field(default_factory=set)
    last_treatment_record: int = 0
    treated: list[tuple[Treated, bool]] = field(default_factory=list)  # each with: is it dated?
    controlled: list[tuple[int, int, float | None]] = field(default_factory=list)
    assumed_years: list[int] = field(default_factory=list)  # treated, at a coverage not given
    warnings: list[str] = field(default_factory=list)
    unit_code: str = ""

    @property
    def district(self) -> str:
        return self.place.district or self.place.unit


def places_of(sites: dict[str, Site]) -> dict[str, Place]:
    return {name: site.place for name, site in sites.items()}


def rows_without_a_unit(tables: Tables) -> list[Remark]:
    """Surveys that no treatment could reach, where all of it is by ESPEN's units."""
    surveys, by_unit = tables.surveys, all(x.is_espen for x in tables.treatments)
    lost = (row for row in surveys.rows if by_unit and not surveys._places[row].area)
    return [Remark(surveys.source, x, LEFT_OUT, "no implementation unit") for x in sorted({*lost})]


def espen_units(tables: Tables, sites: dict[str, Site]) -> dict[str, Place]:
    """Each site's unit in ESPEN's treatments, from which it learns its district's name and code."""
    espen = (Matches(x, places_of(sites), {}) for x in tables.treatments if x.is_espen)
    units = {name: unit for x in espen for name, unit in x.districts.items() if unit}
    codes = ChainMap(*(x._unit_codes for x in (tables.surveys, *tables.treatments)))
    for name, site in sites.items():
        unit = units.get(name, site.place)
        site.place = site.place._replace(district=site.place.district or unit.district)
        site.unit_code = codes.get(unit.unit, "")
    return units


def _surveyed_villages(tables: Tables) -> dict[str, Site]:
    reading, sites = tables.surveys, dict[str, Site]()
    lost = {x.row for x in rows_without_a_unit(tables)}
    for survey, row in zip(reading.records, reading.rows, strict=True):
        if survey.village and row not in lost:
            sites.setdefault(survey.village, Site(reading._places[row])).surveys.append(survey)
    return sites


def _add_unsurveyed(
    sites: dict[str, Site], tables: Tables, reading: Reading, *, villages: bool
) -> None:
    """Add a site for each of a table's villages, or else its districts, that has none yet."""
    table = Matches(reading, places_of(sites), espen_units(tables, sites))
    new = [x for x in table.entries if x not in table.matched and bool(x.village) == villages]
    known = {key: x.place for x in sites.values() for key in area_keys(x.place)}
    near = NearNames(filter(None, (x.district for x in known.values())))
    names = labels([*places_of(sites).values(), *new])
    for place in new:
        name = names[place] if villages else labels([x for x in new if x.name == place.name])[place]
        while name in sites:
            name += " (flies)" if villages else " (district)"
        alike = (known[key] for key in area_keys(place) if key in known)
        if same := next((x for x in alike if place.unit in ("", x.unit)), None):
            place = place._replace(district=same.district, unit=same.unit)
        sites[name] = Site(place)
        if not same and place.district and (other := near.to(place.district)):
            sites[name].warnings.append(
                f"{reading.source}: {place.district!r} is taken as a district of its own. If it "
                f"is {other!r}, spell them alike."
            )


def sites_of(tables: Tables) -> dict[str, Site]:
    """The places to forecast, in the order of their names, with their own surveys."""
    sites = _surveyed_villages(tables)
    if tables.flies:
        _add_unsurveyed(sites, tables, tables.flies, villages=True)
    for reading in filter(None, [tables.surveys, tables.flies]):
        if any(not x.village for x in reading.records):
            _add_unsurveyed(sites, tables, reading, villages=False)
    if not 1 <= len(sites) <= MAX_VILLAGES:
        raise InputError(
            f"{tables.surveys.source}: must have usable surveys of 1 to {MAX_VILLAGES:,} villages, "
            f"got {len(sites):,}. `oncho check` shows why rows were left out."
        )
    for site in sites.values():
        site.surveys.sort(key=lambda x: x[2:9])
        site.years = {x.year for x in site.surveys}
    return {name: sites[name] for name in sorted(sites, key=str.casefold)}


def _date(record: Survey | FlySurvey) -> tuple[int, int]:
    return record.year, record.month or 0


def give_flies(sites: dict[str, Site], tables: Sequence[Matches]) -> None:
    for name, site in sites.items():
        own = sorted((x.record for table in tables for x in table.own(name)), key=_date)
        site.flies = [dataclasses.replace(x, village=name, district=site.district) for x in own]
        site.years |= {x.year for x in own}


def of_whole_districts(sites: dict[str, Site], tables: Sequence[Matches]) -> tuple[Any, ...]:
    """The surveys or flies of whole districts, each spelt as its district's sites have it."""
    spellings: dict[tuple[Matches, Place], str] = {}
    for table, (name, site) in itertools.product(tables, sites.items()):
        if district := table.districts[name]:
            site.years |= {x.record.year for x in table.entries[district]}
            spellings.setdefault((table, district), site.district)
    return tuple(
        dataclasses.replace(record, district=spelt)
        for (table, district), spelt in spellings.items()
        for record in sorted((x.record for x in table.entries[district]), key=_date)
    )
