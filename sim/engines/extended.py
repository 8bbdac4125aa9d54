"""Any engine, with a user's measures and processes added.

The engine runs from one month that needs them to the next. There it has just surveyed everyone, so
the measures are taken. When it leaves that month, the processes step, and then its round is given.
"""

import copy
import math
from bisect import bisect_left, bisect_right
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from onchotheory.allowed import nearest_hint
from sim.engines.blame import blamed
from sim.engines.interface import (
    DOSES,
    NEVER,
    NO_EARLY_END,
    OWN_TALLY,
    WRITABLE,
    Engine,
    Simulation,
)
from sim.engines.people import People
from sim.errors import InputError
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import BURDEN, Record, Schedule

_STREAM = 2  # among a replicate's streams of randomness


class _OwnColumn(NamedTuple):
    """A user's column, as it was last left. It is never changed in place, so branches share it."""

    default: np.ndarray  # a scalar
    ids: np.ndarray  # rising
    values: np.ndarray

    def for_people(self, ids: np.ndarray) -> np.ndarray:
        at = np.searchsorted(self.ids, ids).clip(max=self.ids.size - 1)
        return np.where(self.ids[at] == ids, self.values[at], self.default)


class _Visit(dict[str, np.ndarray]):
    """Everyone's columns in one month. Each is fetched from the engine when it is first read."""

    def __init__(self, simulation: "ExtendedSimulation") -> None:
        self.simulation, self.own = simulation, simulation.own_columns

    @property
    def names(self) -> tuple[str, ...]:
        return *self.simulation.engine.columns[1:], *self.own

    def __missing__(self, name: str) -> np.ndarray:
        self[name] = self.simulation.column(name)
        return self[name]

    def is_writable(self, name: str) -> bool:
        return name in WRITABLE or name in self.own

    def rows_of(self, village: int) -> Any:
        alone = len(self.simulation.engine.names) == 1
        return slice(None) if alone else np.flatnonzero(self["village"] == village)

    def make_column(self, name: str, default: Any, lasting: bool) -> None:
        if name in self.own:
            return
        taken = (
            name in self.simulation.engine.columns
            or name in ("year", "replicate")
            or hasattr(People, str(name))
        )
        if taken or not str(name).isidentifier() or name[0] == "_":
            raise ValueError(
                f"a column of your own needs a new name that is one word, got {name!r}"
            )
        if not isinstance(default, Real | str | np.bool_):
            raise ValueError(
                f"the default of {name} must be one number or word, got {default!r:.40}"
            )
        kind = (
            object
            if isinstance(default, str)
            else bool
            if isinstance(default, bool | np.bool_)
            else float
        )
        column = _OwnColumn(np.array(default, kind), np.array([-1]), np.array([default], kind))
        if not lasting:  # a measure leaves no trace
            self.own = dict(self.own)
        self.own[name], self[name] = column, column.for_people(self["id"])

    def write(self, name: str, rows: Any, values: np.ndarray) -> None:
        self[name][rows] = values
        if name in self.own:
            order = np.argsort(self["id"])
            self.own[name] = self.own[name]._replace(
                ids=self["id"][order], values=self[name][order]
            )
        else:
            self.simulation.set_column(name, self[name])

    def dose(self, rows: Any, marked: np.ndarray, drug: str | None) -> None:
        drugs = self.simulation.engine.drugs
        if (name := drugs[0] if drug is None else str(drug).lower()) not in drugs:
            raise ValueError(f"{drug!r} is not a drug. {nearest_hint(name, drugs)}")
        if marked.any():
            for column in self.names:  # so that each stays as the survey found it
                _ = self[column]
            everyone = np.zeros(self["id"].size, bool)
            everyone[rows] = marked
            self.simulation.dose(everyone, drugs.index(name))


class ExtendedEngine:
    """The `Engine` of a scenario with measures or processes."""

    def __init__(self, inner: Engine, scenario: Scenario) -> None:
        self.inner, self.start_year, self.names = inner, scenario.start, scenario.names
        self.own_measures = {**scenario.rules.measures, **scenario.measures}
        self.processes, self.drugs = scenario.processes, list(scenario.drug_table)
        for name in self.own_measures.keys() & {
            *(inner.survey_fields.names or ()),
            *inner.village_values,
        }:
            raise InputError(
                "is already a measure of this model. Choose another name.", ("measures", name)
            )
        own = [(name, "f8") for name in self.own_measures]
        self.survey_fields = np.dtype(inner.survey_fields.descr + own)
        self.tally_fields = np.dtype(
            inner.tally_fields.descr + [(OWN_TALLY + x, "f8") for x, _ in own]
        )
        self.measures = (*inner.measures, *self.own_measures)
        self.columns, self.conditions = inner.columns, inner.conditions
        self.village_values, self.months_per_call = inner.village_values, inner.months_per_call

    def start(self, seeds: np.random.SeedSequence) -> "ExtendedSimulation":
        return ExtendedSimulation(self, self.inner.start(seeds), seeds)


