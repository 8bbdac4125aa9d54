"""Rows of vector control."""

import itertools

from sim.tables.kinds.treatments import place_in
from sim.tables.places import Place, settle
from sim.tables.records import Controlled
from sim.tables.values.cells import Cells, Table
from sim.tables.values.dates import when
from sim.tables.values.shares import share, unit_of


def spans(years: list[int]) -> list[tuple[int, int]]:
    """The first and last of each unbroken run of years.

    >>> spans([1990, 1991, 1992, 1995])
    [(1990, 1992), (1995, 1995)]
    """
    runs = itertools.groupby(enumerate(years), lambda pair: pair[1] - pair[0])
    return [(run[0][1], run[-1][1]) for run in (list(run) for _, run in runs)]


def read_control(table: Table) -> None:
    """Fill a reading from a table of vector control. Periods may overlap only if they agree."""
    unit = unit_of(table, "reduction")

    def read(cells: Cells) -> tuple[Place, list[int], float | None]:
        place, date = place_in(cells), when(cells, ranges=True)
        if date.month is not None:
            raise cells.error("year", "a year, or a range of years such as 1975-1989")
        return place, date.years, share(cells, "reduction", unit)

    found = list(table.each(read))
    table.refuse_past_limit(sum(len(years) for _, (_, years, _) in found))
    settled = settle(place for _, (place, _, _) in found)
    earlier: dict[tuple[Place, int], tuple[float | None, int]] = {}
    for cells, (written, years, reduction) in found:
        place = settled[written]
        others = {year: earlier.setdefault((place, year), (reduction, cells.row)) for year in years}
        for year, (other, row) in [x for x in others.items() if x[1][0] != reduction][:1]:
            how = f"reduction is {reduction} here and {other} there"
            table.refuse(
                cells, cells.problem(f"conflicts with row {row} for {place} in {year}: {how}.")
            )
        for span in spans(years):
            record = Controlled(place.name, place.district, *span, reduction)
            if other_row := table.earlier(cells, record, [(place, span)], lambda *_: None):
                table.reading.remark(cells.row, f"repeats row {other_row.row}")
            else:
                table.add(cells, place, record)
    table.note("Both the first and the last year of a period had vector control.")
    if any("%" not in (cells.texts.get("reduction") or "%") for cells in table.rows):
        table.note(f"A reduction without a % sign is read as {unit}.")
