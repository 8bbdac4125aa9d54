"""A posterior against its prior, and against its data."""

import math
from typing import Any

import numpy as np
import pandas as pd

from onchotheory import plotting
from sim.results.measures import FRACTION, attributes_of

_ACROSS, _BINS, _OLD = 3, 24, 90


def _panels(count: int, height: float) -> np.ndarray:
    columns = min(count, _ACROSS)
    axes = plotting.panels(
        math.ceil(count / columns), columns, height=height, squeeze=False
    ).ravel()
    for ax in axes[count:]:
        ax.remove()
    return axes[:count]


def draw_keys(draws: pd.DataFrame, prior: pd.DataFrame) -> np.ndarray:
    """A histogram for each key."""
    axes = _panels(draws.shape[1], 2.4)
    for ax, key in zip(axes, draws, strict=True):
        tables = (("Prior", prior[key], plotting.GREY), ("Posterior", draws[key], plotting.BLUE))
        for i, (label, values, colour) in enumerate(tables):
            if prior[key].dtype.kind in "iuf" and prior[key].nunique() > _BINS:
                low, high = np.quantile(values, [0.001, 0.999])
                bins = np.linspace(low, high + 1e-12, _BINS)
                ax.hist(values, bins, density=True, color=colour, alpha=0.6, label=label)
            else:
                shares = values.value_counts(normalize=True).reindex(
                    np.unique(prior[key]), fill_value=0
                )
                at = np.arange(len(shares))
                ax.bar(at + 0.4 * i - 0.2, shares, 0.4, color=colour, label=label)
                ax.set_xticks(at, [plotting.literal(str(x)) for x in shares.index])
        ax.set(xlabel=plotting.literal(key), yticks=[])
    axes[0].set_ylabel("Density")
    axes[0].legend()
    return axes


def _ages(row: Any) -> str:
    if np.isnan(row.min_age):
        return "all"
    return f"{row.min_age:g}+" if row.max_age > _OLD else f"{row.min_age:g}-{row.max_age - 1:g}"


def draw_fit(fit: pd.DataFrame) -> np.ndarray:
    """A panel for each measure, village and sex: over time, or by age if only that differs."""
    groups = list(fit.groupby(["measure", "village", "sex"], sort=False))
    axes = _panels(len(groups), 3.0)
    for ax, ((measure, village, sex), rows) in zip(axes, groups, strict=True):
        rows = rows.sort_values(["year", "min_age"])
        at, by_age = rows["year"].to_numpy(), rows["year"].duplicated().any()
        if by_age:
            at, dated = np.arange(len(rows)), rows["year"].nunique() > 1
            labels = [f"{_ages(x)}, {x.year:g}" if dated else _ages(x) for x in rows.itertuples()]
            ax.set_xticks(at, labels, rotation=90 if len(rows) > 7 else 0)
        style = {"color": plotting.BLUE, "label": "Predicted: median and 90%"}
        ax.vlines(at, rows["q05"], rows["q95"], linewidth=5, alpha=0.35, color=plotting.BLUE)
        ax.plot(at, rows["q50"], "_", markersize=10, **style)
        ax.plot(at, rows["found"], "o", color=plotting.BLACK, markersize=4, label="Found")
        about = attributes_of(str(measure))
        name = (
            about["long_name"].partition(",")[0]
            if rows["min_age"].notna().any()
            else about["long_name"]
        )
        name = "Positive pools of flies" if (rows["pool_size"] > 1).any() else name
        title = ", ".join(filter(None, map(str, (village, sex))))
        ax.set(
            xlabel="Ages" if by_age else "Year",
            ylabel=plotting.literal(name),
            title=plotting.literal(title),
        )
        if about["units"] == FRACTION or rows["examined"].notna().all():
            plotting.as_percent(ax.yaxis)
    axes[0].legend()
    return axes
