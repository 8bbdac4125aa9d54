"""What the reports' figures share."""

from typing import Any

import numpy as np


def legend_below(axes: Any, title: str | None = None, columns: int = 5) -> None:
    """One legend for all the panels, where it can cover nothing."""
    entries: dict[str, Any] = {}
    for ax in np.ravel(axes):
        handles, labels = ax.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
        if ax.get_legend():
            ax.get_legend().remove()
    ax.figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, title=title
    )
