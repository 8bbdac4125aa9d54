"""Rows that are not data: totals, banners, headings of sections and footnotes."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from sim.tables.places import key_of
from sim.tables.shapes.columns import MARGIN
from sim.tables.shapes.reshaping import DITTO_MARK, NAMES
from sim.tables.subjects import FILLERS, OV16, ages_in, subject_of
from sim.tables.values.cells import Cells, Table, Unusable
from sim.tables.words import Faulty, any_word, plain_words, show_rows

_TIMES = ("year", "date", "first_year", "month", "round")
_TOTAL = re.compile(
    r"(.* )?(sub|sous|grand)?tota(l|ls|le|les|is|ux)( .*)?|sum|somme|suma|soma|overall|average|mean"
    r"|moyenne|promedio|ensemble( d.*)?"
    r"|(all|tous|todos)( les| los| os)?( (districts|distritos|years|anos))?"
)
# A name that has only these words, and the names of other places, can be no place's own.
_OF_A_TOTAL = any_word(
    r"(sub|sous|grand)?tota(l|ls|le|les|is|ux)|sub|sous|grand|genera\w+|geral|overall|average",
    r"mean|moyenne|promedio|ensemble|all|tous|todos|los|os|distri(ct|to)s?|villages?|comm?uni\w+|sites?|years|anos",
    r"regions?|zon[ea]|focus|\d+",
    FILLERS.pattern,
)
_ALL_VILLAGES = re.compile(
    r"(all|tous|toutes|tout|todos|todas)( (the|les|los|las|os|as))?"
    r"( (villages|communities|sites|communautes|comunidades|aldeas|aldeias))?"
    r"|(whole|entire|tout le|todo el|todo o) distri(ct|to)|district ?wide"
)
_SUMMED = ("examined", "positive", "flies", "positive_pools", "treated")
_DOES_NOT_ADD_UP = (
    "A total is left out ({}), but it is not the sum of the other rows. If some are missing, add "
    "them. If it is a survey of its own, write `all` under village, and name its district."
)


def _says_all(cells: Cells) -> bool:
    return bool(_ALL_VILLAGES.fullmatch(plain_words(cells.texts.get("village", ""))))


def _is_total(cells: Cells, column: str) -> bool:
    text = cells.texts.get(column, "")
    if column == "village" and _says_all(cells):  # for `mark_whole_districts` to decide
        return False
    return bool(text and not text.isdecimal() and _TOTAL.fullmatch(plain_words(text)))


def _only_text(cells: Cells) -> str:
    """The one text of a row that has nothing else."""
    texts = {x for x in cells.texts.values() if x and not isinstance(x, Faulty)}
    return texts.pop() if len(texts) == 1 else ""


def narrow_banners(table: Table) -> None:
    """A name that is merged across a whole row heads the rows below, and has no values itself."""
    for cells in table.rows:
        texts = {name: x for name, x in cells.texts.items() if x}
        names = [name for name in texts if name in NAMES]
        if names and len(texts) > 2 and len(set(texts.values())) == 1:
            text = texts[names[0]]
            cells.texts = cells.texts if DITTO_MARK.fullmatch(text) else {names[0]: text}


def read_section_headings(table: Table) -> None:
    """Read a line that names a test, ages, a disease or a drug as a caption of the rows below."""
    section, unused = tuple[str, ...](), None

    def check(cells: Cells) -> None:
        nonlocal section, unused
        text = _only_text(cells)
        named = subject_of(text)
        if any(named._replace(onchocerciasis=named.onchocerciasis and bool(section))) or ages_in(
            text, prose=True
        ):
            section, unused = (text,), text
            raise Unusable(f"only text: {text[:60]}")
        cells.captions, unused = section + cells.captions, unused if text else None

    table.keep(check)
    if unused and "test" not in table.reading.columns:
        named = subject_of(unused)
        if OV16 in named.tests or named.other_test or named.foreign or ages_in(unused, prose=True):
            table.warn(
                f"The footnote {unused[:200]!r} is not read. If it gives the test, ages or disease "
                "of the rows, put that in a column, or above the header."
            )


def _kind_of_aside(cells: Cells) -> str | None:
    """Why a row is not data, unless it is a total of places."""
    texts = {name: x for name, x in cells.texts.items() if x and not isinstance(x, Faulty)}
    for name in [*_TIMES, *([MARGIN] if "village" not in texts else [])]:
        if _is_total(cells, name):
            return f"a total: {cells.texts[name][:60]}"
    if sum(x.casefold() == cells.headings.get(k, "").casefold() for k, x in texts.items()) > 2:
        return "the header again"
    text = "" if texts.keys() & set(NAMES) else _only_text(cells)[:60]
    if re.search(r"[^\W\d]{3}.* |:|^\*", text) and not DITTO_MARK.fullmatch(text):
        return f"only text: {text}"
    return None


def _counts(cells: Cells) -> dict[str, int]:
    """A row's counts that are above 0. They are read loosely, as they are only compared."""
    texts = {name: x for name, x in cells.texts.items() if name.split()[0] in _SUMMED}
    digits = {name: re.sub(r"[.,]0{1,2}$|\D", "", x)[:15] for name, x in texts.items()}
    return {name: int(x) for name, x in digits.items() if x.strip("0")}


