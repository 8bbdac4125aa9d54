"""The kinds of table that are understood, and which of them a header is."""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from sim.errors import InputError
from sim.tables.files.sheets import Sheet
from sim.tables.shapes.headings import EVERY, OUTCOMES, Meaning, Stamp, meaning_of
from sim.tables.shapes.unused import heading_tells_of
from sim.tables.subjects import OV16, SNIP, subject_of
from sim.tables.words import plain_word

HOLDS = ("surveys", "treatments", "vector control", "flies")
# The position of each column: for every row, or for a year or a test.
Columns = dict[Stamp, dict[str, int]]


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
        return {*met, *self.optional.split(), "disease"}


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
SURVEYS = Layout("plain surveys", "surveys", _SURVEY, f"{_DETAILS} sex pcr_negative all_tested")
TREATMENTS = Layout(
    "plain treatments",
    "treatments",
    f"{_PLACE} {_YEARS} {_COVERAGE}",
    "month rounds round drug coverage_of sex",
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
    f"{_PLACE} year|date flies|pools+pool_size|pool+pool_size positive_pools|result|pool+positive",
    "month pool pools pool_size part",
)
_ADVICE = {
    "surveys": "Surveys need village or district, year, examined, and positive or prevalence.",
    "treatments": "Treatments need village or district, year, and coverage or treated and "
    "population.",
    "vector control": "Vector control needs village or district, first_year and last_year.",
    "flies": "Flies need village or district, year, flies and positive_pools.",
}
_SIGNS = {
    "flies": "fl(y|ies)|pool|simuli|mouche|mosca",
    "surveys": "exam|test|^n$|posit|^pos|preval|^mf|mf$|cmfl|ov16|s[eo]rolog|snip|result|^sex|^age",
    "treatments": "co[uv]+er|cobert|^co?v|treat|trait|trat|round|ronda|drug|mda|^pop",
    "vector control": "reduc|larvi|control",
}
_OF_A_PERSON = (
    "(person|participant|patient|subject|individual)?(id|code|name)|sex[eo]?|gender|age|edad|idade"
    r"|\w*result\w*|mf(count)?|ov16"
)
COUNT_THEM = (
    "If each row is one person, count them by village and survey, into examined and positive."
)


def _merged_stamps(found: dict[int, Meaning], part: str) -> dict[int, Meaning]:
    """The stamps of some headings.

    A test or ages set columns apart only if the headings name several.

    Beside a plain `positive`, an `Ov16 positive` could be the same people or others, so it is not
    understood.
    """
    named = {i: value for i, x in found.items() if (value := getattr(x.stamp, part))}
    values = set(named.values())
    if len({x for x in values if x.startswith(OV16)} - {OV16}) == 1:  # only some give the assay
        assayed = max(x for x in values if x.startswith(OV16))
        named = {i: assayed if x == OV16 else x for i, x in named.items()}
    plain = {x.column for i, x in found.items() if i not in named}
    if plain & {*OUTCOMES}:
        rivals = any(found[i].column in {*plain, *OUTCOMES} for i in named)
        unclear = {i for i, x in named.items() if x != SNIP and rivals}
        found = {i: x for i, x in found.items() if i not in unclear}
    if plain & {*OUTCOMES} or len(set(named.values())) == 1:
        named = {}
    return {
        i: x._replace(stamp=x.stamp._replace(**{part: named.get(i, "")})) for i, x in found.items()
    }


