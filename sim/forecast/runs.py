"""Running a draw: its village before control, and then its record as it really went."""

from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np

from sim.engines.catalogue import engine_of
from sim.engines.interface import Engine, Simulation
from sim.forecast.records import Control, History, VillageRecord
from sim.forecast.settings import Settings, scenario_of
from sim.running.families import PreparedJob
from sim.running.replicate import advance, blank_record, seeds_of, survey_at
from sim.scenario.dates import date_of
from sim.scenario.schedule import Schedule, schedule_of
from sim.scenario.sections import Treatment, VectorControl
from sim.tables import Survey

USUAL_COVERAGE = 0.65


class Done(NamedTuple):
    """What the record says was done to a village."""

    rounds: History
    control: tuple[Control, ...]

    @classmethod
    def to(cls, village: VillageRecord) -> Self:
        return cls(village.history, village.vector_control)

    @property
    def first_month(self) -> float:
        """When control of either kind began; infinite if it never did."""
        months = [x.month for x in self.rounds[:1]] + [12 * x.first_year for x in self.control]
        return min(months, default=np.inf)

    def before(self, year: int) -> Self:
        """The part that a survey before this year could show."""
        begun = (x for x in self.control if x.first_year < year)
        return type(self)(
            tuple(x for x in self.rounds if x.month < 12 * year),
            tuple(x._replace(last_year=min(x.last_year, year - 1)) for x in begun),
        )


