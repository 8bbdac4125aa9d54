"""One replicate of one or more plans, which share their history for as long as they agree."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sim.engines.interface import Engine, Simulation
from sim.results.people import by_age_and_sex
from sim.running.families import Family
from sim.running.families import PreparedJob as PreparedJob
from sim.running.threads import stop_if_interrupted
from sim.scenario.schedule import DELIVERY, Record, Schedule


def seeds_of(seed: int, replicate: int) -> np.random.SeedSequence:
    """A replicate's randomness, which depends on nothing else."""
    return np.random.SeedSequence(seed, spawn_key=(replicate,))


def blank_record(engine: Engine, schedule: Schedule) -> Record:
    """Room for what one replicate observes."""
    surveys = np.zeros((schedule.surveys.size, schedule.biting.shape[1]), engine.survey_fields)
    return Record(surveys, np.zeros(schedule.rounds.size, DELIVERY))


def advance(
    engine: Engine, simulation: Simulation, schedule: Schedule, until: int, record: Record
) -> None:
    """Run to a month, in pieces short enough to interrupt."""
    while True:
        stop_if_interrupted()
        goal = min(until, simulation.month + engine.months_per_call)
        simulation.advance(schedule, goal, record)
        if goal == until:
            return


def survey_at(engine: Engine, simulation: Simulation, schedule: Schedule, month: int) -> np.ndarray:
    """Run to a month, and give each village's measures then."""
    schedule = schedule._replace(surveys=np.array([month]))
    record = blank_record(engine, schedule)
    advance(engine, simulation, schedule, month, record)
    return record.surveys[0]


class Observed(NamedTuple):
    """What one replicate of one plan showed. The lists have an entry a survey, on request."""

    record: Record
    by_age: list[np.ndarray]
    people: list[np.ndarray]


class Plans(Family):
    """Simulates a family's scenarios, each branching from the one that it follows longest."""

    @cached_property
    def _branches(self) -> list[tuple[int, int]]:
        """For each plan after the first: the earlier plan that it follows longest, and how long."""
        return [
            max(enumerate(map(plan.parts_from, self.schedules[:i])), key=lambda pair: pair[1])
            for i, plan in enumerate(self.schedules[1:], 1)
        ]

    def __call__(self, replicate: int) -> list[Observed]:
        """What each plan shows in this replicate."""
        engine, results = self.engine, []
        first = Observed(blank_record(engine, self.schedules[0]), [], [])
        starts = {0: (engine.start(seeds_of(self.seed, replicate)), first)}
        for plan in range(len(self.schedules)):
            simulation, observed = starts.pop(plan)
            forks = [(at, i) for i, (parent, at) in enumerate(self._branches, 1) if parent == plan]
            for month, child in sorted(forks):
                self._follow(simulation, plan, month, observed)
                starts[child] = simulation.copy(), self._inherited(observed, child)
            self._follow(simulation, plan, len(self.schedules[plan].biting), observed)
            results.append(observed)
        return results

    def _inherited(self, observed: Observed, plan: int) -> Observed:
        record = blank_record(self.engine, self.schedules[plan])
        for new, old in zip(record, observed.record, strict=True):
            new[: len(old)] = old[: len(new)]
        return Observed(record, list(observed.by_age), list(observed.people))

    def _follow(self, simulation: Simulation, plan: int, until: int, observed: Observed) -> None:
        scenario, schedule = self.scenarios[plan], self.schedules[plan]
        wanted = scenario.surveys
        if wanted.by_age or wanted.people:
            done = max(len(observed.by_age), len(observed.people))
            for month in schedule.surveys[schedule.surveys <= until][done:]:
                advance(self.engine, simulation, schedule, int(month), observed.record)
                census = simulation.census()
                if wanted.by_age:
                    observed.by_age.append(by_age_and_sex(census, scenario))
                if wanted.people:
                    observed.people.append(census)
        advance(self.engine, simulation, schedule, until, observed.record)
