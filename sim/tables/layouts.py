"""The kinds of table that are understood, and the headings that each goes by."""

import re
from typing import NamedTuple

from onchotheory.allowed import nearest_hint
from sim.errors import InputError
from sim.tables.sheets import Sheet, plain_word


class Layout(NamedTuple):
    name: str
    holds: str  # "surveys" or "treatments"
    # Each column's headings, as patterns over `plain_word`.
    required: dict[str, str]
    optional: dict[str, str]

    def columns(self, header: list[str]) -> dict[str, list[int]]:
        """The positions of the headings that match each column."""
        words = [plain_word(heading[:100]) for heading in header]
        found = {
            name: [i for i, word in enumerate(words) if re.fullmatch(pattern, word)]
            for name, pattern in (self.required | self.optional).items()
        }
        return {name: positions for name, positions in found.items() if positions}


_PLACE = {"village": "village(name)?|community", "year": "(survey|treatment)?(year|date)|annee"}
_COUNTS = {
    "examined": "(n|no|number)?examined|examines",
    "positive": "(n|no|number)?positives?|positifs",
}
_DETAILS = {
    "month": "(survey)?month|mois",
    "cmfl": "cmfl(mfss|mfpersnip)?",
    "min_age": "minage|age(min|start|from)",
    "max_age": "maxage|age(max|end|to)",
    "ages": "ages?|age(range|group)",
}

SURVEYS = Layout(
    "plain surveys",
    "surveys",
    _PLACE | _COUNTS,
    _DETAILS | {"test": "test(used)?|method|diagnostic"},
)
TREATMENTS = Layout(
    "plain treatments",
    "treatments",
    _PLACE | {"coverage": "(coverage|couverture)(in)?(percent|pct|fraction)?"},
    {"month": "month|mois", "rounds": "rounds(peryear)?", "drug": "drug"},
)
ESPEN_SURVEYS = Layout(
    "WHO ESPEN surveys",
    "surveys",
    {
        "unit": "iuid",
        "village": "locationname",
        "year": "(survey)?year",
        **_COUNTS,
        "test": "method2",
    },
    _DETAILS
    | {
        "kind_of_test": "method1",
        "unit_name": "ius?name",
        "longitude": "longitude",
        "latitude": "latitude",
    },
)
ESPEN_TREATMENTS = Layout(
    "WHO ESPEN treatments",
    "treatments",
    {"unit": "iuid", "year": "year", "treated": "poptreat", "requiring": "popreq"},
    {
        "total": "poptot",
        "rounds_so_far": "cummda",
        "counted": "mda",
        "scheme": "mdascheme",
        "unit_name": "ius?name",
    },
)
LAYOUTS = (ESPEN_SURVEYS, ESPEN_TREATMENTS, SURVEYS, TREATMENTS)


def by_year_layout(header: list[str]) -> Layout:
    """Surveys with a row for each village, and columns such as n_1987, pos_1987 and cmfl_1987."""
    years = [
        x[1] for heading in header if (x := re.fullmatch(r"n(\d{4})", plain_word(heading[:100])))
    ]
    required = {
        f"{name} {year}": f"{word}{year}"
        for year in years or ["YYYY"]
        for name, word in (("examined", "n"), ("positive", "pos"))
    }
    cmfl = {f"cmfl {year}": f"cmfl{year}" for year in years}
    return Layout(
        "surveys with columns for each year",
        "surveys",
        {"village": _PLACE["village"], **required},
        cmfl,
    )


def _match(layout: Layout, header: list[str]) -> tuple[bool, int]:
    present = layout.required.keys() & layout.columns(header).keys()
    return len(present) == len(layout.required), len(present)


def _candidates(header: list[str], holds: str | None) -> list[Layout]:
    return [x for x in (*LAYOUTS[::-1], by_year_layout(header)) if holds in (None, x.holds)]


def header_score(header: list[str], holds: str | None) -> int:
    """The most required columns of any one layout in a row of cells; below 3 if it lacks some."""
    complete, count = max(_match(layout, header[:501]) for layout in _candidates(header, holds))
    return count if complete else min(count, 2)


def layout_of(sheet: Sheet, holds: str | None) -> tuple[Layout, dict[str, int]]:
    """The layout that a header has, and the position of each column."""
    layout = max(_candidates(sheet.header, holds), key=lambda x: _match(x, sheet.header))
    columns, place = layout.columns(sheet.header), f"{sheet.source}, row {sheet.header_row}"
    for name in layout.required:
        if name not in columns:
            spare = [x for i, x in enumerate(sheet.header) if x and [i] not in columns.values()]
            hint = nearest_hint(name, spare).replace("The nearest valid one", "The nearest heading")
            raise InputError(
                f"{place}: has no column {name!r}. {hint} Surveys need village, year, examined and "
                "positive; treatments need village, year and coverage."
            )
    for name, positions in columns.items():
        if len(positions) > 1:
            raise InputError(
                f"{place}: {[sheet.header[i] for i in positions]} are all columns for {name}."
            )
    return layout, {name: positions[0] for name, positions in columns.items()}
