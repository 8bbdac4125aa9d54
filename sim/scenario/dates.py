"""Dates as people write them, and as the months that the engines count."""

import datetime
import re
from typing import Any

import numpy as np

from onchotheory.allowed import refusal


def month_of(date: Any, name: str = "date") -> int:
    """Months since January of year 0. A day of the month is ignored.

    >>> month_of("2000-07") == month_of(2000.5) == month_of(datetime.date(2000, 7, 15))
    True
    """
    if isinstance(date, datetime.date):
        return 12 * date.year + date.month - 1
    if isinstance(date, str):
        parts = re.fullmatch(r"(\d{4})[-/](\d\d?)(?:[-/](?:0?[1-9]|[12]\d|3[01]))?", date.strip())
        if parts and 1 <= int(parts[2]) <= 12:
            return 12 * int(parts[1]) + int(parts[2]) - 1
    elif isinstance(date, int | float | np.integer) and date is not True and -1 < date < 10_000:
        months = 12 * float(date)
        if months >= 0 and abs(months - round(months)) < 0.011:
            return round(months)
    raise refusal(name, "a year (2000) or the start of a month (2000-07, or 2000.5)", date)


def date_of(month: int) -> int | str:
    """A month as a scenario writes it: the year alone for January."""
    year, within = divmod(int(month), 12)
    return f"{year:04}-{within + 1:02}" if within else year
