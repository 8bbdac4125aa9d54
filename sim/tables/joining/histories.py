"""Each site's years of treatment and vector control, from the rows that match it."""

import math
from collections import defaultdict
from collections.abc import Sequence

from sim.tables.joining.matching import Entry, Matches
from sim.tables.joining.villages import Site
from sim.tables.kinds.control import spans
from sim.tables.kinds.espen import unrecorded_years
from sim.tables.records import years_of


def _by_year(name: str, tables: Sequence[Matches]) -> dict[int, list[Entry]]:
    """A site's rows by year.

    The village's own come before its district's, and a later table's first.
    """
    layers = [x.own(name) for x in tables[::-1]] + [x.of_district(name) for x in tables[::-1]]
    chosen: dict[int, list[Entry]] = {}
    for layer in layers:
        own = defaultdict(list)
        for entry in layer:
            for year in years_of(entry.record):
                own[year].append(entry)
        chosen = own | chosen
    return dict(sorted(chosen.items()))


def give_treatments(
    name: str, site: Site, tables: Sequence[Matches], assumed: float
) -> list[Entry]:
    """Set its rounds, and return their rows. A table of the user's own replaces ESPEN's."""
    own = _by_year(name, [x for x in tables if not x.reading.is_espen])
    espen = _by_year(name, [x for x in tables if x.reading.is_espen])
    entries = [entry for year in (own or espen).values() for entry in year]
    site.last_treatment_record = max([0, *own, *espen])
    records = [(x.record, x.row not in x.reading._undated) for x in entries]
    if espen and not own:
        years = unrecorded_years([x.record for x in entries], min(site.years))
        blank = entries[0].record._replace(month=1, coverage=math.nan, drug="ivermectin")
        records += [(blank._replace(year=year), False) for year in years]
    site.assumed_years = sorted({x.year for x, _ in records if math.isnan(x.coverage)})
    site.treated = [
        (x._replace(coverage=assumed) if math.isnan(x.coverage) else x, dated)
        for x, dated in records
    ]
    lost = [year for year, x in espen.items() if year not in own and x[0].record.coverage > 0]
    if own and lost:
        site.warnings.append(
            f"{entries[0].reading.source} overrides ESPEN's record for {name!r}, and has no row "
            f"for {', '.join(map(str, lost))}, when ESPEN has treatment. Add it if it took place."
        )
    return entries


def give_control(name: str, site: Site, tables: Sequence[Matches]) -> list[Entry]:
    """Set its periods of vector control, and return the rows that they came from."""
    chosen, years = _by_year(name, tables), defaultdict(list)
    for year, entries in chosen.items():
        years[entries[0].record.reduction].append(year)
    site.controlled = sorted((*span, x) for x, own in years.items() for span in spans(own))
    return [entry for entries in chosen.values() for entry in entries]
