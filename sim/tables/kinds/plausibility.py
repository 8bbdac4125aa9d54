"""Records that can hardly be meant, whatever shape of table they came in."""

import datetime

from sim.tables.records import Controlled, Treated, years_of
from sim.tables.values.cells import Table
from sim.tables.words import show_rows

_FIRST_IVERMECTIN = 1980  # it was first tried in people in the early 1980s


def _warn_of(table: Table, years: dict[int, int], what: str, effect: str) -> None:
    if years:
        shown = ", ".join(map(str, sorted(set(years.values()))[:5]))
        table.warn(
            f"A date is {what}: {shown}, in {show_rows(years, 10)}. {effect} Correct it if it is a "
            "slip.",
            serious=True,
        )


def check_records(table: Table) -> None:
    today, future, early = datetime.date.today(), dict[int, int](), dict[int, int]()
    for record, row in zip(table.reading.records, table.reading.rows, strict=True):
        year = years_of(record)[-1]
        month = (
            1 if isinstance(record, Controlled) or row in table.reading._undated else record.month
        )
        if (year, month or 1) > (today.year, today.month):
            future[row] = year
        if isinstance(record, Treated) and year < _FIRST_IVERMECTIN and record.coverage != 0:
            early.setdefault(row, year)
    _warn_of(table, future, "after today", "A forecast takes that as past, and plans after it.")
    _warn_of(table, early, "before ivermectin was in use", "A forecast takes that as treatment.")
