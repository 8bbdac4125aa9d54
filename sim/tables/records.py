"""What a table says, and an account of every one of its rows."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY
from typing import Any, NamedTuple

import pandas as pd

from onchotheory.display import Tabular
from sim.errors import InputError
from sim.tables.places import Place
from sim.tables.words import show_rows
from sim.unpacking import Unpackable

LEFT_OUT = "left out"
_SPANS_SHOWN = 40


class Survey(Unpackable):
    """People examined in one place at one time. The ages are from `min_age` up to `max_age`."""

    village: str  # as typed, with a district or position if it has a namesake; empty for a district
    unit: str  # what its treatments are filed under: the village, or an ESPEN unit
    year: int
    month: int
    test: str  # "skin snip" or "ov16"
    min_age: float
    max_age: float
    examined: int
    positive: int
    cmfl: float | None
    _: KW_ONLY
    district: str = ""
    latitude: float | None = None
    longitude: float | None = None
    assay: str = ""  # of an Ov16 survey: "elisa" or "rapid", where the table names it
    ages_given: bool = True  # if not, they are the default of 5+
    pcr_negative: int = 0  # those of the Ov16 positives in whom skin PCR then found nothing
    all_tested: bool = False  # whether those examined are everyone of these ages who lives there


@dataclasses.dataclass(frozen=True)
class FlySurvey:
    """Blackflies from one village or a whole district, tested in pools for infective larvae."""

    village: str  # empty for a whole district
    district: str
    year: int
    month: int | None
    flies: int
    positive_pools: int
    pool_size: int


class Treated(Unpackable):
    """Evenly spaced rounds in one year, from a month."""

    place: str
    unit: str
    year: int
    month: int
    rounds: int
    coverage: float  # not a number, in a table that gives only years
    drug: str
    earlier_rounds: int | None = None  # as ESPEN counts them, without their years
    _: KW_ONLY
    district: str = ""
    coverage_of: str = "population"  # or "eligible"
    recent_rounds: int | None = None  # those of ESPEN's earlier rounds that came after 2013


class Controlled(NamedTuple):
    """Vector control in a place, in these years and those between."""

    place: str
    district: str
    first_year: int
    last_year: int
    reduction: float | None


class Remark(NamedTuple):
    """Why a row was left out, or how it was changed."""

    file: str
    row: int
    action: str  # "left out", "partly left out", "changed" or "capped"
    reason: str  # its kind, then perhaps a colon and this row's details


def years_of(record: Survey | FlySurvey | Treated | Controlled) -> range:
    if isinstance(record, Controlled):
        return range(record.first_year, record.last_year + 1)
    return range(record.year, record.year + 1)


def fields_of(record: Any) -> dict[str, Any]:
    """Every field of a dataclass or a named tuple."""
    return vars(record) if dataclasses.is_dataclass(record) else record._asdict()


def by_reason(remarks: Iterable[Remark]) -> list[tuple[str, str, str]]:
    """A line for each kind of remark: its file, how many rows met what fate, and why and where."""
    kinds = defaultdict(list)
    for x in remarks:
        kinds[x.file, x.action, x.reason.split(":")[0].split(" row ")[0]].append(x)
    lines = []
    for (file, action, kind), alike in kinds.items():
        rows, reasons = {x.row for x in alike}, list(dict.fromkeys(x.reason for x in alike))
        details = [x.partition(": ")[2] for x in reasons[:3]] + (
            ["..."] if len(reasons) > 3 else []
        )
        kind = "repeats an earlier row" if kind == "repeats" else kind
        why = f"{kind}: {'; '.join(details)}" if details[0] else kind
        lines.append((file, f"{len(rows):,} {action}", f"{why} ({show_rows(rows, _SPANS_SHOWN)})"))
    return lines


@dataclasses.dataclass(repr=False)
class Reading(Tabular):
    """A file as it was understood. Each row with content is either used or left out."""

    source: str
    layout: str
    holds: str
    form: str
    columns: dict[str, str]  # the heading used for each field
    ignored_columns: list[str]
    row_count: int
    records: list[Any] = dataclasses.field(default_factory=list)
    rows: list[int] = dataclasses.field(default_factory=list)  # where each record came from
    remarks: list[Remark] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    # What joining needs: the place of each row, the rows without a month, and codes of units.
    _places: dict[int, Place] = dataclasses.field(default_factory=dict)
    _undated: set[int] = dataclasses.field(default_factory=set)
    _unit_codes: dict[str, str] = dataclasses.field(default_factory=dict)
    _serious: list[str] = dataclasses.field(default_factory=list)  # warnings that lead a forecast
    _parts: set[int] = dataclasses.field(default_factory=set)  # rows in another row's record
    _added: dict[Any, int] = dataclasses.field(default_factory=dict)  # by the keys given to `add`

    @property
    def is_espen(self) -> bool:
        return "ESPEN" in self.layout

    @property
    def rows_used(self) -> int:
        return len({*self.rows, *self._parts})

    @property
    def left_out(self) -> list[Remark]:
        return [remark for remark in self.remarks if remark.action == LEFT_OUT]

    def remark(self, row: int, reason: str, action: str = LEFT_OUT) -> None:
        self.remarks.append(Remark(self.source, row, action, reason))

    def add(self, cells: Any, record: Any, keys: Sequence[Any], conflict: Any = None) -> str | None:
        """Keep a record as that of row `cells.row`, unless an earlier one has one of its keys.

        It then says which row is repeated, or raises the error that `conflict` finds.
        """
        for key in keys:
            if (i := self._added.get(key)) is not None:
                if why := conflict and conflict(record, self.records[i], self.rows[i], key):
                    raise InputError(f"{self.source}, row {cells.row}: {why}")
                return f"repeats row {self.rows[i]}"
        self._added |= dict.fromkeys(keys, len(self.records))
        self.records.append(record)
        self.rows.append(cells.row)
        return None

    def table(self) -> pd.DataFrame:
        """The records, with the row that each came from."""
        table = pd.DataFrame(map(fields_of, self.records), pd.Index(self.rows, name="row"))
        extras = (
            dataclasses.fields(self.records[0])
            if self.holds != "vector control" and self.records
            else ()
        )
        unused = [
            x.name
            for x in extras
            if x.kw_only and all(getattr(r, x.name) == x.default for r in self.records)
        ]
        return table.drop(columns=unused)

    def _title(self) -> str:
        return f"{self.source}: {self.layout}"

    def _rows(self) -> Sequence[Sequence[object]]:
        years = {year for record in self.records for year in years_of(record)}
        places = len({self._places[row] for row in self.rows if row in self._places})
        return [
            ("read as", self.form),
            ("columns", ", ".join(f"{heading} = {name}" for name, heading in self.columns.items())),
            ("columns not used", ", ".join(self.ignored_columns) or "none"),
            (
                "rows",
                f"{self.row_count:,}: {self.rows_used:,} used, {len(self.left_out):,} left out",
            ),
            ("places", f"{places:,}" + (f", from {min(years)} to {max(years)}" if years else "")),
            *(line[1:] for line in by_reason(self.remarks)),
            *(("note", note) for note in self.notes),
        ]
