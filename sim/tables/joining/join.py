"""The steps of joining a programme's tables."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from sim.errors import InputError, warn
from sim.tables.joining import account, histories, villages
from sim.tables.joining.matching import Entry, Matches
from sim.tables.joining.villages import Site
from sim.tables.kinds.surveys import about_missing_ages
from sim.tables.reader import Tables
from sim.tables.records import FlySurvey, Reading, Remark, Survey


class Joined(NamedTuple):
    sites: dict[str, Site]
    district_surveys: tuple[Survey, ...]
    district_flies: tuple[FlySurvey, ...]
    used: list[Entry]  # the rows of treatment and vector control that some site was given
    remarks: list[Remark]
    notes: list[str]
    warnings: list[str]  # serious ones, which are about no single site


def _refuse_unjoinable(tables: Tables) -> None:
    surveys, areas = tables.surveys, any(x.area for x in tables.surveys._places.values())
    for table in filter(None, [*tables.treatments, tables.vector_control, tables.flies]):
        if (
            table.records
            and surveys.records
            and not areas
            and not any(x.village for x in table._places.values())
        ):
            how = (
                "is an ESPEN file, which is joined on IU_ID" if table.is_espen else "is by district"
            )
            raise InputError(
                f"{table.source}: {how}, so the surveys need a column IU_ID or district. "
                f"{surveys.source} has neither."
            )


def _district_rows(surveys: Reading) -> Reading:
    kept = [i for i, x in enumerate(surveys.records) if not x.village]
    records, rows = ([each[i] for i in kept] for each in (surveys.records, surveys.rows))
    return dataclasses.replace(surveys, records=records, rows=rows)


def join_tables(tables: Tables, missing_coverage: float | None, most: float) -> Joined:
    """Join them. Rounds without a coverage get `missing_coverage`, or `most` if that is lower."""
    _refuse_unjoinable(tables)
    sites = villages.sites_of(tables)
    units = villages.espen_units(tables, sites)

    def matched(readings: Iterable[Reading | None]) -> list[Matches]:
        places = villages.places_of(sites)
        return [Matches(x, places, units) for x in filter(None, readings)]

    def of_districts(found: list[Matches]) -> tuple[Any, ...]:
        return tuple(x for table in found for x in villages.of_whole_districts(sites, table))

    espen_first = sorted(tables.treatments, key=lambda x: not x.is_espen)
    treatments = matched(espen_first)
    control, flies = matched([tables.vector_control]), matched([tables.flies])
    for table in flies:
        villages.give_flies(sites, table)
    district_surveys = of_districts(matched([_district_rows(tables.surveys)]))
    district_flies = of_districts(flies)

    used: dict[int, dict[int, Entry]] = defaultdict(dict)  # by table and row
    for name, site in sites.items():
        entries = histories.give_treatments(
            name, site, treatments, min(missing_coverage or 0, most)
        )
        for entry in (*entries, *histories.give_control(name, site, control)):
            used[id(entry.reading)][entry.row] = entry
    assumed = list(account.about_assuming(sites, tables, missing_coverage, most))

    for name, message in account.caveats(sites, treatments, control):
        sites[name].warnings.append(message)
    for name, message in (x for table in flies for x in table.caveats):
        sites[name].warnings.append(message)
    caveats = list(dict.fromkeys(x for site in sites.values() for x in site.warnings))
    for message in caveats:
        warn(message)
    # The others were issued as their tables were read.
    for site in sites.values():
        site.warnings += about_missing_ages(site.surveys)
    serious = [x for reading in tables.readings for x in reading._serious]
    serious += about_missing_ages(district_surveys)

    lost = {x.row: x for x in villages.rows_without_a_unit(tables)}
    kept = [x for x in tables.surveys.remarks if x.row not in lost]
    accounts = [(tables.surveys, sorted([*lost.values(), *kept]))]
    accounts += [(x.reading, x.reading.remarks) for x in flies]
    for table in treatments + control:
        accounts.append((table.reading, account.remarks_of(table, set(used[id(table.reading)]))))
    notes = [line for each in accounts for line in account.summary(*each)]
    notes += [note for table in treatments for note in table.notes]
    if control and (bare := sum(not x.controlled for x in sites.values())):
        source = control[0].reading.source
        notes.append(f"{bare:,} of {len(sites):,} villages have no vector control in {source}.")
    return Joined(
        sites,
        district_surveys,
        district_flies,
        used=[entry for rows in used.values() for entry in rows.values()],
        remarks=[remark for _, remarks in accounts for remark in remarks],
        notes=notes + caveats + assumed,
        warnings=serious,
    )
