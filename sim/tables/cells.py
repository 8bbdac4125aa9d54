"""The values in a table's cells, with errors that name the file, the row and the value."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from onchotheory.allowed import Between
from sim.errors import InputError
from sim.tables.sheets import Sheet, plain_word

_MISSING = {"", "null", "na", "n/a", "#n/a", "nan", "none", "-", "--", "\u2013", "\u2014", "."}
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")  # such as 1,234: a thousand, or a decimal?
_MANY_GROUPS = re.compile(r"[1-9]\d{0,2}(?:([.,])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_MONTHS = (
    *("jan", "fe", "mar", "apr|avr", "may|mai", "jun|juin"),
    *("jul|juil", "aug|aou", "sep", "oct", "nov", "dec"),
)
YEAR = Between(1900, 2200, whole=True)


def month_named(word: str) -> int | None:
    """The number of a month, from its English or French name."""
    return next((i for i, name in enumerate(_MONTHS, 1) if re.match(name, plain_word(word))), None)


class Cells(NamedTuple):
    """The known cells of one row."""

    table: "Table"
    row: int
    texts: dict[str, str]

    def error(self, column: str, allowed: object) -> InputError:
        heading, text = self.table.headings[column], self.texts.get(column, "")
        return InputError(f"{self.place}: {heading} must be {allowed}, got {text[:60]!r}.")

    @property
    def place(self) -> str:
        return f"{self.table.source}, row {self.row}"

    def text(self, column: str) -> str | None:
        """A cell's text, or None if it is missing."""
        text = self.texts.get(column, "")
        return None if text.lower() in _MISSING else text

    def name(self, column: str) -> str:
        """A place's name, which may be any text, even 'NA'."""
        text = unicodedata.normalize("NFC", self.texts.get(column, ""))
        if len(text) > 180 or any(unicodedata.category(c) == "Cc" for c in text):
            raise self.error(column, "printable text of at most 180 characters")
        return text

    def number(self, column: str, allowed: Between, *, percent: bool = False) -> float | None:
        """A number with either decimal mark, or None if it is missing."""
        if (text := self.text(column)) is None:
            return None
        text = unicodedata.normalize("NFKC", text)
        digits = re.sub(
            r"(?<=\d)[ '\u2019](?=\d{3}\b)", "", text.removesuffix("%").strip() if percent else text
        )
        if grouped := _GROUPED.fullmatch(digits):
            whole = allowed.whole and not digits.endswith("000")
            if not (whole or percent or self.table.decimal_mark):
                raise self.error(
                    column, "written without a mark that could be for thousands or decimals"
                )
            is_decimal = percent or grouped[1] == self.table.decimal_mark
            digits = digits if is_decimal else digits.replace(grouped[1], "")
        elif grouped := _MANY_GROUPS.fullmatch(digits):
            digits = digits.replace(grouped[1], "")
        digits = digits.replace(",", ".")
        try:
            return float(
                allowed.check(column, float(digits) if _NUMBER.fullmatch(digits) else math.nan)
            )
        except ValueError:
            raise self.error(column, allowed) from None

    def whole(self, column: str, allowed: Between) -> int | None:
        """A whole number, or None if it is missing."""
        value = self.number(column, allowed)
        return None if value is None else int(value)

    def date(self) -> tuple[int, int | None] | None:
        """The year and any month, from a `year` that may be a date, and from `month`."""
        if (text := self.text("year")) is None:
            return None
        month = None
        if _NUMBER.fullmatch(re.sub(r"^(\d)[, ](?=\d{3}$)|,(?=0+$)", r"\1", text)):
            year = self.whole("year", YEAR)
        else:
            year, month = self._spelt_date(text)
        if (given := self.text("month")) is not None:
            stated = month_named(given) or self.whole("month", Between(1, 12, whole=True))
            if month not in (None, stated):
                raise self.error("month", f"that of the date {text!r}")
            month = stated
        assert year is not None
        return year, month

    def _spelt_date(self, text: str) -> tuple[int, int]:
        parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"[T ]\d\d?:\d\d.*", "", text))
        years = [int(x) for x in parts if x.isdigit() and len(x) == 4]
        small = [int(x) for x in parts if x.isdigit() and len(x) <= 2]
        months = {month for x in parts if not x.isdigit() and (month := month_named(x))}
        if not months and len(years) == 1 and len(parts) == len(small) + 1:
            months = {
                x for x in (small[:1] if parts[0] == str(years[0]) else small) if 1 <= x <= 12
            }
            if len(months) == 2 and self.table.month_position is not None:
                months = {small[self.table.month_position]}
        if len(years) != 1 or not months or not YEAR.low <= years[0] <= YEAR.high:
            raise self.error("year", "a year from 1900 to 2200, or a date such as 2001-03-15")
        if len(months) > 1:
            raise self.error(
                "year", "a date whose day and month can be told apart, such as 2001-03-04"
            )
        return years[0], months.pop()


class Table:
    """The known columns of a sheet. What one cell leaves open, the others may settle."""

    def __init__(self, sheet: Sheet, columns: Mapping[str, int], numeric: Iterable[str]) -> None:
        self.source = sheet.source
        self.headings = {name: sheet.header[i].strip() for name, i in columns.items()}
        self.rows = [self._known(sheet, columns, *row) for row in sheet.rows]
        texts = {row.texts.get(name, "").rstrip("% ") for name in numeric for row in self.rows}
        marks = {
            x[1]
            for text in texts
            if (x := re.fullmatch(r"\d*([.,])\d+", text)) and not _GROUPED.fullmatch(text)
        }
        usual = "." if sheet.separator in (",", None) else None
        self.decimal_mark = marks.pop() if len(marks) == 1 else None if marks else usual
        dates = [
            re.match(r"(\d\d?)\D(\d\d?)\D\d{4}", row.texts.get("year", "")) for row in self.rows
        ]
        days = {i for x in dates if x for i in (0, 1) if int(x[i + 1]) > 12}
        self.month_position = 1 - days.pop() if len(days) == 1 else None

    def _known(
        self, sheet: Sheet, columns: Mapping[str, int], number: int, cells: list[str]
    ) -> Cells:
        if sheet.separator and any(map(str.strip, cells[len(sheet.header) :])):
            raise InputError(
                f"{sheet.source}, row {number}: has {len(cells)} cells under {len(sheet.header)} "
                f"headings, ending {cells[-1][:40]!r}. Put quotes around a value that holds "
                f"{sheet.separator!r}."
            )
        return Cells(
            self,
            number,
            {name: " ".join(cells[i].split()) for name, i in columns.items() if i < len(cells)},
        )
