"""How imported larvae unfold a village's threshold, by continuation.

With l(T) the larvae per bite that come of T larvae a year, generations move T towards
J + rate * l(T). Its equilibria are followed in the biting rate, and one of their folds is followed
in J as well. That path turns at the cusp, and comes back as the other fold.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from onchotheory.allowed import Between, refusal
from onchotheory.continuation.arclength import Array
from onchotheory.continuation.branches import Branch, SaddleNode, continue_equilibria, continue_fold
from onchotheory.continuation.steady import PowerSpline, SteadyStates, import_cusp
from onchotheory.display import Tabular

_RATE, _PREVALENCE = "Biting rate (bites per year)", "Mf prevalence, ages 5+"


@dataclasses.dataclass(frozen=True, repr=False)
class Cusp(Tabular):
    """The cusp, where the two folds meet. With more imports, no biting rate has a breakpoint."""

    imported_larvae: float
    annual_biting_rate: float
    mf_prevalence: float


@dataclasses.dataclass(frozen=True, repr=False)
class Unfolding(Tabular):
    """A village's equilibria under imports."""

    imported_larvae: float
    branch: Branch  # prevalence against the biting rate, with its stability and folds
    fold_path: Branch  # against the imports: the biting rate and the prevalence of each fold
    cusp: Cusp
    max_biting_rate: float

    def plot(self, ax: Any = None, **line: Any) -> Any:
        """Stable states solid, the breakpoint dashed, and the folds as dots."""
        from onchotheory.plotting import as_percent

        ax = self.branch.plot(ax=ax, **{"label": f"{self.imported_larvae:g} L3 a year", **line})
        ax.set_xlim(0, self.max_biting_rate)
        as_percent(ax.yaxis)
        return ax

    def plot_folds(self, ax: Any = None, **line: Any) -> Any:
        """The biting rates and imports that hold two stable states, shaded, and the cusp."""
        from onchotheory.plotting import axes_or_new

        ax, path = axes_or_new(ax), (self.fold_path.state[:, 0], self.fold_path.parameter)
        colour = ax.plot(*path, **{"label": "Folds", **line})[0].get_color()
        corner = path[0].max(), path[1].min()
        ax.fill(*map(np.append, path, corner), color=colour, alpha=0.15, linewidth=0)
        ax.plot(self.cusp.annual_biting_rate, self.cusp.imported_larvae, "o", color=colour)
        ax.set(xlim=(0, self.max_biting_rate), xlabel=_RATE, ylabel="Imported larvae (L3 per year)")
        return ax

    def _rows(self) -> Sequence[Sequence[object]]:
        cusp = self.cusp
        return [
            *(
                ("fold", self.imported_larvae, x.parameter, float(x.state[0]))
                for x in self.branch.folds
            ),
            ("cusp", cusp.imported_larvae, cusp.annual_biting_rate, cusp.mf_prevalence),
        ]

    def _header(self) -> Sequence[str]:
        return ("", "imported larvae", "biting rate", "mf prevalence")


def unfold(
    larvae_per_bite: PowerSpline,
    prevalence: Callable[[Array], Array],
    imported_larvae: float,
    max_biting_rate: float,
) -> Unfolding:
    """The branch at some imports, up to a biting rate, and the path of the folds."""
    states = SteadyStates(larvae_per_bite, imported_larvae)
    top, imported = Between(1, 1_000_000).check("max_biting_rate", max_biting_rate), states.imported

    def growth(log_potential: Array, rate: float, imports: float) -> Array:
        return np.log(imports + rate * larvae_per_bite(np.exp(log_potential))) - log_potential

    # Starting beyond the folds finds every branch, even where they only meet above `top`.
    start = max([top, *(1.5 * float(states.biting_rate(fold)) for fold in states.folds)])
    if start > 1e8:
        raise refusal("imported_larvae", "0, or enough to bring the second fold in reach", imported)
    branch = continue_equilibria(
        lambda x, rate: growth(x, rate, imported),
        [np.log(states.highest(np.array(start)))],
        start,
        bounds=(1e-3 * top, start),
    )

    few = import_cusp(larvae_per_bite)[0] / 20
    nearly_closed = SteadyStates(larvae_per_bite, 2 * few)
    threshold = nearly_closed.threshold
    fold = SaddleNode(float(nearly_closed.biting_rate(threshold)), np.log([threshold]))
    path = continue_fold(growth, fold, 2 * few, bounds=(few, 40 * few), max_step=0.1).mapped(
        lambda x: np.append(x[0], prevalence(np.exp(x[1]))),
        ("Imported larvae (L3 per year)", _RATE),
    )
    cusp = max(path.folds, key=lambda turn: turn.parameter)
    return Unfolding(
        imported,
        branch.mapped(lambda x: prevalence(np.exp(x)), (_RATE, _PREVALENCE)),
        path,
        Cusp(cusp.parameter, *cusp.state.tolist()),
        top,
    )
