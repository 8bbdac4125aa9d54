"""The values in a table's cells, with errors that name the file, the row and the value."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from onchotheory.allowed import Between
from sim.errors import InputError, warn
from sim.tables.places import Place
from sim.tables.records import LEFT_OUT, Reading, by_reason
from sim.tables.words import Covered, Faulty, Number, plain_word, show_rows

YEAR = Between(1900, 2200, whole=True)
MAX_RECORDS = 1_000_000
WITHOUT_A_MARK = "written without a mark that could be for thousands or decimals"
_PROBLEMS_SHOWN = 200
# The ways to write that there is no value, as `plain_word` leaves them. Dashes leave nothing.
_MISSING = re.compile(
    "|null|na|nan|none|nd|nr|ns|nt|nk|nc|nf|tbd|missing|unknown|pending|inconnue?|manquante?|neant"
    "|(not|no)(yet)?(done|available|applicable|known|data|mda|survey|treatment|record|report"
    "|results?)|not(yet)?[a-z]{3,9}ed|(non|pas|pasde|pasd|aucune?)(fait|realise|effectue|disponible"
    "|renseigne|determine|examine|teste|traite|evalue|applicable|donnee|traitement|tdm|enquete"
    "|resultat)e?s?|sd|sindatos?|semdados?|desconocid[oa]|desconhecid[oa]|ningun[oa]|nenhuma?"
    "|pendi?ente|(no|nao|sin|sem)(se)?(disponible|disponivel|aplica(vel|ble)?|informacion|informacao"
    "|trata(mi|m)ento|realizo|hecho|feito|[a-z]{4,9}ad[oa]s?)"
)
# A spreadsheet's own errors, such as #DIV/0!, #N/A or #VALEUR!.
SPREADSHEET_ERROR = re.compile(r"#[\u00a1\u00bf]?[A-Z\u00da/0]{3,9}[!?]|#N/?[AD]|Err:\d{3}")
# Two letters may be a name, such as Na, and so may Nan.
_NO_NAME = re.compile(
    r"(?i:null|none|n/[ad]|n\.[ad]\.|unknown|unnamed|missing|no name|not (available|known)"
    r"|inconnue?|desconocid[oa]|desconhecid[oa]|sin nombre|sem nome|sans nom|\(blank\)|<na>)"
    r"|nan|NaN|NAN|[-?.\u2013\u2014]+"
)
GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")  # such as 1,234: a thousand, or a decimal?
_MANY_GROUPS = re.compile(r"[1-9]\d{0,2}(?:([.,])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_NUMERIC = (
    *("coverage", "eligible_coverage", "prevalence", "reduction", "cmfl", "examined", "positive"),
    *("treated", "requiring", "total", "eligible", "flies"),
)
Value = TypeVar("Value")
# From a new record, an old one, its row and the key that they share: how they disagree, if they do.
Conflict = Callable[[Any, Any, int, Any], str | None]


class Unusable(Exception):
    """A row that is sound, but says nothing that can be used. It is left out, for this reason."""


@dataclass(slots=True)
class Cells:
    """The known cells of one row, or of its columns for one year."""

    table: "Table"
    row: int
    texts: dict[str, str]
    headings: dict[str, str]
    # The words over the row, nearest first: a section's heading, a title, the sheet's name.
    captions: tuple[str, ...] = ()
    digest: int = 0  # of every cell in the row, the unused ones too

    @property
    def whole_district(self) -> bool:
        """Whether the row has no village by design, and not by a cell that was left empty."""
        return "village" not in self.headings

    def problem(self, text: str) -> InputError:
        return InputError(f"{self.table.source}, row {self.row}: {text}")

    def error(self, column: str, allowed: object) -> InputError:
        heading, text = self.headings.get(column, column), self.texts.get(column, "")
        return self.problem(f"{heading} must be {allowed}, got {text[:60]!r}.")

    def change(self, reason: str, action: str = "changed") -> None:
        self.table.reading.remark(self.row, reason, action)

    def respelt(self, typed: str, settled: str) -> None:
        if typed.casefold() != settled.casefold():
            self.change(f"name matched to another spelling: {typed} is {settled}")

    def lack(self, reason: str, *columns: str) -> Unusable:
        """Why the row is left out, with what stands in place of the value."""
        said = [f"{self.headings[x]} is {self.texts[x]!r}" for x in columns if self.texts.get(x)]
        return Unusable(f"{reason}: {said[0][:100]}" if said else reason)

    def written(self, column: str) -> str:
        """A cell as it stands."""
        text = self.texts.get(column, "")
        if isinstance(text, Faulty):
            raise self.problem(f"{text} (under {self.headings.get(column, column)!r}).")
        return text

    def text(self, column: str) -> str | None:
        """A cell's text, or None if it is missing."""
        if column not in self.texts:
            return None
        text = self.written(column)
        known = text and (text[0].isdigit() or not _MISSING.fullmatch(plain_word(text)))
        return text if known and not (text[0] in "#E" and SPREADSHEET_ERROR.match(text)) else None

    def name(self, column: str) -> str:
        """A place's name, which may be any text, even 'NA'."""
        text = str(unicodedata.normalize("NFC", self.written(column)))
        if len(text) > 180 or re.search(r"[\0-\x1f\x7f-\x9f]", text):
            raise self.error(column, "printable text of at most 180 characters")
        return text

    def place(self) -> Place:
        district = self.name("district") if self.text("district") else ""
        village = self.name("village")
        unnamed = _NO_NAME.fullmatch(village) or SPREADSHEET_ERROR.fullmatch(village)
        if unnamed or (village == "NA" and self.table.reading.is_espen):
            raise self.lack("no village name", "village")
        return Place(village, district, (self.text("unit") or "").removesuffix(".0"))

    def _digits(self, column: str, text: str, allowed: Between) -> str:
        """A written number, with a decimal point and nothing between its thousands."""
        digits = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}\b)", "", text.replace("\u2212", "-"))
        if grouped := GROUPED.fullmatch(digits):
            small = allowed.high <= 10_000 and not allowed.whole  # it is never in thousands
            is_decimal = small or grouped[1] == self.table.decimal_mark
            if allowed.whole:  # 3.000 is whole either way
                unclear = digits.endswith("000") and (is_decimal or not self.table.decimal_mark)
            else:
                unclear = not (small or self.table.decimal_mark)
            if unclear:
                raise self.error(column, WITHOUT_A_MARK)
            digits = digits if is_decimal else digits.replace(grouped[1], "")
        elif grouped := _MANY_GROUPS.fullmatch(digits):
            digits = digits.replace(grouped[1], "")
        return digits.replace(",", ".")

    def number(self, column: str, allowed: Between, *, percent: bool = False) -> float | None:
        """A number with either decimal mark, or None if it is missing."""
        if (text := self.text(column)) is None:
            return None
        digits = unicodedata.normalize("NFKC", text)
        digits = digits.removesuffix("%").strip() if percent else digits
        if not (isinstance(text, Number) or digits.isdecimal()):
            digits = self._digits(column, digits, allowed)
        value = float(digits) if len(digits) < 60 and NUMBER.fullmatch(digits) else math.nan
        within = math.isfinite(value) and allowed.low <= value <= allowed.high
        if not within or (allowed.whole and not value.is_integer()):
            raise self.error(column, allowed)
        return value

    def whole(self, column: str, allowed: Between) -> int | None:
        """A whole number, or None if it is missing."""
        value = self.number(column, allowed)
        return None if value is None else int(value)


