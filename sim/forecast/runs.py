"""Simulating one draw from the prior under many treatment histories, from one burn-in."""

from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from sim.engines.catalogue import engine_of
from sim.engines.interface import Engine, Simulation
from sim.forecast.records import History, VillageRecord
from sim.plans.stopping import Programme, Stoppings
from sim.running.replicate import PreparedJob, advance, blank_record, seeds_of, survey_at
from sim.scenario.dates import date_of
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Schedule, schedule_of
from sim.scenario.sections import Treatment, Village
from sim.tables.records import Survey

PLANS = ("as before", "twice a year")
DEFAULT_COVERAGE = 0.65


class Draw(NamedTuple):
    """A task: one draw, and the positions of the histories or futures to run it under."""

    number: int
    biting_rate: float
    exposure_shape: float
    wanted: tuple[int, ...]
    with_plans: tuple[int, ...] = ()


class Look(NamedTuple):
    """A kind of survey, which any number of villages may have had."""

    month: int
    test: str
    min_age: float
    max_age: float

    @classmethod
    def of(cls, survey: Survey) -> "Look":
        return cls(12 * survey.year + survey.month - 1, survey.test, survey.min_age, survey.max_age)


class Future(NamedTuple):
    """A history, and the year from which plans take over."""

    history: History
    plans_start: int
    last_years_rounds: int

    @classmethod
    def of(cls, village: VillageRecord) -> "Future":
        """Plans start in the first January after everything on record."""
        last_round = village.history[-1].month // 12 if village.history else 0
        return cls(
            village.history, max(village.last_record, last_round) + 1, village.last_years_rounds
        )

    def plans(self) -> list[Treatment]:
        """Yearly repeats of the last year that had treatment, and the same twice a year."""
        if not self.history:
            none = Treatment(start=self.plans_start, coverage=0)
            return [none, none.replace(per_year=2, coverage=DEFAULT_COVERAGE)]
        last, recent = self.history[-1], self.history[-self.last_years_rounds :]
        per_year = max(n for n in (1, 2, 3, 4, 6, 12) if n <= len(recent))
        coverage = sum(x.coverage for x in recent) / len(recent)
        same = Treatment(
            start=self.plans_start, per_year=per_year, coverage=coverage, drug=last.drug
        )
        return [same, same.replace(per_year=2)]


class _Runs(PreparedJob):
    def __init__(self, model: str, start: int, seed: int) -> None:
        self.model, self.start, self.seed = model, start, seed

    def scenario(self, history: History = (), end: int = 0, draw: Draw | None = None) -> Scenario:
        """A village under a history. Its schedule does not depend on the draw."""
        by_drug = [(drug, list(rounds)) for drug, rounds in groupby(history, key=lambda x: x.drug)]
        blocks = [
            Treatment(
                dates=[date_of(x.month) for x in rounds],
                coverage=[x.coverage for x in rounds],
                drug=drug,
            )
            for drug, rounds in by_drug
        ]
        rate, shape = (0, None) if draw is None else (draw.biting_rate, draw.exposure_shape)
        village = Village(annual_biting_rate=rate, exposure_shape=shape)
        return Scenario(
            model=self.model,
            start=self.start,
            end=max(end, self.start),
            villages=[village],
            treatment=blocks,
        )

    def endemic(self, draw: Draw, schedule: Schedule) -> tuple[Engine, Simulation]:
        """The draw's village at the end of its burn-in."""
        scenario = self.scenario(draw=draw)
        engine = engine_of(scenario)
        simulation = engine.start(seeds_of(self.seed, draw.number))
        survey_at(engine, simulation, schedule, 0)
        return engine, simulation


class Predictions(_Runs):
    """What the surveys would have found."""

    def __init__(
        self, model: str, start: int, seed: int, pasts: Sequence[tuple[History, Sequence[Look]]]
    ) -> None:
        super().__init__(model, start, seed)
        self.pasts = pasts

    @cached_property
    def schedules(self) -> list[Schedule]:
        return [
            schedule_of(self.scenario(history, looks[-1].month // 12 + 1))
            for history, looks in self.pasts
        ]

    def __call__(self, draw: Draw) -> list[np.ndarray]:
        """For each past wanted, a row for each look: the prevalence, and the village's CMFL."""
        (engine, endemic), outcomes = self.endemic(draw, self.schedules[0]), []
        for past in draw.wanted:
            simulation, rows = endemic.copy(), []
            for look in self.pasts[past][1]:
                found = survey_at(
                    engine, simulation, self.schedules[past], look.month - 12 * self.start
                )
                people = simulation.census()
                positive = people["ov16"] if look.test == "ov16" else people["mf_count"] > 0
                positive = positive[
                    (people["age"] >= look.min_age) & (people["age"] < look.max_age)
                ]
                # The tenth of a person keeps a real positive from having no likelihood at all.
                rows.append(((positive.sum() + 0.1) / (positive.size + 0.2), found["cmfl"][0]))
            outcomes.append(np.array(rows))
        return outcomes


class Projections(_Runs):
    """Every January under the recorded treatments, and the fate of each plan after them."""

    def __init__(
        self,
        model: str,
        start: int,
        seed: int,
        futures: Sequence[Future],
        years: range,
        durations: range,
        follow_up: int,
        definition: str,
    ) -> None:
        super().__init__(model, start, seed)
        self.futures, self.years = futures, years
        self.durations, self.follow_up, self.definition = durations, follow_up, definition

    @cached_property
    def schedules(self) -> list[Schedule]:
        januaries = 12 * (np.array(self.years) - self.start)
        scenarios = (self.scenario(future.history, self.years[-1]) for future in self.futures)
        return [schedule_of(scenario)._replace(surveys=januaries) for scenario in scenarios]

    @cached_property
    def stoppings(self) -> list[Stoppings]:
        jobs = []
        for future in self.futures:
            past = self.scenario(future.history, future.plans_start)
            programmes = [Programme(past, list(past.treatment), [plan]) for plan in future.plans()]
            jobs.append(
                Stoppings(programmes, self.durations, self.follow_up, self.definition, self.seed)
            )
        return jobs

    def __call__(
        self, draw: Draw
    ) -> tuple[list[tuple[np.ndarray, np.ndarray]], list[tuple[np.ndarray, np.ndarray]]]:
        """The surveys and delivered coverages of each future wanted, then the plans' outcomes."""
        (engine, endemic), courses = self.endemic(draw, self.schedules[0]), []
        for schedule in (self.schedules[future] for future in draw.wanted):
            record = blank_record(engine, schedule)
            advance(engine, endemic.copy(), schedule, len(schedule.biting), record)
            courses.append((record.surveys[:, 0], record.rounds["delivered"].copy()))
        return courses, [
            self.stoppings[future].outcomes(engine, endemic) for future in draw.with_plans
        ]
