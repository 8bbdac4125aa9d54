"""A finished forecast, with everything needed to make it again."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.allowed import OneOf
from onchotheory.display import Tabular
from sim.errors import require
from sim.files import StrPath
from sim.forecast.prior import Effort, Prior
from sim.forecast.records import Records, Round, VillageRecord
from sim.results import netcdf
from sim.results.findings import summarise
from sim.results.intervals import share_interval
from sim.tables.records import Remark, Survey
from sim.version import package_version


class Settings(NamedTuple):
    """The options of `project` that can change its answer."""

    prior: Prior
    effort: Effort
    until: int
    overdispersion: float
    definition: str
    follow_up: int
    max_years: int
    seed: int


def _named(value: Any) -> Any:
    """Named tuples as dictionaries, so that a stored forecast does not depend on their order."""
    if hasattr(value, "_asdict"):
        return {name: _named(x) for name, x in value._asdict().items()}
    return [*map(_named, value)] if isinstance(value, list | tuple) else value


def _restored(inputs: dict[str, Any]) -> tuple[Records, Settings]:
    records, settings = inputs["records"], inputs["settings"]
    villages = [
        VillageRecord(
            x["name"],
            tuple(Survey(**s) for s in x["surveys"]),
            tuple(Round(**r) for r in x["history"]),
            x["last_record"],
            x["last_years_rounds"],
            x["has_treatment_record"],
        )
        for x in records["villages"]
    ]
    parts = {"prior": Prior.of(**settings["prior"]), "effort": Effort(**settings["effort"])}
    return Records(villages, [Remark(**x) for x in records["remarks"]], records["notes"]), Settings(
        **settings | parts
    )


@dataclass(frozen=True, repr=False, eq=False)
class Outcome(Tabular):
    """What a `Forecast` holds, shows and stores."""

    records: Records
    settings: Settings
    data: xr.Dataset
    fit: pd.DataFrame
    plans: pd.DataFrame
    package_version: str = field(default_factory=package_version)

    def __post_init__(self) -> None:
        inputs = json.dumps({"records": _named(self.records), "settings": _named(self.settings)})
        about = {"format_version": netcdf.FORMAT, "package_version": self.package_version}
        self.data.attrs.update(about, seed=self.settings.seed, forecast=inputs)

    @property
    def left_out(self) -> pd.DataFrame:
        """Each row of the files that was left out or capped, with the reason."""
        return pd.DataFrame(self.records.remarks, columns=list(Remark._fields))

    def summary(self) -> pd.DataFrame:
        """Mean, spread and quantiles of each measure in each January."""
        return summarise(self.data)

    def stopping_years(self, probability: float = 0.9) -> pd.DataFrame:
        """By village and plan, the first stopping year from which the probability stays this high.

        It counts runs that are still infected when the plan starts, or all runs if none is.
        It is missing where the horizon is too short.
        """

        def first(plan: pd.DataFrame) -> float:
            enough = plan["probability"].fillna(plan["probability_overall"]) >= probability
            return plan["stopping_year"][enough[::-1].cummin()[::-1]].min()

        years = self.plans.groupby(["village", "plan"], sort=False).apply(first)
        return years.unstack(sort=False).astype("Int64")

    def _village(self, name: str | None) -> VillageRecord:
        villages = {village.name: village for village in self.records.villages}
        return villages[
            require("village", next(iter(villages)) if name is None else name, OneOf(*villages))
        ]

    def plot(self, village: str | None = None, *, ax: Any = None, band: float = 0.9) -> Any:
        """A village's (the first's) skin snip surveys over its fitted prevalence."""
        from onchotheory import plotting
        from sim.results.figures import fan

        record, ax = self._village(village), plotting.axes_or_new(ax)
        snips = [x for x in record.surveys if x.test == "skin snip"]
        for usual, marker, label in (
            (True, "o", "Survey, 95% interval"),
            (False, "x", "Survey of other ages"),
        ):
            if shown := [x for x in snips if (x.min_age == 5 and x.max_age >= 80) == usual]:
                share, low, high = np.transpose(
                    [share_interval(x.positive, x.examined) for x in shown]
                )
                years, reach = (
                    [x.year + (x.month - 1) / 12 for x in shown],
                    np.abs([share - low, high - share]),
                )
                ax.errorbar(
                    years,
                    share,
                    reach,
                    fmt=marker,
                    color=plotting.BLACK,
                    ms=4,
                    label=label,
                    clip_on=False,
                )
        if rounds := [x.month / 12 for x in record.history if x.month / 12 <= self.settings.until]:
            ax.plot(
                rounds,
                [1] * len(rounds),
                "|",
                color=plotting.VERMILION,
                transform=ax.get_xaxis_transform(),
                label="Round",
            )
        fan(
            ax,
            self.data["mf_prevalence"].sel(village=record.name),
            band,
            "Fitted",
            color=plotting.BLUE,
        )
        ax.set_ylim(0, max(1.08 * ax.get_ylim()[1], 0.1))
        return ax

    def plot_plans(self, village: str | None = None, *, ax: Any = None) -> Any:
        """A village's probability of elimination by stopping year, with 95% intervals."""
        from onchotheory import plotting

        ax = plotting.axes_or_new(ax)
        plans = self.plans[self.plans["village"] == self._village(village).name]
        column = "probability" if plans["replicates"].any() else "probability_overall"
        for name, plan in plans.groupby("plan", sort=False):
            per_year, coverage = plan[["per_year", "coverage"]].iloc[0]
            rounds = f"{per_year:g} a year at {coverage:.0%}" if coverage else "no treatment"
            (line,) = ax.plot(
                plan["stopping_year"],
                plan[column],
                ".-",
                label=f"{str(name).capitalize()}: {rounds}",
            )
            if column == "probability":
                ax.fill_between(
                    plan["stopping_year"],
                    plan["low"],
                    plan["high"],
                    color=line.get_color(),
                    alpha=0.2,
                    linewidth=0,
                )
        ax.set(
            xlabel="Stopping year (the first without treatment)",
            ylabel="Probability of elimination",
            ylim=(-0.03, 1.03),
        )
        plotting.as_percent(ax.yaxis)
        counted = (
            "If still infected; band: 95% interval"
            if column == "probability"
            else "No run is still infected"
        )
        ax.legend(title=counted, title_fontsize="small", loc="lower right")
        return ax

    def save(self, path: StrPath) -> None:
        """Write everything to one netCDF file."""
        tables = {name: netcdf.table_to_group(getattr(self, name)) for name in ("fit", "plans")}
        netcdf.write(path, {"": self.data, **tables})

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read the file of `save` or of `oncho project`."""
        groups = netcdf.read(path, holding="forecast")
        about, (fit, plans) = (
            groups[""].attrs,
            (netcdf.group_to_table(groups[x]) for x in ("fit", "plans")),
        )
        return cls(
            *_restored(json.loads(about["forecast"])),
            groups[""],
            fit,
            plans,
            about["package_version"],
        )

    def export_ntd(self, folder: StrPath, scenario: str = "recorded") -> list[Path]:
        """Write the NTD Modelling Consortium's table for each village."""
        from sim.results.ntd import write_tables

        return write_tables(self.data, self.settings.prior.model, folder, scenario)

    def _title(self) -> str:
        return f"{self.settings.prior.model}: stopping years for a 90% probability of elimination"

    def _header(self) -> Sequence[str]:
        return ("village", "as before", "twice a year", "effective sample", "warning")

    def _rows(self) -> Sequence[Sequence[object]]:
        last = self.plans.groupby("village")["stopping_year"].max()
        return [
            (
                name,
                *(f"after {last[name]}" if pd.isna(x) else int(x) for x in years),
                round(size),
                warning,
            )
            for (name, *years), size, warning in zip(
                self.stopping_years().itertuples(),
                self.fit["effective_sample_size"],
                self.fit["warning"],
                strict=True,
            )
        ]
