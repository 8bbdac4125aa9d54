"""What an engine must provide. Nothing outside its own folder knows an engine's insides.

Time is in months, and month 0 is the January in which a scenario starts.
"""

from collections.abc import Mapping
from typing import Protocol, Self

import numpy as np

from sim.scenario.schedule import Record, Schedule

#: The terms on which one village may end a simulation early.
EARLY_END = np.dtype(
    [
        ("extinct_from", "i8"),  # the month from which extinction is for good, and is enough
        ("rebound_from", "i8"),  # that of the first yearly count of its adult female worms
        ("fewest", "f8"),  # of those counts so far, which the engine keeps here
        ("rise", "f8"),  # a rebound is a count this much above the fewest,
        ("many", "f8"),  # or one of so many that is not below it
    ]
)
NO_EARLY_END = np.zeros(0, EARLY_END)


class Simulation(Protocol):
    """One replicate, at the start of a month: after its births and deaths, before treatment."""

    @property
    def month(self) -> int: ...

    @property
    def extinct(self) -> bool:
        """Whether the infection is gone, unless it is imported later. It may say so a year late."""

    def advance(
        self, schedule: Schedule, until: int, record: Record, early_end: np.ndarray = NO_EARLY_END
    ) -> bool:
        """Run to the start of a month, recording the surveys from now to then inclusive.

        With an `EARLY_END` for each village it may return True sooner: when it is `extinct`, or
        when one village has rebounded. It is then fit only to `become` another. An engine that
        ignores those terms is slower, and no less right.
        """

    def census(self) -> np.ndarray:
        """A record for each person, with the snips of this month's survey."""

    def copy(self) -> Self:
        """An independent state with the same future."""

    def become(self, other: Self) -> None:
        """Turn into a copy of another of the same engine, without asking for new memory."""


class Engine(Protocol):
    """A scenario's villages and biology, ready to simulate. It is shared by all threads."""

    survey_fields: np.dtype  # what a survey of one village records
    measures: tuple[str, ...]  # those of the fields that a result keeps
    village_values: dict[str, list[float]]  # inputs as they were used, such as solved biting rates
    months_per_call: int  # about a tenth of a second's work, after which a run can be interrupted

    def start(self, seeds: np.random.SeedSequence) -> Simulation:
        """A replicate at the beginning of its burn-in."""

    def with_village(
        self,
        annual_biting_rate: float,
        exposure_shape: float,
        imported_larvae: float,
        drug_effects: Mapping[str, Mapping[str, float]] = {},
    ) -> Self:
        """The engine of the same lone village with these values, which are not checked.

        The larvae are the standing import. The effects are by drug. Only a model that can be
        fitted to surveys needs this.
        """
