"""From rows laid out for the eye to one full row for each place and time, a step at a time."""

import dataclasses
import itertools
import re

from sim.tables.places import key_of
from sim.tables.shapes.columns import MARGIN, field_name
from sim.tables.shapes.headings import EVERY
from sim.tables.shapes.layouts import Columns
from sim.tables.subjects import ages_in, subject_of
from sim.tables.values.cells import SPREADSHEET_ERROR, Cells, Table
from sim.tables.values.dates import looks_like_a_date
from sim.tables.words import DITTO, plain_word, show_rows

DITTO_MARK = re.compile(
    rf"""[- ]*(["\u201c\u201d\u201e\u2033\u00bb{DITTO}]{{1,2}}|''|\u2019\u2019|,,|//)[- ]*"""
    r"|-do-|do\.|id\.|(ditto|[i\u00ed]dem|ibid|(same )?as above|same)\.?",
    re.IGNORECASE,
)
NAMES = ("village", "district", "unit")
_COUNTS = (
    "examined",
    "positive",
    "flies",
    "pools",
    "positive_pools",
    "treated",
    "total",
    "eligible",
)
# What an empty cell stands for, which is worth saying where the rest of its column is filled.
_USUAL = {"test": "a skin snip", "ages": "5+", "rounds": "one round", "drug": "ivermectin"}


def set_aside_what_is_no_date(table: Table) -> None:
    """Set a column `data` aside unless its cells are dates, when there is a column of years.

    The word is Portuguese for a date.
    """
    columns = table.reading.columns
    if plain_word(columns.get("date", "")) != "data" or not columns.keys() & {"year", "first_year"}:
        return
    texts = [text for x in table.rows if (text := x.texts.get("date"))]
    if 2 * sum(map(looks_like_a_date, texts)) <= len(texts):
        table.reading.ignored_columns.append(columns.pop("date"))
        for cells in table.rows:
            cells.texts.pop("date", None)


def copy_under_ditto_marks(table: Table) -> None:
    above: dict[str, str] = {}

    def copy(cells: Cells) -> None:
        marked = [k for k, x in cells.texts.items() if k != MARGIN and DITTO_MARK.fullmatch(x)]
        # Same is a district of Tanzania, so a name needs a plainer mark.
        marked = [k for k in marked if k not in NAMES or cells.texts[k].lower() != "same"]
        orphans = [name for name in marked if not above.get(name)]
        cells.texts |= {name: above[name] for name in marked if name not in orphans}
        above.clear()
        above.update({name: x for name, x in cells.texts.items() if name not in orphans})
        if orphans:
            heading = cells.headings[orphans[0]]
            raise cells.problem(f"{heading} is a ditto mark, with no value above it.")
        if marked:
            names = ", ".join(cells.headings[name] for name in marked)
            cells.change(f"a ditto mark is the value above it: {names}")

    table.keep(copy)


def _is_given_once(table: Table, column: str) -> bool:
    """Whether a column gives each name once.

    One that repeats its names means nothing by an empty cell.
    """
    names = (cells.texts.get(column) for cells in table.rows)
    return not any(a and a == b for a, b in itertools.pairwise(names))


def fill_names_given_once(table: Table) -> None:
    """A row under a name is that place's. But rounds in a named district are all its villages'."""
    areas = [x for x in NAMES[1:] if x in table.reading.columns]
    once = {name: _is_given_once(table, name) for name in areas}
    above, year_above, filled, whole = dict.fromkeys(NAMES, ""), "", [], []
    for cells in table.rows:
        own = {name: cells.texts.get(name, "") for name in NAMES}
        named = [x for x in areas if own[x]]
        moved = any(key_of(own[x]) != key_of(above[x]) for x in named)
        taken = [x for x in areas if not (own[x] or moved) and (once[x] or not own["village"])]
        if not (own["village"] or moved):
            if table.reading.holds in ("surveys", "flies") or not named:
                taken.append("village")
            elif above["village"] and cells.texts.get("year", "") > year_above:
                whole.append(cells.row)
        if taken := [name for name in taken if above[name]]:
            cells.texts |= {name: above[name] for name in taken}
            cells.change(f"no name, so taken as the place above: {above[taken[-1]]}")
            filled.append(cells.row)
        above = {name: cells.texts.get(name, "") for name in NAMES}
        year_above = cells.texts.get("year", "")
    if filled:
        rows = show_rows(filled, 10)
        table.warn(f"A row without its place's name is taken as that of the place above ({rows}).")
    if whole:
        table.warn(
            "A row with a district and no village holds for the whole district, and not only for "
            f"the village above it ({show_rows(whole, 10)})."
        )


