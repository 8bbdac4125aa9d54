"""Scenarios that differ only in what is done after the burn-in, which they can therefore share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sim.engines.catalogue import engine_of
from sim.engines.interface import Engine
from sim.running.execution import Execution
from sim.scenario.drugs import MAX_DRUGS
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Schedule, schedule_of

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
        fields = [x for x in scenario.to_dict().items() if x[0] not in _AFTER_THE_BURN_IN]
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
        """An outcome for each scenario."""
        raise NotImplementedError

    @cached_property
    def variants(self) -> dict[str, Any]:
        return _variants(self.scenarios)

    @cached_property
    def engine(self) -> Engine:
        """It knows the drugs of every scenario."""
        if len(self.variants) == len(self.scenarios[0].drugs):
            return engine_of(self.scenarios[0])
        drugs = {f"variant {i}": x for i, x in enumerate(self.variants.values())}
        return engine_of(self.scenarios[0].replace(drugs=drugs, treatment=None))

    @cached_property
    def schedules(self) -> list[Schedule]:
        return [*map(self.schedule_of, self.scenarios)]

    def schedule_of(self, scenario: Scenario) -> Schedule:
        """A scenario's schedule, with its drugs numbered as the engine has them."""
        schedule, own, texts = schedule_of(scenario), len(scenario.rules.drugs), [*self.variants]
        numbers = [*range(own), *(own + texts.index(repr(x)) for x in scenario.drugs.items())]
        schedule.rounds["drug"] = np.take(numbers, schedule.rounds["drug"])
        return schedule


@dataclass
class FamilyReplicates:
    """A job whose tasks run through the replicates of each of several families."""

    jobs: Sequence[Family]
    members: Sequence[Sequence[int]]  # as `families_of` gives them
    numbers: Sequence[int]  # of the replicates

    def __call__(self, task: int) -> Sequence[Any]:
        family, position = divmod(task, len(self.numbers))
        return self.jobs[family](self.numbers[position])

    def outcomes(self, execution: Execution) -> Iterator[tuple[int, int, Any]]:
        """Each outcome, after the positions of its scenario and its replicate."""
        tasks = range(len(self.jobs) * len(self.numbers))
        for task, outcomes in enumerate(execution.map(self, tasks)):
            family, position = divmod(task, len(self.numbers))
            for member, outcome in zip(self.members[family], outcomes, strict=True):
                yield member, position, outcome
