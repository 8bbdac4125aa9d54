"""What a survey or treatment file says, and an account of every one of its rows."""

import dataclasses
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from onchotheory.display import Tabular
from sim.errors import InputError
from sim.tables.cells import Cells


class Survey(NamedTuple):
    """People examined in one village at one time. The ages are from `min_age` up to `max_age`."""

    village: str
    unit: str  # what its treatments are filed under: the village, or an ESPEN unit
    year: int
    month: int
    test: str  # "skin snip" or "ov16"
    min_age: float
    max_age: float
    examined: int
    positive: int
    cmfl: float | None


class Treated(NamedTuple):
    """Evenly spaced rounds in one year, from a month."""

    place: str
    unit: str
    year: int
    month: int
    rounds: int
    coverage: float
    drug: str
    earlier_rounds: int | None = None  # as ESPEN counts them, without their years


class Remark(NamedTuple):
    """Why a row was left out, or how it was changed."""

    file: str
    row: int
    action: str  # "left out" or "capped"
    reason: str


def key_of(name: str) -> str:
    """Names that differ only in letter case are one place."""
    return name.casefold()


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
    _seen: dict[Hashable, int] = dataclasses.field(default_factory=dict)

    @property
    def is_espen(self) -> bool:
        return "ESPEN" in self.layout

    @property
    def rows_used(self) -> int:
        return len(set(self.rows))

    @property
    def left_out(self) -> list[Remark]:
        return [remark for remark in self.remarks if remark.action == "left out"]

    def remark(self, row: int, reason: str, action: str = "left out") -> None:
        self.remarks.append(Remark(self.source, row, action, reason))

    def add(self, cells: Cells, record: Any, keys: Sequence[Hashable]) -> str | None:
        """Keep a record, unless it repeats one: then give the reason. One that contradicts another
        with the same key is an error."""
        for position in (self._seen[key] for key in keys if key in self._seen):
            other = self.records[position]
            differences = [
                f"{name} is {new!r} here and {old!r} there"
                for name, new, old in zip(record._fields[1:], record[1:], other[1:], strict=True)
                if new != old
            ]
            if differences:
                raise InputError(
                    f"{cells.place}: conflicts with row {self.rows[position]} for {record[0]!r} in "
                    f"{record.year}: {'; '.join(differences)}. Keep one, or give each its own "
                    "month."
                )
            return f"repeats row {self.rows[position]}"
        self._seen |= dict.fromkeys(keys, len(self.records))
        self.records.append(record)
        self.rows.append(cells.row)
        return None

    def table(self) -> pd.DataFrame:
        """The records, with the row that each came from."""
        return pd.DataFrame(self.records, pd.Index(self.rows, name="row"))

    def _title(self) -> str:
        return f"{self.source}: {self.layout}"

    def _rows(self) -> Sequence[Sequence[object]]:
        years = [record.year for record in self.records]
        places = {
            record.unit if self.holds == "treatments" else record.village for record in self.records
        }
        reasons = Counter(
            (x.action, x.reason.split(":")[0].split(" row ")[0]) for x in self.remarks
        )
        return [
            ("read as", self.form),
            ("columns", ", ".join(f"{heading} = {name}" for name, heading in self.columns.items())),
            ("columns not used", ", ".join(self.ignored_columns) or "none"),
            (
                "rows",
                f"{self.row_count:,}: {self.rows_used:,} used, {len(self.left_out):,} left out",
            ),
            (
                "places",
                f"{len(places):,}" + (f", from {min(years)} to {max(years)}" if years else ""),
            ),
            *((f"{count:,} {action}", reason) for (action, reason), count in reasons.items()),
            *(("note", note) for note in self.notes),
        ]
