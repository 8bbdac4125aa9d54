"""The jobs of a calibration: a run for each draw, and what it would have shown."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.engines.blame import blamed
from sim.engines.catalogue import engine_of
from sim.errors import InputError
from sim.inference.data import Row
from sim.results.people import measures_in
from sim.running.gathering import Collector
from sim.running.plans import PlanFamily
from sim.running.replicate import advance, blank_record, seeds_of
from sim.running.result import Result
from sim.scenario.draws import Values, drawn
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import schedule_of


class Predicted(NamedTuple):
    """One run, or several with a row for each."""

    values: np.ndarray  # by row of the data; or the user's log-likelihood
    infected: Any  # whether it still had a worm at the first date
    possible: Any = True  # whether the scenario allows the draw


class _Job:
    width: int  # of `Predicted.values`

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario, self.seed = scenario, seed

    def __call__(self, task: tuple[int, Values]) -> Predicted:
        """A later proposal may reach further into the prior's tail than its first draws did."""
        try:
            scenario = drawn(self.scenario, task[1])
        except InputError:
            return Predicted(np.full(self.width, np.nan), False, possible=False)
        return self._run(scenario, *task)

    def _run(self, scenario: Scenario, number: int, values: Values) -> Predicted:
        raise NotImplementedError


class Observing(_Job):
    """Runs up to the last row of some data."""

    def __init__(self, scenario: Scenario, seed: int, rows: Sequence[Row]) -> None:
        super().__init__(scenario, seed)
        self.rows, self.width = rows, len(rows)
        self.months = sorted({round(12 * x.year) for x in rows})
        self.bands = sorted({x.band for x in rows if x.is_by_age})

    def _run(self, scenario: Scenario, number: int, values: Values) -> Predicted:
        months, bands = (
            np.array(self.months) - 12 * scenario.start,
            np.array(self.bands, float).reshape(-1, 3),
        )
        if not 0 <= months[0] <= months[-1] <= 12 * (scenario.end - scenario.start):
            raise InputError(
                f"uncertain: with {values}, the data lie outside the scenario's years."
            )
        engine, schedule = (
            engine_of(scenario),
            schedule_of(scenario)._replace(surveys=months, age_bands=bands),
        )
        record = blank_record(engine, schedule)
        advance(engine, engine.start(seeds_of(self.seed, number)), schedule, months[-1], record)
        by_age = (
            measures_in(record.by_age, getattr(scenario.biology, "snips", 1)) if self.bands else {}
        )

        def shown(row: Row) -> float:
            at = self.months.index(round(12 * row.year)), scenario.names.index(row.village)
            value = (
                by_age[row.measure][*at, self.bands.index(row.band)]
                if row.is_by_age
                else record.surveys[row.measure][at]
            )
            if math.isnan(row.examined):
                return value
            if value < 0 or value > 1:
                raise InputError(
                    f"{row.where}: a count needs a share, and {row.measure} is {value:g}."
                )
            return 1 - (1 - value) ** row.pool_size

        infected = (record.surveys["eliminated"][0] == 0).any()
        return Predicted(np.array([*map(shown, self.rows)], float), bool(infected))


class Scoring(_Job):
    """Runs whose log-likelihood a user's function gives, from a `Result` of one replicate."""

    width = 1

    def __init__(self, scenario: Scenario, seed: int, function: Callable[[Result], float]) -> None:
        super().__init__(scenario, seed)
        self.function = function

    def _run(self, scenario: Scenario, number: int, values: Values) -> Predicted:
        collector = Collector(
            [number], pd.DataFrame([values], pd.Index([number], name="replicate"))
        )
        collector.add(0, *PlanFamily([scenario], self.seed)(number))
        result = Result._of(scenario, self.seed, collector.tables())
        try:
            found = np.asarray(self.function(result))
            if found.size != 1 or not isinstance(found.item(), Real) or not found.item() < math.inf:
                raise ValueError(f"it must return one number, or -inf, got {found!r:.60}")
        except Exception as error:
            name = getattr(self.function, "__name__", "function")
            raise blamed(error, f"The log-likelihood {name}", number, scenario.end) from error
        return Predicted(found.reshape(1).astype(float), True)
