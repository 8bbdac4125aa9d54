"""The kinds of table that are understood, and which of them a header is."""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from sim.errors import InputError
from sim.tables.files.sheets import Sheet
from sim.tables.shapes.headings import Meaning, heading_tells_of, meaning_of
from sim.tables.words import plain_word

HOLDS = ("surveys", "treatments", "vector control", "flies")
Stamp = tuple[str, str]  # the year and the round that a heading names, if it does
EVERY: Stamp = ("", "")


class Layout(NamedTuple):
    name: str
    holds: str
    needs: str  # each of these; `a|b+c` is met by a, or by b with c
    optional: str

    def lacks(self, columns: Collection[str]) -> list[str]:
        """The needs that these columns do not meet."""
        return [need for need in self.needs.split() if not _met(need, columns)]

    def uses(self, columns: Collection[str]) -> set[str]:
        met = (x for need in self.needs.split() for way in _met(need, columns) for x in way)
        return {*met, *self.optional.split()}


def _met(need: str, columns: Collection[str]) -> list[list[str]]:
    ways = (way.split("+") for way in need.split("|"))
    return [way for way in ways if all(column in columns for column in way)]


_PLACE, _YEARS = "village|district|unit", "year|date|first_year+last_year"
_SURVEY = f"{_PLACE} year|date examined positive|prevalence"
_DETAILS = "latitude longitude month cmfl min_age max_age ages test kind_of_test"
_COVERAGE = "coverage|eligible_coverage|treated+total|treated+eligible"

ESPEN_SURVEYS = Layout("WHO ESPEN surveys", "surveys", _SURVEY, f"{_DETAILS} country")
ESPEN_TREATMENTS = Layout(
    "WHO ESPEN treatments",
    "treatments",
    "unit|district year treated requiring",
    "total rounds_so_far recent_rounds counted scheme country",
)
SURVEYS = Layout("plain surveys", "surveys", _SURVEY, _DETAILS)
TREATMENTS = Layout(
    "plain treatments",
    "treatments",
    f"{_PLACE} {_YEARS} {_COVERAGE}",
    "month rounds round drug coverage_of",
)
YEARS_TREATED = Layout(
    "years of treatment", "treatments", f"{_PLACE} {_YEARS}", "month rounds round drug"
)
CONTROL = Layout(
    "vector control", "vector control", f"{_PLACE} first_year+last_year|year", "reduction"
)
FLIES = Layout(
    "flies",
    "flies",
    f"{_PLACE} year|date flies|pools+pool_size positive_pools",
    "month pools pool_size",
)
_ADVICE = {
    "flies": "Flies need village or district, year, flies and positive_pools.",
    "surveys": "Surveys need village or district, year, examined, and positive or prevalence.",
    "treatments": "Treatments need village or district, year, and coverage or treated and "
    "population.",
    "vector control": "Vector control needs village or district, first_year and last_year.",
}