class ExtendedSimulation:
    """An engine's own simulation, with the state of the processes."""

    def __init__(
        self, engine: ExtendedEngine, inner: Simulation, seeds: np.random.SeedSequence
    ) -> None:
        self.engine, self.inner, self.seeds = engine, inner, seeds
        self.processes = copy.deepcopy(engine.processes)
        self.streams: dict[tuple[int, int], np.random.Generator] = {}  # by process and village
        self.own_columns: dict[str, _OwnColumn] = {}
        self._doses: list[tuple[int, int, int, int]] = []

    @property
    def month(self) -> int:
        return self.inner.month

    @property
    def extinct(self) -> bool:
        return self.inner.extinct

    @property
    def doses(self) -> np.ndarray:
        """The `DOSES` that the processes have given so far."""
        return np.array(self._doses, DOSES)

    def column(self, name: str) -> np.ndarray:
        if name in self.own_columns:
            return self.own_columns[name].for_people(self.inner.column("id"))
        return self.inner.column(name)

    def set_column(self, name: str, values: np.ndarray) -> None:
        self.inner.set_column(name, values)

    def dose(self, marked: np.ndarray, drug: int) -> None:
        self._doses.append((self.month, drug, int(marked.sum()), marked.size))
        self.inner.dose(marked, drug)

    def copy(self) -> Self:
        other = copy.copy(self)
        other.inner = self.inner.copy()
        other._take_processes(self)
        return other

    def become(self, other: Self) -> None:
        self.inner.become(other.inner)
        self._take_processes(other)

    def _take_processes(self, other: Self) -> None:
        self.processes, self.streams = copy.deepcopy((other.processes, other.streams))
        self.own_columns, self._doses = dict(other.own_columns), list(other._doses)

    def advance(
        self, schedule: Schedule, until: int, record: Record, early_end: np.ndarray = NO_EARLY_END
    ) -> bool:
        now, surveys = self.month, schedule.surveys.tolist()
        first, end = bisect_left(surveys, now), bisect_right(surveys, until)
        surveyed = {month: i for i, month in enumerate(surveys[first:end], first)}
        steps = {
            m for x in self.processes for m in range(max(now + -now % x.every, 0), until, x.every)
        }
        if self.processes:  # which may yet undo a rebound
            early_end = early_end.copy()
            early_end["rebound_from"] = NEVER
        # The engine surveys one month at a time, into a record of its own.
        date, shape = np.zeros(1, np.int64), (1, *record.surveys.shape[1:])
        once = schedule._replace(surveys=date)
        found = Record(
            np.zeros(shape, self.engine.inner.survey_fields),
            record.rounds,
            np.zeros((*shape, len(schedule.age_bands)), self.engine.inner.tally_fields),
            np.zeros((*shape, schedule.disability_weights.size), BURDEN),
        )
        for month in sorted(steps | surveyed.keys()):
            date[0] = month
            if self.inner.advance(once, month, found, early_end):
                return True
            visit = _Visit(self)
            if month in surveyed:
                self._keep(found, record, surveyed[month])
                self._measure(visit, schedule.age_bands, record, surveyed[month])
            if month in steps:
                self._step(_Visit(self) if visit.own is not self.own_columns else visit, month)
        date[0] = NEVER
        return until > self.month and self.inner.advance(once, until, found, early_end)

    def _keep(self, found: Record, record: Record, survey: int) -> None:
        """Copy one survey of the engine into our record.

        Ours begins with the engine's fields, so they are copied as bytes.
        """
        for ours, its in (
            (record.surveys, found.surveys),
            (record.by_age, found.by_age),
            (record.burden, found.burden),
        ):
            if its.size:
                as_bytes = ours[survey].view(np.uint8).reshape(its.size, -1)
                as_bytes[:, : its.itemsize] = its.view(np.uint8).reshape(its.size, -1)

    def _blamed(self, error: Exception, what: str) -> InputError:
        return blamed(
            error, what, self.seeds.spawn_key[0], self.engine.start_year + self.month / 12
        )

    def _measure(self, visit: _Visit, bands: np.ndarray, record: Record, survey: int) -> None:
        for name, function in self.engine.own_measures.items():
            for v, village in enumerate(self.engine.names):
                try:
                    value = _number(function(People(visit, village, visit.rows_of(v), False)))
                except Exception as error:
                    called = getattr(function, "__name__", name)
                    raise self._blamed(error, f"The measure {name!r} ({called})") from error
                record.surveys[name][survey, v] = value
                for band, limits in enumerate(bands):
                    some = People(visit, village, _rows_in(visit, v, *limits), False)
                    record.by_age[OWN_TALLY + name][survey, v, band] = _if_defined(function, some)

    def _step(self, visit: _Visit, month: int) -> None:
        year = self.engine.start_year + (month / 12 if month % 12 else month // 12)
        for i, process in enumerate(self.processes):
            for v, village in enumerate(self.engine.names if month % process.every == 0 else ()):
                if (i, v) not in self.streams:
                    key = *self.seeds.spawn_key, _STREAM, i, v
                    self.streams[i, v] = np.random.default_rng(
                        np.random.SeedSequence(self.seeds.entropy, spawn_key=key)
                    )
                people = People(visit, village, visit.rows_of(v), True)
                try:
                    process.step(people, year, self.streams[i, v])
                    people._hand_back()
                except Exception as error:
                    raise self._blamed(error, f"{type(process).__name__}.step") from error


def _number(value: Any) -> float:
    if not isinstance(value, float) and (
        np.ndim(value) or np.asarray(value).dtype.kind not in "biuf"
    ):
        got = f"an array of shape {np.shape(value)}" if np.ndim(value) else f"{value!r:.40}"
        raise ValueError(f"it must return one number, got {got}")
    if math.isinf(value):
        raise ValueError(f"it must return a finite number, or NaN for none, got {value}")
    return float(value)


def _rows_in(
    visit: _Visit, village: int, youngest: float, below: float, male: float = -1
) -> np.ndarray:
    among = (visit["village"] == village) & (visit["age"] >= youngest) & (visit["age"] < below)
    return np.flatnonzero(among if male < 0 else among & (visit["male"] == male))


def _if_defined(function: Any, people: People) -> float:
    """A measure of some people, or NaN where it fails for them, as a measure of adults does among
    children.
    """
    try:
        with np.errstate(all="ignore"):
            return _number(function(people)) if len(people) else math.nan
    except (ArithmeticError, IndexError, ValueError):
        return math.nan
