"""Records that can hardly be meant. They are checked once, whatever shape of table they came in."""

import datetime
import math
import re
from collections.abc import Callable
from typing import Any

from sim.tables.records import Controlled, years_of
from sim.tables.shapes.layouts import COUNT_THEM
from sim.tables.values.cells import Table
from sim.tables.words import show_rows

_FIRST_RECORD = 1930  # no programme's records are older
_FIRST_IVERMECTIN = 1980  # it was first tried in people in the early 1980s

_COUNTED = ("examined", "positive", "cmfl", "flies", "positive_pools")
_MISSING_CODE = (
    "A number such as 999 is taken as written ({}). If it is a code for no value, empty the cell."
)


def _rows_where(table: Table, odd: Callable[[Any], object]) -> dict[int, Any]:
    """Each row that has such a record, with the first of them."""
    found: dict[int, Any] = {}
    for row, record in zip(table.reading.rows, table.reading.records, strict=True):
        if odd(record):
            found.setdefault(row, record)
    return found


def _years_and_rows(found: dict[int, Any], end: int) -> str:
    years = sorted({years_of(record)[end] for record in found.values()})
    return f"{', '.join(map(str, years[:5]))}, in {show_rows(found, 10)}"


def _check_dates(table: Table) -> None:
    today = datetime.date.today()

    def is_to_come(record: Any) -> bool:
        month = 1 if isinstance(record, Controlled) else record.month or 1
        return (years_of(record)[-1], month) > (today.year, today.month)

    if found := _rows_where(table, lambda x: years_of(x)[0] < _FIRST_RECORD):
        problem = table.problem(
            f"a year must be {_FIRST_RECORD} or later, got {_years_and_rows(found, 0)}. A year "
            "that is typed into a cell formatted as a date becomes a day in 1905."
        )
        table.problems[str(problem)] = min(found)
    if found := _rows_where(table, is_to_come):
        table.warn(
            f"A date is after today: {_years_and_rows(found, -1)}. A forecast takes it as past, "
            "and plans from after it. Correct it if it is a slip.",
            serious=True,
        )


def _check_treatments(table: Table) -> None:
    if found := _rows_where(table, lambda x: x.year < _FIRST_IVERMECTIN and x.coverage != 0):
        table.warn(
            f"Treatment is dated before ivermectin was in use: {_years_and_rows(found, 0)}. "
            "Correct it if it is a slip, or is vector control.",
            serious=True,
        )
    # A programme may start very small, but hardly falls to that once it is under way.
    under_way: dict[str, int] = {}
    for x in (x for x in table.reading.records if x.coverage > 0.1):
        under_way[x.unit] = min(x.year, under_way.get(x.unit, x.year))
    found = _rows_where(
        table, lambda x: 0 < x.coverage <= 0.01 and x.year >= under_way.get(x.unit, math.inf)
    )
    if found:
        table.warn(
            f"A coverage falls to 1% or less ({show_rows(found, 10)}), and is taken as written. If "
            "it is a fraction among percentages, multiply it by 100."
        )


def _check_surveys(table: Table) -> None:
    examined = [x.examined for x in table.reading.records]
    heading = table.reading.columns.get("examined", "examined")
    if len(table.rows) > 1 and set(examined) == {1}:
        raise table.problem(f"{heading} is 1 in every row. {COUNT_THEM}")
    if len(examined) > 1 and examined == list(range(1, len(examined) + 1)):
        raise table.problem(
            f"{heading!r} is 1, 2, ..., so it numbers the rows. Set it aside with --ignore-column, "
            "and give the number of people in a column `examined`."
        )
    if found := _rows_where(table, lambda x: x.cmfl and not x.positive):
        table.warn(f"The CMFL is above 0 where nobody is positive ({show_rows(found, 10)}).")


def _check_missing_codes(table: Table) -> None:
    for cells in table.rows:
        texts = {x: cells.texts.get(x, "").removesuffix(".0") for x in _COUNTED}
        everyone = texts["examined"] == texts["positive"] == "99"
        if everyone or any(re.fullmatch("999+", x) for x in texts.values()):
            table.doubt(cells, _MISSING_CODE, serious=True)


def check_records(table: Table) -> None:
    _check_missing_codes(table)
    _check_dates(table)
    if table.reading.holds == "treatments":
        _check_treatments(table)
    elif table.reading.holds == "surveys":
        _check_surveys(table)
