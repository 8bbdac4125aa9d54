"""Running replicates of a scenario, and gathering them into a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from onchotheory.allowed import Between
from sim.errors import InputError, require, warn
from sim.results.findings import Findings
from sim.results.measures import attributes_of
from sim.results.people import BY_AGE_MEASURES, SEXES, age_group_names, people_table
from sim.running.execution import Execution
from sim.running.keywords import explains_keywords
from sim.running.replicate import Observed, Plans, blank_record
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import late_events

Key = TypeVar("Key")

MAX_REPLICATES = 100_000
MAX_RESULT_BYTES = 2e9
SEED = Between(0, 2**53, whole=True)


class Result(Findings):
    """The surveys of a run.

    Attributes
    ----------
    data : xarray.Dataset
        Each measure by replicate, village and time.
    delivery : xarray.Dataset
        The coverage of each round in each replicate.
    """

    @explains_keywords
    def rerun(self, **where: Any) -> "Result":
        """Run the same replicates again, from the scenario and the seed alone."""
        return run(self.scenario, self.data["replicate"].to_numpy().tolist(), self.seed, **where)


def replicate_numbers(replicates: int | Sequence[int]) -> Sequence[int]:
    """The replicates to run, from a count or from their numbers."""
    count = Between(1, MAX_REPLICATES, whole=True)
    if isinstance(replicates, Real | str) or not hasattr(replicates, "__len__"):
        return range(require("replicates", replicates, count))
    listed: Any = replicates
    require("the number of replicates", len(listed), count)
    numbers = [
        require("a replicate's number", i, Between(0, 2**31 - 1, whole=True)) for i in listed
    ]
    if len(set(numbers)) < len(numbers):
        raise InputError("replicates must not repeat a number.")
    return numbers


def require_scenario(scenario: object) -> None:
    """Refuse anything else, such as the name of a file."""
    if not isinstance(scenario, Scenario):
        kind = type(scenario).__name__
        raise InputError(f"scenario must be a Scenario (see Scenario.load), got a {kind}.")


def refuse_too_large(size: float) -> None:
    """Refuse a result of so many bytes, if it is past the limit."""
    if size > MAX_RESULT_BYTES:
        raise InputError(
            f"The result would take {size / 1e9:,.1f} GB, and the limit is "
            f"{MAX_RESULT_BYTES / 1e9:g} GB. Ask for fewer replicates, surveys or details."
        )


def _replicate_bytes(job: Plans) -> float:
    size = 0.0
    for scenario, schedule in zip(job.scenarios, job.schedules, strict=True):
        wanted, villages = scenario.surveys, len(scenario.villages)
        survey = villages * job.engine.survey_fields.itemsize
        survey += wanted.by_age * villages * 8 * len(BY_AGE_MEASURES) * len(wanted.age_groups)
        survey += wanted.people * 150 * sum(scenario.populations)
        size += schedule.surveys.size * survey + 16 * schedule.rounds.size
    return size


class _Gathered:
    """One plan's replicates, written in place as they arrive."""

    def __init__(self, job: Plans, plan: int, numbers: Sequence[int]) -> None:
        self.job, self.numbers = job, numbers
        self.scenario, self.schedule = job.scenarios[plan], job.schedules[plan]
        blank = blank_record(job.engine, self.schedule)
        self.surveys, self.rounds = (np.empty((len(numbers), *x.shape), x.dtype) for x in blank)
        self.groups = age_group_names(self.scenario.surveys.age_groups)
        cells = len(BY_AGE_MEASURES), len(self.scenario.villages), 2, len(self.groups)
        surveys_by_age = self.schedule.surveys.size * self.scenario.surveys.by_age
        self.by_age = np.empty((len(numbers), surveys_by_age, *cells), np.float32)
        self.censuses: list[np.ndarray] = []

    def add(self, position: int, observed: Observed) -> None:
        self.surveys[position], self.rounds[position] = observed.record
        if observed.by_age:
            self.by_age[position] = observed.by_age
        self.censuses += observed.people

    def result(self) -> Result:
        scenario, rounds, names = self.scenario, self.schedule.rounds, self.scenario.names
        years = scenario.start + self.schedule.surveys / 12
        coords = {"replicate": np.array(self.numbers), "village": names, "time": years}
        measures = {
            name: (tuple(coords), self.surveys[name].transpose(0, 2, 1), attributes_of(name))
            for name in self.job.engine.measures
        }
        data = xr.Dataset(measures, coords)
        for name, values in self.job.engine.village_values.items():
            data.coords[name] = "village", values
        delivery = xr.Dataset(
            {
                name: (("replicate", "round"), self.rounds[name])
                for name in ("delivered", "reachable")
            },
            {
                "replicate": coords["replicate"],
                "village": ("round", np.array(names)[rounds["village"]]),
                "year": ("round", scenario.start + rounds["month"] / 12),
                "asked": ("round", rounds["coverage"]),
            },
        )
        by_age = people = None
        if scenario.surveys.by_age:
            cells = coords | {"sex": list(SEXES), "age_group": self.groups}
            arrays = self.by_age.transpose(2, 0, 3, 1, 4, 5)
            by_age = xr.Dataset(
                {name: (tuple(cells), x) for name, x in zip(BY_AGE_MEASURES, arrays, strict=True)},
                cells,
            )
        if scenario.surveys.people:
            people = people_table(self.censuses, self.numbers, years, scenario)
        return Result(scenario, self.job.seed, data, delivery, by_age, people)


