"""Scoring another model's predictions on the benchmark."""

import numpy as np
import pandas as pd

from sim.errors import InputError, warn
from sim.files import StrPath
from sim.forecast.scoring.scores import QUANTILES
from sim.tables.files.sheets import open_file
from sim.validation.benchmark import SCORED, SURVEY, later_surveys, scores_of

_NEEDED = [*SURVEY, *QUANTILES]
_NUMBERS = ["cut_off", "year", "month", "min_age", "max_age", *QUANTILES]


def _tidy(headings: list[str]) -> list[str]:
    return [x.strip().lower() for x in headings]


def _read(path: StrPath) -> pd.DataFrame:
    """The columns that are needed, by the file's row numbers."""
    sheet = open_file(path, lambda x: (len({*_tidy(x)} & {*_NEEDED}),) * 2, None, None)
    header = _tidy(sheet.header)
    if unclear := [name for name in _NEEDED if header.count(name) != 1]:
        raise InputError(
            f"{path}: needs one column each of {', '.join(unclear)}. Start from predictions.csv."
        )
    if unused := [name for name in header if name and name not in _NEEDED]:
        warn(f"{path}: only the quantiles are scored, so {', '.join(unused)} play no part.")
    rows = {number: dict(zip(header, cells, strict=False)) for number, cells in sheet.rows}
    if not rows:
        raise InputError(f"{path}: has no predictions. Start from predictions.csv.")
    text = pd.DataFrame.from_dict(rows, "index").reindex(columns=_NEEDED).fillna("")
    table = text.map(str.strip)
    for name in _NUMBERS:
        table[name] = pd.to_numeric(table[name].str.replace(",", "."), errors="coerce")
        for row in table.index[table[name].isna()]:
            raise InputError(
                f"{path}, row {row}: {name} must be a number, got {text[name][row]!r}."
            )
    return table


def scores_in(path: StrPath) -> pd.DataFrame:
    """Score a file in the layout of predictions.csv, against the benchmark's own counts."""
    given = _read(path)
    rising = (np.diff(given[QUANTILES], prepend=0, append=1) >= 0).all(axis=1)
    for row in given.index[~rising]:
        raise InputError(
            f"{path}, row {row}: {', '.join(QUANTILES)} must rise from 0 to 1, got "
            f"{', '.join(map(str, given.loc[row, QUANTILES]))}."
        )
    for row in given.index[~given["programme"].isin(SCORED)]:
        raise InputError(
            f"{path}, row {row}: programme must be one of {', '.join(SCORED)}, got "
            f"{given['programme'][row]!r}."
        )
    for row in given.index[given.duplicated(SURVEY)]:
        raise InputError(f"{path}, row {row}: repeats a survey. Each needs one row.")
    wanted = later_surveys(given["programme"].unique())
    both = wanted.merge(given.reset_index(names="row"), "outer")
    for row in both["row"][both["examined"].isna()]:
        raise InputError(f"{path}, row {row:.0f}: is not one of the surveys in predictions.csv.")
    for survey in both[both["row"].isna()][SURVEY].to_dict("records"):
        raise InputError(f"{path}: lacks {survey}. Each of a programme's surveys needs one row.")
    return scores_of(both)
