"""Rows of treatments."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from onchotheory.allowed import NON_NEGATIVE, Between
from sim.tables.kinds.samples import sex_in
from sim.tables.places import Place, key_of, labels, settle
from sim.tables.records import Treated
from sim.tables.subjects import subject_of
from sim.tables.values.cells import GROUPED, WITHOUT_A_MARK, Cells, Table, Unusable, differences
from sim.tables.values.dates import When, show_month, when
from sim.tables.values.shares import share, unit_of
from sim.tables.words import Number, any_word, plain_word, plain_words

_COVERAGES = {"coverage": "population", "eligible_coverage": "eligible"}
_COUNTED_AMONG = {"total": "population", "eligible": "eligible"}
_MOST = 2  # a census can be out of date, but a coverage above 200% is a slip
_A_YEAR = (
    "(x|times?|rounds?|fois|tours?|passages?|vez|ve[cz]es|rondas?)?"
    "((a|per|par|por|al|ao|each)?(year|yr|an|ano)|yearly|annually)?"
)
_EVERY = "(every|tousles|a?cada)({})(months|mois|meses)|({})monthly"
_FREQUENCIES = {
    1: f"(1|one|once|un[ea]?|uma){_A_YEAR}|ann?ual(ly|mente)?|yearly|annuel(le)?|everyyear|"
    + _EVERY.replace("{}", "12"),
    2: f"(2|two|twice|deux|dos|duas){_A_YEAR}|(bi|semi)ann?u(al|ally|el|elle)|halfyearly"
    "|semestr(al|iel|ielle)|" + _EVERY.replace("{}", "6|six|seis"),
    3: f"(3|three|thrice|trois|tres){_A_YEAR}|(cuatri|quadri)mestral|"
    + _EVERY.replace("{}", "4|four"),
    4: f"(4|four|quatre|[cq]uatro){_A_YEAR}|quarterly|trimestr(al|iel|ielle)|"
    + _EVERY.replace("{}", "3|three"),
    12: "monthly|mensuel(le)?|mensu?al",
}
_SEVERAL_A_YEAR = any_word(
    r"(bi|semi) ?ann?u[ae]l\w*|twice|(se|tri)mestr\w*l\w*|quarterly|(6|six) monthly|dos veces"
)
_ORDINALS = (
    *("first|one|premiere?|primei?r[ao]?|i|a", "second[e]?|two|deuxieme|segund[ao]|ii|b"),
    *("third|three|troisieme|tercei?r[ao]?|iii|c", "fourth|four|quatrieme|[cq]uart[ao]|iv|d"),
)

_ONE_ROUND = (
    "Rows with the same place, month and coverage are taken as one round ({}), though another "
    "cell differs. If they are two rounds, give each its month."
)
_MONTHLY_RETURNS = (
    "People treated in consecutive months are added up as one round ({}). If each month was a "
    "round of its own, number them in a column `round`."
)


class TreatmentRow(NamedTuple):
    """What one row says, before its place is settled and its years are set out."""

    place: Place
    when: When
    per_year: int
    number: int | None  # of the round, within its year or since the first
    coverage: float
    coverage_of: str
    drug: str
    earlier_rounds: int | None = None
    recent_rounds: int | None = None


def drug_in(cells: Cells, column: str) -> str | None:
    """The drug that a cell names, or else a caption; and without either, ivermectin."""
    if (text := cells.text(column)) is None:
        for caption in (x for x in cells.captions if subject_of(x).drugs):
            if len(drugs := subject_of(caption).drugs) > 1:
                raise cells.table.problem(
                    f"{caption[:200]!r} names two drugs. Say which each row had in a column `drug`."
                )
            cells.table.note(f"The drug is taken from {caption[:200]!r}: {drugs[0]}.")
            return drugs[0]
        return "ivermectin"
    if plain_word(text) == "ivermectinset2":
        return "ivermectin-set-2"
    denied = re.search(r"\b(no|not|without|sans|sin|sem)\b", plain_words(text))
    drugs = subject_of(text).drugs
    return drugs[0] if len(drugs) == 1 and not denied else None


def _frequency(text: str) -> int | None:
    word = "" if re.search(r"\d\W+\d|^-", text) else plain_word(text)
    return next((n for n, words in _FREQUENCIES.items() if re.fullmatch(words, word)), None)


def _round_number(cells: Cells) -> int | None:
    """The number of a round, written as 2, R2, second or 2nd round."""
    if (text := cells.text("round")) is None:
        return None
    word = re.sub(
        "^(r|t)(?=\\d)|round|tour|passage|cycle|ronda|rodada|ciclo|mda", "", plain_word(text)
    )
    if re.fullmatch(r"\d\d?(st|nd|rd|th|e|er|ere|eme|[rdt]?[ao])?", word) and not re.search(
        r"\d\W+\d", text
    ):
        return int(re.sub(r"\D", "", word))
    named = next((i for i, x in enumerate(_ORDINALS, 1) if re.fullmatch(x, word)), None)
    if named or _frequency(text):
        return named
    return cells.whole("round", Between(0, 99, whole=True))


def _per_year(cells: Cells, years: int) -> int:
    if (text := cells.text("rounds") or cells.text("round")) is None:
        return 1
    allowed = "0, 1, 2, 3, 4, 6 or 12 in the year, or a word such as annual or biannual"
    if not re.fullmatch(r"\d+([.,]0*)?", text):
        if (count := _frequency(text)) is None:
            raise cells.error("rounds", allowed)
        return count
    count, heading = int(re.split("[.,]", text)[0][:9]), plain_word(cells.headings["rounds"])
    if count and 12 % count:
        raise cells.error("rounds", allowed)
    if not re.search("year|paran|ano$|anua", heading):
        if count >= 6 and re.search("fre[qc]|period|rythme", heading):
            raise cells.error("rounds", "a word, as this number could be of months or of rounds")
        if count > 2 and years > 1 and count % years == 0:
            raise cells.error("rounds", "headed 'rounds per year', as it could be the years' total")
    return count


def _stated_among(cells: Cells, usual: str) -> str:
    word = plain_word(cells.text("coverage_of") or usual)
    if re.search("(?<!in)(?<!non)(el[ie]gi[bv]|cible|target|alvo|objetivo)", word):
        return "eligible"
    if usual == "eligible" or not re.search("po[pb]|total|^all|^tod[oa]s|every|cens[uo]", word):
        raise cells.error("coverage_of", "population or eligible, in keeping with the headings")
    return "population"


def _coverage(cells: Cells, units: dict[str, str]) -> tuple[float, str]:
    """The share treated, and of whom: as stated, or else from the counts."""
    stated = {
        _stated_among(cells, among): value
        for column, among in _COVERAGES.items()
        if (value := share(cells, column, units[column], _MOST)) is not None
    }
    treated, counted = cells.number("treated", NON_NEGATIVE), {}
    if treated and treated < 1000 and GROUPED.fullmatch(text := cells.texts["treated"]):
        alike = any(GROUPED.fullmatch(cells.texts.get(x, "")) for x in _COUNTED_AMONG)
        if not (alike or stated or isinstance(text, Number)):  # 1.050 of 1200
            raise cells.error("treated", WITHOUT_A_MARK)
    for column, among in _COUNTED_AMONG.items():
        if treated is not None and ((people := cells.number(column, NON_NEGATIVE)) or not treated):
            counted[among] = round(treated / (people or 1), 12)
            if counted[among] > _MOST and not stated:
                raise cells.error("treated", f"at most {cells.headings[column]}, {people:g}")
    if not (stated or counted):
        reason = "people were treated, but no population is given" if treated else "no coverage"
        raise cells.lack(reason, *_COVERAGES, *(["total"] if treated else ["treated"]))
    among, coverage = next(iter((stated or counted).items()))
    if abs(counted.get(among, coverage) - coverage) > 0.011:
        if among == "population" and abs(counted.get("eligible", math.inf) - coverage) <= 0.011:
            among = "eligible"
            cells.change("the counts show that the coverage is of the eligible")
        else:
            both = f"{coverage:.1%}, not {counted[among]:.1%}"
            cells.change(f"the stated coverage is used, though the counts disagree: {both}")
    if coverage > 1:
        whom = "everyone" if among == "population" else "all the eligible"
        cells.change(f"more than {whom}: {coverage:.1%} becomes 100%", "capped")
    return min(coverage, 1), among


def place_in(cells: Cells) -> Place:
    """A village, or a whole district."""
    if not (place := cells.place()).name:
        raise Unusable("no village name" if "village" in cells.headings else "no district")
    return place


def _plain(cells: Cells, units: dict[str, str]) -> TreatmentRow:
    place, date = place_in(cells), when(cells, ranges=True)
    only_years = not cells.headings.keys() & {*_COVERAGES, "treated"}
    coverage, among = (math.nan, "population") if only_years else _coverage(cells, units)
    if (drug := drug_in(cells, "drug")) is None:
        raise cells.error("drug", "ivermectin or moxidectin")
    number = _round_number(cells)
    per_year = _per_year(cells, len(date.years)) if number is None else 1
    if per_year == 0 and coverage > 0:
        cells.change("no rounds, so the coverage is taken as 0")
    return TreatmentRow(
        place, date, per_year or 1, number, coverage if per_year else 0.0, among, drug
    )


def _conflict(new: Treated, old: Treated, row: int, key: tuple[str, int]) -> str | None:
    if (new.year, new.month) != (old.year, old.month):
        spread = [
            f"{x.rounds} rounds from {show_month(12 * x.year + x.month - 1)} are "
            f"{12 // x.rounds} months apart"
            for x in (old, new)
            if x.rounds > 1
        ]
        return (
            f"conflicts with row {row} for {new.place!r}: both have a round in "
            f"{show_month(key[1])}, as {spread[0]}. Give each round its own row and month."
        )
    if how := differences(
        new, old, ("rounds", "coverage", "coverage_of", "drug", "earlier_rounds")
    ):
        return (
            f"conflicts with row {row} for {new.place!r} in {show_month(key[1])}: {how}. Keep one. "
            "Or, if they are two rounds or two villages, give each its own month or district."
        )
    return None


def add_rounds(table: Table, found: list[tuple[Cells, TreatmentRow]]) -> None:
    """A record for each year of each row. Numbered rounds without months share out their year."""
    table.refuse_past_limit(sum(len(x.when.years) for _, x in found))
    settled = settle(x.place for _, x in found)
    names = labels(settled.values())
    numbers: dict[tuple[Place, int], set[int]] = defaultdict(set)
    for _, x in found:
        for year in x.when.years if x.number is not None else ():
            numbers[settled[x.place], year].add(x.number or 0)
    for cells, x in found:
        place = settled[x.place]
        cells.respelt(x.place.name, place.name)
        if x.when.month is None:
            table.reading._undated.add(cells.row)
        unit = place.unit if place.unit and not place.village else key_of(names[place])
        for year in x.when.years:
            month = x.when.month or 1
            if x.number is not None:
                listed = sorted(numbers[place, year])
                month = x.when.month or 1 + 12 * listed.index(x.number) // len(listed)
                if listed == [x.number] != [1]:
                    cells.change(f"taken as its year's only round: round {x.number} in {year}")
            record = Treated(
                *(place.name, unit, year, month, x.per_year, x.coverage, x.drug, x.earlier_rounds),
                district=place.district,
                coverage_of=x.coverage_of,
                recent_rounds=x.recent_rounds,
            )
            first = 12 * year + month - 1
            months = range(first, first + 12, 12 // x.per_year)
            other = table.earlier(cells, record, [(place, month) for month in months], _conflict)
            if other is None:
                table.add(cells, place, record)
                continue
            table.reading.remark(cells.row, f"repeats row {other.row}")
            if other.digest != cells.digest and other.texts.get("year") == cells.texts.get("year"):
                table.doubt(cells, _ONE_ROUND)


Row = tuple[Cells, TreatmentRow]


def _as_one(parts: list[Row], coverage: float, reason: str) -> Row:
    (first, row), *rest = parts
    for cells, _ in rest:
        first.table.add_as_part(cells, first, reason)
    return first, row._replace(coverage=round(coverage, 12))


def _sexes_together(found: list[Row]) -> Iterator[Row]:
    """Merge the rows of the two sexes, each counted by its number of people.

    Without those numbers, rows that differ will conflict.
    """
    rounds = defaultdict[object, list[Row]](list)
    for cells, x in found:
        alike = x._replace(when=(*x.when.years, x.when.month), coverage=0)  # type: ignore[arg-type]
        rounds[alike if "sex" in cells.headings else len(rounds)].append((cells, x))
    for rows in rounds.values():
        parts = [(cells, x) for cells, x in rows if sex_in(cells)]
        among = {"population": "total", "eligible": "eligible"}[rows[0][1].coverage_of]
        people = [cells.number(among, NON_NEGATIVE) or 0 for cells, _ in parts]
        if len({sex_in(cells) for cells, _ in parts}) > 1 and all(people):
            treated = sum(n * x.coverage for n, (_, x) in zip(people, parts, strict=True))
            whole = _as_one(parts, treated / sum(people), "the sexes are added together")
            rows = [(cells, x) for cells, x in rows if not sex_in(cells)]
            for cells, _ in (
                row for row in rows if abs(row[1].coverage - whole[1].coverage) < 0.011
            ):
                cells.table.reading.remark(cells.row, "a total: both sexes")
            rows = [whole, *(x for x in rows if abs(x[1].coverage - whole[1].coverage) >= 0.011)]
        yield from rows


def _monthly_returns_together(found: list[Row]) -> Iterator[Row]:
    """A campaign that is reported month by month treats each person once."""
    series = defaultdict(list)
    for cells, x in found:
        if (
            x.when.month
            and len(x.when.years) == x.per_year == 1
            and x.number is None
            and x.coverage
        ):
            series[x.place, x.drug, x.coverage_of].append((cells, x))
        else:
            yield cells, x

    def month(row: Row) -> int:
        return 12 * row[1].when.years[0] + (row[1].when.month or 0)

    for rows in series.values():
        numbered = enumerate(sorted(rows, key=month))
        for _, run in itertools.groupby(numbered, lambda pair: month(pair[1]) - pair[0]):
            parts = [row for _, row in run]
            if len(parts) > 1 and (coverage := sum(x.coverage for _, x in parts)) <= 1:
                for cells, _ in parts:
                    cells.table.doubt(cells, _MONTHLY_RETURNS)
                parts = [_as_one(parts, coverage, "consecutive months are one round")]
            yield from parts


def read_treatments(table: Table, coverage_unit: str | None) -> None:
    """Fill a reading from a table in a plain layout."""
    units = {column: unit_of(table, column, coverage_unit) for column in _COVERAGES}
    found = list(_sexes_together(list(table.each(lambda cells: _plain(cells, units)))))
    add_rounds(table, sorted(_monthly_returns_together(found), key=lambda pair: pair[0].row))
    reading = table.reading
    present = {name.split()[0] for name in reading.columns}
    eligible = any(x.coverage_of == "eligible" for x in reading.records)
    captions = plain_words(" ".join({x: 0 for row in table.rows for x in row.captions}), 2000)
    if _SEVERAL_A_YEAR.search(captions) and not present & {"rounds", "round", "month", "date"}:
        table.warn(
            "The title speaks of several rounds a year, but each row is read as one. Give their "
            "number in a column `rounds`."
        )
    if re.search("geogra(ph|f)", captions):
        table.warn("The title speaks of geographic coverage, but coverage is read as of people.")
    if re.search("el[ie]gi[bv]", captions) and not eligible:
        table.warn(
            "The title speaks of the eligible, but coverage is read as of the whole population. "
            "If it is of the eligible, head its column 'coverage of eligible'."
        )
    bare = {
        units[x] for x in _COVERAGES for row in table.rows if "%" not in (row.texts.get(x) or "%")
    }
    if bare:
        table.note(f"A coverage without a % sign is read as {' or '.join(sorted(bare))}.")
    if len({bool(x.village) for x in reading._places.values()}) > 1:
        table.note("In a year with both, a village's own rows replace its district's.")
    if "treated" in present:
        table.note("A coverage that is not stated is people treated over people counted.")
    whom = "the eligible where the table says so" if eligible else "the whole population"
    table.note(
        f"Coverage is of {whom}. A round without a month follows that year's surveys. A year "
        "without a row has no treatment."
    )
