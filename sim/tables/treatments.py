"""Rows of treatments."""

import math
import re

from onchotheory.allowed import NON_NEGATIVE, Between
from sim.errors import InputError
from sim.tables.cells import Cells, Table
from sim.tables.records import Reading, Treated, key_of
from sim.tables.sheets import plain_word

COVERAGE_UNITS = ("percent", "fraction")


def _unit_of_bare_numbers(table: Table, stated: str | None) -> str:
    """Whether a coverage without a percent sign is in percent, or a fraction."""
    heading = re.search("percent|pct|fraction", plain_word(table.headings["coverage"]))
    in_heading = None if heading is None else "fraction" if heading[0] == "fraction" else "percent"
    if stated and in_heading not in (None, stated):
        raise InputError(
            f"{table.source}: its heading gives coverage as {in_heading}, but coverage_unit is "
            f"{stated}."
        )
    if unit := stated or in_heading:
        return unit
    bare = [
        (value, cells.row)
        for cells in table.rows
        if cells.text("year")
        and "%" not in cells.texts.get("coverage", "")
        and (value := cells.number("coverage", NON_NEGATIVE, percent=True))
    ]
    (low, low_row), (high, high_row) = min(bare, default=(1, 0)), max(bare, default=(1, 0))
    if high <= 1 or (low > 1 and high >= 2):
        return "fraction" if high <= 1 else "percent"
    raise InputError(
        f"{table.source}: percent and fraction cannot be told apart: coverage is {low:g} in row "
        f"{low_row} "
        f"and {high:g} in row {high_row}. Write % after each percentage, head the column "
        "coverage_percent or coverage_fraction, or give --coverage-unit."
    )


def _drug(cells: Cells, column: str) -> str | None:
    word = plain_word(cells.text(column) or "ivermectin")
    if "mox" in word:
        return "moxidectin"
    if word == "ivermectinset2":
        return "ivermectin-set-2"
    return "ivermectin" if re.search("ivermectin|ivm|mectizan|^ida$", word) else None


def _plain(cells: Cells, unit: str) -> Treated | str:
    in_percent = unit == "percent" or "%" in cells.texts.get("coverage", "")
    village, date, drug = cells.name("village"), cells.date(), _drug(cells, "drug")
    if drug is None:
        raise cells.error("drug", "ivermectin or moxidectin")
    if not village or date is None:
        return "no year" if village else "no village name"
    coverage = cells.number("coverage", Between(0, 100 if in_percent else 1), percent=True)
    if coverage is None:
        return "no coverage"
    rounds = cells.whole("rounds", Between(0, 12, whole=True))
    if rounds and 12 % rounds:
        raise cells.error("rounds", "0, 1, 2, 3, 4, 6 or 12 in the year")
    coverage = round(coverage / 100 if in_percent else coverage, 12) * (rounds != 0)
    return Treated(village, key_of(village), date[0], date[1] or 1, rounds or 1, coverage, drug)


def _espen(cells: Cells) -> Treated | str:
    unit, date = (cells.text("unit") or "").removesuffix(".0"), cells.date()
    treated, requiring, total = (
        cells.number(x, NON_NEGATIVE) for x in ("treated", "requiring", "total")
    )
    if not unit or date is None:
        return "no implementation unit" if not unit else "no year"
    if treated is None and plain_word(cells.text("scheme") or "") != "notdelivered":
        return "no count of people treated"
    drug, coverage = _drug(cells, "scheme"), 0.0
    if treated:
        people = requiring if requiring and requiring >= treated else total
        if drug is None:
            return f"people were treated, but not with ivermectin: {cells.text('scheme')}"
        if not (people or requiring):
            return "people were treated, but no population is given"
        coverage = treated / (people or requiring or math.inf)
    so_far, counted = (
        cells.whole(x, Between(0, 100, whole=True)) for x in ("rounds_so_far", "counted")
    )
    earlier = (
        None if so_far is None else max(so_far - (bool(treated) if counted is None else counted), 0)
    )
    return Treated(
        cells.name("unit_name") or unit,
        unit,
        date[0],
        1,
        1,
        coverage,
        drug or "ivermectin",
        earlier,
    )


def read_treatments(table: Table, reading: Reading, coverage_unit: str | None) -> None:
    """Fill a reading from a table in either treatment layout."""
    if reading.is_espen:
        reading.notes.append(
            "Coverage is people treated over people requiring treatment, or over the total where "
            "that count is 0 or below the number treated. A year's treatment is one round in "
            "January."
        )
    else:
        unit = _unit_of_bare_numbers(table, coverage_unit)
        reading.notes.append(
            f"A coverage without a % sign is read as {unit}, of the whole population. A round "
            "without "
            "a month is in January, and a year without a row has no treatment."
        )
    for cells in table.rows:
        found = _espen(cells) if reading.is_espen else _plain(cells, unit)
        if isinstance(found, Treated):
            first = 12 * found.year + found.month
            months = range(first, first + 12, 12 // found.rounds)
            found = reading.add(cells, found, [(found.unit, month) for month in months]) or ""
        if found:
            reading.remark(cells.row, found)
