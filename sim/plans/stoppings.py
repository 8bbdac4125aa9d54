"""The job behind `required_duration`: a family of programmes, each stopped after each duration."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sim.engines.interface import Simulation
from sim.plans.branches import Stops, branch_off
from sim.plans.success import Success, Villages
from sim.running.families import Family
from sim.running.replicate import advance, blank_record, seeds_of
from sim.scenario.programme import Programme
from sim.scenario.schedule import Schedule


class DurationsTried(NamedTuple):
    """The durations that are tried, and how each is judged."""

    years: range
    follow_up: int
    definition: str
    villages: Villages


class ReplicateOutcome(NamedTuple):
    """What one replicate of a programme came to."""

    infected: bool  # when the varied treatment began
    successes: np.ndarray  # bool by duration
    rounds: np.ndarray  # DELIVERY, of the rounds of the longest duration


class Stoppings(Family):
    """Whether each programme of a family, stopped after each number of years, succeeds."""

    def __init__(self, programmes: Sequence[Programme], trial: DurationsTried, seed: int) -> None:
        longest = [x.stopped_after(trial.years[-1], trial.follow_up) for x in programmes]
        super().__init__(longest, seed)
        self.programmes, self.trial = programmes, trial

    @cached_property
    def schedules(self) -> list[Schedule]:
        """With one survey, when the varied treatment begins."""
        return [
            self.schedule_of(scenario)._replace(surveys=np.array([programme.first_month]))
            for programme, scenario in zip(self.programmes, self.scenarios, strict=True)
        ]

    @cached_property
    def success(self) -> Success:
        definition, names = self.trial.definition, self.scenarios[0].names
        return Success.of(definition, self.engine.measures, names, self.trial.villages)

    @cached_property
    def _stops(self) -> list[Stops]:
        return [
            Stops(
                [programme.first_month + 12 * years for years in self.trial.years],
                12 * self.trial.follow_up,
                self.success,
                programme.given_regardless(longest.rounds),
            )
            for programme, longest in zip(self.programmes, self.schedules, strict=True)
        ]

    @cached_property
    def _shared_months(self) -> int:
        """How long all the programmes have one history."""
        parting = map(self.schedules[0].parts_from, self.schedules)
        return min(*parting, *(programme.first_month for programme in self.programmes))

    def __call__(self, replicate: int) -> list[ReplicateOutcome]:
        past, first = self.engine.start(seeds_of(self.seed, replicate)), self.schedules[0]
        record = blank_record(self.engine, first)
        advance(self.engine, past, first, self._shared_months, record)
        given = record.rounds[first.rounds["month"] < past.month]
        return [self._outcome(i, past.copy(), given) for i in range(len(self.programmes))]

    def _outcome(self, programme: int, trunk: Simulation, given: np.ndarray) -> ReplicateOutcome:
        longest, stops = self.schedules[programme], self._stops[programme]
        record = blank_record(self.engine, longest)
        record.rounds[: given.size] = given
        successes = branch_off(self.engine, trunk, longest, record, stops).successes
        infected = bool(self.success.is_infected(record.surveys[0]))
        return ReplicateOutcome(
            infected, successes, record.rounds[longest.rounds["month"] < trunk.month]
        )
