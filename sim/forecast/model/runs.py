"""Running a draw: its village before control, and then through its true history."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from sim.engines.catalogue import engine_of
from sim.engines.interface import Engine, Simulation
from sim.forecast.model.evidence import SNIP, Observation
from sim.forecast.model.forecasting import forecasting
from sim.forecast.model.history import ControlRecord, TrueHistory
from sim.forecast.records import VillageRecord
from sim.forecast.settings import Settings, scenario_of
from sim.running.families import PreparedJob
from sim.running.replicate import advance, blank_record, seeds_of
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Schedule
from sim.scenario.sections import Imports

# What a dose does for good, by the names that the models' drugs give it.
_STERILISING, _KILLING = ("fecundity_reduction", "sterilised"), ("females_killed", "males_killed")


def lasting_effects(published: Mapping[str, float], doses: float) -> dict[str, float]:
    """A drug's lasting effects, changed so that one dose harms the worms' output as much as several
    published doses would.

    A weaker dose sterilises less. A stronger one also kills adults, as Walker et al. 2017
    (doi:10.1093/cid/cix616) infer from repeated doses.
    """
    scaled = (*_KILLING, *_STERILISING, "worms_killed") if doses < 1 else _KILLING
    effects = {name: 1 - (1 - x) ** doses for name, x in published.items() if name in scaled}
    if doses > 1:
        sterilised = max(published.get(name, 0) for name in _STERILISING)
        spared = (1 - published.get("worms_killed", 0)) ** doses * (1 - sterilised) ** (doses - 1)
        effects["worms_killed"] = 1 - spared
    return effects if doses != 1 else {}


def copies(village: Simulation, count: int) -> Iterator[Simulation]:
    """Yield `count` copies of a village, one at a time. The last is the village itself."""
    for _ in range(count - 1):
        yield village.copy()
    yield village


class Run(NamedTuple):
    """One draw, and its number, which decides its randomness."""

    number: int
    draw: Any  # a DRAW


class Runs(PreparedJob):
    """Base of the jobs that take a run through several histories from one burn-in."""

    def __init__(self, settings: Settings, start: int, drugs: Iterable[str]) -> None:
        self.settings, self.start, self.drugs = settings, start, sorted(set(drugs))

    @cached_property
    def _template(self) -> Scenario:
        prior = self.settings.prior
        return scenario_of(
            self.settings, **forecasting(prior.model).burn_in(prior.imported_larvae[1] > 0)
        )

    @cached_property
    def _published_effects(self) -> dict[str, dict[str, float]]:
        """The lasting effects of one dose of each drug in use, as published."""
        table, lasting = (
            scenario_of(self.settings).drug_table,
            (*_STERILISING, *_KILLING, "worms_killed"),
        )
        return {
            drug: {name: share for name in lasting if (share := getattr(table[drug], name, 0))}
            for drug in self.drugs
        }

    @cached_property
    def _nothing_done(self) -> Schedule:
        schedule = ControlRecord((), ()).schedule(self.settings, self.start, self.start + 1)
        return schedule._replace(surveys=schedule.surveys[:0])

    def endemic(self, run: Run) -> tuple[Engine, Simulation]:
        """The draw's village at the end of its burn-in."""
        template, larvae = self._template, float(run.draw["imported_larvae"])
        own = {name: float(run.draw[name]) for name in ("annual_biting_rate", "exposure_shape")}
        drugs = {
            name: dataclasses.replace(
                template.drug_table[name], **lasting_effects(x, float(run.draw["lasting_effect"]))
            )
            for name, x in self._published_effects.items()
        }
        scenario = template.unchecked(
            villages=(template.villages[0].model_copy(update=own),),
            imports=(Imports.model_construct(larvae_per_year=larvae),),
            drug_table=template.drug_table | drugs,
        )
        engine = engine_of(scenario)
        simulation = engine.start(seeds_of(self.settings.seed, run.number))
        schedule = self._nothing_done._replace(imported_before=np.array([larvae]))
        advance(engine, simulation, schedule, 0, blank_record(engine, schedule))
        return engine, simulation

    def history(self, recorded: Schedule, run: Run) -> TrueHistory:
        return TrueHistory.of(recorded, run.draw, self.settings.prior.model)


