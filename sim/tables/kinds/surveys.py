"""Rows of surveys."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from onchotheory.allowed import Between
from sim.errors import InputError
from sim.tables.places import SAME_VILLAGE_KM, Place, Position, key_of, labels, settle
from sim.tables.records import Survey
from sim.tables.values.cells import Cells, Table, Unusable, differences
from sim.tables.values.dates import when
from sim.tables.values.shares import bare_numbers, refuse_unclear_unit, share
from sim.tables.words import plain_word, plain_words, unaccented

_COUNT, _AGE = Between(0, 10_000_000, whole=True), Between(0, 199)
ALL_AGES = 200.0
_AGE_RANGE = re.compile(
    r"(?:>=|\u2265)?(?P<low>\d\d?)(?:(?:-|\u2013|\u2014|to|a)(?P<high>\d{1,3})"
    r"|(?P<up>\+|(?:and|or)(?:over|above|older)|etplus))?|(?:<|under|moinsde)(?P<under>[1-9]\d?)"
    r"|(?P<all>all|tous|tout)"
)


def _test(cells: Cells) -> str:
    """The test's name. No model can be compared with the others."""
    columns = [x for x in ("test", "kind_of_test") if cells.written(x)]
    named = " ".join(cells.text(x) or "" for x in columns)
    espen, words = cells.table.reading.is_espen, plain_words(named)
    if not re.search(r"nodul|palpat|pcr|patch|\b(remo|rea|dec)\b", words):
        snip = re.search(r"snip|biops|microfilar|\b(mf|bce)\b", words)
        blood = re.search(r"ov ?16|serolog|\b(elisa|rdt|tdr|ig ?g4)\b", words)
        if snip and blood and not espen:
            raise cells.error(columns[0], "one test, with a row for each")
        if snip or blood:
            return "skin snip" if snip else "ov16"
        if not espen and (not columns or plain_word(named).startswith("parasitolog")):
            return "skin snip"
        if words and not espen:
            allowed = "skin snip, Ov16 or nodule palpation (or set the column aside)"
            raise cells.error(columns[0], allowed)
    shown = cells.written(columns[0]) if columns else "no test is named"
    raise Unusable(f"not a skin snip or Ov16 survey: {shown[:60]}")


def _assay(cells: Cells) -> str:
    words = plain_words(" ".join(cells.text(x) or "" for x in ("test", "kind_of_test")))
    elisa, rapid = "elisa" in words, bool(re.search(r"\b(rdt|tdr|rapide?)\b", words))
    return "" if elisa == rapid else "elisa" if elisa else "rapid"


def _ages(cells: Cells) -> tuple[float, float]:
    """A highest age counts in full: ages 5 to 9 run up to the tenth birthday."""
    low, high = cells.number("min_age", _AGE), cells.number("max_age", _AGE)
    if (text := cells.text("ages")) is not None:
        bare = re.sub(r"years?|yrs?|old\b|ans|age[sd]?|\s|y$", "", unaccented(text).lower())
        span = _AGE_RANGE.fullmatch(bare)
        if span is None or bare.isdigit() or (low, high) != (None, None):
            raise cells.error("ages", "a range such as 5+ or 5-9, in place of min_age and max_age")
        low = float(span["low"] or 0)
        high = float(span["high"]) if span["high"] else None
        high = float(span["under"]) - 1 if span["under"] else high
    low = low if low is not None else 5.0 if high is None or high >= 5 else 0.0
    if high is not None and high < low:
        raise cells.error("ages" if text else "max_age", f"no lower than the lowest age, {low:g}")
    return low, ALL_AGES if high is None else min(high + 1, ALL_AGES)


def _position(cells: Cells) -> Position | None:
    """Nothing is fitted to it, so a bad one does not stop the file."""
    written = [cells.texts[x] for x in ("latitude", "longitude") if cells.text(x)]
    with contextlib.suppress(InputError):
        latitude = cells.number("latitude", Between(-90, 90))
        longitude = cells.number("longitude", Between(-180, 180))
        if latitude is not None and longitude is not None and (latitude or longitude):
            return latitude, longitude
    if written:
        cells.change(
            f"position not used, as it is not in decimal degrees: {' '.join(written)[:60]}"
        )
    return None


def _could_be_percent(value: float, cells: Cells) -> bool:
    """Whether some count of positives, as a percentage, rounds to this."""
    decimals = len(re.split("[.,]", cells.texts["prevalence"] + ".")[1])
    with contextlib.suppress(InputError):
        if examined := cells.whole("examined", _COUNT):
            nearest = 100 * round(value * examined / 100) / examined
            return abs(nearest - value) <= 0.501 * 10**-decimals
    return False


def _prevalence_unit(table: Table) -> str:
    """A prevalence below 1% is common, so sizes alone do not tell. The number examined helps."""
    if table.reading.is_espen:
        return "fraction"
    headed = list(bare_numbers(table, "prevalence", "percent"))
    for value, cells in headed if all(value <= 1 for value, _ in headed) else ():
        if not (cells.texts.get("positive") or _could_be_percent(value, cells)):
            allowed = "a percentage that a count of those examined can give, and not a fraction"
            table.refuse(cells, cells.error("prevalence", allowed))
    bare = list(bare_numbers(table, "prevalence"))
    percent = any(value > 1 for value, _ in bare)
    small = [(x, cells) for x, cells in bare if x <= 1 and not cells.texts.get("positive")]
    odd = [pair for pair in small if not _could_be_percent(*pair)]
    for value, cells in (odd if percent else [] if odd else small)[:1]:
        refuse_unclear_unit(table, "prevalence", f"{value:g} in row {cells.row}", cells)
    return "percent" if percent else "fraction"


