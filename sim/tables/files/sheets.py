"""From a CSV, TSV or xlsx file, or a DataFrame, to rows of text under a recognised header."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from sim.errors import InputError
from sim.files import StrPath, decode, read_bytes
from sim.tables.files.text import SEPARATORS, text_rows
from sim.tables.files.workbooks import Workbook, text_of, unescaped
from sim.tables.subjects import subject_of
from sim.tables.words import Faulty, NumberedRow, plain_word, show_rows

MAX_MEGABYTES, MAX_ROWS, MAX_COLUMNS = 50, 500_000, 1100
_TITLE_ROWS = 50

# How surely these headings make a table (0 if they do not), and how many of them are known.
Score = Callable[[list[str]], tuple[int, int]]


@dataclass
class Sheet:
    """The rows under a header. They are read as they are asked for, and only once."""

    source: str
    form: str  # how it was saved, in words
    separator: str | None
    header_row: int
    header: list[str]
    rows: Iterator[NumberedRow]
    captions: tuple[str, ...]  # the text above the header, and the name of a workbook's sheet
    notes: list[str]  # about what else the file holds


class _HeaderGuess(NamedTuple):
    """A row, or two stacked, that may be the header."""

    score: tuple[int, int] = (0, 0)
    row: int = 0
    cells: tuple[str, ...] = ()
    above: tuple[NumberedRow, ...] = ()


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    """Two rows as one header. An upper heading reaches over the empty cells to its right."""
    header, band = [], ""
    for over, under in itertools.zip_longest(upper, lower, fillvalue=""):
        band = over.strip() or (band if under.strip() else "")
        header.append(band if band == under.strip() else f"{band} {under}".strip())
    return header


def _with_telling_bands(upper: list[str], lower: list[str]) -> list[str]:
    """A header without the bands that only group its columns, such as WHO's "Sites"."""
    pairs = itertools.zip_longest(_stacked(upper, lower), lower, fillvalue="")
    bands = ((both, under, both.removesuffix(under.strip())) for both, under in pairs)
    return [
        both
        if not under.strip() or any(subject_of(band)) or re.search(r"\d|(?i:crab)", band)
        else under
        for both, under, band in bands
    ]


def _is_data(upper: list[str], lower: list[str]) -> bool:
    """The only numbers in a header's lower row are rounds or years, and `year` has several."""
    numbers = [x.strip() for x in lower if re.fullmatch(r"\s*\d[\d.,]* ?%?\s*", x)]
    years = [i for i, x in enumerate(lower) if re.fullmatch(r"\s*(19|20)\d\d(\.0)?\s*", x)]
    if len(years) == 1 and re.fullmatch(
        "year|annee|ano", plain_word("".join(upper[years[0] :][:1]))
    ):
        return True
    return sum(x not in ("1", "2", "3", "4") for x in numbers) > len(years)


def _best_header(rows: Iterator[NumberedRow], score: Score) -> _HeaderGuess:
    """The first of the best headers, of one row or two, near the top."""
    top = tuple(row for row in itertools.islice(rows, _TITLE_ROWS) if any(map(str.strip, row[1])))

    def guesses() -> Iterator[tuple[int, list[str], int]]:
        """A header's last row, its headings, and how many rows are above it."""
        for i, (number, cells) in enumerate(top):
            if i and not _is_data(upper := top[i - 1][1], cells):
                yield number, _stacked(upper, cells), i - 1
                if any(subject_of(band).tests for band in upper[1:MAX_COLUMNS]):
                    yield number, _with_telling_bands(upper, cells), i - 1
            yield number, cells, i

    headers = (
        _HeaderGuess(score(header[: MAX_COLUMNS + 1]), number, tuple(header), top[:above])
        for number, header, above in guesses()
    )
    return max(headers, key=lambda header: header.score, default=_HeaderGuess())


def _refuse_past(count: int, limit: int, things: str, source: str) -> None:
    if count > limit:
        raise InputError(f"{source}: has more than the limit of {limit:,} {things}.")


def _below(header: _HeaderGuess, rows: Iterable[NumberedRow], source: str) -> Iterator[NumberedRow]:
    filled = (row for row in rows if row[0] > header.row and any(map(str.strip, row[1])))
    for count, row in enumerate(filled, 1):
        _refuse_past(count, MAX_ROWS, "rows", source)
        yield row


