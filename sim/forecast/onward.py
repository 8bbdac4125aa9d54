"""Running a fitted draw on: through its record, and then under each plan until it can stop."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sim.engines.interface import Engine, Simulation
from sim.forecast.futures import Future
from sim.forecast.prior import negligible_imports
from sim.forecast.runs import Run, Runs, as_it_happened
from sim.forecast.settings import Settings, success_of
from sim.plans.success import Success
from sim.running.replicate import advance, blank_record, survey_at
from sim.scenario.schedule import Schedule

_MONTHS_BETWEEN_LOOKS = 180  # for extinction, during the follow-up


class Task(NamedTuple):
    """A run, and those of its futures whose course is recorded and whose plans are tried."""

    run: Run
    recorded: Collection[int]
    planned: Collection[int]


class Course(NamedTuple):
    """A run under its recorded treatments and no more."""

    januaries: np.ndarray  # the engine's survey fields
    delivered: np.ndarray  # each round's coverage


class Fate(NamedTuple):
    """A run under each plan."""

    infected: bool  # when the plans start
    needed: np.ndarray  # the years of each plan that suffice; infinite if none that was tried does
    prevalence: np.ndarray  # by plan and January, while it goes on


class Onward(Runs):
    """Every January under the recorded treatments, and the fate of each plan after them."""

    def __init__(
        self, settings: Settings, start: int, futures: Sequence[Future], years: range
    ) -> None:
        super().__init__(settings, start)
        self.futures, self.years = list(dict.fromkeys(futures)), years
        self.durations = range(0, settings.max_years + 1, settings.effort.every)

    @cached_property
    def success(self) -> Success:
        return success_of(self.settings)

    @cached_property
    def recorded(self) -> list[Schedule]:
        januaries = [12 * year for year in self.years]
        return [
            self.schedule(x.done, max(self.years[-1], x.start), januaries) for x in self.futures
        ]

    @cached_property
    def planned(self) -> list[list[Schedule]]:
        """By future and plan: the longest treatment, with a survey in each of its Januaries."""
        longest, follow_up = self.durations[-1], self.settings.follow_up
        return [
            [
                self.schedule(
                    done._replace(rounds=done.rounds + regimen.rounds(start, longest)),
                    start + longest + follow_up + 1,
                    range(12 * start, 12 * (start + longest) + 1, 12),
                )
                for _, regimen in plans
            ]
            for done, start, plans in self.futures
        ]

    def __call__(self, task: Task) -> list[tuple[Course | None, Fate | None]]:
        """For each future wanted."""
        engine, endemic = self.endemic(task.run)
        return [self._follow(task, i, engine, endemic.copy()) for i in task.run.wanted]

    def _follow(
        self, task: Task, future: int, engine: Engine, village: Simulation
    ) -> tuple[Course | None, Fate | None]:
        schedule = as_it_happened(self.recorded[future], task.run.draw)
        if future not in task.recorded:
            schedule = schedule._replace(surveys=schedule.surveys[-1:])
        record, fate = blank_record(engine, schedule), None
        advance(engine, village, schedule, 12 * (self.futures[future].start - self.start), record)
        if future in task.planned:
            fate = self._fate(engine, village, self.planned[future], task.run.draw)
        if future not in task.recorded:
            return None, fate
        advance(engine, village, schedule, len(schedule.biting), record)
        return Course(record.surveys[:, 0], record.rounds["delivered"].copy()), fate

    def _fate(
        self, engine: Engine, village: Simulation, plans: Sequence[Schedule], draw: np.ndarray
    ) -> Fate:
        infected = self.success.is_infected(survey_at(engine, village, plans[0], village.month))
        can_stop_now = self._can_stop(engine, village, plans[0], draw)
        needed, prevalence = np.zeros(len(plans)), []
        for i, plan in enumerate(plans):
            schedule = as_it_happened(plan, draw)
            record = blank_record(engine, schedule)
            advance(engine, village.copy(), schedule, int(schedule.surveys[-1]), record)
            prevalence.append(record.surveys["mf_prevalence"][:, 0])
            if not can_stop_now:
                needed[i] = self._years_needed(engine, village, plan, draw)
        return Fate(bool(infected), needed, np.array(prevalence, np.float32))

    def _years_needed(
        self, engine: Engine, village: Simulation, plan: Schedule, draw: np.ndarray
    ) -> float:
        """Longer is never worse, so halving the range finds the first year in which to stop."""
        schedule = as_it_happened(plan, draw)._replace(surveys=plan.surveys[:1])
        record, first_month = blank_record(engine, schedule), village.month
        too_short, enough = 0, len(self.durations)
        while enough - too_short > 1:
            middle, later = (too_short + enough) // 2, village.copy()
            advance(engine, later, schedule, first_month + 12 * self.durations[middle], record)
            if self._can_stop(engine, later, plan, draw):
                enough = middle
            else:
                too_short, village = middle, later
        return self.durations[enough] if enough < len(self.durations) else np.inf

    def _can_stop(
        self, engine: Engine, village: Simulation, plan: Schedule, draw: np.ndarray
    ) -> bool:
        """Whether it succeeds with no more rounds.

        Imports end with the treatment only if they have become negligible. Otherwise their source
        is still infected, and they go on.
        """
        now, judged = village.month, village.month + 12 * self.settings.follow_up
        rounds = plan.rounds[plan.rounds["month"] < now]
        schedule = as_it_happened(plan._replace(rounds=rounds, surveys=np.array([judged])), draw)
        is_closed = schedule.imported[now:].max() <= negligible_imports(self.settings.prior.model)
        if is_closed:
            schedule.imported[now:] = 0
        elif self.success.measure == "eliminated":
            return False
        village, record = village.copy(), blank_record(engine, schedule)
        while not (is_closed and self.success.once_extinct and village.extinct):
            until = min(village.month + _MONTHS_BETWEEN_LOOKS, judged)
            advance(engine, village, schedule, until, record)
            if until == judged:
                return bool(self.success.holds(record.surveys[-1]))
        return True
