"""A table of fixed headings, such as the data of a calibration, however it was saved."""

import os
import re
from collections.abc import Callable, Sequence

import pandas as pd

from sim.errors import InputError, warn
from sim.tables.files.sheets import open_file, open_frame
from sim.tables.records import Reading
from sim.tables.values.cells import Cells, Table
from sim.tables.words import trimmed


def _tidy(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", heading.strip().lower())


def rows_under(
    source: object, what: str, needed: Sequence[str], is_known: Callable[[str], bool]
) -> list[Cells]:
    """The rows of a file or a DataFrame, by their headings in small letters.

    A column that is not known is warned of, and one that is needed must be there.
    """

    def score(headings: list[str]) -> tuple[int, int]:
        known = sum(map(is_known, map(_tidy, headings)))
        return known, known

    if isinstance(source, pd.DataFrame):
        sheet = open_frame(source, f"the DataFrame of {what}", score)
    elif isinstance(source, str | os.PathLike):
        sheet = open_file(source, score, None, None)
    else:
        raise InputError(f"{what} must be a file or a DataFrame, got {type(source).__name__}.")
    names = [*map(_tidy, sheet.header)]
    for name in (x for x in (*needed, *filter(is_known, names)) if names.count(x) != 1):
        raise InputError(f"{sheet.source}: needs one column `{name}`, and has {names.count(name)}.")
    if unused := [
        x for x, name in zip(sheet.header, names, strict=True) if x and not is_known(name)
    ]:
        warn(f"{sheet.source}: these columns are not used: {', '.join(unused[:20])}.")
    table = Table(Reading(sheet.source, "", what, sheet.form, {}, unused, 0), sheet.separator)
    headings = dict(zip(names, sheet.header, strict=True))
    for number, cells in sheet.rows:
        if any(x.strip() for x in cells[len(names) :]):
            raise InputError(f"{sheet.source}, row {number}: has more cells than the header.")
        texts = dict(zip(names, map(trimmed, cells), strict=False))
        table.rows.append(Cells(table, number, texts, headings))
    if not table.rows:
        raise InputError(f"{sheet.source}: has no rows.")
    return table.rows