class Design(NamedTuple):
    """The date of a survey and the people in it. Any number of villages may share one design."""

    month: int  # from January of year 0
    test: str
    min_age: float
    max_age: float

    @classmethod
    def of(cls, observation: Observation, village: VillageRecord) -> Self:
        month = observation.month_in(village)
        return cls(month, observation.test, observation.min_age, observation.max_age)


class Transmission(NamedTuple):
    """A run's yearly course, or several runs' with a row for each. Column j is of January j."""

    potential: np.ndarray  # the L3 that a person got in the year before it
    bites_left: np.ndarray  # by vector control, in the year before it
    source: np.ndarray  # as in `history`

    @classmethod
    def of(cls, history: TrueHistory, januaries: np.ndarray) -> Self:
        """Read transmission from the engine's surveys of the first Januaries."""
        potential, left, source = np.ones((3, januaries.size), np.float32)
        potential[:] = januaries["annual_transmission_potential"]
        left[1:] -= history.reduction[: januaries.size - 1]
        source[:] = history.source[: januaries.size]
        return cls(potential, left, source)


class Measured(NamedTuple):
    """What is kept of a run for the likelihood, or of several runs with a row for each."""

    people: np.ndarray  # by design: those of its ages
    mf_positive: np.ndarray  # by design
    mf_prevalence: np.ndarray  # by design, at ages 5 and over
    cmfl: np.ndarray  # by design
    potential: np.ndarray  # by January, as in `Transmission`
    bites_left: np.ndarray
    source: np.ndarray

    @property
    def transmission(self) -> Transmission:
        return Transmission(self.potential, self.bites_left, self.source)


class Past(NamedTuple):
    """What was done to some villages, and the designs of their surveys, in order of date."""

    interventions: ControlRecord
    designs: list[Design]


class _Timetable(NamedTuple):
    """A past's schedule, and where in a record each of its results is found."""

    schedule: Schedule
    surveys: np.ndarray  # by design
    bands: np.ndarray  # by design
    januaries: np.ndarray


class Surveying(Runs):
    """A job that finds the expected result of each past's surveys, in one run."""

    def __init__(self, settings: Settings, start: int, pasts: Sequence[Past]) -> None:
        super().__init__(
            settings, start, (x.drug for past in pasts for x in past.interventions.rounds)
        )
        self.pasts = pasts

    @cached_property
    def _timetables(self) -> list[_Timetable]:
        return [*map(self._timetable, self.pasts)]

    def _timetable(self, past: Past) -> _Timetable:
        """The timetable of a past.

        Antibodies and flies need a survey in every January, up to the one after them.
        """
        end = past.designs[-1].month // 12 + 1
        months = np.array([x.month - 12 * self.start for x in past.designs])
        januaries = 12 * np.arange(end - self.start + 1)
        wanted = any(x.test != SNIP for x in past.designs)
        surveyed = np.union1d(months, januaries if wanted else months)
        ages = [(x.min_age, x.max_age) for x in past.designs]
        bands, of_design = np.unique(np.array(ages, float), axis=0, return_inverse=True)
        schedule = past.interventions.schedule(self.settings, self.start, end)
        return _Timetable(
            schedule._replace(surveys=surveyed, age_bands=bands),
            np.searchsorted(surveyed, months),
            of_design.ravel(),
            np.searchsorted(surveyed, januaries).clip(max=surveyed.size - 1),
        )

    def __call__(self, task: tuple[Run, Sequence[int]]) -> list[Measured]:
        """A run under each of the pasts at these positions."""
        run, pasts = task
        engine, endemic = self.endemic(run)
        return [
            self._measure(engine, village, run, self._timetables[i])
            for i, village in zip(pasts, copies(endemic, len(pasts)), strict=True)
        ]

    def _measure(
        self, engine: Engine, village: Simulation, run: Run, timetable: _Timetable
    ) -> Measured:
        history = self.history(timetable.schedule, run)
        schedule = history.schedule(timetable.schedule)
        record = blank_record(engine, schedule)
        advance(engine, village, schedule, int(schedule.surveys[-1]), record)
        found = record.surveys[timetable.surveys, 0]
        by_age = record.by_age[timetable.surveys, 0, timetable.bands]
        columns = [by_age["people"], by_age["mf_positive"], found["mf_prevalence"], found["cmfl"]]
        yearly = Transmission.of(history, record.surveys[timetable.januaries, 0])
        return Measured._make([*np.array(columns, np.float32), *yearly])
