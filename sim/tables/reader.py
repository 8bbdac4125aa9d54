"""The one way in for every table. `_read` lists the steps."""

import os
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import pandas as pd

from onchotheory.allowed import OneOf, OrNone
from sim.errors import InputError, require, warn
from sim.files import StrPath
from sim.tables.files.sheets import Sheet, open_file, open_frame
from sim.tables.kinds.control import read_control
from sim.tables.kinds.diseases import leave_out_other_diseases
from sim.tables.kinds.espen import note_unit_codes, read_espen_treatments
from sim.tables.kinds.flies import read_flies
from sim.tables.kinds.plausibility import check_records
from sim.tables.kinds.surveys import read_surveys
from sim.tables.kinds.treatments import read_treatments
from sim.tables.records import Reading
from sim.tables.shapes import asides, reshaping
from sim.tables.shapes.columns import table_of
from sim.tables.shapes.layouts import HOLDS, Columns, Header, layout_of
from sim.tables.shapes.qualifiers import question_qualifiers
from sim.tables.values.cells import Table
from sim.tables.values.shares import UNITS
from sim.tables.words import plain_word

Source: TypeAlias = StrPath | pd.DataFrame | Reading


def _headings(ignore_columns: object) -> list[str]:
    many = isinstance(ignore_columns, Iterable) and not isinstance(ignore_columns, str)
    headings = [*ignore_columns] if many else [ignore_columns]  # type: ignore[misc]
    if not all(isinstance(x, str | int) for x in headings):
        raise InputError(f"ignore_columns must be a list of headings, got {ignore_columns!r}.")
    return [str(x) for x in headings]


def _open(
    source: object, holds: str | None, encoding: str | None, sheet: str | None, aside: set[str]
) -> Sheet:
    def score(headings: list[str]) -> tuple[int, int]:
        return Header(headings, aside).score(holds)

    for name, value in (("encoding", encoding), ("sheet", sheet)):
        if not isinstance(value, str | None):
            raise InputError(f"{name} must be a name, got {value!r}.")
    if isinstance(source, pd.DataFrame):
        return open_frame(source, f"the DataFrame of {holds}" if holds else "the DataFrame", score)
    if isinstance(source, str | os.PathLike):
        return open_file(source, score, encoding, sheet)
    raise InputError(
        f"{holds or 'the table'} must be the path of a file or a pandas DataFrame, got "
        f"{type(source).__name__}. For a list or a dict of values, use pandas.DataFrame(values)."
    )


def _make_full_rows(table: Table, columns: Columns) -> None:
    asides.narrow_banners(table)
    asides.read_section_headings(table)
    asides.drop_totals_and_notes(table)
    question_qualifiers(table)
    reshaping.set_aside_what_is_no_date(table)
    reshaping.copy_under_ditto_marks(table)
    if not table.reading.is_espen:  # a download has a name and a value in every row that can have
        reshaping.fill_names_given_once(table)
        reshaping.refuse_merged_counts(table)
        reshaping.unfold_repeated_columns(table, columns)
        asides.mark_whole_districts(table)
        reshaping.note_empty_details(table)
    reshaping.note_spreadsheet_errors(table)


def _make_records(table: Table, coverage_unit: str | None) -> None:
    leave_out_other_diseases(table)
    match table.reading.holds:
        case "surveys":
            read_surveys(table)
        case "flies":
            read_flies(table)
        case "vector control":
            read_control(table)
        case "treatments" if table.reading.is_espen:
            read_espen_treatments(table)
        case "treatments":
            read_treatments(table, coverage_unit)
    note_unit_codes(table)


def _read(
    source: object,
    holds: str | None,
    coverage_unit: str | None,
    encoding: str | None,
    sheet: str | None,
    ignore_columns: list[str],
) -> Reading:
    require("coverage_unit", coverage_unit, OrNone(OneOf(*UNITS)))
    aside = set(map(plain_word, ignore_columns))
    opened = _open(source, holds, encoding, sheet, aside)
    layout, columns = layout_of(opened, holds, aside)
    table = table_of(opened, layout, columns, aside)
    _make_full_rows(table, columns)
    _make_records(table, coverage_unit)
    check_records(table)
    return table.finish()


