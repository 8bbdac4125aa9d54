"""Taking the known columns out of a sheet."""

import functools
import re
from collections.abc import Collection

from sim.errors import InputError
from sim.tables.files.sheets import MAX_COLUMNS, Sheet
from sim.tables.records import Reading
from sim.tables.shapes.headings import Stamp
from sim.tables.shapes.layouts import Columns, Layout
from sim.tables.shapes.unused import UnusedColumns
from sim.tables.values.cells import Cells, Table
from sim.tables.words import Covered, trimmed

MARGIN = "margin"  # the first cell of a row, where no column is read from it: it may say "Total"


def field_name(column: str, stamp: Stamp) -> str:
    """The name of a column's field, such as 'examined 1987', 'coverage round 2' or 'positive ov16
    5-9'.
    """
    numbered = stamp._replace(round=stamp.round and f"round {stamp.round}")
    return " ".join(filter(None, [column, *numbered]))


@functools.lru_cache(maxsize=1024)
def _years_spanned(text: str) -> int:
    """The rough number of years that a table spans, so that one which would unfold past the limit
    is refused at once.
    """
    spans = re.findall(r"(\d{4})[^\d,;&+]{1,9}(\d{4}|\d\d)(?![\d/-])", text)
    return 1 + sum((int(last) - int(first)) % 100 for first, last in spans if int(last) > 12)


def _layout_in_words(layout: Layout, columns: Columns) -> str:
    varied = [name for name in Stamp._fields if any(getattr(x, name) for x in columns)]
    each = "".join(varied[:1]).replace("ages", "range of ages")
    return f"{layout.holds} with columns for each {each}" if each else layout.name


def table_of(sheet: Sheet, layout: Layout, columns: Columns, aside: Collection[str]) -> Table:
    """The cells of each row that are in known columns."""
    positions = {field_name(x, stamp): i for stamp, own in columns.items() for x, i in own.items()}
    positions = dict(sorted(positions.items(), key=lambda pair: pair[1]))
    headings = {name: sheet.header[i] for name, i in positions.items()}
    form = f"{sheet.form}, with its header in row {sheet.header_row}"
    name = _layout_in_words(layout, columns)
    reading = Reading(sheet.source, name, layout.holds, form, headings, [], 0, notes=sheet.notes)
    table, records = Table(reading, sheet.separator), 0
    unused = UnusedColumns(sheet, table, set(positions.values()), aside)
    for number, row in sheet.rows:
        reading.row_count += 1
        found = {name: row[i] for name, i in positions.items() if i < len(row)}
        texts = {name: trimmed(x) for name, x in found.items()}
        if 0 not in unused.used:
            texts[MARGIN] = trimmed(row[0])
        digest = hash("\0".join(" ".join(x.split()) for x in row).rstrip("\0").casefold())
        cells = Cells(table, number, texts, headings, sheet.captions, digest)
        if merged := {name: x for name, x in found.items() if isinstance(x, Covered)}:
            table.merged[number] = merged
        ends = f"{texts.get('first_year', '')[:9]}-{texts.get('last_year', '')[:9]}"
        records += _years_spanned(texts.get("year") or ends)
        table.refuse_past_limit(records)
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
    unused.account()
    return table