class Look(NamedTuple):
    """A kind of survey, which any number of villages may have had."""

    month: int
    test: str
    min_age: float
    max_age: float

    @classmethod
    def of(cls, survey: Survey, village: VillageRecord) -> Self:
        """A round without a date follows that year's surveys, by which the last has worn off.

        The survey is moved and the round is not, so that villages with one record share runs.
        """
        undated = (x.month for x in village.history if x.month // 12 == survey.year and not x.dated)
        month = min([12 * survey.year + survey.month - 1, *undated])
        return cls(month, survey.test, survey.min_age, survey.max_age)

    @property
    def is_usual(self) -> bool:
        """Whether it is what an engine reports as `mf_prevalence`, which needs no census."""
        return (self.test, self.min_age) == ("skin snip", 5) and self.max_age >= 200


class Run(NamedTuple):
    """A task: one draw, and the positions of the histories or futures to run it under."""

    number: int  # which decides its randomness
    draw: Any  # a DRAW
    wanted: tuple[int, ...]


def as_it_happened(recorded: Schedule, draw: Any) -> Schedule:
    """A recorded schedule with the draw's coverage, vector control and imports.

    Larvae come from places in the same programme. Its vector control reduces them too, and they
    fall in each year of control: as the root of the doses given, since a second round adds less.
    """
    rounds = recorded.rounds.copy()
    rounds["coverage"] = np.minimum(rounds["coverage"] * draw["true_coverage"], 1)
    if not np.isnan(draw["share_never_treated"]):
        rounds["never_treated"] = draw["share_never_treated"]
    reduction = (1 - recorded.biting) * draw["control_effect"]
    doses = np.bincount(rounds["month"] // 12, rounds["coverage"], len(reduction) // 12)
    strength = np.maximum(np.sqrt(doses / USUAL_COVERAGE).repeat(12)[:, None], reduction)
    years_of_control = (strength.cumsum(axis=0) - strength) / 12
    left = (1 - reduction) * (1 - draw["imports_decline"]) ** years_of_control
    return recorded._replace(
        rounds=rounds,
        biting=1 - reduction,
        imported=draw["imported_larvae"] * left,
        imported_before=np.array([draw["imported_larvae"]]),
    )


class Runs(PreparedJob):
    """Base of the jobs that run a draw under several records, from one burn-in."""

    def __init__(self, settings: Settings, start: int) -> None:
        self.settings, self.start = settings, start

    def schedule(self, done: Done, end: int, surveyed: Sequence[int]) -> Schedule:
        """What is on record up to a January, with surveys in these months."""
        done, treatment = done.before(end), []
        for (drug, base), alike in groupby(done.rounds, lambda x: (x.drug, x.coverage_of)):
            dates, coverage = zip(*((date_of(x.month), x.coverage) for x in alike), strict=True)
            treatment.append(Treatment(dates=dates, coverage=coverage, drug=drug, coverage_of=base))
        control = [
            VectorControl(start=first, end=last + 1, reduction=1 if stated is None else stated)
            for first, last, stated in done.control
        ]
        scenario = scenario_of(
            self.settings, start=self.start, end=end, treatment=treatment, vector_control=control
        )
        return schedule_of(scenario)._replace(surveys=np.unique(surveyed) - 12 * self.start)

    @cached_property
    def _nothing_done(self) -> Schedule:
        return self.schedule(Done((), ()), self.start + 1, [12 * self.start])

    @cached_property
    def _beginning(self) -> dict[str, Any]:
        """ONCHOSIM's burn-in costs little more than asking the theory whether it can be skipped."""
        prior = self.settings.prior
        if prior.model == "epioncho-ibm":
            return {"equilibrium_start": "auto"}
        # Without imports, a low prevalence can only be one that has not yet died out, and how
        # often that happens depends on the burn-in. With them, 80 years settle a village.
        return {"burn_in": 80} if prior.imported_larvae[1] else {}

    def endemic(self, run: Run) -> tuple[Engine, Simulation]:
        """The draw's village at the end of its burn-in."""
        larvae = float(run.draw["imported_larvae"])
        scenario = scenario_of(
            self.settings,
            {name: float(run.draw[name]) for name in ("annual_biting_rate", "exposure_shape")},
            imports=[{"larvae_per_year": larvae}] if larvae else [],
            **self._beginning,
        )
        engine = engine_of(scenario)
        simulation = engine.start(seeds_of(self.settings.seed, run.number))
        survey_at(engine, simulation, as_it_happened(self._nothing_done, run.draw), 0)
        return engine, simulation


def share_positive(people: np.ndarray, look: Look) -> float:
    """Among those of a census whom a survey would examine."""
    positive = people["ov16"] if look.test == "ov16" else people["mf_count"] > 0
    examined = (people["age"] >= look.min_age) & (people["age"] < look.max_age)
    return _never_certain(positive[examined].sum(), examined.sum())


def _never_certain(positive: Any, people: Any) -> Any:
    """The tenth of a person keeps a real positive from having no likelihood at all."""
    return (positive + 0.1) / (people + 0.2)


class Surveying(Runs):
    """What the surveys would have found."""

    def __init__(
        self, settings: Settings, start: int, pasts: Sequence[tuple[Done, Sequence[Look]]]
    ) -> None:
        super().__init__(settings, start)
        self.pasts = pasts

    @cached_property
    def schedules(self) -> list[Schedule]:
        return [
            self.schedule(done, looks[-1].month // 12 + 1, [x.month for x in looks])
            for done, looks in self.pasts
        ]

    def __call__(self, run: Run) -> list[np.ndarray]:
        """For each past wanted, a row for each look: the prevalence, and the village's CMFL."""
        engine, endemic = self.endemic(run)
        return [
            self._survey(engine, endemic.copy(), as_it_happened(self.schedules[i], run.draw), i)
            for i in run.wanted
        ]

    def _survey(
        self, engine: Engine, simulation: Simulation, schedule: Schedule, past: int
    ) -> np.ndarray:
        looks, record, counted = self.pasts[past][1], blank_record(engine, schedule), {}
        months = [look.month - 12 * self.start for look in looks]
        for i, look in enumerate(looks):
            if not look.is_usual:
                advance(engine, simulation, schedule, months[i], record)
                counted[i] = share_positive(simulation.census(), look)
        advance(engine, simulation, schedule, months[-1], record)
        found = record.surveys[np.searchsorted(schedule.surveys, months), 0]
        people = found["population"]
        prevalence = _never_certain(np.nan_to_num(found["mf_prevalence"]) * people, people)
        prevalence[list(counted)] = list(counted.values())
        return np.column_stack([prevalence, found["cmfl"]]).astype(np.float32)
