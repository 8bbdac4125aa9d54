"""Scenarios that differ only in what is done after the burn-in, which they can therefore share."""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from sim.engines.catalogue import engine_of
from sim.engines.interface import Engine, Simulation
from sim.errors import warn_of_some
from sim.results.starts import missed_starts, start_of
from sim.running.execution import Execution
from sim.running.replicate import seeds_of, survey_at
from sim.scenario.draws import Values, checked_draw, refuse_impossible, rows_of
from sim.scenario.drugs import MAX_DRUGS
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Schedule, schedule_of
from sim.scenario.uncertain import draws_of

# Past this, sharing saves little more, while each task and its outcome keep growing.
MAX_FAMILY = 128

_AFTER_THE_BURN_IN = ("end", "treatment", "vector_control", "imports", "drugs")


class PreparedJob:
    """Base of work that is sent to other processes without what its cached properties built."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if not hasattr(type(self), name)}


def _variants(scenarios: Sequence[Scenario]) -> dict[str, Any]:
    """Each distinct variant of a drug, by the text of its name and values."""
    return {repr(x): x[1] for scenario in scenarios for x in scenario.drugs.items()}


def families_of(scenarios: Sequence[Scenario]) -> list[list[int]]:
    """The positions of the scenarios, in groups that can share their burn-in."""
    alike: dict[str, list[list[int]]] = {}
    for i, scenario in enumerate(scenarios):
        # A process names its drugs, and a draw may set the imports of the burn-in.
        shared = {"drugs"} if scenario.processes else set()
        shared |= {"imports", "drugs"} if scenario.uncertain else set()
        fields = [
            x
            for x in scenario.identity().items()
            if x[0] in shared or x[0] not in _AFTER_THE_BURN_IN
        ]
        groups = alike.setdefault(repr((fields, scenario.standing_imports)), [[]])
        joined = [*(scenarios[j] for j in groups[-1]), scenario]
        if len(joined) > MAX_FAMILY or len(_variants(joined)) > MAX_DRUGS:
            groups.append([])
        groups[-1].append(i)
    return [group for groups in alike.values() for group in groups]


class Family(PreparedJob):
    """Base of a job that runs one replicate of such scenarios, with one engine for them all."""

    def __init__(self, scenarios: Sequence[Scenario], seed: int) -> None:
        self.scenarios, self.seed = scenarios, seed

    def __call__(self, replicate: int) -> Sequence[Any]:
        """An outcome for each scenario. Its member `start` is as `start_of` gives it."""
        raise NotImplementedError

    @property
    def given(self) -> Sequence[Scenario]:
        """The scenarios as the user gave them, to which their uncertain keys refer."""
        return self.scenarios

    def of_scenarios(self, given: Sequence[Scenario]) -> Self:
        """The same job for others."""
        other = copy.copy(self)
        other.scenarios = given
        return other

    def start(self, replicate: int, schedule: Schedule) -> tuple[Simulation, np.ndarray]:
        """A replicate at the end of its burn-in, and its `start_of`."""
        simulation = self.engine.start(seeds_of(self.seed, replicate))
        return simulation, start_of(
            self.scenarios[0], survey_at(self.engine, simulation, schedule, 0)
        )

    @cached_property
    def variants(self) -> dict[str, Any]:
        return _variants(self.scenarios)

    @cached_property
    def engine(self) -> Engine:
        """The one engine of the family, which knows the drugs of every scenario."""
        if len(self.variants) == len(self.scenarios[0].drugs):
            return engine_of(self.scenarios[0])
        drugs = {f"variant {i}": x for i, x in enumerate(self.variants.values())}
        return engine_of(self.scenarios[0].replace(drugs=drugs, treatment=None, uncertain=None))

    @cached_property
    def schedules(self) -> list[Schedule]:
        return [*map(self.schedule_of, self.scenarios)]

    def schedule_of(self, scenario: Scenario) -> Schedule:
        """A scenario's schedule, with its drugs numbered as the engine has them."""
        schedule, own, texts = schedule_of(scenario), len(scenario.rules.drugs), [*self.variants]
        numbers = [*range(own), *(own + texts.index(repr(x)) for x in scenario.drugs.items())]
        schedule.rounds["drug"] = np.take(numbers, schedule.rounds["drug"])
        return schedule


class FamilyReplicates:
    """A job whose tasks run through the replicates of each of several families.

    Where keys are uncertain, each task has its own values, and builds its own engine.
    """

    def __init__(
        self, jobs: Sequence[Family], members: Sequence[Sequence[int]], numbers: Sequence[int]
    ) -> None:
        """Draw and check the uncertain values.

        `members` is from `families_of`, and `numbers` are those of the replicates.
        """
        self.jobs, self.members, self.numbers = jobs, members, numbers
        self.draws = [draws_of(job.given[0].uncertain, job.seed, numbers) for job in jobs]
        for job, draws in zip(jobs, self.draws, strict=True):
            for scenario in job.given:
                refuse_impossible(scenario, draws)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"draws": []}  # each task carries its own

    def __call__(self, task: tuple[int, int, Values]) -> Sequence[Any]:
        family, replicate, values = task
        job = self.jobs[family]
        if values:
            job = job.of_scenarios([checked_draw(x, values, replicate) for x in job.given])
        return job(replicate)

    def outcomes(self, execution: Execution) -> Iterator[tuple[int, int, Any]]:
        """Each outcome, after the positions of its scenario and its replicate."""
        tasks = [
            (family, replicate, values)
            for family, draws in enumerate(self.draws)
            for replicate, values in zip(self.numbers, rows_of(draws), strict=True)
        ]
        starts: list[list[np.ndarray]] = [[] for _ in self.jobs]
        for task, outcomes in enumerate(execution.map(self, tasks)):
            family, position = divmod(task, len(self.numbers))
            starts[family].append(outcomes[0].start)
            for member, outcome in zip(self.members[family], outcomes, strict=True):
                yield member, position, outcome
        jobs = zip(self.jobs, starts, strict=True)
        missed = dict.fromkeys(x for job, own in jobs for x in missed_starts(job.given[0], own))
        warn_of_some(
            [*missed], "The prevalence asked for is also missed in {} more villages or scenarios."
        )