def refuse_merged_counts(table: Table) -> None:
    """Refuse a count that is merged over two places.

    It is their sum, and would be counted in each.
    """
    places = {x.row: [x.texts.get(name) for name in NAMES] for x in table.rows if table.merged}

    def check(cells: Cells) -> None:
        merged = table.merged.get(cells.row, {})
        counts = [x for x in cells.texts if x.split()[0] in _COUNTS and cells.texts[x].strip("0")]
        shared = [x for x in counts if x in merged and cells.texts[x][0].isdigit()]
        if table.reading.holds == "treatments" and shared == counts:
            return  # their ratio holds for each
        for name in shared:
            first = merged[name].first_row
            if name.startswith("positive") or places.get(first) != places[cells.row]:
                raise cells.problem(
                    f"{cells.headings[name]} is one count, {cells.texts[name]}, in a merged cell "
                    f"that starts in row {first}, so it would be counted twice. Give each row its "
                    "own count, or make them one row."
                )

    if table.merged:
        table.keep(check)


def unfold_repeated_columns(table: Table, columns: Columns) -> None:
    """Give the columns of each year, round, test or range of ages a row of their own."""
    stamps, shared = sorted(columns.keys() - {EVERY}), columns[EVERY]
    if not stamps:
        return
    fields = {x: {k: k for k in shared} | {k: field_name(k, x) for k in columns[x]} for x in stamps}
    headings = {
        stamp: {"year": "the heading"} | {k: table.reading.columns[x] for k, x in names.items()}
        for stamp, names in fields.items()
    }
    stamp_of = {field_name(k, x): x for x in stamps for k in columns[x]}
    filled, count, rows = [], 0, []
    for cells in table.rows:
        filled.append(sorted({stamp_of[k] for k, x in cells.texts.items() if x and k in stamp_of}))
        table.refuse_past_limit(count := count + len(filled[-1]))
    for cells, own in zip(table.rows, filled, strict=True):
        for stamp in own or stamps[:1]:
            texts = {name: cells.texts.get(field, "") for name, field in fields[stamp].items()}
            texts |= {name: x for name, x in zip(("year", "round"), stamp, strict=False) if x}
            rows.append(dataclasses.replace(cells, texts=texts, headings=headings[stamp]))
    table.rows = rows


def _is_said_elsewhere(cells: Cells, column: str) -> bool:
    words = " / ".join([cells.texts.get("test", ""), *cells.headings.values(), *cells.captions])
    named = subject_of(words)
    return bool({"test": named.tests, "drug": named.drugs, "ages": ages_in(words)}.get(column))


def note_empty_details(table: Table) -> None:
    """A merged cell that was saved as text leaves these, so say how each is read."""
    for column, usual in _USUAL.items():
        empty = [x for x in table.rows if column in x.headings and not x.texts.get(column)]
        if column == "test":
            empty = [x for x in empty if not x.texts.get("kind_of_test")]
        empty = [x for x in empty if not _is_said_elsewhere(x, column)]
        others = {plain_word(x.texts.get(column, "")) for x in table.rows} - {""}
        for cells in empty if others else ():
            cells.change(f"{cells.headings[column]} is empty, so taken as {usual}")


def note_spreadsheet_errors(table: Table) -> None:
    for cells in table.rows:
        for column, text in cells.texts.items():
            if (
                text.startswith(("#", "Err:"))
                and column != MARGIN
                and SPREADSHEET_ERROR.match(text)
            ):
                cells.change(f"an error is taken as no value: {cells.headings[column]} is {text}")
