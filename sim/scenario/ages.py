"""A range of ages, as surveys write it."""

import re

from sim.errors import InputError

_OLDEST = 120


def age_range(ages: object) -> tuple[float, float]:
    """Read a range of ages as its first age and the first age after it, in years.

    >>> age_range("5-9")
    (5.0, 10.0)
    """
    parts = re.fullmatch(r"(\d{1,3})\s*(?:(?:-|\u2013|to)\s*(\d{1,3})|\+)", str(ages).strip())
    if parts:
        youngest, oldest = int(parts[1]), int(parts[2] or _OLDEST)
        if youngest <= oldest <= _OLDEST:
            return float(youngest), oldest + 1.0
    raise InputError(
        f"ages must be completed years from youngest to oldest, such as '5-9' or '5+', and at most "
        f"{_OLDEST}, got {ages!r:.80}."
    )
