"""Years, months, dates and ranges of years, as people write them."""

import calendar
import contextlib
import datetime
import re
from typing import NamedTuple

from onchotheory.allowed import Between
from sim.tables.values.cells import NUMBER, YEAR, Cells, Table
from sim.tables.words import plain_word, unaccented

# Each month's names in English, French, Spanish and Portuguese. Three letters of one are enough.
_MONTHS = (
    *("january janvier enero janeiro", "february fevrier febrero fevereiro"),
    *("march mars marzo marco", "april avril abril", "may mai mayo maio", "june juin junio junho"),
    *(
        "july juillet julio julho",
        "august aout agosto",
        "september septembre septiembre setiembre setembro",
    ),
    *("october octobre octubre outubro", "november novembre noviembre novembro"),
    "december decembre diciembre dezembro",
)
_DASH = r" ?(?:[-\u2010-\u2015\u2212/]+|\.\.|to|through|until|a[ul]?|hasta|ate) ?"
_RANGE = re.compile(rf"(?:from |de |desde )?(\d{{4}})(?:({_DASH})(\d{{4}}|\d\d?))?")
_DAY_ZERO = datetime.date(1899, 12, 30)  # from which a spreadsheet counts its days
_LONGEST_RANGE, _LONGEST_SHORT_RANGE = 100, 40


class When(NamedTuple):
    years: list[int]
    month: int | None


def month_named(word: str) -> int | None:
    """The number of a month, from its name or the start of it."""
    word = plain_word(word) if re.fullmatch(r"[^\W\d]{3,}\.?", word) else "?"
    found = [i for i, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return found[0] if len(found) == 1 else None


def looks_like_a_date(text: str) -> bool:
    """Whether a text has a year or a day and month, and no word but a month's name.

    >>> [looks_like_a_date(x) for x in ("3 de maio de 2005", "DHS 2005", "7")]
    [True, False, False]
    """
    words = re.findall(r"[^\W\d]{3,}", text)
    return bool(re.search(r"(19|20)\d\d|\d[-/]\d", text)) and all(map(month_named, words))


def show_month(month: int) -> str:
    """A month counted from January of year 0."""
    return f"{calendar.month_name[month % 12 + 1]} {month // 12}"


def _end_of(first: int, digits: str) -> int:
    """The year that ends a range such as 1998-05."""
    if len(digits) == 2:
        return first + (int(digits) - first) % 100
    return int(str(first)[: 4 - len(digits)] + digits)


def _month_position(table: Table, column: str) -> int | None:
    """Whether the month comes first (0) or second, where a date such as 31/01/2002 shows it."""
    if (key := f"order of {column}") not in table.conventions:
        dates = (re.match(r"(\d\d?)\D(\d\d?)\D\d{4}", x.texts.get(column, "")) for x in table.rows)
        days = {i for x in dates if x for i in (0, 1) if int(x[i + 1]) > 12}
        table.conventions[key] = 1 - days.pop() if len(days) == 1 else None
    return table.conventions[key]


def _holds_months(table: Table) -> bool:
    """Whether all the years are written like 2005-03, and one of them can only be a month."""
    if "months" not in table.conventions:
        texts = {text for x in table.rows if (text := x.texts.get("year", ""))[:1].isdigit()}
        dates = [re.fullmatch(r"(\d{4})[-/](0?[1-9]|1[0-2])", text) for text in texts]
        table.conventions["months"] = all(dates) and any(
            not 0 < _end_of(int(x[1]), x[2]) - int(x[1]) <= _LONGEST_SHORT_RANGE for x in dates if x
        )
    return table.conventions["months"]


def _date(cells: Cells, column: str, text: str) -> When:
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"[T ]\d\d?:\d\d.*", "", text))
    years = [int(x) for x in parts if x.isdecimal() and len(x) == 4]
    small = [int(x) for x in parts if x.isdecimal() and len(x) <= 2]
    months = {month for x in parts if not x.isdecimal() and (month := month_named(x))}
    if not months and len(years) == 1 and len(parts) == len(small) + 1 <= 3:
        months = {x for x in (small[:1] if parts[0] == str(years[0]) else small) if 1 <= x <= 12}
        if len(months) == 2 and (position := _month_position(cells.table, column)) is not None:
            months = {small[position]}
    if len(years) != 1 or not months or not YEAR.low <= years[0] <= YEAR.high:
        raise cells.error(column, "a year from 1900 to 2200, or a date such as 2001-03-15")
    if len(months) > 1:
        raise cells.error(
            column, "a date whose day and month can be told apart, such as 2001-03-04"
        )
    return When(years, months.pop())