class Header:
    """The meaning of each heading that is understood and has not been set aside."""

    def __init__(self, headings: list[str], aside: Collection[str]) -> None:
        self.headings = headings
        self.words = {i: plain_word(x[:100]) for i, x in enumerate(headings) if x.strip()}
        self.words = {i: word for i, word in self.words.items() if word not in aside}
        found = {i: meaning for i in self.words if (meaning := meaning_of(headings[i].strip()))}
        plain = {x.column for x in found.values() if not (x.year or x.round)}
        # Beside a column of years, "population 2010" is only a heading.
        dated, numbered = plain & {"year", "date", "first_year"}, plain & {"round", "coverage"}
        self.meanings: dict[int, Meaning] = {
            i: x for i, x in found.items() if not ((x.year and dated) or (x.round and numbered))
        }
        self.columns = {x.column for x in self.meanings.values()}
        self.columns |= {"year" for x in self.meanings.values() if x.year}

    def _candidates(self, holds: str | None) -> list[Layout]:
        """Those with few needs are tried only where nothing else can be meant."""
        words = set(self.words.values())
        espen = "method2" in words or ({"iuid", "locationname"} <= words and "test" in self.columns)
        unknown = (word for i, word in self.words.items() if i not in self.meanings)
        only_years = not TREATMENTS.uses(self.columns) & {"coverage", "eligible_coverage"} and (
            self.columns <= YEARS_TREATED.uses(self.columns)
            and all(re.match("note|comment|remar|source|observ", word) for word in unknown)
        )
        tried = {
            ESPEN_TREATMENTS: "requiring" in self.columns,
            ESPEN_SURVEYS: espen,
            FLIES: holds or self.columns & {"flies", "pools", "positive_pools", "pool_size"},
            TREATMENTS: True,
            SURVEYS: True,
            YEARS_TREATED: holds and only_years,
            CONTROL: holds or self.columns & {"first_year", "last_year", "reduction"},
        }
        return [x for x, worth in tried.items() if worth and holds in (None, x.holds)]

    def layout(self, holds: str | None) -> Layout:
        """The first of those that it meets best."""

        def fit(layout: Layout) -> tuple[bool, int]:
            lacking = len(layout.lacks(self.columns))
            return not lacking, len(layout.needs.split()) - lacking

        return max(self._candidates(holds), key=fit)

    def rival(self, layout: Layout) -> Layout | None:
        """What it is instead, if it fails this layout, or meets it only as any table would."""
        other = self.layout(None)
        doubtful = layout is CONTROL or layout.lacks(self.columns)
        sure = (
            other is not CONTROL and other.holds != layout.holds and not other.lacks(self.columns)
        )
        return other if doubtful and sure else None

    def score(self, holds: str | None) -> tuple[int, int]:
        """How surely it makes a table, and how much of it is understood."""
        layout, known = self.layout(holds), set(self.meanings.values())
        if layout.lacks(self.columns) or self.rival(layout):
            return 0, sum(not (x.year or x.round) for x in known)  # rows of data have years too
        return 1 if layout is YEARS_TREATED else 2, len(known)


def _refuse_lack(sheet: Sheet, header: Header, layout: Layout, need: str, of: str = "") -> None:
    name = re.split("[|]", need)[0].split("+")
    missing = next((x for x in name if x not in header.columns), name[0])
    missing = "IU_ID" if missing == "unit" else missing
    spare = {
        sheet.header[i].lower(): sheet.header[i] for i in header.words.keys() - header.meanings
    }
    near = difflib.get_close_matches(missing, sorted(spare), n=1, cutoff=0)
    hint = f" The nearest heading is {spare[near[0]][:60]!r}." if near else ""
    where = f" ({sheet.form})" * sheet.form.startswith("workbook")
    raise InputError(
        f"{sheet.source}, row {sheet.header_row}{where}: has no column {missing!r}{of}.{hint} "
        f"{_ADVICE[layout.holds]}"
    )


def layout_of(
    sheet: Sheet, holds: str | None, aside: Collection[str]
) -> tuple[Layout, dict[Stamp, dict[str, int]]]:
    """A sheet's layout, and the position of each column: for every row, or for a year or round."""
    header = Header(sheet.header, aside)
    layout = header.layout(holds)
    if other := header.rival(layout):
        raise InputError(
            f"{sheet.source}: must hold {holds}, got {other.name}. {_ADVICE[layout.holds]}"
        )
    for need in layout.lacks(header.columns):
        _refuse_lack(sheet, header, layout, need)
    used, rivals = layout.uses(header.columns), defaultdict(list)
    for i, meaning in sorted(header.meanings.items(), key=lambda pair: pair[1].rank):
        # "Larviciding start" is a first year, but not of treatment.
        foreign = layout is not CONTROL and heading_tells_of(sheet.header[i]) == "vector control"
        if foreign and meaning.column in used:
            raise InputError(
                f"{sheet.source}, row {sheet.header_row}: the column {sheet.header[i]!r} is about "
                "vector control. Give that its own table, and set the column aside with "
                "--ignore-column."
            )
        if meaning.column in used:
            rivals[(meaning.year, meaning.round), meaning.column].append(i)
    columns: dict[Stamp, dict[str, int]] = {EVERY: {}}
    for (stamp, column), positions in rivals.items():
        best = [i for i in positions if header.meanings[i] == header.meanings[positions[0]]]
        if len(best) > 1:
            raise InputError(
                f"{sheet.source}, row {sheet.header_row}: {[sheet.header[i] for i in best]} are "
                f"all columns for {column}. Rename one, or set it aside with --ignore-column."
            )
        columns.setdefault(stamp, {})[column] = best[0]
    for stamp, own in columns.items():
        for need in layout.lacks({"year", *own, *columns[EVERY]}) if stamp != EVERY else ():
            _refuse_lack(
                sheet, header, layout, need, f" beside {sheet.header[min(own.values())]!r}"
            )
    return layout, columns
