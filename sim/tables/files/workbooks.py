"""Rows of an xlsx workbook, as they appear on the screen."""

import datetime
import io
import itertools
import numbers
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from sim.errors import InputError
from sim.tables.words import Covered, CoveredNumber, Faulty, Number, NumberedRow

_LAST_ROW = 1_048_576
_STRICT, _USUAL = b"http://purl.oclc.org/ooxml/", b"http://schemas.openxmlformats.org/"
_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}


def unescaped(text: str) -> str:
    """A cell's text with Excel's codes for line breaks and tabs, such as _x000D_, turned back."""
    return re.sub("_x00(0[9AD]|20|A0)_", " ", text, flags=re.IGNORECASE) if "_x00" in text else text


def text_of(value: object) -> str:
    """A stored value as a cell's text."""
    if isinstance(value, datetime.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return Number(str(value).removesuffix(".0"))
    return "" if value is None else unescaped(str(value))


def _shown(cell: Any) -> str:
    """A cell as the spreadsheet shows it.

    Only a bare % in a format multiplies: a quoted one is shown, and one after _ is a gap.
    """
    text = text_of(cell.value)
    if isinstance(text, Number) and "%" in (form := cell.number_format or ""):
        if "%" in re.sub(r'".*?"|[\\_*].|\[.*?\]', "", form):
            return Number(f"{cell.value * 100:.12g}%")
        if "%" in re.sub(r"[_*].", "", form):
            return Number(f"{text}%")
    return text


def _transitional(parts: zipfile.ZipFile) -> bytes:
    """A workbook in the Strict format as an ordinary one. For our needs only the names differ."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as copy:
        for name in parts.namelist():
            contents = parts.read(name)
            for strict, usual in _NAMESPACES.items():
                contents = contents.replace(_STRICT + strict, _USUAL + usual)
            copy.writestr(name, contents)
    return data.getvalue()


def _quietly(rows: Iterator[list[str]]) -> Iterator[list[str]]:
    """Read without the library's warnings of styles that it skips, such as data bars."""
    while True:
        with warnings.catch_warnings(action="ignore"):
            some = list(itertools.islice(rows, 64))
        if not some:
            return
        yield from some


def _covered(value: str, first_row: int) -> str:
    if isinstance(value, Faulty):
        return value
    cell = CoveredNumber(value) if isinstance(value, Number) else Covered(value)
    cell.first_row = first_row
    return cell


class Workbook:
    """An xlsx file.

    Its sheets are streamed, so merged cells and formulas are looked up beside them.
    """

    def __init__(self, data: bytes, source: str, max_megabytes: int, max_columns: int) -> None:
        self.data, self.source, self.max_columns = data, source, max_columns
        try:
            self.parts = zipfile.ZipFile(io.BytesIO(data))
            small = sum(part.file_size for part in self.parts.infolist()) <= 1e6 * max_megabytes
            if small and _STRICT in self.parts.read("_rels/.rels"):
                self.data = _transitional(self.parts)
            self.values = self._load(data_only=True) if small else None
        except Exception as error:  # a damaged file can fail anywhere in the library
            raise InputError(f"{source}: is not a readable .xlsx workbook ({error}).") from None
        if self.values is None:
            raise InputError(f"{source}: unpacks to more than the limit of {max_megabytes} MB.")
        self.pages = {page.title: page for page in self.values.worksheets}
        self.hidden = [name for name, page in self.pages.items() if page.sheet_state != "visible"]
        self.with_hidden_cells: set[str] = set()

    def _load(self, data_only: bool) -> Any:
        import openpyxl

        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter
            return openpyxl.load_workbook(
                io.BytesIO(self.data), read_only=True, data_only=data_only
            )

    @cached_property
    def _formulas(self) -> Any:
        return self._load(data_only=False)

    @cached_property
    def _never_calculated(self) -> bool:
        """Whether the formulas have no real values.

        Some programs save 0 for each, and ask the spreadsheet to work them out.
        """
        books = (self.parts.read(x) for x in self.parts.namelist() if x.endswith("/workbook.xml"))
        return any(re.search(rb'fullCalcOnLoad="(1|true)"', book) for book in books)

    def _cell(self, cell: Any, formula: Any) -> str:
        unsaved = cell.value is None and cell.data_type != "str"
        if formula.data_type == "f" and (unsaved or (cell.value == 0 and self._never_calculated)):
            return Faulty(
                f"the formula {getattr(formula.value, 'text', formula.value)} in "
                f"{formula.coordinate} has no saved value. Open the workbook in a spreadsheet "
                "program and save it again"
            )
        return _shown(cell)

    def _stored_rows(self, name: str, has_formulas: bool) -> Iterator[list[str]]:
        pages = [self.pages[name], *([self._formulas[name]] if has_formulas else [])]
        for page in pages:
            page.reset_dimensions()  # some programs record a wrong size
        for rows in itertools.islice(zip(*(x.iter_rows() for x in pages), strict=True), _LAST_ROW):
            cells = list(map(self._cell, rows[0], rows[-1]))
            while cells and not cells[-1]:
                cells.pop()
            yield cells

    def rows(self, name: str) -> Iterator[NumberedRow]:
        """A sheet's rows. A merged cell's value stands in each cell that it covers."""
        from openpyxl.utils import range_boundaries

        try:
            xml = self.parts.read(self.pages[name]._worksheet_path)
            merged: dict[int, list[tuple[int, int, int]]] = {}
            for span in re.findall(rb"""<(?:\w+:)?mergeCell\s+ref=["']([\w:]+)""", xml):
                left, top, right, bottom = range_boundaries(span.decode())
                merged.setdefault(top, []).append((left - 1, min(right, self.max_columns), bottom))
            if re.search(rb'<(?:\w+:)?(?:row|col) [^>]*hidden="(?:1|true)"', xml):
                self.with_hidden_cells.add(name)
            stored = self._stored_rows(name, bool(re.search(rb"<(?:\w+:)?f[ >]", xml)))
            del xml
            covering: dict[int, tuple[str, int]] = {}  # by column: a value, and its last row
            for number, cells in enumerate(_quietly(stored), 1):
                own = {}
                for left, right, bottom in merged.get(number, ()):
                    if left < len(cells) and cells[left]:
                        own[left], copy = cells[left], _covered(cells[left], number)
                        covering |= dict.fromkeys(range(left, right), (copy, bottom))
                covering = {i: x for i, x in covering.items() if x[1] >= number}
                for i, (value, _) in covering.items():
                    cells += [""] * (i + 1 - len(cells))
                    cells[i] = own.get(i, value)
                yield number, cells
        except Exception as error:
            raise InputError(f"{self.source}: is a damaged workbook ({error}).") from None
