"""What `cost_effectiveness` returns: plans against the baseline, and against each other."""

import dataclasses
import math
import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from onchotheory.allowed import NON_NEGATIVE, OneOf
from onchotheory.display import Tabular
from sim.burden.costs import Costs, check_costs, prices_of
from sim.errors import InputError, require
from sim.results.intervals import CONFIDENCE, mean_interval
from sim.results.sensitivity import Sensitivity, sensitivity_of
from sim.scenario.scenario import Scenario

_RESAMPLES = 1000


def _per_daly(cost: Any, averted: Any) -> np.ndarray:
    """Infinite where more is paid and nothing averted, and undefined where neither."""
    with np.errstate(all="ignore"):
        return np.where(averted > 0, cost / averted, np.where(cost > 0, np.inf, np.nan))


def frontier(cost: np.ndarray, averted: np.ndarray) -> tuple[list[int], list[str]]:
    """The plans that some willingness to pay would choose, cheapest first, and each plan's status.

    A plan is dominated if another averts as much for no more. It is dominated by extension if a
    mixture of two others does.
    """
    status, kept = ["dominated"] * len(cost), list[int]()
    for plan in np.lexsort((-averted, cost)).tolist():
        if kept and averted[plan] <= averted[kept[-1]]:
            continue
        while len(kept) > 1:
            steps = (kept[-2], kept[-1]), (kept[-1], plan)
            before, after = ((cost[b] - cost[a]) / (averted[b] - averted[a]) for a, b in steps)
            if before <= after:
                break
            status[kept.pop()] = "dominated by extension"
        kept.append(plan)
        status[plan] = "on the frontier"
    return kept, status


