"""How a grid is drawn: as lines, a heat map or a tornado."""

import textwrap
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from onchotheory import plotting
from onchotheory.allowed import OneOf
from onchotheory.display import show
from sim.errors import InputError, require
from sim.results.intervals import mean_interval, share_interval
from sim.results.measures import EVENTS, FRACTION, survey_of
from sim.results.success import values_of

_MOST_CELLS_WRITTEN = 15 * 15


class Shown(NamedTuple):
    """The number in each cell. It is infinite past the horizon, and NaN where there is none."""

    values: xr.DataArray
    low: xr.DataArray
    high: xr.DataArray
    label: str
    interval: str
    is_share: bool = False
    horizon: float = np.inf

    def text(self, value: float) -> str:
        if np.isinf(value):
            return f">{self.horizon:g}"
        if np.isnan(value):
            return "n/a"
        if self.is_share:
            return f"{value:.1%}" if 0 < value < 0.0995 or 0.995 <= value < 1 else f"{value:.0%}"
        return f"{np.ceil(value - 1e-9):.0f}" if np.isfinite(self.horizon) else f"{value:.3g}"


def _years_needed(grid: xr.Dataset) -> Shown:
    about = grid.attrs
    label = f"Years for a {100 * about['target']:g}% probability\nof {about['goal']}"
    values, low, high = (grid[x].where(grid["replicates"] > 0) for x in ("estimate", "low", "high"))
    interval = f"{100 * about['confidence']:g}% interval"
    return Shown(values, low, high, label, interval, horizon=float(grid["duration"].max()))


def _mean_measure(grid: xr.Dataset, measure: str, year: float | None) -> Shown:
    if "replicate" not in grid.dims:
        raise InputError(
            f"A grid plots its replicates. Without them, use grid[{measure!r}].plot()."
        )
    timed = grid if "time" in grid.dims else grid.expand_dims("time")
    survey = timed.isel(time=survey_of(timed, year))
    measures = {str(name).removesuffix("_found"): x for name, x in survey.items()}
    values = values_of(measures, measure)
    if "eliminated" in survey:  # it is missing where a cell has no such survey or village
        values = values.where(survey["eliminated"].notnull())
    is_event = measure in EVENTS or measure not in measures

    def with_interval(runs: np.ndarray) -> tuple[float, ...]:
        runs = runs[np.isfinite(runs)]
        return (*share_interval(runs.sum(), runs.size),) if is_event else mean_interval(runs)

    mean, low, high = xr.apply_ufunc(
        with_interval,
        values,
        input_core_dims=[["replicate"]],
        output_core_dims=[()] * 3,
        vectorize=True,
    )
    name, unit = values.attrs.get("long_name", measure), values.attrs.get("units", FRACTION)
    label = f"{name}\nin {float(values['time']):g}" + (f" ({unit})" if unit != FRACTION else "")
    return Shown(mean, low, high, label, "95% interval of the mean", unit == FRACTION)


def _names(values: xr.DataArray, key: Hashable) -> list[str]:
    return [plotting.literal(show(x)) for x in values[key].to_numpy().tolist()]


def _title(key: Hashable) -> str:
    return plotting.literal(str(key).replace("_", " "))


def _lines(ax: Axes, shown: Shown) -> None:
    across, *others = shown.values.dims
    keys, names = (
        shown.values[across].to_numpy(),
        _names(shown.values, others[0]) if others else [""],
    )
    is_number = keys.dtype.kind in "iuf"
    x = keys if is_number else np.arange(keys.size)
    order, spread = np.argsort(x), 0.03 * np.ptp(x) if is_number else 0.5  # keeps bars apart
    columns = (np.reshape(y.to_numpy(), (x.size, -1))[order].T for y in shown[:3])
    colours: Any = plotting.COLOURS
    if len(names) > len(colours):
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(names)))
    for i, (name, colour, y, low, high) in enumerate(zip(names, colours, *columns, strict=False)):
        at = x[order] + spread * ((i + 0.5) / len(names) - 0.5)
        beyond, top = np.isinf(y), shown.horizon
        ax.plot(
            at, np.where(beyond, np.nan, y), "o-" if is_number else "o", color=colour, label=name
        )
        ax.vlines(at, np.minimum(low, top), np.minimum(high, top), color=colour, linewidth=1)
        ax.scatter(at[beyond], np.full(beyond.sum(), top), marker="^", color=colour, zorder=3)
    if not is_number:
        ticks = [textwrap.fill(x, 14, break_long_words=False) for x in _names(shown.values, across)]
        ax.set_xticks(x, ticks, rotation=90 * (x.size > 6), size="small")
    ax.set(xlabel=_title(across), ylabel=plotting.literal(shown.label))
    if shown.is_share:
        plotting.as_percent(ax.yaxis)
    if others:
        beside: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1)}  # clear of the bars
        ax.legend(title=_title(others[0]), title_fontsize="small", **beside)
    beyond_horizon = (
        f"; triangles: over {shown.horizon:g} years" if np.isinf(shown.values).any() else ""
    )
    ax.set_title(f"Bars: {shown.interval}{beyond_horizon}", loc="right", fontsize="small")


