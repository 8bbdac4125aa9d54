"""Stopping treatment after each number of years, as branches of one history."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sim.engines.interface import Simulation
from sim.plans.programme import Programme
from sim.plans.success import Success, Villages
from sim.running.families import Family
from sim.running.replicate import advance, blank_record, seeds_of, survey_at
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Schedule, schedule_of

_MONTHS_BETWEEN_LOOKS = 240  # for extinction, during the follow-up


class Trial(NamedTuple):
    """The durations that are tried, and how each is judged."""

    years: range
    follow_up: int
    definition: str
    villages: Villages


class Fate(NamedTuple):
    """What one replicate of a programme came to."""

    infected: bool  # when the varied treatment began
    successes: np.ndarray  # bool by duration
    rounds: np.ndarray  # DELIVERY, of as many rounds of the longest duration as were simulated


class Stoppings(Family):
    """Whether each programme of a family, stopped after each number of years, succeeds."""

    def __init__(self, programmes: Sequence[Programme], trial: Trial, seed: int) -> None:
        longest = [x.stopped_after(trial.years[-1], trial.follow_up) for x in programmes]
        super().__init__(longest, seed)
        self.programmes, self.trial = programmes, trial

    def schedule_of(self, scenario: Scenario) -> Schedule:
        """Without its yearly surveys, which nothing here reads."""
        schedule = super().schedule_of(scenario)
        return schedule._replace(surveys=schedule.surveys[-1:])

    @cached_property
    def success(self) -> Success:
        definition, names = self.trial.definition, self.scenarios[0].names
        return Success.of(definition, self.engine.measures, names, self.trial.villages)

    @cached_property
    def _is_fixed(self) -> list[np.ndarray]:
        """For each programme's rounds, whether they are given whenever it is stopped."""

        def slots(schedule: Schedule) -> np.ndarray:
            return schedule.rounds["month"] * schedule.biting.shape[1] + schedule.rounds["village"]

        after = self.trial.years[-1] + self.trial.follow_up
        return [
            np.isin(slots(longest), slots(schedule_of(programme.stopped_after(0, after))))
            for programme, longest in zip(self.programmes, self.schedules, strict=True)
        ]

    @cached_property
    def _shared_months(self) -> int:
        """How long all the programmes have one history."""
        parting = map(self.schedules[0].parts_from, self.schedules)
        return min(*parting, *(programme.first_month for programme in self.programmes))

    def __call__(self, replicate: int) -> list[Fate]:
        past, first = self.engine.start(seeds_of(self.seed, replicate)), self.schedules[0]
        record = blank_record(self.engine, first)
        advance(self.engine, past, first, self._shared_months, record)
        given = record.rounds[first.rounds["month"] < past.month]
        return [self._fate(i, past.copy(), given) for i in range(len(self.programmes))]

    def _fate(self, programme: int, trunk: Simulation, given: np.ndarray) -> Fate:
        """The trunk follows the longest treatment, and a branch leaves it at each stopping year."""
        begins, longest = self.programmes[programme].first_month, self.schedules[programme]
        record = blank_record(self.engine, longest)
        record.rounds[: given.size] = given
        advance(self.engine, trunk, longest, begins, record)
        infected = self.success.is_infected(survey_at(self.engine, trunk, longest, begins))
        successes = np.ones(len(self.trial.years), bool)
        for i, years in enumerate(self.trial.years):
            advance(self.engine, trunk, longest, begins + 12 * years, record)
            if self._is_won(trunk, longest, len(longest.biting)):
                break
            kept = self._is_fixed[programme] | (longest.rounds["month"] < trunk.month)
            judged = np.array([trunk.month + 12 * self.trial.follow_up])
            stopped = longest._replace(rounds=longest.rounds[kept], surveys=judged)
            successes[i] = self._succeeds(trunk.copy(), stopped)
        return Fate(bool(infected), successes, record.rounds[longest.rounds["month"] < trunk.month])

    def _is_won(self, simulation: Simulation, schedule: Schedule, until: int) -> bool:
        """Whether success at any month from now to `until` is already certain."""
        arriving = schedule.imported[simulation.month : until]
        return self.success.once_extinct and simulation.extinct and not arriving.any()

    def _succeeds(self, simulation: Simulation, schedule: Schedule) -> bool:
        record, last = blank_record(self.engine, schedule), int(schedule.surveys[-1])
        while True:
            until = min(simulation.month + _MONTHS_BETWEEN_LOOKS, last)
            advance(self.engine, simulation, schedule, until, record)
            if until == last:
                return bool(self.success.holds(record.surveys[-1]))
            if self._is_won(simulation, schedule, last):
                return True
