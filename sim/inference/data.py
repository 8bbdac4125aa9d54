"""The data that a scenario is fitted to: a row for each count or measured value."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from onchotheory.allowed import Between, nearest_hint
from sim.engines.catalogue import engine_of
from sim.errors import InputError, warn
from sim.results.people import TALLIED
from sim.scenario.ages import age_range
from sim.scenario.scenario import Scenario
from sim.tables import Cells, FlySurvey, Reading, read_table, rows_under

MAX_ROWS = 500

_COLUMNS = (
    "year",
    "measure",
    "examined",
    "positive",
    "value",
    "sd",
    "village",
    "month",
    "ages",
    "sex",
)
_SEXES = {
    "": "",
    "both": "",
    "all": "",
    "female": "female",
    "f": "female",
    "male": "male",
    "m": "male",
}
_COUNT, _OLDEST = Between(0, 1e9, whole=True), 200
_TESTS = {"skin snip": "mf_prevalence", "ov16": "ov16_prevalence"}


class Row(NamedTuple):
    """One observation. A count has `examined` and `positive`; any other, `value` and `sd`."""

    where: str  # the file and row, for messages
    year: float
    measure: str
    village: str = ""
    min_age: float = math.nan  # with neither age, the measure keeps its own
    max_age: float = math.nan
    sex: str = ""
    examined: float = math.nan
    positive: float = math.nan
    value: float = math.nan
    sd: float = math.nan
    pool_size: float = 1  # flies are examined in pools

    @property
    def is_by_age(self) -> bool:
        return bool(self.sex) or not math.isnan(self.min_age)

    @property
    def band(self) -> tuple[float, float, int]:
        """The row's ages and sex, as a row of a schedule's `age_bands`."""
        ages = self.min_age, self.max_age
        if math.isnan(self.min_age):
            ages = 5 if self.measure == "mf_prevalence" else 0, _OLDEST
        return *ages, ("", "female", "male").index(self.sex) - 1


def _row(cells: Cells) -> Row:
    year, month = (
        cells.number("year", Between(0, 9999)),
        cells.whole("month", Between(1, 12, whole=True)),
    )
    if year is None or (month and year % 1) or abs(12 * year - round(12 * year)) > 0.1:
        raise cells.error("year", "a year, or a month such as 2005.5 with no `month` beside it")
    counts = cells.whole("examined", Between(1, 1e9, whole=True)), cells.whole("positive", _COUNT)
    measured = cells.number("value", Between()), cells.number("sd", Between(0, open_low=True))
    given = [x is not None for x in (*counts, *measured)]
    if given not in ([True, True, False, False], [False, False, True, True]):
        raise cells.problem("needs either `examined` and `positive`, or else `value` and `sd`.")
    if counts[0] and (counts[1] or 0) > counts[0]:
        raise cells.error("positive", f"at most the {counts[0]} examined")
    if measured[1] == 0:
        raise cells.error("sd", "above 0")
    if (sex := _SEXES.get((cells.text("sex") or "").lower())) is None:
        raise cells.error("sex", "female, male or empty")
    try:
        ages = age_range(text) if (text := cells.text("ages")) else (math.nan, math.nan)
    except InputError as error:
        raise cells.problem(str(error)) from None
    numbers: list[Any] = [math.nan if x is None else x for x in (*counts, *measured)]
    where, measure = (
        f"{cells.table.source}, row {cells.row}",
        cells.written("measure").lower(),
    )
    date = round(12 * year + (month or 1) - 1) / 12
    return Row(where, date, measure, cells.name("village"), *ages, sex, *numbers)


def _from_reading(reading: Reading) -> Iterator[Row]:
    if reading.holds not in ("surveys", "flies"):
        raise InputError(f"{reading.source}: holds {reading.holds}, and not surveys or flies.")
    if any(getattr(x, "cmfl", None) is not None for x in reading.records):
        warn(f"{reading.source}: the CMFL is not fitted. Give it as rows with `value` and `sd`.")
    for number, x in zip(reading.rows, reading.records, strict=True):
        where, date = f"{reading.source}, row {number}", x.year + ((x.month or 1) - 1) / 12
        if isinstance(x, FlySurvey):
            pools = math.ceil(x.flies / x.pool_size)
            counts = {"examined": pools, "positive": x.positive_pools, "pool_size": x.flies / pools}
            yield Row(where, date, "infective_flies", x.village, **counts)  # type: ignore[arg-type]
        else:
            ages = x.min_age, x.max_age
            yield Row(where, date, _TESTS[x.test], x.village, *ages, "", x.examined, x.positive)


def _read(data: Any) -> list[Row]:
    if isinstance(data, list | tuple):
        return [row for each in data for row in _read(each)]
    if isinstance(data, Reading):
        return list(_from_reading(data))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            rows = rows_under(data, "data", ["year", "measure"], _COLUMNS.__contains__)
        except InputError as error:
            rows, why_not = [], error
    if rows:
        for each in said:
            warn(str(each.message))
        return [*map(_row, rows)]
    try:
        return _read(read_table(data))
    except InputError as error:
        raise InputError(f"{why_not} Nor can it be read as surveys or flies: {error}") from None


def rows_of(data: Any, scenario: Scenario) -> list[Row]:
    """Read the rows of one table or several, and check each against the scenario."""
    rows, names, engine = _read(data), scenario.names, engine_of(scenario)
    if not 0 < len(rows) <= MAX_ROWS:
        raise InputError(f"data must have 1 to {MAX_ROWS} rows, got {len(rows)}.")
    if len(names) == 1 == len({x.village for x in rows} - {""} or [""]):
        rows = [x._replace(village=names[0]) for x in rows]
    own = [*scenario.rules.measures, *scenario.measures]
    by_age = [
        *(x for x, tally in TALLIED.items() if tally in (engine.tally_fields.names or ())),
        *own,
    ]
    for x in rows:
        if x.village not in names:
            problem = f"village must be one of the scenario's, got {x.village!r}. "
            raise InputError(f"{x.where}: {problem}{nearest_hint(x.village, names)}")
        if x.measure not in engine.measures:
            hint = nearest_hint(x.measure, engine.measures)
            raise InputError(f"{x.where}: {x.measure!r} is not a measure of this model. {hint}")
        if x.is_by_age and (x.measure not in by_age or "age" not in engine.columns):
            allowed = ", ".join(by_age if "age" in engine.columns else ()) or "nothing"
            raise InputError(
                f"{x.where}: {x.measure} has no value by age or sex. Only {allowed} has."
            )
        if not scenario.start <= x.year <= scenario.end:
            span = f"from the scenario's start ({scenario.start}) to its end ({scenario.end})"
            raise InputError(f"{x.where}: the date must be {span}, got {x.year:g}.")
    return rows


def table_of(rows: list[Row]) -> pd.DataFrame:
    """The rows, with the share or value that each `found`."""
    table = pd.DataFrame(rows, columns=list(Row._fields)).astype(
        {"pool_size": float, "year": float}
    )
    return table.assign(found=(table["positive"] / table["examined"]).fillna(table["value"]))