class Table:
    """Rows on their way to a reading. What one cell leaves open, the others may settle."""

    def __init__(self, reading: Reading, separator: str | None) -> None:
        self.reading, self.source, self.separator = reading, reading.source, separator
        self.rows: list[Cells] = []
        self.problems: dict[str, int] = {}  # each message, and its row
        self.warnings: list[str] = []
        self.merged: dict[int, dict[str, Covered]] = {}  # by row: the cells under a merged one
        self._said: set[str] = set()
        self._doubted: dict[tuple[str, bool], list[int]] = defaultdict(list)
        self._seen: dict[Hashable, tuple[Cells, Any]] = {}
        self.conventions: dict[str, Any] = {}  # what whole columns show, worked out once

    @cached_property
    def decimal_mark(self) -> str | None:
        texts = (row.texts.get(name, "") for name in _NUMERIC for row in self.rows)
        typed = {text.rstrip("% ") for text in texts if not isinstance(text, Number)}
        marks = {
            x[1]
            for text in typed
            if (x := re.fullmatch(r"\d*([.,])\d+", text)) and not GROUPED.fullmatch(text)
        }
        usual = "." if self.separator in (",", None) else None
        return marks.pop() if len(marks) == 1 else None if marks else usual

    def each(self, read: Callable[[Cells], Value]) -> Iterator[tuple[Cells, Value]]:
        """Read each row.

        Rows that give nothing are accounted for, and no bad row stops the rest.
        """
        for cells in self.rows:
            try:
                yield cells, read(cells)
            except Unusable as reason:
                self.reading.remark(cells.row, str(reason))
            except InputError as error:
                self.refuse(cells, error)

    def keep(self, check: Callable[[Cells], None]) -> None:
        """Drop the rows that a check finds unusable or wrong."""
        self.rows = [cells for cells, _ in self.each(check)]

    def problem(self, text: str) -> InputError:
        return InputError(f"{self.source}: {text}")

    def note(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self.reading.notes.append(message)

    def refuse(self, cells: Cells, error: InputError) -> None:
        self.problems[str(error)] = cells.row

    def warn(self, message: str, *, serious: bool = False) -> None:
        """A serious warning also stands at the head of any forecast that is made from the table."""
        if message not in self._said:
            self.warnings.append(f"{self.source}: {message}")
            self.reading._serious += self.warnings[-1:] * serious
        self.note(message)

    def doubt(self, cells: Cells, message: str, *, serious: bool = False) -> None:
        """Warn once for all the rows with this doubt. They take the place of {} in the message."""
        self._doubted[message, serious].append(cells.row)

    def earlier(
        self, cells: Cells, record: Any, keys: Sequence[Hashable], conflict: Conflict
    ) -> Cells | None:
        """The first row that has one of these keys too. This one is refused if they disagree."""
        for key in filter(self._seen.__contains__, keys):
            other, old = self._seen[key]
            if why := conflict(record, old, other.row, key):
                self.refuse(cells, cells.problem(why))
            return other
        self._seen |= dict.fromkeys(keys, (cells, record))
        return None

    def add(self, cells: Cells, place: Place, record: Any) -> None:
        self.reading._places[cells.row] = place
        self.reading.records.append(record)
        self.reading.rows.append(cells.row)

    def add_as_part(self, cells: Cells, whole: Cells, reason: str) -> None:
        """Account for a row whose numbers have gone into the record of another."""
        self.reading._parts.add(cells.row)
        cells.change(f"{reason}: it is counted in row {whole.row}")

    def refuse_past_limit(self, records: int) -> None:
        if records > MAX_RECORDS:
            raise self.problem(f"makes more than the limit of {MAX_RECORDS:,} records.")

    def finish(self) -> Reading:
        """The reading, in which a row is left out at most once; or every problem, together."""
        if self.problems:
            raise InputError(_together(self.source, self.problems))
        for (message, serious), rows in self._doubted.items():
            self.warn(message.replace("{}", show_rows(rows, 10), 1), serious=serious)
        used, gone, kept = {*self.reading.rows, *self.reading._parts}, set(), []
        for remark in sorted(dict.fromkeys(self.reading.remarks), key=lambda x: x.row):
            if remark.row in used:
                partly = remark.action == LEFT_OUT
                kept.append(remark._replace(action=f"partly {LEFT_OUT}") if partly else remark)
            elif remark.action == LEFT_OUT and remark.row not in gone:
                gone.add(remark.row)
                kept.append(remark)
        self.reading.remarks = kept
        if kept and not used:
            why = "; ".join(f"{count}, {why}" for _, count, why in by_reason(kept)[:10])
            raise self.problem(f"has no row that can be used: {why}.")
        for message in self.warnings:
            warn(message)
        return self.reading


def _together(source: str, problems: dict[str, int]) -> str:
    messages = sorted(problems, key=lambda message: problems[message])
    if rest := [problems[message] for message in messages[_PROBLEMS_SHOWN:]]:
        messages[_PROBLEMS_SHOWN:] = [f"{source}: there are more in {show_rows(rest)}."]
    heading = [f"{source}: has {len(problems):,} problems."] if len(problems) > 1 else []
    return "\n".join(heading + messages)


def differences(new: Any, old: Any, names: Iterable[str]) -> str:
    """How two records differ, in words."""
    pairs = ((name, getattr(new, name), getattr(old, name)) for name in names)
    return "; ".join(
        f"{name} is {a!r} here and {b!r} there" for name, a, b in pairs if a is not b and a != b
    )
