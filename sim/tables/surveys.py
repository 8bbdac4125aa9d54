"""Rows of surveys."""

import re
from collections import defaultdict

from onchotheory.allowed import Between
from sim.tables.cells import Cells, Table
from sim.tables.records import Reading, Survey, key_of
from sim.tables.sheets import plain_word

_COUNT, _AGE = Between(0, 10_000_000, whole=True), Between(0, 199)
ALL_AGES = 200.0


def _test(cells: Cells, espen: bool) -> str | None:
    """The test's name, or None for one that no model can be compared with."""
    words = plain_word(f"{cells.text('test') or ''} {cells.text('kind_of_test') or ''}")
    if re.search("nodul|palpat|pcr|patch", words):
        return None
    if re.search("skinsnip|snips?$|biops|^mf$|microfilar", words) or not (words or espen):
        return "skin snip"
    if re.search("ov16|^serolog", words):
        return "ov16"
    if espen:
        return None
    raise cells.error("test", "skin snip, Ov16 or nodule palpation")


def _ages(cells: Cells) -> tuple[float, float]:
    """A highest age counts in full: ages 5 to 9 run up to the tenth birthday."""
    low, high = cells.number("min_age", _AGE), cells.number("max_age", _AGE)
    if (text := cells.text("ages")) is not None:
        span = re.fullmatch(
            r"(?:>=|\u2265)? ?(\d\d?) ?(?:\+|(?:-|\u2013|to) ?(\d{1,3}))?|all", text.lower()
        )
        if span is None or text.isdigit() or (low, high) != (None, None):
            raise cells.error("ages", "a range such as 5+ or 5-9, in place of min_age and max_age")
        low, high = float(span[1] or 0), float(span[2]) if span[2] else None
    low = low if low is not None else 5.0 if high is None or high >= 5 else 0.0
    if high is not None and high < low:
        raise cells.error("ages" if text else "max_age", f"no lower than the lowest age, {low:g}")
    return low, ALL_AGES if high is None else min(high + 1, ALL_AGES)


def _add(
    reading: Reading,
    cells: Cells,
    village: str,
    unit: str,
    date: tuple[int, int | None] | None,
    of: str = "",
) -> str | None:
    """Add one survey, or give the reason for leaving it out."""
    test = _test(cells, reading.is_espen)
    if test is None:
        return f"not a skin snip or Ov16 survey: {cells.text('test') or 'no test is named'}"
    examined, positive = (cells.whole(name + of, _COUNT) for name in ("examined", "positive"))
    if examined is not None and positive is not None and positive > examined:
        raise cells.error("positive" + of, f"at most the number examined, {examined}")
    for value, lack in (
        (village, "no village name"),
        (unit, "no implementation unit"),
        (date, "no survey year"),
        (examined, "nobody examined"),
        (positive is not None, "no count of positives"),
    ):
        if not value:
            return lack
    assert date is not None and examined is not None and positive is not None
    cmfl = cells.number("cmfl" + of, Between(0, 10_000)) if test == "skin snip" else None
    survey = Survey(
        village, unit, date[0], date[1] or 1, test, *_ages(cells), examined, positive, cmfl
    )
    return reading.add(cells, survey, [(key_of(village), *survey[1:7])])


def _site_names(table: Table) -> dict[int, str]:
    """Each ESPEN row's village. Namesakes gain their unit and, within a unit, their position."""
    sites = {
        cells.row: (
            cells.name("village"),
            cells.name("unit"),
            cells.name("latitude"),
            cells.name("longitude"),
        )
        for cells in table.rows
        if _test(cells, espen=True)
    }
    units, positions = defaultdict(set), defaultdict(set)
    for name, unit, *position in sites.values():
        units[key_of(name)].add(unit)
        positions[key_of(name), unit].add(tuple(position))
    names = {}
    for row, (name, unit, latitude, longitude) in sites.items():
        details = [f"unit {unit}"] * (len(units[key_of(name)]) > 1)
        details += [f"at {latitude} {longitude}"] * (len(positions[key_of(name), unit]) > 1)
        names[row] = f"{name} ({', '.join(details)})" if name and details else name
    return names


def read_surveys(table: Table, reading: Reading) -> None:
    """Fill a reading from a table in any of the survey layouts."""
    sites = _site_names(table) if reading.is_espen else {}
    years = [name.split()[1] for name in table.headings if name.startswith("examined ")]
    spelling: dict[str, str] = {}
    for cells in table.rows:
        village = sites.get(cells.row, cells.name("village"))
        village = spelling.setdefault(key_of(village), village)
        unit = (
            (cells.text("unit") or "").removesuffix(".0") if reading.is_espen else key_of(village)
        )
        if years:
            reasons = [
                _add(reading, cells, village, unit, (int(year), None), f" {year}") for year in years
            ]
        else:
            reasons = [
                _add(
                    reading,
                    cells,
                    village,
                    unit,
                    cells.date() if _test(cells, reading.is_espen) else None,
                )
            ]
        if all(reasons):
            reading.remark(cells.row, str(reasons[0]))
    reading.notes.append(
        "A survey without ages is of ages 5+, and one without a month is in January, before that "
        "month's round."
    )