@dataclass
class _Families:
    """A job whose tasks run through the replicates of each of several sets of plans."""

    jobs: list[Plans]
    numbers: Sequence[int]

    def __call__(self, task: int) -> list[Observed]:
        family, position = divmod(task, len(self.numbers))
        return self.jobs[family](self.numbers[position])


def run_families(
    families: Sequence[Sequence[Scenario]],
    replicates: int | Sequence[int],
    seed: int,
    execution: Execution,
) -> list[Result]:
    """A result for each scenario. Those of a family differ only in their plans."""
    numbers = replicate_numbers(replicates)
    jobs = [Plans(scenarios, require("seed", seed, SEED)) for scenarios in families]
    refuse_too_large(len(numbers) * sum(map(_replicate_bytes, jobs)))
    scenarios = [scenario for family in families for scenario in family]
    for message in dict.fromkeys(
        message for scenario in scenarios for message in late_events(scenario)
    ):
        warn(message)
    execution.resume([scenario.to_dict() for scenario in scenarios], numbers, seed)
    gathered = [
        [_Gathered(job, plan, numbers) for plan in range(len(job.scenarios))] for job in jobs
    ]
    for task, outcome in enumerate(
        execution.map(_Families(jobs, numbers), range(len(jobs) * len(numbers)))
    ):
        family, position = divmod(task, len(numbers))
        for plan, observed in zip(gathered[family], outcome, strict=True):
            plan.add(position, observed)
    results = [plan.result() for family in gathered for plan in family]
    for result in results:
        if shortfall := result.coverage_shortfall():
            warn(shortfall)
    return results


@explains_keywords
def run(
    scenario: Scenario, replicates: int | Sequence[int] = 100, seed: int = 1, **where: Any
) -> Result:
    """Simulate a scenario.

    Parameters
    ----------
    scenario : Scenario
    replicates : int or sequence of int
        How many to run, or which: `[17]` repeats replicate 17 of any run with this seed.
    seed : int
        With a replicate's number, this fixes all of its randomness.
    **where
        `workers` (threads), `client` or `scheduler` (a Dask cluster), `checkpoint` (a folder to
        resume from) and `progress`. They never change the result.
    """
    require_scenario(scenario)
    return run_families([[scenario]], replicates, seed, Execution(**where))[0]


@explains_keywords
def sweep(
    scenarios: Mapping[Key, Scenario],
    replicates: int | Sequence[int] = 100,
    seed: int = 1,
    **where: Any,
) -> dict[Key, Result]:
    """`run` for each of many scenarios, as one job: one progress bar, cluster and checkpoint."""
    if not isinstance(scenarios, Mapping):
        raise InputError(f"scenarios must be a dictionary, got a {type(scenarios).__name__}.")
    for scenario in scenarios.values():
        require_scenario(scenario)
    results = run_families([[x] for x in scenarios.values()], replicates, seed, Execution(**where))
    return dict(zip(scenarios, results, strict=True))