class Header:
    """The meaning of each heading that is understood and has not been set aside."""

    def __init__(self, headings: list[str], aside: Collection[str]) -> None:
        self.headings = headings
        self.words = {i: plain_word(x[:100]) for i, x in enumerate(headings) if x.strip()}
        self.words = {i: word for i, word in self.words.items() if word not in aside}
        found = {i: meaning for i in self.words if (meaning := meaning_of(headings[i].strip()))}
        found = _merged_stamps(_merged_stamps(found, "test"), "ages")
        plain = {x.column for x in found.values() if not (x.stamp.year or x.stamp.round)}
        # Beside a column of years, "population 2010" is only a heading.
        dated, numbered = plain & {"year", "date", "first_year"}, plain & {"round", "coverage"}
        self.meanings: dict[int, Meaning] = {
            i: x
            for i, x in found.items()
            if not ((x.stamp.year and dated) or (x.stamp.round and numbered))
        }
        self.columns = {x.column for x in self.meanings.values()}
        self.columns |= {"year" for x in self.meanings.values() if x.stamp.year}

    def _candidates(self, holds: str | None) -> list[Layout]:
        """The layouts that the header may have.

        One with few needs is tried only where nothing else can be meant.
        """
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
            TREATMENTS: True,
            SURVEYS: True,
            FLIES: holds or self.signs_of("flies") or "positive_pools" in self.columns,
            YEARS_TREATED: holds and only_years,
            CONTROL: holds or self.columns & {"first_year", "last_year", "reduction"},
        }
        return [x for x, worth in tried.items() if worth and holds in (None, x.holds)]

    def signs_of(self, holds: str) -> int:
        """How many headings, understood or not, have a word of this kind of table."""
        return sum(bool(re.search(_SIGNS[holds], word)) for word in self.words.values())

    def layout(self, holds: str | None) -> Layout:
        """The first layout that the header meets, or else the one that it most looks like."""

        def fit(layout: Layout) -> tuple[bool, int, int]:
            """How well the header fits a layout.

            Flies count double, as they too are examined and found positive.
            """
            lacking = len(layout.lacks(self.columns))
            signs = self.signs_of(layout.holds) * (1 + (layout is FLIES)) if lacking else 0
            return not lacking, signs, len(layout.needs.split()) - lacking

        return max(self._candidates(holds), key=fit)

    def rival(self, layout: Layout) -> Layout | None:
        """The layout that the header has instead, if it fails this one or meets it only as any
        table would.
        """
        other = self.layout(None)
        doubtful = layout is CONTROL or layout.lacks(self.columns)
        sure = (
            other is not CONTROL and other.holds != layout.holds and not other.lacks(self.columns)
        )
        return other if doubtful and sure else None

    def score(self, holds: str | None) -> tuple[int, int]:
        """How surely a row is a table's header, and how many of its headings are understood."""
        layout, known = self.layout(holds), set(self.meanings.values())
        if layout.lacks(self.columns) or self.rival(layout):
            return 0, sum(x.stamp == EVERY for x in known)  # rows of data have years too
        return 1 if layout is YEARS_TREATED else 2, len(known)


def _advice(header: Header, layout: Layout, missing: str, stated: bool) -> str:
    spare = {
        header.headings[i].lower(): header.headings[i]
        for i in header.words.keys() - header.meanings
    }
    near = [spare[x] for x in difflib.get_close_matches(missing, sorted(spare), n=1, cutoff=0)]
    advice = [f"The nearest heading is {x[:60]!r}." for x in near]
    if any(subject_of(x).other_test or subject_of(x).foreign for x in near):
        advice.append("It is of another test or disease, which no forecast can use.")
    if not (stated or header.signs_of(layout.holds)):
        return " ".join([*advice, *_ADVICE.values()])
    personal = any(re.fullmatch(_OF_A_PERSON, word) for word in header.words.values())
    if missing == "examined" and personal:
        advice.append(COUNT_THEM)
    return " ".join([*advice, _ADVICE[layout.holds]])


def _missing(need: str, columns: Collection[str]) -> str:
    """The column to ask for, by the usual way of meeting a need."""
    usual = need.split("|")[0].split("+")
    return next((x for x in usual if x not in columns), usual[0]).replace("unit", "IU_ID")


def layout_of(sheet: Sheet, holds: str | None, aside: Collection[str]) -> tuple[Layout, Columns]:
    """A sheet's layout, and where its columns are."""
    header = Header(sheet.header, aside)
    layout = header.layout(holds)

    def refuse_lack(columns: Collection[str], beside: str = "") -> None:
        for need in layout.lacks(columns):
            missing = _missing(need, columns)
            where = f" ({sheet.form})" if sheet.form.startswith("workbook") else ""
            raise InputError(
                f"{sheet.source}, row {sheet.header_row}{where}: has no column {missing!r}{beside}."
                f" {_advice(header, layout, missing, stated=bool(holds or beside))}"
            )

    if other := header.rival(layout):
        raise InputError(
            f"{sheet.source}: must hold {holds}, got {other.name}. {_ADVICE[layout.holds]}"
        )
    refuse_lack(header.columns)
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
            rivals[meaning.stamp, meaning.column].append(i)
    columns: Columns = {EVERY: {}}
    for (stamp, column), positions in rivals.items():
        best = [i for i in positions if header.meanings[i] == header.meanings[positions[0]]]
        if len(best) > 1:
            raise InputError(
                f"{sheet.source}, row {sheet.header_row}: {[sheet.header[i] for i in best]} are "
                f"all columns for {column}. Rename one, or set it aside with --ignore-column."
            )
        columns.setdefault(stamp, {})[column] = best[0]
    for stamp, own in columns.items():
        if stamp != EVERY:
            beside = f" beside {sheet.header[min(own.values())]!r}"
            refuse_lack({"year", *own, *columns[EVERY]}, beside)
    return layout, columns
