"""How simulated results are drawn."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from onchotheory import plotting
from onchotheory.allowed import Between
from sim.errors import require
from sim.results.measures import EVENTS, FRACTION, attributes_of
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import schedule_of

# Each kind of mark, as the legend shows it.
_MARKS: dict[str, dict[str, Any]] = {
    "Theory": {"linestyle": "--", "linewidth": 1.2},
    "Theory's band": {"linestyle": ":", "linewidth": 1},
    "Round": {"marker": "|", "linestyle": ""},
    "Vector control": {"linewidth": 6, "alpha": 0.35, "solid_capstyle": "butt"},
}
_MARK_INK = "#444444"
_ROW = 0.035  # of the height of the axes
_MOST_ROWS = 8  # as many as there are colours


def label_measure(ax: Axes, measure: str) -> None:
    """Put a measure's name and unit on the vertical axis, and years on the other."""
    label, unit = attributes_of(measure).values()
    ax.set(xlabel="Year", ylabel=label if unit == FRACTION else f"{label} ({unit})")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    if unit == FRACTION:
        plotting.as_percent(ax.yaxis)


def legend(ax: Axes, title: str | None = None) -> None:
    """The lines, then one entry for each kind of mark. Without a title, it keeps the last."""
    earlier = ax.get_legend()
    title = title or (earlier.get_title().get_text() if earlier else "")
    marked = {mark.get_gid() for mark in (*ax.collections, *ax.lines)}
    # Error bars come as a container, which has no gid.
    named = ax.get_legend_handles_labels()[0]
    handles = [x for x in named if not (isinstance(x, Line2D) and x.get_gid() in _MARKS)]
    for name, style in _MARKS.items():
        if name in marked:
            handles.append(Line2D([], [], color=_MARK_INK, label=name, **style))
    ax.legend(handles=handles, title=title, title_fontsize="small", alignment="left")


def _mean_in_band(
    ax: Axes, x: np.ndarray, values: xr.DataArray, band: float, label: str, **line: Any
) -> Line2D:
    require("band", band, Between(0, 1))
    (drawn,) = ax.plot(x, values.mean("replicate"), label=plotting.literal(label), **line)
    banded = band > 0 and values.name not in EVENTS
    if banded:
        with warnings.catch_warnings(category=RuntimeWarning, action="ignore"):  # an empty group
            low, high = values.quantile(np.array([1 - band, 1 + band]) / 2, "replicate")
        ax.fill_between(x, low, high, color=drawn.get_color(), alpha=0.2, linewidth=0)
    label_measure(ax, str(values.name))
    meaning = f"Mean and central {band:.0%} of" if banded else "Mean of"
    legend(ax, f"{meaning} {values.sizes['replicate']:,} replicates")
    return drawn


def fan(ax: Axes, values: xr.DataArray, band: float, label: str, **line: Any) -> Line2D:
    """The mean over replicates of a (replicate, time) array, in a band of their central share."""
    return _mean_in_band(ax, values["time"].to_numpy(), values, band, label, **line)


def age_profile(
    ax: Axes, values: xr.DataArray, ages: np.ndarray, band: float, label: str, **line: Any
) -> Line2D:
    """The same for a (replicate, age_group) array, at the middle of each group."""
    drawn = _mean_in_band(ax, ages, values, band, label, **{"marker": ".", **line})
    ax.set_xlabel("Age (years)")
    if "all ages" in (name := ax.get_ylabel()) or "ages 5+" in name:
        ax.set_ylabel(name.replace(", all ages", "").replace(", ages 5+", ""))
    return drawn


def theory_over(drawn: Line2D, values: xr.DataArray, mark: str = "Theory") -> None:
    """The theory's values for a simulated line, in a darker shade of its colour."""
    ax: Any = drawn.axes
    darker = 0.5 * np.array(to_rgb(drawn.get_color()))
    style = {"color": darker, "gid": mark, "zorder": 3, **_MARKS[mark]}
    is_first = all(line.get_gid() != mark for line in ax.lines)
    ax.plot(drawn.get_xdata(), values, label=mark if is_first else None, **style)
    legend(ax)


def mark_programme(ax: Axes, scenario: Scenario, colours: Mapping[str, Any]) -> None:
    """Above the curves, a row in each village's colour: ticks at rounds, and bars for control.

    Villages that are all treated alike share one row.
    """
    schedule, rows = schedule_of(scenario), {}
    for name, colour in colours.items():
        v = scenario.names.index(name)
        rounds = schedule.rounds["month"][schedule.rounds["village"] == v]
        changes = np.flatnonzero(np.diff(schedule.biting[:, v] < 1, prepend=False, append=False))
        rows[name] = tuple(rounds), tuple(changes), colour
    if len({row[:2] for row in rows.values()}) == 1 < len(rows):
        rows = {"all": (*next(iter(rows.values()))[:2], _MARK_INK)}
    for months, edges, colour in rows.values():
        years, periods = (scenario.start + np.array(x) / 12 for x in (months, edges))
        if years.size or periods.size:
            _add_row(ax, years, periods.reshape(-1, 2), colour)
    legend(ax)


def _add_row(ax: Axes, rounds: np.ndarray, periods: np.ndarray, colour: Any) -> None:
    taken = {x.get_zorder() for x in ax.collections if x.get_gid() in _MARKS}
    if len(taken) == _MOST_ROWS:
        return
    height = 0.98 - _ROW * len(taken)
    # Each row has a depth of its own, by which later calls count the rows.
    style = {"color": colour, "transform": ax.get_xaxis_transform(), "zorder": 1 + height}
    if rounds.size:
        ticks = [[(x, height - 0.4 * _ROW), (x, height + 0.4 * _ROW)] for x in rounds]
        ax.add_collection(LineCollection(ticks, linewidth=1, gid="Round", **style), autolim=False)
    if periods.size:
        bars = [[(start, height), (end, height)] for start, end in periods]
        control = LineCollection(bars, linewidth=6, alpha=0.35, gid="Vector control", **style)
        ax.add_collection(control, autolim=False)
    bottom, top = ax.dataLim.intervaly
    ax.update_datalim([(0, top + 1.1 * _ROW * (top - bottom))], updatex=False)
    ax.autoscale_view()
