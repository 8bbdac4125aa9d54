"""A map: for each district, a distribution of its mf prevalence before control."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from onchotheory.allowed import Between
from sim.errors import InputError
from sim.tables import Cells, key_of, rows_under

MAX_DISTRICTS = 25_000
_SAMPLE, _QUANTILE = re.compile(r"draw_?\d+"), re.compile(r"q(\d{2,4})")
_ABOUT = ("district", "country", "population")
_FEWEST_SAMPLES = 5


class Baselines(NamedTuple):
    """Each district's prevalence at some levels of its distribution."""

    districts: pd.DataFrame  # `country` and `population`, by name
    levels: np.ndarray  # rising shares
    prevalences: np.ndarray  # by district and level
    are_samples: bool

    def at(self, levels: np.ndarray) -> np.ndarray:
        """The quantiles, by district and level.

        They are linear in the normal score between those given. Beyond them quantiles go on at the
        last slope, and samples do not go on.
        """
        known, wanted = special.ndtri(self.levels), special.ndtri(levels)
        wanted = wanted.clip(known[0], known[-1]) if self.are_samples else wanted
        below = (np.searchsorted(known, wanted) - 1).clip(0, known.size - 2)
        part = (wanted - known[below]) / np.diff(known)[below]
        low, high = self.prevalences[:, below], self.prevalences[:, below + 1]
        return (low + part * (high - low)).clip(0, 1)


def _level(heading: str) -> float:
    """q05 is 5%, q025 is 2.5% and q50 the median."""
    return float(f"0.{heading[1:]}")


def _is_known(heading: str) -> bool:
    return heading in _ABOUT or bool(_SAMPLE.fullmatch(heading) or _QUANTILE.fullmatch(heading))


def _prevalence(cells: Cells, column: str) -> float:
    allowed = "a fraction from 0 to 1, such as 0.45 for 45%"
    try:
        value = cells.number(column, Between(0, 1))
    except InputError:
        raise cells.error(column, allowed) from None
    if value is None:
        raise cells.error(column, allowed)
    return value


def _about(rows: list[Cells]) -> pd.DataFrame:
    seen: dict[str, int] = {}
    for cells in rows:
        if not (key := key_of(cells.name("district"))):
            raise cells.error("district", "a name")
        if seen.setdefault(key, cells.row) != cells.row:
            raise cells.error("district", f"other than that of row {seen[key]}, which it repeats")
        for column in ("country", "population"):
            if column in cells.headings and not cells.written(column):
                raise cells.error(column, "given in every row, or the column left out")
    people = [x.number("population", Between(1, 1e10)) or np.nan for x in rows]
    index = pd.Index([x.name("district") for x in rows], name="district")
    spellings: dict[str, str] = {}
    countries = (x.name("country") for x in rows)
    named = [spellings.setdefault(key_of(x), x) or "All" for x in countries]
    return pd.DataFrame({"country": named, "population": people}, index)


def read_baselines(source: object) -> Baselines:
    """Read a table that has a row for each district, and either samples or quantiles."""
    rows = rows_under(source, "baselines", ["district"], _is_known)
    file, headings = rows[0].table.source, rows[0].headings
    if len(rows) > MAX_DISTRICTS:
        raise InputError(
            f"{file}: may have at most {MAX_DISTRICTS:,} districts, got {len(rows):,}."
        )
    samples = [x for x in headings if _SAMPLE.fullmatch(x)]
    quantiles = sorted((x for x in headings if _QUANTILE.fullmatch(x)), key=_level)
    levels = np.array([*map(_level, quantiles)])
    if (samples and quantiles) or (len(samples) < _FEWEST_SAMPLES and len(quantiles) < 2):
        raise InputError(
            f"{file}: needs either {_FEWEST_SAMPLES} or more samples (draw_0, draw_1, ...) or two "
            f"or more quantiles (q025, q50, ...), and has {len(samples)} and {len(quantiles)}."
        )
    if (np.diff(levels, prepend=0) <= 0).any() or "q100" in quantiles:
        raise InputError(
            f"{file}: quantiles must be distinct, above 0 and below 100%: {quantiles}."
        )
    about = _about(rows)
    values = np.array([[_prevalence(x, column) for column in samples or quantiles] for x in rows])
    if samples:
        return Baselines(
            about, (np.arange(len(samples)) + 0.5) / len(samples), np.sort(values), True
        )
    for row, column in np.argwhere(np.diff(values) < 0):
        lower = f"{headings[quantiles[column]]} ({values[row, column]:g})"
        raise rows[row].error(quantiles[column + 1], f"at least {lower}, as quantiles rise")
    return Baselines(about, levels, values, False)
