"""What an engine must provide. Nothing outside its own folder knows an engine's insides.

Time is in months, and month 0 is the January in which a scenario starts.
"""

from typing import Protocol, Self

import numpy as np

from sim.scenario.schedule import Record, Schedule


class Simulation(Protocol):
    """One replicate, at the start of a month: after its births and deaths, before treatment."""

    @property
    def month(self) -> int: ...

    @property
    def extinct(self) -> bool:
        """Whether the infection is gone, unless it is imported later. It may say so a year late."""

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
