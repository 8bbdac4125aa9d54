"""Rows that are not data: totals, banners, headings of sections and footnotes."""

import re
from collections import defaultdict

from sim.tables.places import key_of
from sim.tables.shapes.columns import MARGIN
from sim.tables.shapes.reshaping import DITTO_MARK, NAMES
from sim.tables.subjects import OV16, ages_in, subject_of
from sim.tables.values.cells import Cells, Table, Unusable
from sim.tables.words import Faulty, plain_words, show_rows

_TIMES = ("year", "date", "first_year", "month", "round")
_TOTAL = re.compile(
    r"(.* )?(sub|sous|grand)?tota(l|ls|le|les|is|ux)( .*)?|sum|somme|suma|soma|overall|average|mean"
    r"|moyenne|promedio|ensemble( d.*)?"
    r"|(all|tous|todos)( les| los| os)?( (districts|distritos|years|anos))?"
)
_ALL_VILLAGES = re.compile(
    r"(all|tous|toutes|tout|todos|todas)( (the|les|los|las|os|as))?"
    r"( (villages|communities|sites|communautes|comunidades|aldeas|aldeias))?"
    r"|(whole|entire|tout le|todo el|todo o) distri(ct|to)|district ?wide"
)
_SUMMED = ("examined", "positive", "flies", "positive_pools", "treated")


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
    """A line that names a test, ages, a disease or a drug is a caption of the rows below it."""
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
    for name in [*_TIMES, *[MARGIN] * ("village" not in texts)]:
        if _is_total(cells, name):
            return f"a total: {cells.texts[name][:60]}"
    if sum(x.casefold() == cells.headings.get(k, "").casefold() for k, x in texts.items()) > 2:
        return "the header again"
    text = "" if texts.keys() & set(NAMES) else _only_text(cells)[:60]
    if re.search(r"[^\W\d]{3}.* |:|^\*", text) and not DITTO_MARK.fullmatch(text):
        return f"only text: {text}"
    return None


def drop_totals_and_notes(table: Table) -> None:
    """A place's name that speaks of a total is one only if there are rows for it to add up."""
    kinds = {id(cells): _kind_of_aside(cells) for cells in table.rows}
    totals, districts, total = {}, set(), None
    for cells in table.rows:
        names = {name: x for name in NAMES if (x := cells.texts.get(name))}
        own = next((x for name, x in names.items() if _is_total(cells, name)), None)
        if _is_total(cells, MARGIN) and not names:
            own = cells.texts[MARGIN]
        # "Total" too may be given once, over a row for each year.
        total = own or (total if all(map(DITTO_MARK.fullmatch, names.values())) else None)
        if total:
            totals[id(cells)] = total
        elif not kinds[id(cells)]:
            districts.add(key_of(names.get("district", "")))

    def check(cells: Cells) -> None:
        if kind := kinds[id(cells)]:
            raise Unusable(kind)
        if (total := totals.get(id(cells))) and districts:
            # Such as "North focus (total of five villages)", alone in its district.
            district = cells.texts.get("district", "")
            alone = district and key_of(district) not in districts and "" not in districts
            if not (alone and re.search(r"\w.*\(.*tota", cells.texts.get("village", "").lower())):
                raise Unusable(f"a total: {total[:60]}")

    table.keep(check)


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

    table.keep(mark)
    if homeless:
        table.warn(
            f"A row for all villages names no district, and is left out ({show_rows(homeless, 10)}"
            "). Unless it is only a total, give every row its district.",
            serious=True,
        )
