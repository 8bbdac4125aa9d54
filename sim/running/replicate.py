"""One replicate of one or more plans, which share their history for as long as they agree."""

from collections import deque
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from sim.engines.interface import NO_EARLY_END, Engine, Simulation
from sim.results.people import bands_by_sex, by_age_and_sex
from sim.running.families import Family
from sim.running.threads import stop_if_interrupted
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import AGE_TALLY, DELIVERY, Record, Schedule


def seeds_of(seed: int, replicate: int) -> np.random.SeedSequence:
    """A replicate's randomness, which depends on nothing else."""
    return np.random.SeedSequence(seed, spawn_key=(replicate,))


def blank_record(engine: Engine, schedule: Schedule) -> Record:
    """Room for what one replicate observes."""
    shape = schedule.surveys.size, schedule.biting.shape[1]
    return Record(
        np.zeros(shape, engine.survey_fields),
        np.zeros(schedule.rounds.size, DELIVERY),
        np.zeros((*shape, len(schedule.age_bands)), AGE_TALLY),
    )


@cache
def _bytes_of(size: int) -> np.dtype:
    return np.dtype(f"V{size}")


def copy_records(target: np.ndarray, source: np.ndarray) -> None:
    """`target[:] = source` for records, which numpy would copy field by field."""
    if target.size:
        whole = _bytes_of(target.itemsize)
        target.view(whole)[...] = source.view(whole)


def advance(
    engine: Engine,
    simulation: Simulation,
    schedule: Schedule,
    until: int,
    record: Record,
    early_end: np.ndarray = NO_EARLY_END,
) -> bool:
    """`Simulation.advance`, in pieces short enough to interrupt."""
    while True:
        stop_if_interrupted()
        goal = min(until, simulation.month + engine.months_per_call)
        settled = simulation.advance(schedule, goal, record, early_end)
        if settled or goal == until:
            return settled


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


class PlanFamily(Family):
    """Simulates a family's scenarios, each branching from the one that it follows longest."""

    def schedule_of(self, scenario: Scenario) -> Schedule:
        """With the bands that results by age need."""
        schedule, wanted = super().schedule_of(scenario), scenario.surveys
        if wanted.by_age:
            return schedule._replace(age_bands=bands_by_sex(wanted.age_groups))
        return schedule

    @cached_property
    def _forks(self) -> list[list[tuple[int, int]]]:
        """For each plan: the month and the number of each later one that branches from it."""
        forks: list[list[tuple[int, int]]] = [[] for _ in self.schedules]
        for plan, schedule in enumerate(self.schedules[1:], 1):
            followed = [(schedule.parts_from(self.schedules[0]), 0)]
            while followed:
                month, parent = followed[0]
                # Only a plan that leaves the parent in the same month can be followed for longer.
                alike = (other for at, other in forks[parent] if at == month)
                partings = ((schedule.parts_from(self.schedules[x]), x) for x in alike)
                followed = [parting for parting in partings if parting[0] > month]
            forks[parent].append((month, plan))
        return [*map(sorted, forks)]

    def __call__(self, replicate: int) -> list[Observed]:
        """What each plan shows in this replicate."""
        first = Observed(blank_record(self.engine, self.schedules[0]), [], [])
        waiting = [(0, self.engine.start(seeds_of(self.seed, replicate)), first)]
        forks, finished = [*map(deque, self._forks)], {}
        spare = None  # the state of a finished plan, whose memory serves the next branch
        while waiting:
            plan, simulation, observed = trunk = waiting.pop()
            if not forks[plan]:
                self._follow(simulation, plan, len(self.schedules[plan].biting), observed)
                if self.scenarios[plan].surveys.by_age:
                    snips = self.scenarios[plan].biology.snips
                    observed.by_age.extend(by_age_and_sex(observed.record.by_age, snips))
                finished[plan], spare = observed, simulation
                continue
            month, child = forks[plan].popleft()
            self._follow(simulation, plan, month, observed)
            if spare is not None:
                spare.become(simulation)
            branch = child, spare or simulation.copy(), self._inherited(observed, child)
            spare = None
            # In this order, few states are held at once, whether the plans form a fan or a chain.
            waiting += [trunk, branch] if forks[plan] else [branch, trunk]
        return [finished[plan] for plan in range(len(self.schedules))]

    def _inherited(self, observed: Observed, plan: int) -> Observed:
        record = blank_record(self.engine, self.schedules[plan])
        for new, old in zip(record, observed.record, strict=True):
            copy_records(new[: len(old)], old[: len(new)])
        return Observed(record, [], list(observed.people))

    def _follow(self, simulation: Simulation, plan: int, until: int, observed: Observed) -> None:
        schedule = self.schedules[plan]
        if self.scenarios[plan].surveys.people:
            for month in schedule.surveys[schedule.surveys <= until][len(observed.people) :]:
                advance(self.engine, simulation, schedule, int(month), observed.record)
                observed.people.append(simulation.census())
        advance(self.engine, simulation, schedule, until, observed.record)
