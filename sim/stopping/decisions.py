"""When a zone's surveys stopped its treatment, and what came of it."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.display import Tabular
from sim.errors import InputError
from sim.files import StrPath
from sim.results import netcdf
from sim.results.intervals import share_interval
from sim.scenario.scenario import Scenario
from sim.stopping.survey import StopSurvey
from sim.version import package_version

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT = 1
# The curves span the whole of a plot, and leave no corner for its legend.
_BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "frameon": False}

#: Each variable's dimensions after `replicate`, and its meaning.
VARIABLES = {
    "years_treated": (("survey",), "Years from the first varied round to the stop"),
    "passed": (("survey",), "A survey passed"),
    "eliminated": (("survey",), "The definition of success held after the follow-up"),
    "years_needed": (("survey",), "The earliest stop from which all up to this one succeed"),
    "last_round_year": (("survey",), "Calendar year of the last round"),
    "doses_per_person": (("survey",), "Mean doses in so many years"),
    "too_few_children": (("survey",), "The last survey found fewer children than it asked for"),
    "infected": ((), "There was a worm when the treatment began"),
    "would_pass": (("survey", "duration"), "The survey passes, if treatment has gone on"),
    "seroprevalence": (("survey", "duration"), "True Ov16 prevalence, if treatment has gone on"),
    "infective_flies": (
        ("duration",),
        "Share of flies that are infective, if treatment has gone on",
    ),
    "mf_prevalence": (("duration",), "Mf prevalence, if treatment has gone on"),
    "mf_prevalence_after": (("survey", "years_after"), "Mf prevalence after the stop"),
    "alarm": (("survey", "surveillance", "years_after"), "Surveillance does not pass"),
}


def _each(data: xr.Dataset, dim: str) -> Iterator[tuple[str, xr.Dataset]]:
    """Each design's name and data, whether there is one design or a dimension of them."""
    for name in np.atleast_1d(data[dim]).tolist():
        yield name, data.sel({dim: name}) if dim in data.dims else data


def _mean(values: Any) -> float:
    """The mean of the values that are known; NaN if none is."""
    return float(pd.Series(np.asarray(values, float)).mean())


def _percent(share: float) -> str:
    return "" if np.isnan(share) else f"{share:.0%}"