def _warn_of_absent(ignore_columns: list[str], readings: Sequence[Reading]) -> None:
    present = {plain_word(x) for reading in readings for x in reading.ignored_columns}
    for heading in ignore_columns:
        if plain_word(heading) not in present:
            files = " or ".join(reading.source for reading in readings)
            warn(f"There is no column {heading!r} to set aside in {files}.")


def read_table(
    path: StrPath | pd.DataFrame,
    holds: str | None = None,
    *,
    coverage_unit: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    ignore_columns: Iterable[str] = (),
) -> Reading:
    """Read one of a programme's tables. `docs/input-files.md` lists what is understood.

    Parameters
    ----------
    path : a CSV, TSV or xlsx file, or a pandas DataFrame
        The table to read.
    holds : 'surveys', 'flies', 'treatments' or 'vector control'
        By default the header decides.
    coverage_unit : 'percent' or 'fraction'
        Needed only where the file does not show which.
    encoding : str
        Such as 'cp1250', for a code page other than Western European.
    sheet : str
        Needed only where several sheets of a workbook hold such a table, or for a hidden one.
    ignore_columns : list of str
        Headings to set aside. A column that is not understood, and looks as if it changes the
        meaning, is an error unless it is named here.

    Returns
    -------
    Reading
        The records, and an account of every row.

    Examples
    --------
    >>> import pandas as pd
    >>> typed = pd.DataFrame({"Village": ["Riverside"], "Year": 2005, "Coverage (%)": 65})
    >>> read_table(typed).records[0].coverage
    0.65
    """
    holds = holds.replace("_", " ").replace("-", " ") if isinstance(holds, str) else holds
    require("holds", holds, OrNone(OneOf(*HOLDS)))
    headings = _headings(ignore_columns)
    reading = _read(path, holds, coverage_unit, encoding, sheet, headings)
    _warn_of_absent(headings, [reading])
    return reading


class Tables(NamedTuple):
    """All of a programme's tables."""

    surveys: Reading
    treatments: list[Reading]
    vector_control: Reading | None
    flies: Reading | None

    @property
    def readings(self) -> list[Reading]:
        return [self.surveys, *self.treatments, *filter(None, [self.vector_control, self.flies])]


def read_tables(
    surveys: Source,
    treatments: Source | Sequence[Source],
    vector_control: Source | None = None,
    flies: Source | None = None,
    *,
    coverage_unit: str | None = None,
    encoding: str | None = None,
    ignore_columns: Iterable[str] = (),
    surveys_sheet: str | None = None,
    treatments_sheet: str | None = None,
    vector_control_sheet: str | None = None,
    flies_sheet: str | None = None,
) -> Tables:
    """Read those that are not read yet, and report the problems of all of them together."""
    several = treatments if isinstance(treatments, list | tuple) and treatments else [treatments]
    wanted: list[tuple[object, str, str | None]] = [(surveys, "surveys", surveys_sheet)]
    wanted += [(x, "treatments", treatments_sheet) for x in several]
    if vector_control is not None:
        wanted.append((vector_control, "vector control", vector_control_sheet))
    if flies is not None:
        wanted.append((flies, "flies", flies_sheet))
    headings, readings, problems = _headings(ignore_columns), [], []
    for source, holds, sheet in wanted:
        try:
            if not isinstance(source, Reading):
                source = _read(source, holds, coverage_unit, encoding, sheet, headings)
            if source.holds != holds:
                raise InputError(
                    f"{source.source}: must hold {holds}, got {source.layout}. If it does, read it "
                    f"with holds={holds!r}."
                )
            readings.append(source)
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(dict.fromkeys(problems)))
    _warn_of_absent(headings, readings)
    last = {reading.holds: reading for reading in readings}
    rounds = [reading for reading in readings if reading.holds == "treatments"]
    return Tables(last["surveys"], rounds, last.get("vector control"), last.get("flies"))
