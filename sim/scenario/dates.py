"""Dates as people write them, and as the months that the engines count."""

import datetime
import math
import re
from typing import Any

from onchotheory.allowed import refusal
from sim.scenario.values import number_in, plain

_ROUNDING = 0.011  # months, so that 2000.083 is February
_SPELT = re.compile(r"(\d{4})[-/](\d\d?)(?:[-/](?:0?[1-9]|[12]\d|3[01])(?:[T ]\d\d:\d\d.*)?)?")


def month_of(date: Any, name: str = "date") -> int:
    """Months since January of year 0. A day of the month is ignored.

    >>> month_of("2000-07") == month_of(2000.5) == month_of(datetime.date(2000, 7, 15))
    True
    """
    when = plain(date)
    if isinstance(when, str):
        when = number_in(when)
    # pandas' missing date is unequal to itself.
    if isinstance(when, datetime.date) and when == when:
        return 12 * when.year + when.month - 1
    if isinstance(when, str):
        parts = _SPELT.fullmatch(when.strip())
        if parts and 1 <= int(parts[2]) <= 12:
            return 12 * int(parts[1]) + int(parts[2]) - 1
    elif isinstance(when, int | float) and not isinstance(when, bool) and 0 <= when < 10_000:
        if abs(12 * when - round(12 * when)) < _ROUNDING:
            return round(12 * when)
        near = date_of(math.floor(12 * when))
        raise refusal(name, f"the start of a month (2000-07, or 2000.5), such as {near}", date)
    raise refusal(name, "a year (2000) or the start of a month (2000-07, or 2000.5)", date)


def date_of(month: int) -> int | str:
    """A month as a scenario writes it: the year alone for January."""
    year, within = divmod(int(month), 12)
    return f"{year:04}-{within + 1:02}" if within else year