def _counts(cells: Cells, unit: str) -> tuple[int, int]:
    examined, positive = cells.whole("examined", _COUNT), cells.whole("positive", _COUNT)
    if examined is not None and positive is not None and positive > examined:
        raise cells.error("positive", f"at most the number examined, {examined}")
    if not examined:
        raise cells.lack("nobody examined", "examined")
    if positive is None:
        if (prevalence := share(cells, "prevalence", unit)) is None:
            raise cells.lack("no count of positives", "positive", "prevalence")
        positive = int(prevalence * examined + 0.5)
        cells.change(f"positives counted from the prevalence: {positive} of {examined}")
    return examined, positive


def _survey(cells: Cells, unit: str) -> tuple[Place, Survey]:
    """A row's place as it is written, and its survey, which has no village yet."""
    test, place = _test(cells), cells.place()
    if not (place.village or (cells.whole_district and place.area)):
        raise Unusable("no district" if cells.whole_district else "no village name")
    date, counts = when(cells), _counts(cells, unit)
    cmfl = cells.number("cmfl", Between(0, 10_000)) if test == "skin snip" else None
    if test != "skin snip" and cells.text("cmfl"):
        cells.change("CMFL not used, as the test is Ov16")
    survey = Survey(
        *("", "", date.years[0], date.month or 1, test, *_ages(cells), *counts, cmfl),
        assay=_assay(cells) if test == "ov16" else "",
        ages_given=any(map(cells.text, ("ages", "min_age", "max_age"))),
    )
    return place._replace(position=_position(cells) if place.village else None), survey


def _conflict(new: Survey, old: Survey, row: int, _: Any) -> str | None:
    if how := differences(new, old, ("examined", "positive", "cmfl")):
        return (
            f"conflicts with row {row} for {new.village or new.district!r} in {new.year}: {how}. "
            "Keep one. Or, if they are two villages or two surveys, give each its own district or "
            "month."
        )
    return None


def _note_namesakes(table: Table, settled: dict[Place, Place], names: dict[Place, str]) -> None:
    fixes: dict[Place, set[Position | None]] = defaultdict(set)
    sites = defaultdict(list)
    for written, place in (pair for pair in settled.items() if pair[1].village):
        fixes[place] |= {written.position} - {None}
    for place in fixes:
        sites[key_of(place.village), place.area].append(names[place])
    km = f"{SAME_VILLAGE_KM:g} km"
    if merged := [names[place] for place, found in fixes.items() if len(found) > 1]:
        shown = ", ".join(merged[:20]) + ", ..." * (len(merged) > 20)
        table.reading.notes.append(f"Namesakes within {km} are taken as one village: {shown}.")
    if apart := [name for alike in sites.values() if len(alike) > 1 for name in alike]:
        shown = ", ".join(apart[:20]) + ", ..." * (len(apart) > 20)
        table.warn(f"Namesakes more than {km} apart are taken as different villages: {shown}.")


def about_missing_ages(surveys: Iterable[Survey]) -> list[str]:
    """A warning that names the Ov16 surveys without ages, if there are any."""
    lacking = (x for x in surveys if x.test == "ov16" and not x.ages_given)
    named = list(
        dict.fromkeys(f"{x.village or x.district or x.unit!r} in {x.year}" for x in lacking)
    )
    shown = ", ".join(named[:10]) + f" and {len(named) - 10:,} more" * (len(named) > 10)
    said = (
        f"No ages are given for the Ov16 survey of {shown}, so it is taken as of ages 5+. Such a "
        "survey is usually of children: give its ages, such as 5-9."
    )
    return [said] if named else []


def read_surveys(table: Table) -> None:
    """Fill a reading from a table in any of the survey layouts."""
    unit, first_spelling = _prevalence_unit(table), dict[str, str]()
    for cells in table.rows if table.reading.is_espen else ():  # even if that row is left out
        name = cells.texts.get("village", "")
        cells.texts["village"] = first_spelling.setdefault(name.casefold(), name)
    found = list(table.each(lambda cells: _survey(cells, unit)))
    settled = settle(written for _, (written, _) in found)
    names = labels(x for x in settled.values() if x.village)
    for cells, (written, survey) in found:
        place = settled[written]
        cells.respelt(written.village, place.village)
        name, (latitude, longitude) = names.get(place, ""), place.position or (None, None)
        filed = place.unit if table.reading.is_espen else key_of(name or place.name)
        survey = survey._replace(
            village=name,
            unit=filed,
            district=place.district,
            latitude=latitude,
            longitude=longitude,
        )
        # Two samples at different spots of one village are both kept, unless they are the same.
        keys = [
            (place, survey[2:7], survey.assay, written.position),
            (place, survey[2:], survey.assay),
        ]
        table.add(cells, place, survey, keys, _conflict)
    _note_namesakes(table, settled, names)
    for message in about_missing_ages(table.reading.records):
        table.warn(message)
    if any(cells.texts.get("prevalence") and not cells.texts.get("positive") for cells, _ in found):
        table.reading.notes.append(
            f"A prevalence without a % sign is read as its heading says, or else as {unit}."
        )
    table.reading.notes.append(
        "A survey without ages is of ages 5+, and one without a month is in January. A survey "
        "comes before a round of the same month."
    )
