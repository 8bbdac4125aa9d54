"""One replicate of a zone that is surveyed, stopped at its first pass, and then watched.

A survey changes nothing but the year of the stop. So the zone is first treated for as long as is
allowed, and every design of survey is drawn from that one history. It is then branched at each stop
that a survey chose, and at earlier ones to see how many of the years were needed.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from sim.engines.interface import Simulation, doses_by_processes
from sim.plans.branches import Branches, Stops, branch_off
from sim.plans.doses import Dosing, ProgrammeRounds
from sim.plans.stoppings import DurationsTried
from sim.results.success import Success
from sim.running.families import Family
from sim.running.replicate import advance, blank_record, survey_at
from sim.scenario.catch import catch_shares
from sim.scenario.programme import Programme
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Record, Schedule, schedule_of
from sim.stopping.sampling import ZoneTruth, draw_verdicts
from sim.stopping.survey import StopSurvey

# The keys of the surveys' own randomness. Those of a replicate's history are shorter.
_DECIDING, _WATCHING = (0, 0), (0, 1)
# Treated years are the dearest, so a branch starts from the latest of a few saved states.
_MOST_SAVED = 4


class SurveyPlan(NamedTuple):
    """Designs of survey, and the years in which each is done."""

    designs: Sequence[StopSurvey]
    years: Sequence[int]


class ZoneHistory(NamedTuple):
    """What one replicate came to. The members are variables of `StopDecisions.data`."""

    infected: bool
    # While treatment goes on:
    mf_prevalence: np.ndarray  # (years,)
    infective_flies: np.ndarray  # (years,)
    seroprevalence: np.ndarray  # (designs, years)
    would_pass: np.ndarray  # (designs, years)
    # At each design's stop:
    years_treated: np.ndarray
    passed: np.ndarray
    eliminated: np.ndarray
    years_needed: np.ndarray
    too_few_children: np.ndarray
    # After it:
    mf_prevalence_after: np.ndarray  # (designs, years after)
    alarm: np.ndarray  # (designs, designs of surveillance, years after)


class _SavedStates(NamedTuple):
    """A treated zone at a few times."""

    states: Sequence[Simulation]  # in order of time
    spare: Simulation  # is overwritten, since fresh memory for a zone costs as much as a branch

    def latest_by(self, month: int) -> Simulation:
        """The last state saved by a month, to be advanced freely until the next call."""
        self.spare.become([x for x in self.states if x.month <= month][-1])
        return self.spare


def years_needed(
    stops: Sequence[int],
    every: int,
    succeed: Callable[[list[int]], np.ndarray],
    known: dict[int, bool],
    at_once: int,
) -> list[float]:
    """The earliest stop from which all succeed up to each stop.

    It is NaN for a stop that fails itself.

    The earlier stops are the multiples of `every`. An early success that is followed by a failure
    was luck, so the search goes backwards and ends at the first failure. `succeed` tries up
    to `at_once` stops, and `known` holds those that have been tried.
    """
    needed = []
    for stop in stops:
        backwards, earliest = [stop, *reversed(range(0, stop, every))], np.nan
        for i, year in enumerate(backwards):
            if year not in known:
                batch = sorted({*backwards[i : i + at_once]} - known.keys())
                known.update(zip(batch, succeed(batch).tolist(), strict=True))
            if not known[year]:
                break
            earliest = year
        needed.append(earliest)
    return needed


class ZoneOutcome(NamedTuple):
    history: ZoneHistory
    dosing: Dosing
    start: np.ndarray


class SurveyedZone(Family):
    """The job that gives a replicate's `ZoneOutcome`."""

    def __init__(
        self,
        programme: Programme,
        deciding: SurveyPlan,  # in years from the first varied round
        watching: SurveyPlan,  # in years from the stop
        trial: DurationsTried,
        max_years: int,
        seed: int,
    ) -> None:
        self.programme, self.deciding, self.watching = programme, deciding, watching
        self.trial, self.max_years = trial, max_years
        self.scenario = programme.stopped_after(max_years, trial.follow_up)
        super().__init__([self.scenario], seed)
        self.first_month = programme.first_month
        self.ages = sorted({x.age_range for x in (*deciding.designs, *watching.designs)})

    @property
    def given(self) -> list[Scenario]:
        return [self.programme.scenario]

    def of_scenarios(self, given: Sequence[Scenario]) -> Self:
        plans = self.deciding, self.watching, self.trial, self.max_years, self.seed
        return type(self)(self.programme._replace(scenario=given[0]), *plans)

    @cached_property
    def schedule(self) -> Schedule:
        """The longest treatment, with the surveys that decide."""
        surveys = self._months(self.deciding.years)
        return schedule_of(self.scenario)._replace(surveys=surveys, age_bands=np.array(self.ages))

    @cached_property
    def _unsurveyed(self) -> Schedule:
        return self.schedule._replace(surveys=self.schedule.surveys[:0])

    @cached_property
    def success(self) -> Success:
        return self.trial.success_in(self.scenario, self.engine)

    @cached_property
    def _rounds(self) -> ProgrammeRounds:
        return ProgrammeRounds(self.programme, self.schedule.rounds, self.max_years)

    @cached_property
    def _catch(self) -> np.ndarray:
        """Each village's share of the flies, by year from the first varied round."""
        years = range(self.max_years + self.trial.follow_up + 1)
        return catch_shares(self.scenario, self.schedule, self._months(years))

    @property
    def _stops_at_once(self) -> int:
        """The number of stops that are tried together.

        In a small zone, a needless branch costs less than the Python that starts a batch.
        """
        return max(self.engine.months_per_call // 600, 4)

    def _months(self, years: Sequence[int] | np.ndarray) -> np.ndarray:
        return self.first_month + 12 * np.array(years, np.int64)

    def __call__(self, replicate: int) -> list[ZoneOutcome]:
        zone, start = self.start(replicate, self.schedule)
        infected, record, saved = self._treat_throughout(zone)
        dosing = self._rounds.dosing(record.rounds, doses_by_processes(zone))

        years = np.array(self.deciding.years)
        flies = self._infective_flies(record.surveys, years)
        truths = self._truths(self.deciding, record.by_age, flies)
        would_pass = self._verdicts(self.deciding, truths, (replicate, *_DECIDING))
        passed = would_pass.max(axis=1)
        last_survey = np.where(passed, would_pass.argmax(axis=1), -1)
        stops = np.where(passed, years[last_survey], self.max_years)

        chosen, own = np.unique(stops, return_inverse=True)
        branches = self._branches(saved, chosen.tolist(), self.watching.years)
        needed = years_needed(
            stops.tolist(),
            self.trial.years.step,
            succeed=lambda earlier: self._branches(saved, earlier).successes,
            known=dict(zip(chosen.tolist(), branches.successes.tolist(), strict=True)),
            at_once=self._stops_at_once,
        )
        alarms = np.array([self._alarms(replicate, branches, i, x) for i, x in enumerate(chosen)])
        children = np.array([x.children for x in truths])
        asked = np.array([x.children for x in self.deciding.designs])
        history = ZoneHistory(
            infected=infected,
            mf_prevalence=_mf_prevalence(record.surveys),
            infective_flies=flies,
            seroprevalence=np.array([x.seropositive for x in truths]) / np.maximum(children, 1),
            would_pass=would_pass,
            years_treated=stops,
            passed=passed,
            eliminated=branches.successes[own],
            years_needed=np.array(needed, float),
            too_few_children=children[np.arange(stops.size), last_survey] < asked,
            mf_prevalence_after=_mf_prevalence(branches.surveys[own]),
            alarm=alarms[own],
        )
        return [ZoneOutcome(history, dosing, start)]

    def _treat_throughout(self, zone: Simulation) -> tuple[bool, Record, _SavedStates]:
        """Whether the zone is infected at first, what its surveys find, and some of its states."""
        engine, schedule = self.engine, self.schedule
        record = blank_record(engine, schedule)
        advance(engine, zone, schedule, self.first_month, record)
        infected = self.success.is_infected(survey_at(engine, zone, schedule, self.first_month))
        saved, gap = [], max(math.ceil(self.max_years / _MOST_SAVED), self._stops_at_once)
        for years in [*range(gap, self.max_years, gap), self.max_years]:
            saved.append(zone.copy())
            advance(engine, zone, schedule, self.first_month + 12 * years, record)
        return bool(infected), record, _SavedStates(saved, spare=zone)

    def _infective_flies(self, surveys: np.ndarray, years: np.ndarray) -> np.ndarray:
        return np.minimum((surveys["infective_flies"] * self._catch[years]).sum(axis=-1), 1)

    def _truths(self, plan: SurveyPlan, by_age: np.ndarray, flies: np.ndarray) -> list[ZoneTruth]:
        """The truth of the zone for each design.

        `by_age` is by survey, village and range of ages.
        """
        of_ages = {ages: ZoneTruth.of(by_age[..., i], flies) for i, ages in enumerate(self.ages)}
        return [of_ages[design.age_range] for design in plan.designs]

    def _verdicts(
        self, plan: SurveyPlan, truths: Sequence[ZoneTruth], key: tuple[int, ...]
    ) -> np.ndarray:
        """Whether each design passes in each year.

        A design has the same randomness whatever the others are.
        """
        return np.array(
            [
                draw_verdicts(design, truth, np.random.SeedSequence(self.seed, spawn_key=key))
                for design, truth in zip(plan.designs, truths, strict=True)
            ]
        )

    def _branches(
        self, saved: _SavedStates, years: Sequence[int], watched: Sequence[int] = ()
    ) -> Branches:
        """Stop after each of some years, going on from the last state saved before them."""
        stops = Stops(
            self._months(years).tolist(),
            follow_up=12 * self.trial.follow_up,
            success=self.success,
            regardless=self._rounds.regardless,
            watched=[12 * x for x in watched],
        )
        start = saved.latest_by(stops.months[0])
        record = blank_record(self.engine, self._unsurveyed)
        return branch_off(self.engine, start, self._unsurveyed, record, stops)

    def _alarms(self, replicate: int, branches: Branches, branch: int, stop: int) -> np.ndarray:
        """Whether each design of surveillance fails to pass, by year."""
        if not self.watching.designs:
            return np.zeros((0, 0), bool)
        years = stop + np.array(self.watching.years)
        flies = self._infective_flies(branches.surveys[branch], years)
        truths = self._truths(self.watching, branches.by_age[branch], flies)
        return ~self._verdicts(self.watching, truths, (replicate, *_WATCHING))


def _mf_prevalence(surveys: np.ndarray) -> np.ndarray:
    """The mean over the last axis, of villages, weighted by their people."""
    shares = surveys["population"] / surveys["population"].sum(axis=-1, keepdims=True)
    return np.nansum(surveys["mf_prevalence"] * shares, axis=-1)