def _between(cells: Cells, column: str, first: int, last: int) -> list[int]:
    if not YEAR.low <= first <= last <= min(first + _LONGEST_RANGE, YEAR.high):
        allowed = f"the end of a range from {first}, of at most {_LONGEST_RANGE} years in 1900-2200"
        raise cells.error(column, allowed)
    return list(range(first, last + 1))


def _is_month(cells: Cells, span: re.Match[str], ranges: bool) -> bool:
    """Whether 2005-12 is a month, and not a range of years. It is an error if it may be either."""
    if not re.fullmatch(r"\d{4}[-/](0?[1-9]|1[0-2])", span[0]):
        return False
    first, last = int(span[1]), _end_of(int(span[1]), span[3])
    if not 0 < last - first <= _LONGEST_SHORT_RANGE or _holds_months(cells.table):
        return True
    month = show_month(12 * first + int(span[3]) - 1)
    if not ranges and last > first + 1:
        cells.change(f"read as a month, not a range of years: {span[0]} is {month}")
        return True
    raise cells.problem(
        f"{cells.headings['year']} {span[0]!r} could be either {month} or the range of years "
        f"{first} to {last}. Write {first}-{last} for the range, or give the month its own column."
    )


def _year_shown_as_a_day(text: str) -> int | None:
    """The year that a spreadsheet has shown as a date, if any.

    To a spreadsheet, the number 2022 is 14 July 1905.
    """
    with contextlib.suppress(ValueError):
        if text.startswith("1905-"):
            number = (datetime.date.fromisoformat(text[:10]) - _DAY_ZERO).days
            return number if 1950 <= number <= 2100 else None
    return None


def _years(cells: Cells, column: str, ranges: bool) -> When | None:
    """One cell's year, date, or (where allowed) list of years and ranges."""
    if (text := cells.text(column)) is None:
        return None
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
        raise cells.error(
            column, "a year or a date, and not a spreadsheet's serial number of a day"
        )
    if year := _year_shown_as_a_day(text):
        cells.change(f"a year in a cell that is formatted as a date: {text} is {year}")
        return When([year], None)
    if period := re.fullmatch(r"((?:19|20)\d\d)(0[1-9]|1[0-2])", text):  # as DHIS2 writes a month
        return When([int(period[1])], int(period[2]))
    if NUMBER.fullmatch(text) or re.fullmatch(r"\d+,0*|\d[, ]\d{3}", text):
        return When([cells.whole(column, YEAR) or 0], None)
    listed = re.split(r" ?(?:[,;&+]|\b(?:and|et|y|e)\b) ?", unaccented(text).lower())
    spans = [span for x in listed if (span := _RANGE.fullmatch(x))]
    if column != "year" or len(spans) < len(listed):
        return _date(cells, column, text)
    if (len(spans) == 1 and _is_month(cells, spans[0], ranges)) or not ranges:
        return _date(cells, column, text)
    years = []
    for span in spans:
        first = int(span[1])
        last = _end_of(first, span[3]) if span[3] else first
        if "/" in (span[2] or "") and last == first + 1:
            raise cells.error(column, f"one year, or a range such as {first}-{last} for two years")
        years += _between(cells, column, first, last)
    return When(sorted(set(years)), None)


def _first_to_last(cells: Cells) -> list[int] | None:
    first, last = (cells.whole(column, YEAR) for column in ("first_year", "last_year"))
    if first is None and last is None:
        return None
    if first is None or last is None:
        raise cells.error("last_year" if first else "first_year", "a year, as the other end is")
    return _between(cells, "last_year", first, last)


def when(cells: Cells, *, ranges: bool = False) -> When:
    """A row's years and any month, from all the columns that tell of them. They must agree."""
    found, date = _years(cells, "year", ranges), _years(cells, "date", ranges)
    if found and date and (found.years != date.years or found.month not in (None, date.month)):
        raise cells.error("date", f"in {cells.text('year')}, as {cells.headings['year']} says")
    found = date or found
    if span := _first_to_last(cells):
        if found and found.years != span:
            raise cells.error("first_year", "empty in a row that has a year of its own")
        found = When(span, None)
    if found is None:
        reason = (
            "no survey year" if cells.table.reading.holds in ("surveys", "flies") else "no year"
        )
        raise cells.lack(reason, "year", "date", "first_year")
    if (given := cells.text("month")) is None:
        return found
    first, *later = map(month_named, re.split(r" ?[-\u2013/,&] ?| (?:to|and) ", given))
    if first and later and all(later):
        cells.change(f"of several months, the first is taken: {given[:60]}")
    month = (first if all(later) else None) or cells.whole("month", Between(1, 12, whole=True))
    if found.month not in (None, month):
        raise cells.error("month", f"that of the date {cells.text('date') or cells.text('year')!r}")
    return When(found.years, month)
