"""Several plans from shared histories, and the differences between them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.allowed import OneOf
from onchotheory.display import Tabular
from sim.errors import InputError, require
from sim.plans.plan import Plan, elimination_rule, with_plans
from sim.results.intervals import CONFIDENCE, mean_interval, paired_shares_interval, share_interval
from sim.results.measures import EVENTS
from sim.running.execution import Execution
from sim.running.keywords import explains_keywords
from sim.running.runner import Result, run_families
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import schedule_of


class Comparison(Tabular, Mapping[str, Result]):
    """The result of each plan, by name. Replicate i has the same past in all of them."""

    def __init__(self, results: dict[str, Result], first_year: float) -> None:
        self._results, self._first = results, next(iter(results.values()))
        self.first_year = first_year  # when the earliest plan starts

    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def data(self) -> xr.Dataset:
        """Each measure by plan, replicate, village and time."""
        plans = pd.Index(list(self), name="plan")
        return xr.concat([result.data for result in self.values()], plans, combine_attrs="drop")

    @property
    def provenance(self) -> dict[str, dict[str, Any]]:
        """For each plan, what is needed to repeat its run."""
        return {name: result.provenance for name, result in self.items()}

    @property
    def infected_at_start(self) -> np.ndarray:
        """The replicates with a worm anywhere, at the last survey before the plans start."""
        before = self._first.data["eliminated"].sel(time=self.first_year + 1e-6, method="ffill")
        return (before == 0).any("village").to_numpy()

    def _at(self, plan: str, measure: str, year: float | None) -> np.ndarray:
        """A measure by replicate and village, at one survey."""
        data = self[plan].data
        require("measure", measure, OneOf(*data.data_vars))
        years = data["time"].to_numpy()
        found = np.flatnonzero(np.abs(years - (years[-1] if year is None else year)) < 1e-3)
        if found.size == 0:
            raise InputError(
                f"year must be that of a survey, {years[0]:g} to {years[-1]:g}, got {year}."
            )
        return data[measure].isel(time=found[0]).to_numpy()

    def difference(
        self,
        measure: str = "mf_prevalence",
        *,
        year: float | None = None,
        baseline: str | None = None,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """Each plan minus the baseline (the first), paired by replicate, at a survey (the last).

        For `eliminated` and `mf_free`, only replicates infected when the plans start are counted.
        """
        baseline = require(
            "baseline", next(iter(self)) if baseline is None else baseline, OneOf(*self)
        )
        require("confidence", confidence, CONFIDENCE)
        is_event, rows = measure in EVENTS, []
        interval = paired_shares_interval if is_event else mean_interval
        for plan in (name for name in self if name != baseline):
            gaps = self._at(plan, measure, year) - self._at(str(baseline), measure, year)
            for village, column in zip(self._first.scenario.names, gaps.T, strict=True):
                pairs = column[self.infected_at_start if is_event else np.isfinite(column)]
                rows.append((plan, baseline, village, *interval(pairs, confidence), pairs.size))
        columns = ["plan", "baseline", "village", "difference", "low", "high", "replicates"]
        return pd.DataFrame(rows, columns=columns)

    def elimination(
        self, definition: str = "eliminated", *, year: float | None = None, confidence: float = 0.95
    ) -> pd.DataFrame:
        """Each plan's probability of elimination from all villages, if infected when it starts."""
        measure, gone = elimination_rule(definition, list(self._first.data.data_vars))
        infected = self.infected_at_start
        counts = [
            (self._at(plan, measure, year)[infected] == gone).all(axis=1).sum() for plan in self
        ]
        shares = share_interval(
            counts, infected.sum(), require("confidence", confidence, CONFIDENCE)
        )
        table = pd.DataFrame(
            shares.T, pd.Index(list(self), name="plan"), ["probability", "low", "high"]
        )
        return table.assign(replicates=infected.sum(), lost_before=1 - infected.mean())

    def summary(self) -> pd.DataFrame:
        """Each plan's summary, in one table."""
        tables = {name: result.summary() for name, result in self.items()}
        return pd.concat(tables, names=["plan", None]).reset_index(0).reset_index(drop=True)

    def plot(
        self,
        measure: str = "mf_prevalence",
        *,
        village: str | None = None,
        band: float = 0.9,
        ax: Any = None,
    ) -> Any:
        """Each plan's mean over time, in a band that holds a central share of the replicates."""
        for name, result in self.items():
            ax = result.plot(measure, village=village, band=band, ax=ax, label=str(name))
        return ax

    def _title(self) -> str:
        lost = 1 - self.infected_at_start.mean()
        return f"Plans at the last survey; {lost:.1%} of replicates lost the infection before them"

    def _header(self) -> Sequence[str]:
        return ("plan", "probability of elimination", "95% interval", "replicates counted")

    def _rows(self) -> Sequence[Sequence[object]]:
        return [
            (name, f"{p:.3f}", f"{low:.3f} to {high:.3f}", count)
            for name, p, low, high, count, _ in self.elimination().itertuples()
        ]


@explains_keywords
def compare(
    scenario: Scenario,
    plans: Mapping[str, Plan],
    replicates: int | Sequence[int] = 100,
    seed: int = 1,
    **where: Any,
) -> Comparison:
    """Run several plans, computing only once the history that they share.

    Each plan is a `Treatment`, a `VectorControl`, a list of them, or None. It is added to what the
    scenario already has, and its result is exactly that of `run` on the two together.
    """
    scenarios = with_plans(scenario, plans)
    results = run_families([list(scenarios.values())], replicates, seed, Execution(**where))
    history = schedule_of(scenario)
    first = min(history.parts_from(schedule_of(each)) for each in scenarios.values())
    first_year = scenario.start + (first / 12 if first < len(history.biting) else 0)
    return Comparison(dict(zip(scenarios, results, strict=True)), first_year)
