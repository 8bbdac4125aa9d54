"""A schedule of treatment, and the course of the burden under it."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onchotheory.allowed import FRACTION, Between, OneOf, refusal
from onchotheory.display import Tabular
from onchotheory.helminths.attendance import Attendance
from onchotheory.helminths.logs import Array

YEARS = Between(0, 10_000)
_LABELS = {
    "mean": "Mean burden (worms per person)",
    "variance": "Variance of the burden (worms squared)",
    "aggregation": "Aggregation k",
    "prevalence": "Share of people infected",
}


class Rounds(Tabular):
    """Rounds of mass treatment, at times in years from 0.

    `coverage` is one fraction or one for each round, `correlation` is that of attendance between
    rounds, and `efficacy` is the chance that a dose kills a worm.
    """

    def __init__(
        self,
        years: ArrayLike = (),
        coverage: ArrayLike = 0.65,
        correlation: float = 0.0,
        efficacy: float = 0.95,
    ) -> None:
        self.years = YEARS.check_array("years", years)
        if self.years.ndim != 1 or self.years.size > 500 or (np.diff(self.years) < 0).any():
            raise refusal("years", "a list of up to 500 times that never fall", years)
        given = FRACTION.check_array("coverage", coverage)
        if given.shape not in ((), self.years.shape):
            raise refusal("coverage", f"one fraction or {self.years.size} of them", coverage)
        self.coverage = np.broadcast_to(given, self.years.shape)
        self.correlation = FRACTION.check("correlation", correlation)
        self.efficacy = FRACTION.check("efficacy", efficacy)

    def attendance(self, first: int | None = None) -> Attendance:
        """The distribution of rounds attended, out of the first so many."""
        return Attendance.by_round(self.coverage[:first].tolist(), self.correlation)

    def _rows(self) -> Sequence[Sequence[object]]:
        return list(vars(self).items())


@dataclasses.dataclass(frozen=True, repr=False)
class Trajectory(Tabular):
    """The burden over time. The time of a round appears twice: before it, and after."""

    years: Array
    mean: Array
    variance: Array
    aggregation: Array
    prevalence: Array
    eliminated: bool | None  # in the long run with no more rounds; None if the method cannot say

    def at(self, years: float, measure: str = "mean", *, after_round: bool = False) -> float:
        """A measure at one of the times that were computed."""
        found = np.flatnonzero(np.abs(self.years - years) < 1e-9)
        if found.size == 0:
            raise refusal("years", "one of the trajectory's times", years)
        values = getattr(self, OneOf(*_LABELS).check("measure", measure))
        return float(values[found[-1 if after_round else 0]])

    def plot(self, measure: str = "mean", ax: Any = None, **line: Any) -> Any:
        """One measure against time."""
        from onchotheory.plotting import axes_or_new

        values, ax = getattr(self, OneOf(*_LABELS).check("measure", measure)), axes_or_new(ax)
        ax.plot(self.years, values, **line)
        ax.set(xlabel="Time (years)", ylabel=_LABELS[measure])
        return ax


@dataclasses.dataclass(frozen=True, repr=False)
class Spread(Tabular):
    """Standard deviations between populations of one size, over time."""

    years: Array
    mean: Array  # of their mean burdens
    prevalence: Array