def _heat_map(ax: Axes, shown: Shown) -> None:
    across, up = shown.values.dims
    values = shown.values.to_numpy().T
    finite = values[np.isfinite(values)]
    colours = colormaps["cividis"].with_extremes(over="#FFF6BF", bad="white")
    low, high = (finite.min(), finite.max()) if finite.size else (0, shown.horizon)
    mesh = ax.pcolormesh(np.where(np.isinf(values), 2 * high + 1, values), cmap=colours)
    mesh.set_clim(*((low, high) if low < high < np.inf else (0, max(2 * low, 1))))
    extend = "max" if np.isinf(values).any() else "neither"
    bar = ax.figure.colorbar(mesh, ax=ax, label=plotting.literal(shown.label), extend=extend)
    if shown.is_share:
        plotting.as_percent(bar.ax.yaxis)
    for axis, key in ((ax.xaxis, across), (ax.yaxis, up)):
        names = _names(shown.values, key)
        some = slice(None, None, 1 + len(names) // 13)
        axis.set_ticks((np.arange(len(names)) + 0.5)[some], names[some])
        axis.set_label_text(_title(key))
    ax.grid(False)
    for (row, column), value in (
        np.ndenumerate(values) if values.size <= _MOST_CELLS_WRITTEN else ()
    ):
        ink = "white" if np.isfinite(value) and np.less(mesh.norm(value), 0.55) else "black"
        style: Any = {"ha": "center", "va": "center", "color": ink, "size": "small"}
        ax.text(column + 0.5, row + 0.5, shown.text(value), **style)


def _tornado(ax: Axes, shown: Shown) -> None:
    """A bar from the scenario as given to each key's lowest and highest answer, widest on top."""
    table = shown.values.to_dataframe("answer").assign(at=shown.values.clip(max=shown.horizon))
    (_, given), changes = next(table.iterrows()), table.iloc[1:].dropna(subset="at")
    keys = changes.groupby("key", sort=False)["at"]
    widths = keys.max().clip(lower=given["at"]) - keys.min().clip(upper=given["at"])
    order = widths.sort_values(kind="stable").index
    for row, key in enumerate(order):
        own = changes[changes["key"] == key]
        for side, colour, ends in (
            (-1, plotting.BLUE, own[own["at"] < given["at"]].nsmallest(1, "at", keep="all")),
            (1, plotting.VERMILION, own[own["at"] >= given["at"]].nlargest(1, "at", keep="all")),
        ):
            if not ends.empty:
                at, text = ends["at"].iloc[0], ", ".join(ends["value"])
                text += f" ({shown.text(np.inf)})" if np.isinf(ends["answer"]).any() else ""
                ax.barh(row, at - given["at"], 0.6, given["at"], color=colour)
                style: Any = {
                    "ha": "left" if side > 0 else "right",
                    "va": "center",
                    "size": "small",
                }
                offset = (4 * side, 0)
                ax.annotate(
                    plotting.literal(text), (at, row), offset, textcoords="offset points", **style
                )
    low, high = (float(x.clip(max=shown.horizon)[0]) for x in (shown.low, shown.high))
    ax.axvspan(low, high, color=plotting.GREY, alpha=0.25, linewidth=0, zorder=0)
    ax.axvline(given["at"], color=plotting.BLACK, linewidth=1)
    ax.set_yticks(range(len(order)), [*map(_title, order)])
    ax.set_xlabel(plotting.literal(shown.label.replace("\n", " ")))
    said = f"Line: as given ({shown.text(given['answer'])}); band: its {shown.interval}"
    ax.set_title(said, loc="right", fontsize="small")
    ax.use_sticky_edges = False
    ax.margins(x=0.2)
    ax.grid(False, axis="y")
    if shown.is_share:
        plotting.as_percent(ax.xaxis)


_KINDS = {"lines": (_lines, (1, 2)), "heat map": (_heat_map, (2,)), "tornado": (_tornado, (1,))}


def draw(
    grid: xr.Dataset, measure: str | None, kind: str | None, year: float | None, ax: Axes | None
) -> Axes:
    """See `Grid.plot`."""
    if "estimate" not in grid:
        shown = _mean_measure(grid, measure or "mf_prevalence", year)
    elif measure in (None, "years", "estimate") and year is None:
        shown = _years_needed(grid)
    else:
        raise InputError(
            "A grid of durations plots the years needed, and takes no measure or year."
        )
    keys = [key for key, size in shown.values.sizes.items() if size > 1] or shown.values.dims[:1]
    if not keys:
        raise InputError("Only one cell of the grid is chosen, so there is nothing to plot.")
    single = {key: 0 for key in shown.values.dims if key not in keys}
    values, low, high = (x.isel(single) for x in shown[:3])
    shown = shown._replace(values=values, low=low, high=high)
    singly = "change" in keys and shown.values["value"][0] == ""
    usual = "tornado" if singly else "heat map" if len(keys) == 2 else "lines"
    kind = usual if kind is None else str(kind).replace("heatmap", "heat map")
    figure, counts = _KINDS[require("kind", kind, OneOf(*_KINDS))]
    if kind == "tornado" and not singly:
        raise InputError("A tornado plot needs a whole grid made with one_at_a_time=True.")
    if len(keys) not in counts:
        advice = f" Choose a value with sel, as in sel({keys[-1]}=...)." if len(keys) > 1 else ""
        raise InputError(
            f"kind {kind!r} shows {' or '.join(map(str, counts))} key(s), and this grid varies "
            f"{len(keys)}: {', '.join(map(str, keys))}.{advice}"
        )
    ax = plotting.axes_or_new(ax)
    figure(ax, shown)
    return ax