def _sheet(
    source: str,
    form: str,
    header: _HeaderGuess,
    rows: Iterable[NumberedRow],
    separator: str | None = None,
) -> Sheet:
    if not header.cells:
        raise InputError(f"{source}: has no table with a header that is known.")
    _refuse_past(len(header.cells), MAX_COLUMNS, "columns", source)
    for cell in header.cells:
        if isinstance(cell, Faulty):
            raise InputError(f"{source}, row {header.row}: {cell}.")
    title = " ".join(" ".join(dict.fromkeys(x for _, row in header.above for x in row)).split())
    above = show_rows(number for number, _ in header.above)
    notes = [f"Above the header ({above}): {title[:200].rstrip('.')!r}."] if title else []
    cells, rows = [" ".join(x.split()) for x in header.cells], _below(header, rows, source)
    return Sheet(
        source, form, separator, header.row, cells, rows, ((title,) if title else ()), notes
    )


def _open_workbook(data: bytes, source: str, score: Score, name: str | None) -> Sheet:
    book = Workbook(data, source, 8 * MAX_MEGABYTES, MAX_COLUMNS)
    if name is not None and name not in book.pages:
        raise InputError(f"{source}: sheet must be one of {list(book.pages)}, got {name!r}.")
    names = [name] if name else [x for x in book.pages if x not in book.hidden]
    headers = {x: _best_header(book.rows(x), score) for x in names}
    surest = max((header.score[0] for header in headers.values()), default=0)
    if surest and len(tables := [x for x in names if headers[x].score[0] == surest]) > 1:
        raise InputError(f"{source}: the sheets {tables} all hold tables. Name one with `sheet`.")
    if not any(header.cells for header in headers.values()):
        hidden = (
            f" A hidden sheet is read only if it is named: {book.hidden}." if book.hidden else ""
        )
        raise InputError(f"{source}: has no table with a header that is known.{hidden}")
    name = max(names, key=lambda x: (headers[x].score, bool(headers[x].cells)))
    sheet = _sheet(source, f"workbook, sheet {name!r}", headers[name], book.rows(name))
    sheet.captions += (name,)
    if others := [
        repr(x) + (" (hidden)" if x in book.hidden else "") for x in book.pages if x != name
    ]:
        sheet.notes.append(f"Sheets not read: {', '.join(others)}.")
    if name in book.with_hidden_cells:
        sheet.notes.append("The sheet has hidden rows or columns, which are read like the others.")
    return sheet


def open_file(path: StrPath, score: Score, encoding: str | None, sheet: str | None) -> Sheet:
    """Find the table in a file: the separator or sheet, and the row, with the best header."""
    data, source = read_bytes(path, MAX_MEGABYTES), str(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: is an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _open_workbook(data, source, score, sheet)
    text, used = decode(data, path, encoding)
    text = unescaped(text)
    _refuse_past(text.count("\n") // 2, MAX_ROWS, "rows", source)
    headers = {x: _best_header(text_rows(text[:200_000], x), score) for x in SEPARATORS}
    separator = max(headers, key=lambda x: headers[x].score)
    form = f"{used} text, separated by {SEPARATORS[separator]}"
    found = _sheet(source, form, headers[separator], text_rows(text, separator), separator)
    found.notes += (
        [f"It is not a workbook, so it has no sheet {sheet!r}."] if sheet is not None else []
    )
    return found


def open_frame(frame: pd.DataFrame, source: str, score: Score) -> Sheet:
    """A DataFrame, with its rows numbered as in a file. A named index counts as columns."""
    _refuse_past(len(frame), MAX_ROWS, "rows", source)
    _refuse_past(len(frame.columns), MAX_COLUMNS, "columns", source)
    named = [x for x in frame.index.names if x is not None and x not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    header = [" ".join(map(text_of, x if isinstance(x, tuple) else [x])) for x in frame.columns]
    columns = [(x.to_numpy(), x.isna().to_numpy()) for _, x in frame.items()]

    def rows() -> Iterator[NumberedRow]:
        yield 1, header
        for i in range(len(frame)):
            yield i + 2, ["" if missing[i] else text_of(x[i]) for x, missing in columns]

    return _sheet(source, "a DataFrame", _best_header(rows(), score), rows())
