"""Stopping treatment after each number of years, as branches of one history."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sim.engines.catalogue import engine_of
from sim.engines.interface import Engine, Simulation
from sim.errors import InputError
from sim.plans.plan import elimination_rule
from sim.running.replicate import PreparedJob, advance, blank_record, seeds_of, survey_at
from sim.scenario.dates import date_of
from sim.scenario.outline import MAX_YEARS
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Schedule, schedule_of
from sim.scenario.sections import Treatment


def _is_open_ended(block: Treatment) -> bool:
    return block.rounds is None and block.dates is None and not isinstance(block.coverage, tuple)


class Programme(NamedTuple):
    """A scenario's treatment, parted into what is fixed and what goes on until it is stopped."""

    scenario: Scenario
    fixed: list[Treatment]
    ongoing: list[Treatment]

    @classmethod
    def of(cls, scenario: Scenario, fixed: int = 0) -> "Programme":
        """Of the blocks after the first `fixed`: those without an end go on, or else the latest."""
        blocks, first = list(scenario.treatment[fixed:]), 12 * scenario.start
        if not blocks:
            raise InputError(
                "needs a block of rounds, to find how long it must last.", ("treatment",)
            )
        ongoing = [block for block in blocks if _is_open_ended(block)]
        if not ongoing:
            latest = max(block.first_month(first) for block in blocks)
            ongoing = [block for block in blocks if block.first_month(first) == latest]
        for block in ongoing:
            if not _is_open_ended(block.replace(rounds=None)):
                raise InputError(
                    "must be regular rounds with one coverage, to be continued for any number of "
                    "years. Add such a block after the listed ones.",
                    ("treatment", scenario.treatment.index(block)),
                )
        rest = [*scenario.treatment[:fixed], *(block for block in blocks if block not in ongoing)]
        return cls(scenario, rest, ongoing)

    @property
    def first_month(self) -> int:
        """When the ongoing treatment starts, in months from the scenario's start."""
        first = 12 * self.scenario.start
        return min(block.first_month(first) for block in self.ongoing) - first

    def stopped_after(self, years: int, follow_up: int) -> Scenario:
        """The scenario in which it lasts so many years, with a survey after the follow-up."""
        first = 12 * self.scenario.start
        stop = first + self.first_month + 12 * years
        end = math.ceil(stop / 12) + follow_up
        if end > self.scenario.start + MAX_YEARS:
            raise InputError(
                f"Treatment and follow-up must end within {MAX_YEARS} years of the start."
            )
        blocks = [block.replace(rounds=None) for block in self.ongoing]
        limited = [block.replace(rounds=len(block.timetable(first, stop))) for block in blocks]
        surveys = {"dates": [date_of(stop + 12 * follow_up)]}
        return self.scenario.replace(treatment=[*self.fixed, *limited], end=end, surveys=surveys)


class Stoppings(PreparedJob):
    """Whether each programme, stopped after each number of years, eliminates the infection."""

    def __init__(
        self,
        programmes: Sequence[Programme],
        years: range,
        follow_up: int,
        definition: str,
        seed: int,
    ) -> None:
        self.programmes, self.years, self.follow_up = programmes, years, follow_up
        self.definition, self.seed = definition, seed

    @cached_property
    def engine(self) -> Engine:
        scenario = self.programmes[0].scenario
        return engine_of(scenario)

    @cached_property
    def rule(self) -> tuple[str, float]:
        return elimination_rule(self.definition, self.engine.measures)

    @cached_property
    def schedules(self) -> list[list[Schedule]]:
        """By programme and duration, each with only its last survey."""

        def schedule(programme: Programme, years: int) -> Schedule:
            last = np.array([programme.first_month + 12 * (years + self.follow_up)])
            return schedule_of(programme.stopped_after(years, self.follow_up))._replace(
                surveys=last
            )

        return [
            [schedule(programme, years) for years in self.years] for programme in self.programmes
        ]

    def __call__(self, replicate: int) -> tuple[np.ndarray, np.ndarray]:
        endemic = self.engine.start(seeds_of(self.seed, replicate))
        survey_at(self.engine, endemic, self.schedules[0][0], 0)
        return self.outcomes(self.engine, endemic)

    def outcomes(self, engine: Engine, endemic: Simulation) -> tuple[np.ndarray, np.ndarray]:
        """For each programme: whether it began with infection, and ended it by each duration."""
        infected, gone = [], np.ones((len(self.programmes), len(self.years)), bool)
        for i, (programme, schedules) in enumerate(
            zip(self.programmes, self.schedules, strict=True)
        ):
            trunk, longest = endemic.copy(), schedules[-1]
            record = blank_record(engine, longest)
            infected.append(
                not survey_at(engine, trunk, longest, programme.first_month)["eliminated"].all()
            )
            for j, (years, schedule) in enumerate(zip(self.years, schedules, strict=True)):
                advance(engine, trunk, longest, programme.first_month + 12 * years, record)
                if trunk.extinct:
                    break
                gone[i, j] = self._is_gone_in_the_end(engine, trunk.copy(), schedule)
        return np.array(infected), gone

    def _is_gone_in_the_end(
        self, engine: Engine, simulation: Simulation, schedule: Schedule
    ) -> bool:
        record, last = blank_record(engine, schedule), int(schedule.surveys[-1])
        while True:
            advance(engine, simulation, schedule, min(simulation.month + 240, last), record)
            if simulation.extinct:
                return True
            if simulation.month == last:
                return bool((record.surveys[-1][self.rule[0]] == self.rule[1]).all())
