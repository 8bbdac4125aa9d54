"""The job behind `required_duration`: a family of programmes, each stopped after each duration."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from sim.engines.interface import Engine, Simulation, doses_by_processes
from sim.plans.branches import Stops, branch_off
from sim.plans.doses import Dosing, ProgrammeRounds
from sim.results.success import Success, Villages
from sim.running.families import Family
from sim.running.replicate import advance, blank_record
from sim.scenario.programme import Programme
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Schedule


class DurationsTried(NamedTuple):
    """The durations that are tried, and how each is judged."""

    years: range
    follow_up: int
    definition: str
    villages: Villages

    def success_in(self, scenario: Scenario, engine: Engine) -> Success:
        own = *scenario.measures, *scenario.rules.measures
        return Success.of(self.definition, engine.measures, scenario.names, self.villages, own)


class ReplicateOutcome(NamedTuple):
    """What one replicate of a programme came to."""

    infected: bool  # when the varied treatment began
    successes: np.ndarray  # bool by duration
    dosing: Dosing
    start: np.ndarray


class Stoppings(Family):
    """Whether each programme of a family, stopped after each number of years, succeeds."""

    def __init__(self, programmes: Sequence[Programme], trial: DurationsTried, seed: int) -> None:
        longest = [x.stopped_after(trial.years[-1], trial.follow_up) for x in programmes]
        super().__init__(longest, seed)
        self.programmes, self.trial = programmes, trial

    @property
    def given(self) -> list[Scenario]:
        return [programme.scenario for programme in self.programmes]

    def of_scenarios(self, given: Sequence[Scenario]) -> Self:
        programmes = zip(self.programmes, given, strict=True)
        return type(self)(
            [x._replace(scenario=own) for x, own in programmes], self.trial, self.seed
        )

    @cached_property
    def schedules(self) -> list[Schedule]:
        """Each programme's schedule, with one survey, when the varied treatment begins."""
        return [
            self.schedule_of(scenario)._replace(surveys=np.array([programme.first_month]))
            for programme, scenario in zip(self.programmes, self.scenarios, strict=True)
        ]

    @cached_property
    def success(self) -> Success:
        return self.trial.success_in(self.scenarios[0], self.engine)

    @cached_property
    def _rounds(self) -> list[ProgrammeRounds]:
        programmes = zip(self.programmes, self.schedules, strict=True)
        return [ProgrammeRounds(x, own.rounds, self.trial.years[-1]) for x, own in programmes]

    @cached_property
    def _stops(self) -> list[Stops]:
        return [
            Stops(
                [programme.first_month + 12 * years for years in self.trial.years],
                12 * self.trial.follow_up,
                self.success,
                rounds.regardless,
            )
            for programme, rounds in zip(self.programmes, self._rounds, strict=True)
        ]

    @cached_property
    def _shared_months(self) -> int:
        """How long all the programmes have one history."""
        parting = map(self.schedules[0].parts_from, self.schedules)
        return min(*parting, *(programme.first_month for programme in self.programmes))

    def __call__(self, replicate: int) -> list[ReplicateOutcome]:
        first = self.schedules[0]
        (past, start), record = self.start(replicate, first), blank_record(self.engine, first)
        advance(self.engine, past, first, self._shared_months, record)
        given = record.rounds[first.rounds["month"] < past.month]
        return [
            ReplicateOutcome(*self._outcome(i, past.copy(), given), start)
            for i in range(len(self.programmes))
        ]

    def _outcome(
        self, programme: int, trunk: Simulation, given: np.ndarray
    ) -> tuple[bool, np.ndarray, Dosing]:
        longest, stops = self.schedules[programme], self._stops[programme]
        record = blank_record(self.engine, longest)
        record.rounds[: given.size] = given
        successes = branch_off(self.engine, trunk, longest, record, stops).successes
        dosing = self._rounds[programme].dosing(record.rounds, doses_by_processes(trunk))
        return bool(self.success.is_infected(record.surveys[0])), successes, dosing