@dataclass(frozen=True, repr=False, eq=False)
class StopDecisions(Tabular):
    """What `stop_when_passed` found.

    Attributes
    ----------
    data : xarray.Dataset
        By replicate: `years_treated`, `passed`, `eliminated` and more. Designs that were given as
        a dictionary add the dimension `survey` or `surveillance`.
    """

    scenario: Scenario
    surveys: Mapping[str, StopSurvey]
    surveillance: Mapping[str, StopSurvey]
    data: xr.Dataset

    def _counted(self) -> Iterator[tuple[str, xr.Dataset]]:
        """Each survey's name and data, for the replicates that were infected when the treatment
        began.
        """
        return _each(self.data.isel(replicate=self.data["infected"].to_numpy()), "survey")

    def _share(self, events: xr.DataArray) -> np.ndarray:
        return share_interval(int(events.sum()), events.size, self.data.attrs["confidence"])

    def summary(self) -> pd.DataFrame:
        """A row for each survey, of the replicates that were infected when the treatment began.

        `passed`, `eliminated` and `too_few_children` are shares of them. `pass_is_right` is the
        share of passes after which the infection was eliminated, with its interval from `low` to
        `high`. The years and doses are means, and `years_beyond_need` is of those that eliminated.
        """
        rows = {}
        for name, x in self._counted():
            right, low, high = self._share(x["eliminated"][x["passed"]])
            rows[name] = {
                "passed": _mean(x["passed"]),
                "pass_is_right": right,
                "low": low,
                "high": high,
                "eliminated": _mean(x["eliminated"]),
                "years_treated": _mean(x["years_treated"]),
                "years_beyond_need": _mean(x["years_treated"] - x["years_needed"]),
                "last_round_year": _mean(x["last_round_year"]),
                "doses_per_person": _mean(x["doses_per_person"]),
                "too_few_children": _mean(x["too_few_children"]),
                "replicates": x.sizes["replicate"],
                "lost_before": 1 - _mean(self.data["infected"]),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("survey")

    def detection(self) -> pd.DataFrame:
        """What surveillance has shown by each year after a pass.

        `detected` is the share of the `rebounds` (passes that were wrong) with an alarm by then,
        with its interval. `false_alarms` is the same share of the `right_passes`.
        """
        if not self.surveillance:
            raise InputError(
                "There was no surveillance. Give stop_when_passed one, such as "
                "surveillance=StopSurvey(children=0) for flies."
            )
        rows = []
        for survey, stops in self._counted():
            for watch, x in _each(stops.isel(replicate=stops["passed"].to_numpy()), "surveillance"):
                right, alarmed = x["eliminated"], x["alarm"].cumsum("years_after") > 0
                for year in x["years_after"].to_numpy():
                    by_then = alarmed.sel(years_after=year)
                    shares = *self._share(by_then[~right]), _mean(by_then[right])
                    rows.append(
                        (survey, watch, year, *shares, int((~right).sum()), int(right.sum()))
                    )
        keys = ["survey", "surveillance", "years_after"]
        found = ["detected", "low", "high", "false_alarms", "rebounds", "right_passes"]
        return pd.DataFrame(rows, columns=keys + found)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The share of replicates that have passed by each year, and that have passed too soon."""
        from onchotheory import plotting

        ax, years = plotting.axes_or_new(ax), np.arange(self.data.attrs["max_years"] + 2)
        for name, x in self._counted():
            by_year = x["passed"] & (x["years_treated"] <= xr.DataArray(years))
            passed, wrong = (
                events.sum("replicate") / max(x.sizes["replicate"], 1)
                for events in (by_year, by_year & ~x["eliminated"])
            )
            label = plotting.literal(name) if len(self.surveys) > 1 else "has passed"
            (line,) = ax.step(years, passed, where="post", label=label)
            ax.step(years, wrong, where="post", color=line.get_color(), linestyle="--")
        ax.plot([], [], "--", color=plotting.GREY, label="has passed, but too soon")
        ax.set(xlabel="Treatment (years)", ylabel="Replicates that have passed", ylim=(-0.02, 1.02))
        plotting.as_percent(ax.yaxis)
        ax.legend(**_BELOW)
        return ax

    def plot_detection(self, ax: Axes | None = None) -> Axes:
        """The share of rebounds detected by each year, in its interval, and the false alarms."""
        from onchotheory import plotting

        table, ax = self.detection(), plotting.axes_or_new(ax)
        for (survey, watch), x in table.groupby(["survey", "surveillance"], sort=False):
            names = ([survey] if len(self.surveys) > 1 else []) + (
                [watch] if len(self.surveillance) > 1 else []
            )
            label = f"{', '.join(map(str, names)) or 'detected'}, of {x['rebounds'].max()} rebounds"
            years = x["years_after"]
            (line,) = ax.plot(years, x["detected"], marker=".", label=plotting.literal(label))
            colour = line.get_color()
            ax.fill_between(years, x["low"], x["high"], color=colour, alpha=0.15, linewidth=0)
            ax.plot(years, x["false_alarms"], "--", marker=".", color=colour)
        ax.plot([], [], "--", color=plotting.GREY, label="false alarms, of the right passes")
        band = f"(band: {100 * self.data.attrs['confidence']:g}% interval)"
        ax.set(xlabel="Time since the stop (years)", ylabel=f"Share with an alarm by then\n{band}")
        ax.set_ylim(-0.02, 1.02)
        ax.locator_params("x", integer=True)
        plotting.as_percent(ax.yaxis)
        ax.legend(**_BELOW)
        return ax

    def save(self, path: StrPath) -> None:
        """Write everything to one netCDF file."""
        designs = [
            {name: design.to_dict() for name, design in named.items()}
            for named in (self.surveys, self.surveillance)
        ]
        about = {"format_version": FORMAT, "package_version": package_version()}
        inputs = {"zone": self.scenario.to_yaml(), "designs": json.dumps(designs)}
        netcdf.write(path, {"": self.data.assign_attrs(about | self.data.attrs | inputs)})

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a file written by `save` or `oncho stop`."""
        data = netcdf.read(path, holding="designs", newest=FORMAT)[""]
        scenario = Scenario._read(data.attrs.pop("zone"), f"the scenario in {path}", None)
        surveys, surveillance = (
            {name: StopSurvey(**fields) for name, fields in named.items()}
            for named in json.loads(data.attrs.pop("designs"))
        )
        return cls(scenario, surveys, surveillance, data)

    def _title(self) -> str:
        about, counted = self.data.attrs, int(self.data["infected"].sum())
        return (
            f"Stopping at the first pass, in {counted:,} infected replicate(s). A pass is right if "
            f"there is {about['goal']} {about['follow_up']} years later"
        )

    def _header(self) -> Sequence[str]:
        passes = f"passes within {self.data.attrs['max_years']} years", "a pass is right"
        return ("survey", *passes, "years treated", "beyond need", "last round", "too few children")

    def _rows(self) -> Sequence[Sequence[object]]:
        def number(value: float, digits: int = 1) -> str:
            return "" if np.isnan(value) else f"{value:.{digits}f}"

        return [
            (
                name,
                _percent(x.passed),
                f"{x.pass_is_right:.0%} ({x.low:.0%} to {x.high:.0%})" if x.passed > 0 else "",
                number(x.years_treated),
                number(x.years_beyond_need),
                number(x.last_round_year, 0),
                _percent(x.too_few_children),
            )
            for name, x in self.summary().iterrows()
        ]
