"""What an engine must provide, and the list of models. Nothing here knows an engine's insides.

Time is in months, and month 0 is the January in which a scenario starts.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np

from onchotheory.parameter_set import ParameterSet

if TYPE_CHECKING:
    from sim.scenario.scenario import Scenario
    from sim.schedule import Record, Schedule


class Simulation(Protocol):
    """One replicate, at the start of a month: after its births and deaths, before treatment."""

    @property
    def month(self) -> int: ...

    @property
    def extinct(self) -> bool:
        """Whether the infection is gone for good. It may be noticed up to a year late."""

    def advance(self, schedule: Schedule, until: int, record: Record) -> None:
        """Run to the start of a month, recording the surveys from now to then inclusive."""

    def census(self) -> np.ndarray:
        """A record for each person, with the snips of this month's survey."""

    def copy(self) -> Self:
        """An independent state with the same future."""


class Engine(Protocol):
    """A scenario's villages and biology, ready to simulate. It is shared by all threads."""

    survey_fields: np.dtype  # what a survey of one village records
    measures: tuple[str, ...]  # those of the fields that a result keeps
    village_values: dict[str, list[float]]  # inputs as they were used, such as solved biting rates
    months_per_call: int  # about a tenth of a second's work, after which a run can be interrupted

    def start(self, seeds: np.random.SeedSequence) -> Simulation:
        """A replicate at the beginning of its burn-in."""


@dataclass(frozen=True, kw_only=True)
class Model:
    """A model's defaults, and the rules that it adds to those of every scenario."""

    preset: ParameterSet
    population: int
    exposure_shape: float
    burn_in: int  # years
    participation: str
    drugs: tuple[str, ...]  # the first is the default
    min_age: float = 5
    transmission: tuple[str, ...] = ("annual_biting_rate", "mf_prevalence")  # a village gives one
    # What the model cannot do is an error, and is never ignored.
    refused_keys: tuple[str, ...] = ()  # such as "mixing" or "treatment.min_age"
    refused_participation: tuple[str, ...] = ()
    check: Callable[[Scenario], None] = lambda scenario: None
    biting_rates: Callable[[Scenario], list[float]] = lambda scenario: []  # from prevalences
    engine: Callable[[Scenario], Engine]


# Each package has a `model` module with a function `model(name)`.
_PACKAGES = {
    "onchosim": "sim.onchosim",
    "onchosim-s1": "sim.onchosim",
    "onchosim-devos": "sim.onchosim",
    "epioncho-ibm": "sim.epioncho",
    "collyer": "sim.collyer",
}
MODEL_NAMES = tuple(_PACKAGES)


@cache
def model_named(name: str) -> Model:
    """The model that a scenario names."""
    module: Any = importlib.import_module(f"{_PACKAGES[name]}.model")
    return module.model(name)
