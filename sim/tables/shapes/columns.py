"""Taking the known columns out of a sheet, and accounting for the others."""

import re
from collections.abc import Collection

from sim.errors import InputError
from sim.tables.files.sheets import MAX_COLUMNS, Sheet
from sim.tables.places import key_of
from sim.tables.records import Reading
from sim.tables.shapes.headings import (
    cell_tells_of,
    heading_tells_of,
    is_espen_extra,
    is_wider_area,
)
from sim.tables.shapes.layouts import EVERY, Layout, Stamp
from sim.tables.values.cells import Cells, Table
from sim.tables.words import Faulty, Number, plain_word, show_rows

MARGIN = "margin"  # the first cell of a row, where no column is read from it: it may say "Total"
_ABOUT_THE_TEST = "method|techni|indicat|marker|^(type|kind|exam|examen|examination|sample)$"
_SET_ASIDE = "or set it aside with --ignore-column {0!r} (in Python, ignore_columns=[{0!r}])."


def field_name(column: str, stamp: Stamp) -> str:
    """Such as 'examined', 'examined 1987' or 'coverage round 2'."""
    return " ".join(filter(None, [column, stamp[0], stamp[1] and f"round {stamp[1]}"]))


def _tidy(text: str) -> str:
    return text if isinstance(text, Number | Faulty) else " ".join(text.split())


class _Unused:
    """The columns that are not read, and what their cells hint at."""

    def __init__(self, sheet: Sheet, used: Collection[int], aside: Collection[str], espen: bool):
        self.sheet, self.used, self.aside, self.espen = sheet, used, aside, espen
        self.filled: set[int] = set()
        self.hints: dict[int, str] = {}
        self.faulty: list[int] = []
        self.areas = {i for i, x in enumerate(sheet.header) if is_wider_area(x) and not espen}
        self._above: dict[int | str, str] = {}
        self._area_of: dict[tuple[int, str, str], str] = {}

    def heading(self, i: int) -> str:
        return "".join(self.sheet.header[i : i + 1]) or f"column {i + 1}"

    def watch(self, cells: Cells, row: list[str]) -> None:
        for i, text in enumerate(row):
            if i in self.used or not text.strip():
                continue
            self.filled.add(i)
            if isinstance(text, Faulty):
                self.faulty += [cells.row] * text.startswith("a quotation")
            elif i in self.areas:
                self._above[i] = text
            elif not self.espen and len(text) < 40 and text != self._above.get(i):
                self._above[i] = text
                if about := cell_tells_of(text):
                    self.hints.setdefault(i, f"{about}, as row {cells.row} has {text.strip()!r}")
        self._watch_namesakes(cells)

    def _watch_namesakes(self, cells: Cells) -> None:
        """A region matters only if it tells two places apart. Any name may be given once."""
        self._above["district"] = cells.texts.get("district") or self._above.get("district", "")
        village, district = cells.texts.get("village", ""), self._above["district"]
        name = village or cells.texts.get("district")
        for i in self.areas & self._above.keys() if name and "total" not in name.lower() else ():
            area = self._above[i]
            first = self._area_of.setdefault((i, key_of(village), key_of(district)), area)
            if key_of(first) != key_of(area):
                self.hints.setdefault(i, f"a district, as {name!r} is in {first!r} and {area!r}")

    def account(self, table: Table) -> None:
        named = {i for i, x in enumerate(self.sheet.header) if x and i not in self.used}
        for i in sorted(named | self.filled):
            heading = self.heading(i)
            table.reading.ignored_columns.append(heading)
            harmless = plain_word(heading) in self.aside or (self.espen and is_espen_extra(heading))
            about = self._about(i, table.reading)
            if about and i in self.filled and not harmless:
                problem = (
                    f"{table.source}, row {self.sheet.header_row}: the column {heading[:60]!r} is "
                    f"not understood here, and may change the meaning: it seems to give {about}. "
                    "Give it a heading that this kind of table has (see docs/input-files.md), "
                )
                table.problems[problem + _SET_ASIDE.format(heading[:60])] = self.sheet.header_row
        if self.faulty:
            table.reading.notes.append(
                "A quotation mark that is not closed, in a column that is not used, is read as "
                f"plain text ({show_rows(self.faulty, 20)})."
            )

    def _about(self, i: int, reading: Reading) -> str | None:
        heading, holds = self.heading(i), reading.holds
        if reading.layout.endswith("each year") and re.search(r"(19|20)\d\d", heading):
            return "another year's values"
        if holds == "surveys" and re.search(_ABOUT_THE_TEST, plain_word(heading)):
            return "a test"
        if holds == "vector control" and re.search("^cov|coverage|couvert", plain_word(heading)):
            return "treatments"
        about = heading_tells_of(heading) or self.hints.get(i)
        # A table of vector control may well say how it was done, in words other than yes and no.
        means = re.search("insecticide|larvicide$|method|type|species", plain_word(heading))
        return None if holds == "vector control" and means else about


def table_of(
    sheet: Sheet, layout: Layout, columns: dict[Stamp, dict[str, int]], aside: Collection[str]
) -> Table:
    """The cells of each row that are in known columns."""
    positions = {field_name(x, stamp): i for stamp, own in columns.items() for x, i in own.items()}
    positions = dict(sorted(positions.items(), key=lambda pair: pair[1]))
    headings = {name: sheet.header[i] for name, i in positions.items()}
    by_year = f"{layout.holds} with columns for each {'year' if max(columns)[0] else 'round'}"
    name = layout.name if set(columns) == {EVERY} else by_year
    form = f"{sheet.form}, with its header in row {sheet.header_row}"
    table = Table(Reading(sheet.source, name, layout.holds, form, headings, [], 0), sheet.separator)
    unused = _Unused(sheet, set(positions.values()), aside, table.reading.is_espen)
    for number, row in sheet.rows:
        table.reading.row_count += 1
        texts = {name: _tidy(row[i]) for name, i in positions.items() if i < len(row)}
        if 0 not in unused.used:
            texts[MARGIN] = _tidy(row[0])
        cells = Cells(table, number, texts, headings)
        if sheet.separator and any(map(str.strip, row[len(sheet.header) :])):
            problem = (
                f"has {len(row)} cells under {len(sheet.header)} headings, ending "
                f"{row[-1][:40]!r}. Put quotes around a value that holds {sheet.separator!r}."
            )
            table.refuse(cells, cells.problem(problem))
        elif any(row[MAX_COLUMNS:]):
            raise InputError(f"{sheet.source}: has more than the limit of {MAX_COLUMNS} columns.")
        else:
            table.rows.append(cells)
            unused.watch(cells, row)
    table.reading.notes += sheet.notes
    unused.account(table)
    return table
