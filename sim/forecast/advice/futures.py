"""Running a fitted draw on: through its record, and then under each plan."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sim.engines.interface import Engine, Simulation
from sim.forecast.advice.regimens import Future
from sim.forecast.model.history import TrueHistory, by_month
from sim.forecast.model.runs import Run, Runs, Transmission, copies
from sim.forecast.settings import Settings, success_of
from sim.plans.branches import Stops, branch_off
from sim.results.success import Success
from sim.running.replicate import advance, blank_record
from sim.scenario.schedule import Schedule

# Imports of this share of the negligible bring a village of 400 about a worm a year, which lives
# for ten. While they last it is never without one, so that branch need not be simulated.
_KEEPS_A_WORM = 0.1


class Task(NamedTuple):
    """A run, and the positions of the futures that want it."""

    run: Run
    recorded: Collection[int]  # its course under the record alone
    planned: Collection[int]  # its outcome under each plan


class Recorded(NamedTuple):
    """A run under its recorded treatments and no more."""

    januaries: np.ndarray  # the engine's survey fields
    delivered: np.ndarray  # each round's coverage


class Planned(NamedTuple):
    """A run under each plan."""

    infected: np.ndarray  # when the plans start
    successes: np.ndarray  # by plan and duration
    prevalence: np.ndarray  # by plan and January, while it goes on
    transmission: np.ndarray  # by plan, field of `Transmission`, and January from the first of all


class Followed(NamedTuple):
    """A run through one future. What was not wanted is missing."""

    recorded: Recorded | None
    planned: Planned | None


class Projecting(Runs):
    """Takes runs through the futures that want them."""

    def __init__(
        self, settings: Settings, start: int, futures: Sequence[Future], years: range
    ) -> None:
        planned = [plan.regimen for x in futures for plan in x.plans]
        recorded = [each for x in futures for each in x.recorded.rounds]
        super().__init__(settings, start, [x.drug for x in planned] + [x.drug for x in recorded])
        self.futures, self.years = list(dict.fromkeys(futures)), years
        self.durations = np.arange(0, settings.max_years + 1, settings.effort.every)

    @cached_property
    def _success(self) -> Success:
        return success_of(self.settings)

    @cached_property
    def _recorded(self) -> list[Schedule]:
        """The schedule of each future's record, with a survey in every January."""
        return [
            x.recorded.schedule(self.settings, self.start, max(self.years[-1], x.start))
            for x in self.futures
        ]

    @cached_property
    def _planned(self) -> list[list[Schedule]]:
        """The longest treatment's schedule, by future and plan, with a survey each January."""

        def longest(future: Future, rounds: tuple) -> Schedule:
            stop = future.start + int(self.durations[-1])
            both = future.recorded._replace(rounds=future.recorded.rounds + rounds)
            schedule = both.schedule(self.settings, self.start, stop + self.settings.follow_up + 1)
            return schedule._replace(surveys=schedule.surveys[: stop - self.start + 1])

        years = int(self.durations[-1])
        return [
            [longest(x, plan.regimen.rounds(x.start, years)) for plan in x.plans]
            for x in self.futures
        ]

    def __call__(self, task: Task) -> dict[int, Followed]:
        """Follow one run under each future that needs it."""
        engine, endemic = self.endemic(task.run)
        wanted = sorted({*task.recorded, *task.planned})
        villages = copies(endemic, len(wanted))
        return {i: self._follow(task, i, engine, x) for i, x in zip(wanted, villages, strict=True)}

    def _follow(self, task: Task, future: int, engine: Engine, village: Simulation) -> Followed:
        schedule = self.history(self._recorded[future], task.run).schedule(self._recorded[future])
        record, recorded, planned = blank_record(engine, schedule), None, None
        years = self.futures[future].start - self.start
        advance(engine, village, schedule, 12 * years, record)
        if future in task.planned:
            past = record.surveys[: years + 1]
            plans = [self._try(engine, village, x, task.run, past) for x in self._planned[future]]
            planned = Planned(
                self._success.is_infected(past[-1]), *map(np.array, zip(*plans, strict=True))
            )
        if future in task.recorded:
            advance(engine, village, schedule, 12 * max(self.years[-1] - self.start, years), record)
            reported = slice(self.years[0] - self.start, self.years[-1] - self.start + 1)
            recorded = Recorded(record.surveys[reported, 0], record.rounds["delivered"].copy())
        return Followed(recorded, planned)

    def _try(
        self, engine: Engine, village: Simulation, plan: Schedule, run: Run, past: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One plan's part of `Planned`. `past` has the surveys of each January so far."""
        history, trunk, now = self.history(plan, run), village.copy(), len(past) - 1
        schedule = history.schedule(plan)
        record, successes = blank_record(engine, schedule), np.zeros(self.durations.size, bool)
        record.surveys[: len(past)] = past
        possible, stops = self._stops(history, now + self.durations)
        if possible.any():
            successes[possible] = branch_off(engine, trunk, schedule, record, stops).successes
        advance(engine, trunk, schedule, int(schedule.surveys[-1]), record)
        januaries = record.surveys[:, 0]
        prevalence = januaries["mf_prevalence"][now:].astype(np.float32)
        return successes, prevalence, np.array(Transmission.of(history, januaries))

    def _stops(self, history: TrueHistory, years: np.ndarray) -> tuple[np.ndarray, Stops]:
        """The stopping years that could succeed, and their `Stops`, with the imports that follow
        each.
        """
        follow_up = self.settings.follow_up
        if history.imports_have_ended(years[0]):
            return np.ones(years.size, bool), Stops(list(12 * years), 12 * follow_up, self._success)
        imports = history.stopped_in(years).imports
        at_the_end = imports[np.arange(years.size), np.maximum(years + follow_up - 1, 0)]
        possible = (at_the_end < _KEEPS_A_WORM * history.negligible) | (
            self._success.measure != "eliminated"
        )
        return possible, Stops(
            12 * years[possible],
            12 * follow_up,
            self._success,
            imported=by_month(imports[possible]),
        )
