"""From a CSV, TSV or xlsx file to rows of text under a recognised header."""

import csv
import datetime
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from sim.errors import InputError
from sim.files import StrPath, decode, read_bytes

MAX_MEGABYTES, MAX_ROWS, MAX_COLUMNS = 50, 200_000, 500
_TITLE_ROWS = 50
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}

Row = tuple[int, list[str]]  # its number in the file, and its cells
Score = Callable[[list[str]], int]  # how many of these headings are known


def plain_word(text: str) -> str:
    """Text without case, accents, spaces or punctuation. A percent sign becomes the word."""
    letters = unicodedata.normalize("NFKD", text.replace("%", "percent")).casefold()
    return "".join(filter(str.isalnum, letters))


@dataclass
class Sheet:
    """The rows under a header. They are read as they are asked for, and only once."""

    source: str
    form: str  # how it was saved, in words
    separator: str | None
    header_row: int
    header: list[str]
    rows: Iterator[Row]


def _found_header(rows: Iterator[Row], score: Score) -> tuple[int, Row | None]:
    """The best header among the first rows, with its score."""
    scored = [
        (score(cells), (number, cells)) for number, cells in itertools.islice(rows, _TITLE_ROWS)
    ]
    return max(scored, key=lambda pair: pair[0], default=(0, None))


def _csv_rows(text: str, separator: str, source: str, strict: bool = True) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    if strict and text.count('"') % 2:
        reader = csv.reader(
            io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True
        )
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(
                f"{source}, row {number}: a quotation mark is not closed ({error})."
            ) from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date):
        return value.strftime("%Y-%m-%d")
    if isinstance(value, int | float) and "%" in re.sub(r'".*?"|\\.', "", cell.number_format or ""):
        return f"{value * 100:.12g}%"
    return "" if value is None else str(value)


def _workbook_rows(page: Any, source: str) -> Iterator[Row]:
    page.reset_dimensions()  # some programs record a wrong size
    try:
        for number, cells in enumerate(page.iter_rows(), 1):
            yield number, [_cell_text(cell) for cell in cells[:MAX_COLUMNS]]
    except Exception as error:  # a damaged file can fail anywhere in the library
        raise InputError(f"{source}: is a damaged workbook ({error}).") from None


def _workbook(
    data: bytes, source: str, sheet: str | None
) -> dict[str, Callable[[], Iterator[Row]]]:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked <= 8e6 * MAX_MEGABYTES:
            with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:
        raise InputError(f"{source}: is not a readable .xlsx workbook ({error}).") from None
    if unpacked > 8e6 * MAX_MEGABYTES:
        raise InputError(f"{source}: unpacks to more than the limit of {8 * MAX_MEGABYTES} MB.")
    if sheet is not None and sheet not in book.sheetnames:
        raise InputError(f"{source}: sheet must be one of {book.sheetnames}, got {sheet!r}.")
    pages = [page for page in book.worksheets if sheet in (None, page.title)]
    return {page.title: lambda page=page: _workbook_rows(page, source) for page in pages}  # type: ignore[misc]


def _limited(rows: Iterable[Row], after: int, source: str) -> Iterator[Row]:
    filled = (
        (number, cells) for number, cells in rows if number > after and any(map(str.strip, cells))
    )
    for count, row in enumerate(filled):
        if count == MAX_ROWS:
            raise InputError(f"{source}: has more than the limit of {MAX_ROWS:,} rows.")
        yield row


def open_sheet(
    path: StrPath, score: Score, encoding: str | None = None, sheet: str | None = None
) -> Sheet:
    """Find the table in a file: the separator or sheet, and the row, with the best header."""
    data, source, separator = read_bytes(path, MAX_MEGABYTES), str(path), None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: is an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        pages = _workbook(data, source, sheet)
        found = {name: _found_header(rows(), score) for name, rows in pages.items()}
        name = max(found, key=lambda key: found[key][0])
        rivals = [other for other in found if found[other][0] >= min(found[name][0], 3)]
        if len(rivals) > 1 and found[name][0] >= 3:
            raise InputError(
                f"{source}: the sheets {rivals} all hold tables. Name one with `sheet`."
            )
        header, rows, form = found[name][1], pages[name](), f"workbook, sheet {name!r}"
    else:
        text, used = decode(data, path, encoding)
        if text.count("\n") > 2 * MAX_ROWS:
            raise InputError(f"{source}: has more than the limit of {MAX_ROWS:,} rows.")
        found = {
            x: _found_header(_csv_rows(text[:200_000], x, source, False), score)
            for x in _SEPARATORS
        }
        separator = max(found, key=lambda key: found[key][0])
        header, rows = found[separator][1], _csv_rows(text, separator, source)
        form = f"{used} text, separated by {_SEPARATORS[separator]}"
    if header is None or not any(header[1]):
        raise InputError(f"{source}: has no table with a header that is known.")
    if len(header[1]) > MAX_COLUMNS:
        raise InputError(f"{source}: has more than the limit of {MAX_COLUMNS} columns.")
    return Sheet(source, form, separator, *header, _limited(rows, header[0], source))
