"""What an engine must provide. Nothing outside its own folder knows an engine's insides.

Time is in months, and month 0 is the January in which a scenario starts.
"""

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
NEVER = 2**40  # a month

#: The columns of people that a process may write.
WRITABLE = ("susceptibility", "drug_response", "excluded")
#: What goes before the name of a user's measure, among the tallies of a band of ages.
OWN_TALLY = "own "
#: Doses that a process gave at one time, and the people of all the villages then.
DOSES = np.dtype([("month", "i4"), ("drug", "i4"), ("doses", "i4"), ("people", "i4")])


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

    def column(self, name: str) -> np.ndarray:
        """A new array of one of the engine's `columns`, as this month's survey found it."""

    def set_column(self, name: str, values: np.ndarray) -> None:
        """Change one of the `WRITABLE` columns."""

    def dose(self, marked: np.ndarray, drug: int) -> None:
        """Treat some people now. `drug` is a position in the scenario's `drug_table`."""

    def copy(self) -> Self:
        """An independent state with the same future."""

    def become(self, other: Self) -> None:
        """Turn into a copy of another of the same engine, without asking for new memory."""


class Engine(Protocol):
    """A scenario's villages and biology, ready to simulate. It is shared by all threads.

    It is made from the scenario alone, and quickly: a replicate with values of its own gets its
    own engine.
    """

    survey_fields: np.dtype  # what a survey of one village records
    tally_fields: np.dtype  # and what it counts in each band of ages
    measures: tuple[str, ...]  # those of the fields that a result keeps
    columns: tuple[str, ...]  # what a survey finds in each person, starting with `village`
    conditions: tuple[str, ...]  # those whose burden a survey can count
    village_values: dict[str, list[float]]  # inputs as they were used, such as solved biting rates
    months_per_call: int  # about a tenth of a second's work, after which a run can be interrupted

    def start(self, seeds: np.random.SeedSequence) -> Simulation:
        """A replicate at the beginning of its burn-in."""


def census_of(engine: Engine, simulation: Simulation) -> dict[str, np.ndarray]:
    """Every column of people, with any that a user's process has added."""
    names = *engine.columns, *getattr(simulation, "own_columns", ())
    return {name: simulation.column(name) for name in names}


def doses_by_processes(simulation: Simulation) -> np.ndarray:
    """The `DOSES` so far."""
    return getattr(simulation, "doses", np.zeros(0, DOSES))
