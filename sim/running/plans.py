"""One replicate of one or more plans, which share their history for as long as they agree."""

from collections import deque
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sim.engines.interface import Simulation, census_of, doses_by_processes
from sim.results.delivery import round_labels, village_shares
from sim.results.people import bands_by_sex
from sim.results.starts import start_of
from sim.running.families import Family
from sim.running.replicate import advance, blank_record, copy_records, seeds_of
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Record, Schedule, schedule_of


class Layout(NamedTuple):
    """The labels of a replicate's record. They differ between replicates only by their draws."""

    villages: list[str]
    years: np.ndarray  # of the surveys
    start: int
    measures: tuple[str, ...]
    age_groups: tuple[float, ...]  # their edges; none, unless results by age are kept
    snips: int
    drugs: list[str]
    rounds: dict[str, np.ndarray]  # as `round_labels`
    village_shares: np.ndarray  # by round
    village_values: dict[str, list[float]]


class Observed(NamedTuple):
    """What one replicate of one plan showed."""

    layout: Layout
    record: Record
    people: list[dict[str, np.ndarray]]  # a census for each survey, on request
    doses: np.ndarray = np.zeros(0)  # DOSES
    start: np.ndarray = np.zeros((2, 0))


class PlanFamily(Family):
    """Simulates a family's scenarios, each branching from the one that it follows longest."""

    def schedule_of(self, scenario: Scenario) -> Schedule:
        """A scenario's schedule, with the bands that results by age need."""
        schedule, wanted = super().schedule_of(scenario), scenario.surveys
        if wanted.by_age:
            return schedule._replace(age_bands=bands_by_sex(wanted.age_groups))
        return schedule

    @cached_property
    def layouts(self) -> list[Layout]:
        def layout(scenario: Scenario, schedule: Schedule) -> Layout:
            # The engine may number the drugs otherwise.
            rounds = schedule.rounds if len(self.variants) == 0 else schedule_of(scenario).rounds
            return Layout(
                scenario.names,
                scenario.start + schedule.surveys / 12,
                scenario.start,
                self.engine.measures,
                scenario.surveys.age_groups if scenario.surveys.by_age else (),
                getattr(scenario.biology, "snips", 1),
                list(scenario.drug_table),
                round_labels(scenario, rounds),
                village_shares(scenario, rounds),
                self.engine.village_values,
            )

        return [*map(layout, self.scenarios, self.schedules)]

    @cached_property
    def _forks(self) -> list[list[tuple[int, int]]]:
        """The branches from each plan: the month and number of each plan that leaves it."""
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
        first = Observed(self.layouts[0], blank_record(self.engine, self.schedules[0]), [])
        waiting = [(0, self.engine.start(seeds_of(self.seed, replicate)), first)]
        forks, finished = [*map(deque, self._forks)], {}
        spare = None  # the state of a finished plan, whose memory serves the next branch
        while waiting:
            plan, simulation, observed = trunk = waiting.pop()
            if not forks[plan]:
                self._follow(simulation, plan, len(self.schedules[plan].biting), observed)
                at_start = observed.record.surveys[self.schedules[plan].surveys.searchsorted(0)]
                start, doses = (
                    start_of(self.scenarios[plan], at_start),
                    doses_by_processes(simulation),
                )
                finished[plan], spare = observed._replace(doses=doses, start=start), simulation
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
        return Observed(self.layouts[plan], record, list(observed.people))

    def _follow(self, simulation: Simulation, plan: int, until: int, observed: Observed) -> None:
        schedule = self.schedules[plan]
        if self.scenarios[plan].surveys.people:
            for month in schedule.surveys[schedule.surveys <= until][len(observed.people) :]:
                advance(self.engine, simulation, schedule, int(month), observed.record)
                observed.people.append(census_of(self.engine, simulation))
        advance(self.engine, simulation, schedule, until, observed.record)
