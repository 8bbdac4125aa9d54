"""What the advice needs to know of each run that went on under the plans."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sim.forecast.advice.futures import Planned
from sim.forecast.fitting.library import Library
from sim.forecast.model.observations import infective_flies, with_antibodies
from sim.forecast.model.runs import Transmission
from sim.stopping.survey import StopSurvey


class Outcomes(NamedTuple):
    """What came of the runs under each plan. Each array has a row for each run."""

    infected: np.ndarray  # when the plans start
    successes: np.ndarray  # by plan and duration
    prevalence: np.ndarray  # by plan and January, while it goes on
    # By plan and duration: what the default stop survey would meet then.
    seroprevalence: np.ndarray
    infective_flies: np.ndarray

    @classmethod
    def of(cls, planned: Sequence[Planned], runs: Library, stopping_years: np.ndarray) -> Self:
        """Gather the outcomes. `runs` has just those that were planned, in the same order."""
        infected, successes, prevalence, transmission = map(np.array, zip(*planned, strict=True))
        by_plan = [Transmission(*x) for x in transmission.transpose(1, 2, 0, 3)]
        years, ages = stopping_years - runs.start, StopSurvey().age_range
        children = [with_antibodies(runs.biology, runs.draws, x, years, ages) for x in by_plan]
        flies = [infective_flies(runs.biology, runs.draws, x, years) for x in by_plan]
        surveyed = (np.stack(x, axis=1, dtype=np.float32) for x in (children, flies))
        return cls(infected, successes, prevalence, *surveyed)

    def of_runs(self, rows: np.ndarray) -> Self:
        return type(self)(*(x[rows] for x in self))
