"""Running replicates of a scenario, and gathering them into a result."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from onchotheory.allowed import Between
from sim.errors import InputError, require, warn
from sim.results.delivery import round_labels, warn_of_shortfalls
from sim.results.measures import attributes_of
from sim.results.people import BY_AGE_MEASURES, SEXES, age_group_names, people_table
from sim.running.execution import Execution
from sim.running.families import Families, families_of
from sim.running.keywords import explains_keywords
from sim.running.plots import Plotted
from sim.running.replicate import Observed, Plans, blank_record
from sim.scenario.reservations import reservations
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import DELIVERY

Key = TypeVar("Key")

MAX_REPLICATES = 100_000
MAX_RESULT_BYTES = 2e9
SEED = Between(0, 2**53, whole=True)


class Result(Plotted):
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
        size += schedule.surveys.size * survey + DELIVERY.itemsize * schedule.rounds.size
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
        scenario, names = self.scenario, self.scenario.names
        years = scenario.start + self.schedule.surveys / 12
        coords = {"replicate": np.array(self.numbers), "village": names, "time": years}
        measures = {
            name: (tuple(coords), self.surveys[name].transpose(0, 2, 1), attributes_of(name))
            for name in self.job.engine.measures
        }
        used = {name: ("village", x) for name, x in self.job.engine.village_values.items()}
        data = xr.Dataset(measures, coords | used)
        delivery = xr.Dataset(
            {name: (("replicate", "round"), self.rounds[name]) for name in DELIVERY.names or ()},
            {name: ("round", x) for name, x in round_labels(scenario, self.schedule.rounds).items()}
            | {"replicate": coords["replicate"]},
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


def run_all(
    scenarios: Sequence[Scenario], replicates: int | Sequence[int], seed: int, execution: Execution
) -> list[Result]:
    """A result for each scenario. Those that differ only in their plans share their history."""
    numbers, seed = replicate_numbers(replicates), require("seed", seed, SEED)
    members = families_of(scenarios)
    jobs = [Plans([scenarios[i] for i in family], seed) for family in members]
    refuse_too_large(len(numbers) * sum(map(_replicate_bytes, jobs)))
    for message in reservations(scenarios):
        warn(message)
    execution.resume([scenario.to_dict() for scenario in scenarios], numbers, seed)
    gathered = {
        i: _Gathered(job, plan, numbers)
        for job, family in zip(jobs, members, strict=True)
        for plan, i in enumerate(family)
    }
    for i, position, observed in Families(jobs, members, numbers).outcomes(execution):
        gathered[i].add(position, observed)
    results = [gathered[i].result() for i in range(len(scenarios))]
    warn_of_shortfalls(result.coverage() for result in results)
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
    return run_all([scenario], replicates, seed, Execution(**where))[0]


@explains_keywords
def sweep(
    scenarios: Mapping[Key, Scenario],
    replicates: int | Sequence[int] = 100,
    seed: int = 1,
    **where: Any,
) -> dict[Key, Result]:
    """`run` for each of many scenarios, as one job: one progress bar, cluster and checkpoint.

    Scenarios that differ only in their plans share their burn-in, and each result is still exactly
    that of `run`.
    """
    if not isinstance(scenarios, Mapping):
        raise InputError(f"scenarios must be a dictionary, got a {type(scenarios).__name__}.")
    for scenario in scenarios.values():
        require_scenario(scenario)
    results = run_all([*scenarios.values()], replicates, seed, Execution(**where))
    return dict(zip(scenarios, results, strict=True))
