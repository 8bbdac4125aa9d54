"""A finished forecast, with everything needed to make it again."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.allowed import OneOf, OrNone, nearest_hint
from onchotheory.display import Tabular
from sim.errors import InputError, require
from sim.files import StrPath
from sim.forecast import storage
from sim.forecast.advice import advice_from, years_in_words
from sim.forecast.doubts import SERIOUS
from sim.forecast.futures import last_year_of
from sim.forecast.gathering import TARGET
from sim.forecast.records import Records, VillageRecord
from sim.forecast.settings import Settings
from sim.plans.required import PROBABILITY
from sim.plans.success import goal_in_words
from sim.results.findings import summarise
from sim.results.ntd import write_tables
from sim.tables import Remark
from sim.version import package_version


@dataclass(frozen=True, repr=False, eq=False)
class Outcome(Tabular):
    """What a `Forecast` holds, shows and stores."""

    records: Records
    settings: Settings
    data: xr.Dataset
    fit: pd.DataFrame
    plans: pd.DataFrame
    package_version: str = field(default_factory=package_version)
    doubts: pd.DataFrame = field(kw_only=True)
    under_plans: pd.DataFrame = field(kw_only=True)
    other: Self | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self.data.attrs.update(
            storage.provenance(self.records, self.settings, self.package_version)
        )

    @property
    def _each(self) -> list[Self]:
        """Each model's forecast."""
        return [self] if self.other is None else [self, self.other]

    @property
    def left_out(self) -> pd.DataFrame:
        """Each row of the files that was left out or changed, with the reason."""
        return pd.DataFrame(self.records.remarks, columns=list(Remark._fields))

    def summary(self) -> pd.DataFrame:
        """Mean, spread and quantiles of each measure in each January."""
        return summarise(self.data)

    def advice(self, probability: float = TARGET) -> pd.DataFrame:
        """By model, village and plan: the further years of treatment needed, with their range.

        They are read as `Duration` reads them, from the runs that are still infected when the plan
        starts, or from all runs if none is. They are infinite where the horizon is too short.
        """
        require("probability", probability, PROBABILITY)
        about = ["village", "district", "severity"]
        tables = [
            x.fit[about]
            .merge(advice_from(x.plans, probability))
            .assign(model=x.settings.prior.model)
            for x in self._each
        ]
        table = pd.concat(tables, ignore_index=True)
        first = ["district", "village", "model"]
        return table[[*first, *table.columns.drop([*first, "severity"]), "severity"]]

    def stopping_years(self, probability: float = TARGET) -> pd.DataFrame:
        """By village and plan, the first year without treatment that gives this probability.

        It is missing where the horizon is too short. `advice` has the range of each.
        """
        advice = advice_from(self.plans, require("probability", probability, PROBABILITY))
        years = advice.set_index(["village", "plan"])["stopping_year"].replace(np.inf, np.nan)
        return years.unstack(sort=False).astype("Int64")

    def _cautions(self) -> list[str]:
        """What holds for every village, and depends on the day on which it is read."""
        start, end = self.plans["stopping_year"].min(), last_year_of(self.records.villages)
        if start < datetime.date.today().year:
            return [
                f"The plans start in {start}, which is past: the years hold only if the plan was "
                "followed since. Add the later records, or set --plan-start."
            ]
        if start > end + 1:
            return [f"No treatment is assumed between the last record ({end}) and {start}."]
        return []

    def _village(self, name: str | None) -> VillageRecord:
        villages = {village.name: village for village in self.records.villages}
        if name is not None and name not in list(villages):
            raise InputError(f"{name!r:.80} is not a village. {nearest_hint(name, villages)}")
        return villages[name or next(iter(villages))]

    def plot(
        self,
        village: str | None = None,
        *,
        ax: Any = None,
        band: float = 0.9,
        plan: str | None = "as before",
    ) -> Any:
        """A village's (the first's) surveys over its fitted prevalence, and then under a plan.

        With `plan=None` it shows the recorded treatments and no more, as `data` has them.
        """
        from onchotheory import plotting
        from sim.forecast.figures import draw_course, draw_record
        from sim.results.figures import fan

        record, ax = self._village(village), plotting.axes_or_new(ax)
        require("plan", plan, OrNone(OneOf(*self.plans["plan"].unique())))
        fitted = self.data["mf_prevalence"].sel(village=record.name)
        course = self.under_plans.query("village == @record.name and plan == @plan")
        draw_record(ax, record, self.settings.until)
        if len(course):
            plans = self.plans.query("village == @record.name and plan == @plan")
            draw_course(ax, course, advice_from(plans, TARGET)["stopping_year"].item())
            fitted = fitted.sel(time=slice(course["year"].min()))
        fan(ax, fitted, band, "Fitted", color=plotting.BLUE)
        ax.set_ylim(0, max(1.08 * ax.get_ylim()[1], 0.1))
        return ax

    def plot_plans(self, village: str | None = None, *, ax: Any = None) -> Any:
        """A village's probability of elimination by stopping year, with 95% intervals."""
        from onchotheory import plotting
        from sim.forecast.figures import draw_plans

        plans = self.plans[self.plans["village"] == self._village(village).name]
        draw_plans(ax := plotting.axes_or_new(ax), plans, goal_in_words(self.settings.definition))
        return ax

    def save(self, path: StrPath) -> None:
        """Write everything to one netCDF file."""
        storage.write(path, self._each)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read the file of `save` or of `oncho project`, from this release or an earlier one."""
        first, *others = storage.read(path)
        return cls(**first, other=cls(**others[0]) if others else None)

    def export_ntd(
        self,
        folder: StrPath,
        scenario: str = "recorded",
        *,
        layout: str = "flat",
        units: Mapping[str, str] | None = None,
    ) -> list[Path]:
        """Write the NTD Modelling Consortium's table for each village, or for each unit.

        Villages of an ESPEN file are in their own units, unless `units` says otherwise.
        """
        if layout == "endgame" and isinstance(units, Mapping | None):
            known = {x.name: x.unit_code for x in self.records.villages if x.unit_code}
            units = {**known, **(units or {})}
        return write_tables(self.data, self.settings.prior.model, folder, scenario, layout, units)

    def _title(self) -> str:
        models = " and ".join(x.settings.prior.model for x in self._each)
        goal = goal_in_words(self.settings.definition)
        return f"{models}: further years of treatment (range) for a 90% probability of {goal}"

    def _header(self) -> Sequence[str]:
        model = ["model"] * (self.other is not None)
        return ("village", *model, "from", *self.plans["plan"].unique(), "warning")

    def _rows(self) -> Sequence[Sequence[object]]:
        def years(plan: Any) -> str:
            if plan.survey_first:
                return "survey first"
            if not plan.treats:
                return f"untreated: {np.floor(100 * plan.chance_untreated):.0f}% chance"
            best, low, high = (
                years_in_words(x, plan.years_tried)
                for x in (plan.years, plan.years_low, plan.years_high)
            )
            return best if low == high else f"{best} ({low} to {high})"

        worst = {
            (x.village, each.settings.prior.model): "SERIOUS: " * (x.severity == SERIOUS) + x.brief
            for each in self._each
            for x in each.doubts.drop_duplicates("village").itertuples()
        }
        order = {village.name: i for i, village in enumerate(self.records.villages)}
        advice = self.advice().sort_values("village", key=lambda x: x.map(order), kind="stable")
        return [
            (
                *key[: len(self._each)],
                int(plans["plan_start"].iloc[0]),
                *map(years, plans.itertuples()),
                worst.get(key, ""),
            )
            for key, plans in advice.groupby(["village", "model"], sort=False)
        ]