class _Sums:
    """The counts of several rows."""

    def __init__(self) -> None:
        self.rows, self.sums = 0, Counter[str]()

    def add(self, cells: Cells) -> None:
        self.rows += 1
        self.sums.update(_counts(cells))

    def adds_up_to(self, cells: Cells) -> bool:
        return bool(own := _counts(cells)) and all(self.sums[name] == x for name, x in own.items())


def _groups(cells: Cells) -> list[tuple[str, ...]]:
    """The groups of rows that a total could add up: the table's, its district's, its year's, and so
    on.
    """
    district, unit, year, test = (
        key_of(cells.texts.get(x, "")) for x in ("district", "unit", "year", "test")
    )
    places, times = [(), (district, unit)], [(), (year,), (year, test)]
    return [(*place, "/", *time) for place in places for time in times]


def _sums_by_group(rows: Iterable[Cells]) -> dict[tuple[str, ...], _Sums]:
    sums: dict[tuple[str, ...], _Sums] = defaultdict(_Sums)
    for cells in rows:
        for group in _groups(cells):
            sums[group].add(cells)
    return sums


def _named_as_totals(rows: list[Cells]) -> dict[int, str]:
    """The name of each row that speaks of a total, by the id of its cells."""
    totals, total = {}, None
    for cells in rows:
        names = {name: x for name in NAMES if (x := cells.texts.get(name))}
        own = next((x for name, x in names.items() if _is_total(cells, name)), None)
        if _is_total(cells, MARGIN) and not names:
            own = cells.texts[MARGIN]
        # "Total" too may be given once, over a row for each year.
        total = own or (total if all(map(DITTO_MARK.fullmatch, names.values())) else None)
        if total:
            totals[id(cells)] = total
    return totals


def drop_totals_and_notes(table: Table) -> None:
    """Drop notes, and each row whose name speaks of a total and whose numbers add up.

    A name alone is not enough, since Soma is also a village.
    """

    def drop_notes(cells: Cells) -> None:
        if kind := _kind_of_aside(cells):
            raise Unusable(kind)

    table.keep(drop_notes)
    named = _named_as_totals(table.rows)
    others = [x for x in table.rows if id(x) not in named]
    if not (named and others):
        return
    everywhere, above, adding_up = _sums_by_group(others), _sums_by_group([]), set()
    for are_named, rows in itertools.groupby(table.rows, lambda x: id(x) in named):
        if not are_named:
            above = _sums_by_group(rows)
            continue
        for cells in rows:
            candidates = (sums[x] for sums in (above, everywhere) for x in _groups(cells))
            if any(x.adds_up_to(cells) for x in candidates):
                adding_up.add(id(cells))
    places = {key_of(x.texts.get(name, "")) for x in others for name in NAMES} | {key_of("")}

    def drop_totals(cells: Cells) -> None:
        if (name := named.get(id(cells))) is None:
            return
        if id(cells) in adding_up:
            raise Unusable(f"a total: {name[:60]}")
        if key_of(_OF_A_TOTAL.sub("", plain_words(name)).strip()) in places:
            if _counts(cells):
                table.doubt(cells, _DOES_NOT_ADD_UP, serious=True)
            raise Unusable(f"a total: {name[:60]}")
        cells.change(f"taken as a place, and not a total, as it adds up no other rows: {name[:60]}")

    table.keep(drop_totals)


def mark_whole_districts(table: Table) -> None:
    """Mark a row with `all` under village as the whole district, unless it only adds up the
    villages' rows.
    """
    if not (marked := {id(cells) for cells in table.rows if _says_all(cells)}):
        return

    sums, homeless = _sums_by_group(x for x in table.rows if id(x) not in marked), []

    def mark(cells: Cells) -> None:
        if id(cells) not in marked:
            return
        word, alike = cells.texts["village"][:60], [sums[x] for x in _groups(cells)[-2:]]
        # Villages' own coverages replace their district's, so without counts nothing is lost.
        if any(x.adds_up_to(cells) if _counts(cells) else x.rows > 1 for x in alike):
            raise Unusable(f"a total: {word}")
        if cells.place().area:
            cells.texts["village"] = ""
            cells.headings = {k: x for k, x in cells.headings.items() if k != "village"}
        elif len(marked) < len(table.rows):
            homeless.extend(
                [cells.row] if any(map(cells.text, ("year", "date", "first_year"))) else []
            )
            raise Unusable(f"a total, or a whole district that is not named: {word}")

    table.keep(mark)
    if homeless:
        table.warn(
            f"A row for all villages names no district, and is left out ({show_rows(homeless, 10)}"
            "). Unless it is only a total, give every row its district.",
            serious=True,
        )
