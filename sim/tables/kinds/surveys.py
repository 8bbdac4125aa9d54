"""Rows of surveys."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable

from onchotheory.allowed import Between
from sim.errors import InputError
from sim.tables.kinds.diagnostics import ages_of, diagnostic_of
from sim.tables.kinds.samples import SurveyRow, sexes_together, with_pcr_results, without_repeats
from sim.tables.places import SAME_VILLAGE_KM, Place, Position, key_of, labels, settle
from sim.tables.records import Survey
from sim.tables.subjects import OV16, SNIP, ages_in, subject_of
from sim.tables.values.cells import Cells, Table, Unusable
from sim.tables.values.dates import when
from sim.tables.values.shares import bare_numbers, refuse_unclear_unit, share
from sim.tables.words import plain_word

_COUNT = Between(0, 10_000_000, whole=True)
_YES = "y|yes|oui|si|sim|true|x|10?"
_NEAR_ENOUGH = 0.03  # a prevalence that is standardised for age may miss every count by a little


def _position(cells: Cells) -> Position | None:
    """A row's coordinates, or None. Nothing is fitted to them, so bad ones do not stop the file."""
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
    for value, cells in (pair for pair in headed if pair[0] <= 1):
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


def _compare_with_prevalence(cells: Cells, found: float, unit: str) -> None:
    with contextlib.suppress(InputError):  # it is not used, so it need not be sound
        stated = share(cells, "prevalence", unit)
        if (
            stated is not None
            and min(abs(x - found) for x in (stated, stated / 100)) > _NEAR_ENOUGH
        ):
            both = f"{found:.1%}, not {stated:.1%}"
            cells.change(f"the count is used, though the prevalence disagrees: {both}")


def _counts(cells: Cells, unit: str) -> tuple[int, int]:
    examined, positive = cells.whole("examined", _COUNT), cells.whole("positive", _COUNT)
    if examined is not None and positive is not None and positive > examined:
        raise cells.error("positive", f"at most the number examined, {examined}")
    if not examined:
        raise cells.lack("nobody examined", "examined")
    if positive is not None:
        _compare_with_prevalence(cells, positive / examined, unit)
    else:
        if (prevalence := share(cells, "prevalence", unit)) is None:
            raise cells.lack("no count of positives", "positive", "prevalence")
        positive = int(prevalence * examined + 0.5)
        if abs(positive / examined - prevalence) > _NEAR_ENOUGH or (prevalence and not positive):
            if cells.table.reading.is_espen:
                raise cells.lack("no count gives the prevalence", "prevalence")
            raise cells.error("prevalence", f"one that a count of the {examined} examined can give")
        cells.change(f"positives counted from the prevalence: {positive} of {examined}")
    return examined, positive


def _pcr_negative(cells: Cells, test: str, positive: int) -> int:
    cleared = cells.whole("pcr_negative", _COUNT) or 0
    if cleared > (most := positive if test == OV16 else 0):
        raise cells.error("pcr_negative", f"at most the number who were Ov16 positive, {most}")
    return cleared


def _all_tested(cells: Cells) -> bool:
    word = plain_word(cells.text("all_tested") or "no")
    if not re.fullmatch(f"{_YES}|n|no|non|nao|false|0+", word):
        raise cells.error("all_tested", "yes or no")
    return bool(re.fullmatch(_YES, word))


def _take_caption_from_name(cells: Cells) -> None:
    """Move a caption out of a village's name, as in 'Riverside (Ov16, ages 5-9)'."""
    if parts := re.fullmatch(r"(.+?) ?\((.*)\)", cells.texts.get("village", "")[:200]):
        named = subject_of(parts[2])
        if named.tests or named.other_test or named.foreign or ages_in(parts[2], prose=True):
            cells.texts["village"], cells.captions = parts[1], (parts[2], *cells.captions)
            cells.change(f"the brackets are not part of the name: {parts[0][:60]}")


def _survey(cells: Cells, unit: str) -> tuple[Place, Survey]:
    """A row's place as it is written, and its survey, which has no village yet."""
    _take_caption_from_name(cells)
    (test, assay), place = diagnostic_of(cells), cells.place()
    if not (place.village or (cells.whole_district and place.area)):
        raise Unusable("no district" if cells.whole_district else "no village name")
    date, counts = when(cells), _counts(cells, unit)
    cmfl = cells.number("cmfl", Between(0, 10_000)) if test == SNIP else None
    if test != SNIP and cells.text("cmfl"):
        cells.change("CMFL not used, as the test is not a skin snip")
    lowest, up_to, ages_given = ages_of(cells)
    survey = Survey(
        *("", "", date.years[0], date.month or 1, test, lowest, up_to, *counts, cmfl),
        assay=assay,
        ages_given=ages_given,
        pcr_negative=_pcr_negative(cells, test, counts[1]),
        all_tested=_all_tested(cells),
    )
    return place._replace(position=_position(cells) if place.village else None), survey


def _note_namesakes(table: Table, settled: dict[Place, Place], names: dict[Place, str]) -> None:
    fixes: dict[Place, set[Position | None]] = defaultdict(set)
    sites = defaultdict(list)
    for written, place in (pair for pair in settled.items() if pair[1].village):
        fixes[place] |= {written.position} - {None}
    for place in fixes:
        sites[key_of(place.village), place.area].append(names[place])
    km = f"{SAME_VILLAGE_KM:g} km"
    if merged := [names[place] for place, found in fixes.items() if len(found) > 1]:
        shown = ", ".join(merged[:20]) + (", ..." if len(merged) > 20 else "")
        table.note(f"Namesakes within {km} are taken as one village: {shown}.")
    if apart := [name for alike in sites.values() if len(alike) > 1 for name in alike]:
        shown = ", ".join(apart[:20]) + (", ..." if len(apart) > 20 else "")
        table.warn(f"Namesakes more than {km} apart are taken as different villages: {shown}.")


def about_missing_ages(surveys: Iterable[Survey]) -> list[str]:
    """A warning that names the Ov16 surveys without ages, if there are any."""
    lacking = (x for x in surveys if x.test == OV16 and not x.ages_given)
    named = list(
        dict.fromkeys(f"{x.village or x.district or x.unit!r} in {x.year}" for x in lacking)
    )
    shown = ", ".join(named[:10]) + (f" and {len(named) - 10:,} more" if len(named) > 10 else "")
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
    rows = []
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
        rows.append(SurveyRow(cells, place, written.position, survey))
    for row in with_pcr_results(sexes_together(without_repeats(rows))):
        table.add(row.cells, row.place, row.survey)
    _note_namesakes(table, settled, names)
    for message in about_missing_ages(table.reading.records):
        table.warn(message)
    if any(cells.texts.get("prevalence") and not cells.texts.get("positive") for cells, _ in found):
        table.note(f"A prevalence without a % sign is read as its heading says, or else as {unit}.")
    if "village" not in table.reading.columns:
        table.note("It has no column of villages, so each row is a survey of a whole district.")
    table.note(
        "A survey without ages is of ages 5+, and one without a month is in January. A survey "
        "comes before a round of the same month."
    )
