"""Coverages, prevalences and reductions, which may be written as percentages or as fractions."""

import re
from collections.abc import Iterator

from onchotheory.allowed import Between
from sim.errors import InputError
from sim.tables.values.cells import Cells, Table
from sim.tables.words import plain_word, show_rows

UNITS = ("percent", "fraction")
_ANY = Between(0, 10_000)


def unit_in(heading: str) -> str | None:
    found = re.search("(percent|pct|pourcent|porcent)|fraction|proportion", plain_word(heading))
    return None if found is None else "percent" if found[1] else "fraction"


def bare_numbers(
    table: Table, column: str, under: str | None = None
) -> Iterator[tuple[float, Cells]]:
    """The numbers above 0 that have no % sign, under headings of this unit.

    Bad ones are refused later.
    """
    for cells in table.rows:
        text = cells.texts.get(column)
        if text and "%" not in text and unit_in(cells.headings[column]) == under:
            try:
                if value := cells.number(column, _ANY):
                    yield value, cells
            except InputError:
                continue


def refuse_unclear_unit(table: Table, column: str, why: str, cells: Cells) -> None:
    name = column.removeprefix("eligible_")
    table.refuse(
        cells,
        InputError(
            f"{table.source}: percent and fraction cannot be told apart: {name} is {why}. Write % "
            f"after each percentage, or head the column {column}_percent or {column}_fraction"
            f"{', or give --coverage-unit' if name == 'coverage' else ''}."
        ),
    )


def _question_small_percentages(table: Table, column: str) -> None:
    """Question shares under 1 beneath a heading that says percent.

    There 0.68 is more likely a fraction than 0.68%.
    """
    headed = list(bare_numbers(table, column, "percent"))
    small = [cells for value, cells in headed if value <= 1]
    signed = any("%" in x.texts.get(column, "") for x in table.rows)
    if small and (signed or len(small) < len(headed)):
        rows = show_rows((x.row for x in small), 40)
        unit = ", or give --coverage-unit percent" if column.endswith("coverage") else ""
        problem = table.problem(
            f"{small[0].headings[column]} is 1 or less in {rows}, such as "
            f"{small[0].texts[column]!r}, among percentages. If those are fractions, multiply them "
            f"by 100. If not, write % after each{unit}."
        )
        table.refuse(small[0], problem)
    elif small:
        table.warn(
            f"Every {column} is 1% or less, as its heading says percent. Are they fractions?"
        )


def unit_of(table: Table, column: str, stated: str | None = None) -> str:
    """The unit of a column's bare numbers: as stated, or as their sizes show."""
    headings = {x.headings[column] for x in table.rows if column in x.headings}
    in_headings = sorted({unit for heading in headings if (unit := unit_in(heading))})
    if stated and in_headings not in ([], [stated]):
        raise InputError(
            f"{table.source}: its heading gives coverage as {in_headings[0]}, but coverage_unit is "
            f"{stated}."
        )
    if not stated:
        _question_small_percentages(table, column)
    bare = [] if stated else list(bare_numbers(table, column))
    if not bare:
        return stated or next(iter(in_headings), "fraction")
    (low, lowest), (high, highest) = (f(bare, key=lambda x: x[0]) for f in (min, max))
    # A few fractions may be a little over 1, as a census can be too low.
    fractions = high <= 1.5 and 2 * sum(value <= 1 for value, _ in bare) >= len(bare)
    if not (fractions or (low > 1 and high >= 2)):
        why = f"{low:g} in row {lowest.row} and {high:g} in row {highest.row}"
        refuse_unclear_unit(table, column, why, lowest)
    return "fraction" if high < 2 else "percent"


def share(cells: Cells, column: str, unit: str, most: float = 1) -> float | None:
    """A cell as a fraction, or None if it is missing."""
    if (text := cells.text(column)) is None:
        return None
    scale = 100 if "%" in text or (unit_in(cells.headings[column]) or unit) == "percent" else 1
    try:
        value = cells.number(column, Between(0, most * scale), percent=True)
    except InputError:
        if not re.search(r"\d", text):
            raise cells.error(column, "a percentage or a fraction") from None
        capped = f" (up to {most * scale:g} is capped)" if most > 1 else ""
        raise cells.error(column, f"{Between(0, scale)}{capped}") from None
    return round((value or 0) / scale, 12)
