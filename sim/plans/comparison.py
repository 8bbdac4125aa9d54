"""Several plans from shared histories, and the differences between them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.allowed import OneOf
from onchotheory.display import Tabular
from sim.errors import require
from sim.plans.plan import Plan, with_plans
from sim.results.intervals import CONFIDENCE, mean_interval, paired_shares_interval, share_interval
from sim.results.measures import EVENTS, survey_of
from sim.results.success import Success, Villages, values_of
from sim.running.execution import Execution
from sim.running.keywords import explains_keywords
from sim.running.result import Result
from sim.running.runner import run_all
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
        """What is needed to repeat the run of each plan."""
        return {name: result.provenance for name, result in self.items()}

    @property
    def infected_at_start(self) -> np.ndarray:
        """The replicates with a worm anywhere, at the last survey before the plans start."""
        return self._infected(self._success("eliminated"))

    def _success(self, definition: str, villages: Villages = None) -> Success:
        measures, names = [*self._first.data.data_vars], self._first.scenario.names
        return Success.of(definition, measures, names, villages)

    def _infected(self, success: Success) -> np.ndarray:
        """Whether each replicate starts infected in every plan.

        A plan that adds standing imports has a past of its own.
        """
        when = {"time": self.first_year + 1e-6}
        surveys = (
            result.data[["eliminated"]].sel(when, method="ffill") for result in self.values()
        )
        return np.all([*map(success.is_infected, surveys)], axis=0)

    def _at(self, plan: str, year: float | None) -> xr.Dataset:
        """The measures by replicate and village, at one survey."""
        data = self[plan].data
        return data.isel(time=survey_of(data, year))

    @explains_keywords
    def difference(
        self,
        measure: str = "mf_prevalence",
        *,
        year: float | None = None,
        baseline: str | None = None,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """Each plan minus the baseline (the first), paired by replicate, at a survey (the last).

        The measure may be a threshold, such as 'mf_prevalence < 0.01'. For that, `eliminated` and
        `mf_free`, only replicates infected when the plans start are counted.

        Parameters
        ----------
        measure : str
            The name of a measure.
        year : float, optional
            The year of a survey. By default, the last.
        baseline : str, optional
            The plan that is subtracted. By default, the first.
        confidence : float
            The level of the interval, such as 0.95.

        Returns
        -------
        pandas.DataFrame
            The mean `difference` of each plan and village, with its interval from `low` to `high`.
        """
        baseline = require(
            "baseline", next(iter(self)) if baseline is None else baseline, OneOf(*self)
        )
        require("confidence", confidence, CONFIDENCE)
        is_event, rows = measure in EVENTS or measure not in self._first.data.data_vars, []
        interval = paired_shares_interval if is_event else mean_interval
        infected = self.infected_at_start
        base = values_of(self._at(str(baseline), year), measure)
        for plan in (name for name in self if name != baseline):
            gaps = (values_of(self._at(plan, year), measure) - base).to_numpy()
            for village, column in zip(self._first.scenario.names, gaps.T, strict=True):
                pairs = column[infected if is_event else np.isfinite(column)]
                rows.append((plan, baseline, village, *interval(pairs, confidence), pairs.size))
        columns = ["plan", "baseline", "village", "difference", "low", "high", "replicates"]
        return pd.DataFrame(rows, columns=columns)

    @explains_keywords
    def elimination(
        self,
        definition: str = "eliminated",
        *,
        villages: Villages = None,
        year: float | None = None,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """Each plan's probability of success at a survey (the last), if infected when it starts.

        The definition may be a threshold, such as 'mf_prevalence < 0.01'. It must hold in each of
        the `villages` (all).

        Parameters
        ----------
        definition : str
            'eliminated', 'mf_free', 'no_patent_female', or a threshold such as 'mf_prevalence <
            0.01'.
        villages : list of str, optional
            The villages in each of which it must hold. By default, all.
        year : float, optional
            The year of a survey. By default, the last.
        confidence : float
            The level of the interval, such as 0.95.

        Returns
        -------
        pandas.DataFrame
            The `probability` of each plan, with its interval from `low` to `high`.
        """
        success = self._success(definition, villages)
        infected = self._infected(success)
        counts = [success.holds(self._at(plan, year))[infected].sum() for plan in self]
        shares = share_interval(
            counts, infected.sum(), require("confidence", confidence, CONFIDENCE)
        )
        table = pd.DataFrame(
            shares.T, pd.Index(list(self), name="plan"), ["probability", "low", "high"]
        )
        return table.assign(replicates=infected.sum(), lost_before=1 - infected.mean())

    def doses(self) -> pd.DataFrame:
        """Each plan's `last_round_year` and mean `doses_per_person`, from `first_year` on.

        The doses that a process gave are counted too.
        """
        rows = []
        for result in self.values():
            rounds, own = result.delivery, result.process_doses
            years = np.append(rounds["year"], own["year"])
            doses = np.append(np.nansum(rounds["doses"], axis=0), own["doses_per_person"])
            since = years > self.first_year - 1e-6
            last = np.floor(years[since].max() + 1e-6) if since.any() else np.nan
            rows.append((last, doses[since].sum() / rounds.sizes["replicate"]))
        plans = pd.Index(list(self), name="plan")
        return pd.DataFrame(rows, plans, ["last_round_year", "doses_per_person"])

    def summary(self) -> pd.DataFrame:
        """Each plan's summary, in one table."""
        tables = {name: result.summary() for name, result in self.items()}
        return pd.concat(tables, names=["plan", None]).reset_index(0).reset_index(drop=True)

    @explains_keywords
    def plot(
        self,
        measure: str = "mf_prevalence",
        *,
        village: str | None = None,
        band: float = 0.9,
        theory: bool = False,
        marks: bool = True,
        ax: Any = None,
    ) -> Any:
        """Each plan's mean over time, as `Result.plot` draws it.

        Parameters
        ----------
        measure : str
            The name of a measure.
        village : str, optional
            One village's name. By default, all.
        band : float
            The share of the replicates that the band holds.
        theory : bool
            Whether to draw the theory too.
        marks : bool
            Whether to mark the rounds and the vector control along the top.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        options: Any = {"village": village, "band": band, "theory": theory, "marks": marks}
        for name, result in self.items():
            ax = result.plot(measure, ax=ax, label=str(name), **options)
        return ax

    @explains_keywords
    def plot_by_age(
        self,
        measure: str = "mf_prevalence",
        *,
        year: float | None = None,
        village: str | None = None,
        band: float = 0.9,
        theory: bool = False,
        ax: Any = None,
    ) -> Any:
        """Each plan's mean in each age group at one survey (the last), for both sexes together.

        Parameters
        ----------
        measure : str
            The name of a measure.
        year : float, optional
            The year of a survey. By default, the last.
        village : str, optional
            One village's name. By default, all.
        band : float
            The share of the replicates that the band holds.
        theory : bool
            Whether to draw the theory too.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        options: Any = {
            "year": year,
            "village": village,
            "band": band,
            "theory": theory,
            "by_sex": False,
        }
        for name, result in self.items():
            ax = result.plot_by_age(measure, ax=ax, label=str(name), **options)
        return ax

    def _title(self) -> str:
        lost = 1 - self.infected_at_start.mean()
        return f"Plans at the last survey; {lost:.1%} of replicates lost the infection before them"

    def _header(self) -> Sequence[str]:
        outcome = "probability of elimination", "95% interval", "replicates counted"
        return ("plan", *outcome, "last round", "doses per person")

    def _rows(self) -> Sequence[Sequence[object]]:
        return [
            (
                name,
                f"{x.probability:.3f}",
                f"{x.low:.3f} to {x.high:.3f}",
                int(x.replicates),
                "none" if np.isnan(x.last_round_year) else int(x.last_round_year),
                f"{x.doses_per_person:.1f}",
            )
            for name, x in self.elimination().join(self.doses()).iterrows()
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

    Each plan is a `Treatment`, a `VectorControl`, `Imports`, a `Process`, a list of them, or
    None. It is added to what the scenario already has, and its result is exactly that of `run` on
    the two together.

    Parameters
    ----------
    scenario : Scenario
        The villages, and what is done in them.
    plans : dict
        What each named plan adds to the scenario.
    replicates : int or sequence of int
        As for `run`.
    seed : int
        Fixes all randomness.
    **where
        As for `run`.

    Returns
    -------
    Comparison
        The `Result` of each plan, and their paired differences.

    Examples
    --------
    >>> import sim
    >>> village = sim.Scenario(villages={"annual_biting_rate": 12_000}, end=2010)
    >>> runs = sim.compare(village, {"nothing": None, "yearly": sim.Treatment()}, replicates=5)
    >>> bool(runs.difference("mf_prevalence")["high"].item() < 0)
    True
    """
    scenarios = with_plans(scenario, plans)
    results = run_all([*scenarios.values()], replicates, seed, Execution(**where))
    return Comparison(
        dict(zip(scenarios, results, strict=True)), first_year_of(scenario, [*scenarios.values()])
    )


def first_year_of(scenario: Scenario, with_each_plan: Sequence[Scenario]) -> float:
    """The date at which the earliest plan begins to act.

    A process acts from the scenario's start.
    """
    history = schedule_of(scenario)
    first = min(history.parts_from(schedule_of(each)) for each in with_each_plan)
    adds_process = any(len(x.processes) > len(scenario.processes) for x in with_each_plan)
    return scenario.start + (0 if adds_process or first == len(history.biting) else first / 12)