@dataclasses.dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class CostEffectiveness(Tabular):
    """The DALYs and costs of some plans, all for 1,000 people. The first plan is the baseline.

    Attributes
    ----------
    data : xarray.Dataset
        By plan and replicate: `cost`, `dalys` by cause and what was `delivered` by item, which are
        discounted; and `person_years` by condition and `new_cases` of each lasting one, which are
        not. The cause `early_death` is the years of life lost to blindness.
    costs : Costs
    weights : pandas.DataFrame
        The `value` and `source` of each cause's disability weight.
    discount : float
    years : tuple of float
        When the sums begin and end.
    draws : pandas.DataFrame
        The values of the uncertain keys, by replicate.
    scenarios : dict
        The scenario with each plan added.
    seed : int
    """

    data: xr.Dataset
    costs: Costs
    weights: pd.DataFrame
    discount: float
    years: tuple[float, float]
    draws: pd.DataFrame
    scenarios: dict[str, Scenario]
    seed: int

    @property
    def causes(self) -> tuple[str, ...]:
        """The causes that every total of DALYs is made of."""
        return tuple(
            x for x in self.data["cause"].to_numpy().tolist() if self.weights["value"].get(x)
        )

    def with_costs(self, costs: Costs) -> Self:
        """Price the same runs anew, without simulating.

        Parameters
        ----------
        costs : Costs

        Returns
        -------
        CostEffectiveness
        """
        items = self.data["item"].to_numpy().tolist()
        check_costs(costs, items, next(iter(self.scenarios.values())).drug_table)
        cost = self.data["delivered"].to_numpy() @ np.array(prices_of(costs, items), float)
        data = self.data.assign(cost=(("plan", "replicate"), cost))
        return dataclasses.replace(self, data=data, costs=costs)

    def _against_baseline(self) -> tuple[np.ndarray, np.ndarray]:
        """The extra cost and the DALYs averted, by plan and replicate."""
        cost, dalys = self.data["cost"].to_numpy(), self.data["dalys"].sum("cause").to_numpy()
        return cost - cost[0], dalys[0] - dalys

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """Set each plan against the baseline, and against the next cheaper one on the frontier.

        Parameters
        ----------
        confidence : float
            Of the Monte Carlo intervals, whose ends are the columns that end in `_low` and `_high`.

        Returns
        -------
        pandas.DataFrame
            By plan: the means of `dalys`, `dalys_averted`, `cost` and `extra_cost`; the
            `cost_per_daly_averted`; its `status` on the frontier and its
            `incremental_cost_per_daly` there; and the `causes` of the DALYs.
        """
        require("confidence", confidence, CONFIDENCE)
        extra, averted = self._against_baseline()
        means, count = (extra.mean(axis=1), averted.mean(axis=1)), extra.shape[1]
        kept, status = frontier(*means)
        incremental = np.full(len(status), np.nan)
        for a, b in pairwise(kept):
            incremental[b] = _per_daly(*(x[b] - x[a] for x in means))
        rng = np.random.default_rng(0)
        picks = (rng.integers(count, size=count) for _ in range(_RESAMPLES))
        ratios = [_per_daly(extra[:, x].sum(axis=1), averted[:, x].sum(axis=1)) for x in picks]
        tails = (1 - confidence) / 2, (1 + confidence) / 2
        ends = {
            "dalys_averted": np.transpose([mean_interval(x, confidence)[1:] for x in averted]),
            "extra_cost": np.transpose([mean_interval(x, confidence)[1:] for x in extra]),
            "cost_per_daly_averted": np.quantile(ratios, tails, axis=0, method="inverted_cdf"),
        }
        columns = {
            "dalys": self.data["dalys"].sum("cause").mean("replicate").to_numpy(),
            "dalys_averted": means[1],
            "cost": self.data["cost"].mean("replicate").to_numpy(),
            "cost_per_daly_averted": _per_daly(*means),
            "extra_cost": means[0],
            "status": status,
            "incremental_cost_per_daly": incremental,
        }
        for name, (low, high) in ends.items():
            columns |= {f"{name}_low": low, f"{name}_high": high}
        table = pd.DataFrame(columns, self.data.get_index("plan"))
        return table.assign(causes=", ".join(self.causes))

    def by_cause(self) -> pd.DataFrame:
        """Break each plan's mean burden down by cause.

        Returns
        -------
        pandas.DataFrame
            By plan and cause: `dalys`, `dalys_averted`, `person_years` and `new_cases`.
        """
        mean = self.data.mean("replicate")
        columns = {
            "dalys": mean["dalys"],
            "dalys_averted": mean["dalys"][0].drop_vars("plan") - mean["dalys"],
        }
        columns |= {
            "person_years": mean["person_years"].rename(condition="cause"),
            "new_cases": mean["new_cases"].rename(lasting="cause"),
        }
        aligned = {name: x.reindex_like(mean["dalys"]) for name, x in columns.items()}
        return xr.Dataset(aligned).to_dataframe(["plan", "cause"])

    def acceptability(self, willingness_to_pay: ArrayLike | None = None) -> pd.DataFrame:
        """Find the chance that each plan is best, by what is willingly paid to avert a DALY.

        The best plan of a replicate has the highest net benefit: willingness times DALYs averted,
        less cost. The chance holds both the uncertain keys and a village's own luck.

        Parameters
        ----------
        willingness_to_pay : array, optional
            By default, from 0 to three times the dearest step along the frontier.

        Returns
        -------
        pandas.DataFrame
            By willingness to pay, with a column for each plan.
        """
        if willingness_to_pay is None:
            dearest = self.summary()["incremental_cost_per_daly"].max()
            willingness_to_pay = np.linspace(0, 3 * dearest if dearest > 0 else 100, 121)
        try:
            paid = NON_NEGATIVE.check_array("willingness_to_pay", willingness_to_pay).ravel()
        except ValueError as error:
            raise InputError(str(error)) from None
        extra, averted = self._against_baseline()
        best = (x == x.max(axis=0) for x in (price * averted - extra for price in paid))
        chances = [(x / x.sum(axis=0)).mean(axis=1) for x in best]
        index = pd.Index(paid, name="willingness_to_pay")
        return pd.DataFrame(chances, index, self.data.get_index("plan"))

    def sensitivity(self, plan: str) -> Sensitivity:
        """Find how much the DALYs that a plan averts depend on each uncertain key.

        Parameters
        ----------
        plan : str

        Returns
        -------
        pandas.DataFrame
            As from `Result.sensitivity`.
        """
        plans = list(self.data.get_index("plan"))
        averted = self._against_baseline()[1][plans.index(require("plan", plan, OneOf(*plans)))]
        return sensitivity_of(self.draws, averted, f"DALYs averted by {plan}")

    def plot(self, ax: Any = None) -> Any:
        """Draw the cost-effectiveness plane, with its frontier, and return the axes."""
        from onchotheory import plotting

        ax, (extra, averted) = plotting.axes_or_new(ax), self._against_baseline()
        kept, status = frontier(extra.mean(axis=1), averted.mean(axis=1))
        for name, x, y, state in zip(
            self.data.get_index("plan"), averted, extra, status, strict=True
        ):
            label = plotting.literal(f"{name} ({state})" if "dominated" in state else str(name))
            (mean,) = ax.plot(x.mean(), y.mean(), "o", mec="black", zorder=3, label=label)
            ax.plot(x, y, ".", color=mean.get_color(), alpha=0.25, markersize=3)
        line = averted.mean(axis=1)[kept], extra.mean(axis=1)[kept]
        ax.plot(*line, color=plotting.BLACK, linewidth=1, label="Frontier")
        causes = textwrap.fill(", ".join(self.causes).replace("_", " "), 70)
        ax.set(ylabel="Extra cost per 1,000 people")
        ax.set_xlabel(f"DALYs averted per 1,000 people, from\n{plotting.literal(causes)}")
        ax.legend(
            title="Means, among the replicates",
            title_fontsize="small",
            alignment="left",
            loc="upper left",
        )
        return ax

    def plot_acceptability(
        self, willingness_to_pay: ArrayLike | None = None, ax: Any = None
    ) -> Any:
        """Draw the curves of `acceptability`, and return the axes."""
        from onchotheory import plotting

        ax = plotting.axes_or_new(ax)
        for name, chance in self.acceptability(willingness_to_pay).items():
            ax.plot(chance, label=plotting.literal(str(name)))
        ax.set(
            xlabel="Willingness to pay for a DALY averted", ylabel="Chance of being the best plan"
        )
        plotting.as_percent(ax.yaxis)
        ax.legend()
        return ax

    def _title(self) -> str:
        return (
            f"Per 1,000 people from {self.years[0]:g} to {self.years[1]:g}, discounted at "
            f"{100 * self.discount:g}% a year. The DALYs are from {', '.join(self.causes)}."
        )

    def _header(self) -> Sequence[str]:
        return ("plan", "DALYs", "averted (95%)", "cost", "per DALY averted (95%)", "frontier")

    def _rows(self) -> Sequence[Sequence[object]]:
        def with_ends(row: pd.Series, name: str, digits: int) -> str:
            value, low, high = (row[name + end] for end in ("", "_low", "_high"))
            if not value or math.isnan(value):
                return ""
            return f"{value:,.{digits}f} ({low:,.{digits}f} to {high:,.{digits}f})"

        def standing(row: pd.Series) -> str:
            step = row["incremental_cost_per_daly"]
            return row["status"] if math.isnan(step) else f"{step:,.2f} for each further DALY"

        return [
            (
                name,
                f"{row['dalys']:,.0f}",
                with_ends(row, "dalys_averted", 0),
                f"{row['cost']:,.0f}",
                with_ends(row, "cost_per_daly_averted", 2),
                standing(row),
            )
            for name, row in self.summary().iterrows()
        ]
