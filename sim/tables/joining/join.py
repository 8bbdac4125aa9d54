"""The steps of joining a programme's tables."""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

from sim.errors import InputError, warn
from sim.tables.joining import account, histories, villages
from sim.tables.joining.matching import Caveat, Entry, Matches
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


def _give_warnings(sites: dict[str, Site], caveats: Iterable[Caveat]) -> list[str]:
    """Give each site its warnings, and issue those that were not issued as the tables were read."""
    for name, message in caveats:
        sites[name].warnings.append(message)
    issued = list(dict.fromkeys(x for site in sites.values() for x in site.warnings))
    for message in issued:
        warn(message)
    for site in sites.values():
        site.warnings += about_missing_ages(site.surveys)
    return issued


def join_tables(tables: Tables, missing_coverage: float | None, most: float) -> Joined:
    """Join a programme's tables.

    Rounds without a coverage get `missing_coverage`, or `most` if that is lower.
    """
    _refuse_unjoinable(tables)
    sites = villages.sites_of(tables)
    units, places = villages.espen_units(tables, sites), villages.places_of(sites)

    def matched(*readings: Reading | None) -> list[Matches]:
        return [Matches(x, places, units) for x in filter(None, readings)]

    treatments = matched(*sorted(tables.treatments, key=lambda x: not x.is_espen))
    control, flies = matched(tables.vector_control), matched(tables.flies)

    villages.give_flies(sites, flies)
    district_surveys = villages.of_whole_districts(sites, matched(_district_rows(tables.surveys)))
    district_flies = villages.of_whole_districts(sites, flies)

    assumed, used = min(missing_coverage or 0, most), dict[tuple[int, int], Entry]()
    for name, site in sites.items():
        entries = histories.give_treatments(name, site, treatments, assumed)
        entries += histories.give_control(name, site, control)
        used |= {(id(x.reading), x.row): x for x in entries}
    assumptions = list(account.about_assuming(sites, tables, missing_coverage, most))

    issued = _give_warnings(sites, account.caveats(sites, treatments, control, flies))
    remarks, notes = account.of_rows(tables, treatments + control, used.values())
    notes += account.about_control(sites, tables.vector_control)
    serious = [x for reading in tables.readings for x in reading._serious]
    return Joined(
        sites,
        district_surveys,
        district_flies,
        used=list(used.values()),
        remarks=remarks,
        notes=notes + issued + assumptions,
        warnings=serious + about_missing_ages(district_surveys),
    )
