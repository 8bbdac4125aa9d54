"""The one style of every figure: Okabe and Ito's colour-blind-safe palette on a light grid."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#999999"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": plt.cycler(color=COLOURS),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "grid.color": "#E8E8E8",
    "figure.constrained_layout.use": True,
    "image.cmap": "cividis",
    "legend.frameon": False,
    "legend.fontsize": "small",
}


def use_style() -> None:
    """Make this the style of all later figures. For notebooks; the packages never call it."""
    plt.rcParams.update(_STYLE)


def panels(
    rows: int = 1, columns: int = 1, *, height: float = 3.4, on_screen: bool = True, **options: Any
) -> Any:
    """New axes in the house style, as `plt.subplots` returns them, without the figure.

    A figure that is not `on_screen` is only for saving: pyplot neither shows it nor keeps it.
    """
    size = (6.4 if columns == 1 else min(4.4 * columns, 11.5), height * rows + 0.4)
    if on_screen:
        # A notebook's backend changes settings as it loads, which the context below would undo.
        plt.draw_if_interactive()
    with plt.rc_context(_STYLE):
        return (plt.figure if on_screen else Figure)(figsize=size).subplots(
            rows, columns, **options
        )


def axes_or_new(ax: Axes | None) -> Axes:
    """The caller's axes, or new ones."""
    return panels() if ax is None else ax


def as_percent(axis: Any) -> None:
    """Label an axis of fractions in percent."""
    axis.set_major_formatter(PercentFormatter(1))


def literal(text: str) -> str:
    """A user's text, safe from being read as mathematics or hidden from a legend."""
    return text.replace("$", r"\$") if not text.startswith("_") else literal(" " + text)
