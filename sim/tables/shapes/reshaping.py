"""From a table laid out for the eye to one full row for each place and time, a step at a time."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable

from sim.tables.places import key_of
from sim.tables.shapes.columns import MARGIN, field_name
from sim.tables.shapes.layouts import EVERY, Stamp
from sim.tables.values.cells import Cells, Table, Unusable
from sim.tables.words import DITTO, Faulty, plain_word, plain_words, show_rows

_DITTO = re.compile(
    rf"""[- ]*(["\u201c\u201d\u201e\u2033\u00bb{DITTO}]{{1,2}}|''|\u2019\u2019|,,|//)[- ]*"""
    r"|-do-|do\.|id\.|(ditto|idem|ibid|(same )?as above|same)\.?",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"(.* )?(sub|sous|grand)?tota(l|ls|le|ux)( .*)?|sum|somme|overall|average|mean|moyenne"
    r"|ensemble( d.*)?|(all|tous)( les)?( (villages|communities|districts|sites|years))?"
)
_ALL_VILLAGES = re.compile(
    r"(all|tous|toutes|tout|todos|todas)( (the|les|los|las|os|as))?"
    r"( (villages|communities|sites|communautes|comunidades|aldeas|aldeias))?"
    r"|(whole|entire|tout le|todo el|todo o) distri(ct|to)|district ?wide"
)
_SUMMED = ("examined", "positive", "flies", "positive_pools", "treated")
_NAMES, _TIMES = ("village", "district", "unit"), ("year", "date", "first_year", "month", "round")
# What an empty cell stands for, which is worth saying where the rest of its column is filled.
_USUAL = {"test": "a skin snip", "ages": "5+", "rounds": "one round", "drug": "ivermectin"}


def _keep(table: Table, check: Callable[[Cells], None]) -> None:
    table.rows = [cells for cells, _ in table.each(check)]


def _says_all(cells: Cells) -> bool:
    return bool(_ALL_VILLAGES.fullmatch(plain_words(cells.texts.get("village", ""))))


def _is_total(cells: Cells, column: str) -> bool:
    text = cells.texts.get(column, "")
    if column == "village" and _says_all(cells):  # for `mark_whole_districts` to decide
        return False
    return bool(text and not text.isdecimal() and _TOTAL.fullmatch(plain_words(text)))


def _what_else_it_is(cells: Cells) -> str | None:
    texts = {name: x for name, x in cells.texts.items() if x and not isinstance(x, Faulty)}
    for name in [*_NAMES, *_TIMES] + [MARGIN] * ("village" not in texts):
        if _is_total(cells, name):
            return f"a total: {cells.texts[name][:60]}"
    if sum(x.casefold() == cells.headings.get(k, "").casefold() for k, x in texts.items()) > 2:
        return "the header again"
    if len(set(texts.values())) == 1 and not texts.keys() & set(_NAMES):
        text = next(iter(texts.values()))[:60]
        if re.search(r"[^\W\d]{3}.* |:|^\*", text) and not _DITTO.fullmatch(text):
            return f"only text: {text}"
    return None


def drop_rows_that_are_not_data(table: Table) -> None:
    """Totals, a header that is printed again, and lines of text such as footnotes."""
    total = None

    def check(cells: Cells) -> None:
        nonlocal total
        names = [x for x in (cells.texts.get(name) for name in _NAMES) if x]
        # "Total" too may be given once, over a row for each year.
        kind = _what_else_it_is(cells) or (total if all(map(_DITTO.fullmatch, names)) else None)
        of_places = (
            kind and kind.startswith("a total") and not any(_is_total(cells, x) for x in _TIMES)
        )
        total = kind if of_places else None
        if kind:
            raise Unusable(kind)

    _keep(table, check)


def narrow_banners(table: Table) -> None:
    """A name that is merged across a whole row heads the rows below, and has no values itself."""
    for cells in table.rows:
        texts = {name: x for name, x in cells.texts.items() if x}
        names = [name for name in texts if name in _NAMES]
        if names and len(texts) > 2 and len(set(texts.values())) == 1:
            text = texts[names[0]]
            cells.texts = cells.texts if _DITTO.fullmatch(text) else {names[0]: text}


def copy_under_ditto_marks(table: Table) -> None:
    above: dict[str, str] = {}

    def copy(cells: Cells) -> None:
        marked = [k for k, x in cells.texts.items() if k != MARGIN and _DITTO.fullmatch(x)]
        # Same is a district of Tanzania, so a name needs a plainer mark.
        marked = [k for k in marked if k not in _NAMES or cells.texts[k].lower() != "same"]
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

    _keep(table, copy)


def _is_given_once(table: Table, column: str) -> bool:
    """A column that repeats its names from row to row means nothing by an empty cell."""
    names = (cells.texts.get(column) for cells in table.rows)
    return not any(a and a == b for a, b in itertools.pairwise(names))


def fill_names_given_once(table: Table) -> None:
    """A row under a name is that place's. But rounds in a named district are all its villages'."""
    areas = [x for x in _NAMES[1:] if x in table.reading.columns]
    once = {name: _is_given_once(table, name) for name in areas}
    above, year_above, filled, whole = dict.fromkeys(_NAMES, ""), "", [], []
    for cells in table.rows:
        own = {name: cells.texts.get(name, "") for name in _NAMES}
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
        above = {name: cells.texts.get(name, "") for name in _NAMES}
        year_above = cells.texts.get("year", "")
    if filled:
        rows = show_rows(filled, 10)
        table.warn(f"A row without its place's name is taken as that of the place above ({rows}).")
    if whole:
        table.warn(
            "A row with a district and no village holds for the whole district, and not only for "
            f"the village above it ({show_rows(whole, 10)})."
        )


def unfold_columns_for_each_year(table: Table, columns: dict[Stamp, dict[str, int]]) -> None:
    """Each year's columns, or each round's, become a row of their own."""
    stamps, shared = sorted(columns.keys() - {EVERY}), columns[EVERY]
    if not stamps:
        return
    fields = {x: {k: k for k in shared} | {k: field_name(k, x) for k in columns[x]} for x in stamps}
    headings = {
        stamp: {"year": "the heading"} | {k: table.reading.columns[x] for k, x in names.items()}
        for stamp, names in fields.items()
    }
    rows = []
    for cells in table.rows:
        filled = [x for x in stamps if any(cells.texts.get(fields[x][k]) for k in columns[x])]
        for stamp in filled or stamps[:1]:
            texts = {name: cells.texts.get(field, "") for name, field in fields[stamp].items()}
            texts |= {name: x for name, x in zip(("year", "round"), stamp, strict=True) if x}
            rows.append(Cells(table, cells.row, texts, headings[stamp]))
        table.refuse_past_limit(len(rows))
    table.rows = rows


def _sums_up(cells: Cells, others: list[Cells]) -> bool:
    """Whether a row is the total of these: by its counts, or else as they are several."""

    def count(row: Cells, column: str) -> int:
        return int(re.sub(r"\D", "", row.texts.get(column, ""))[:15] or 0)

    if not (columns := [x for x in _SUMMED if count(cells, x)]):
        return len(others) > 1
    return all(count(cells, x) == sum(count(row, x) for row in others) for x in columns)


def mark_whole_districts(table: Table) -> None:
    """`all` under village is the whole district, unless it only adds up the villages' own rows."""
    if not (marked := {id(cells) for cells in table.rows if _says_all(cells)}):
        return

    def groups(cells: Cells) -> list[tuple[str, ...]]:
        """The rows of its district and year, and those of the same test as well."""
        district, unit, year, test = (
            key_of(cells.texts.get(x, "")) for x in ("district", "unit", "year", "test")
        )
        return [(district, unit, year), (district, unit, year, test)]

    alike = defaultdict(list)
    for cells in table.rows:
        for group in () if id(cells) in marked else groups(cells):
            alike[group].append(cells)
    homeless = []

    def mark(cells: Cells) -> None:
        if id(cells) not in marked:
            return
        word = cells.texts["village"][:60]
        if any(_sums_up(cells, alike[group]) for group in groups(cells)):
            raise Unusable(f"a total: {word}")
        if cells.place().area:
            cells.texts["village"] = ""
            cells.headings = {k: x for k, x in cells.headings.items() if k != "village"}
        elif len(marked) < len(table.rows):
            homeless.extend([cells.row] * any(map(cells.text, ("year", "date", "first_year"))))
            raise Unusable(f"a total, or a whole district that is not named: {word}")

    _keep(table, mark)
    if homeless:
        table.warn(
            f"A row for all villages names no district, and is left out ({show_rows(homeless, 10)}"
            "). Unless it is only a total, give every row its district.",
            serious=True,
        )


def note_empty_details(table: Table) -> None:
    """A merged cell that was saved as text leaves these, so say how each is read."""
    for column, usual in _USUAL.items():
        empty = [x for x in table.rows if column in x.headings and not x.texts.get(column)]
        if column == "test":
            empty = [x for x in empty if not x.texts.get("kind_of_test")]
        others = {plain_word(x.texts.get(column, "")) for x in table.rows} - {""}
        for cells in empty if others else ():
            cells.change(f"{cells.headings[column]} is empty, so taken as {usual}")
