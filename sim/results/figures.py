"""How simulated results are drawn."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from onchotheory import plotting
from onchotheory.allowed import Between
from sim.errors import require
from sim.results.measures import EVENTS, FRACTION, attributes_of


def label_measure(ax: Axes, measure: str) -> None:
    """Put a measure's name and unit on the vertical axis, and years on the other."""
    label, unit = attributes_of(measure).values()
    ax.set(xlabel="Year", ylabel=label if unit == FRACTION else f"{label} ({unit})")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    if unit == FRACTION:
        plotting.as_percent(ax.yaxis)


def fan(ax: Axes, values: xr.DataArray, band: float, label: str, **line: Any) -> None:
    """The mean over replicates of a (replicate, time) array, in a band of their central share."""
    require("band", band, Between(0, 1))
    years, measure = values["time"].to_numpy(), str(values.name)
    (drawn,) = ax.plot(years, values.mean("replicate"), label=plotting.literal(label), **line)
    banded = band > 0 and measure not in EVENTS
    if banded:
        low, high = values.quantile(np.array([1 - band, 1 + band]) / 2, "replicate")
        ax.fill_between(years, low, high, color=drawn.get_color(), alpha=0.2, linewidth=0)
    label_measure(ax, measure)
    meaning = f"Mean and central {band:.0%} of" if banded else "Mean of"
    ax.legend(title=f"{meaning} {values.sizes['replicate']:,} replicates", title_fontsize="small")
