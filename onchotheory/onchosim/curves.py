"""The bifurcation diagrams of ONCHOSIM's large village."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from onchotheory.allowed import OneOf, refusal
from onchotheory.continuation.steady import SteadyStates
from onchotheory.continuation.unfolding import Unfolding, unfold
from onchotheory.display import Tabular
from onchotheory.onchosim.equilibrium import Equilibrium, Parameters, village_of
from onchotheory.onchosim.exposure import BITING_RATE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "mf_prevalence": "Mf prevalence, ages 5+",
    "mf_prevalence_20plus": "Mf prevalence, ages 20+",
    "cmfl": "CMFL (mf per snip)",
    "mf_intensity": "Mean mf per mg, ages 5+",
    "mf_per_snip": "Mean mf per snip, all ages",
    "patent_females_per_person": "Patent females per person",
    "annual_transmission_potential": "L3 per person per year",
    "force_of_infection": "Worms per year at exposure 1",
}


@dataclasses.dataclass(frozen=True, repr=False)
class EndemicCurve(Tabular):
    """The branches of equilibria against the biting rate, and the folds where they meet.

    Imports add the `low` stable branch, which ends at the `second_fold`. Beyond the cusp all
    states are `endemic`, and the other members are None, as is a fold beyond the highest rate.
    """

    exposure_shape: float
    threshold: Any
    endemic: Equilibrium
    breakpoint: Any
    low: Equilibrium | None = None
    second_fold: Equilibrium | None = None

    def _rows(self) -> list[tuple[str, object]]:
        rows: list[tuple[str, object]] = [("exposure shape", self.exposure_shape)]
        for name, fold in (("threshold", self.threshold), ("second fold", self.second_fold)):
            if fold is not None:
                rows.append((f"{name} (bites a year)", fold.annual_biting_rate))
                rows.append((f"mf prevalence at the {name}", fold.mf_prevalence))
        return [*rows, ("highest biting rate", self.endemic.annual_biting_rate[-1])]

    def plot(self, measure: str = "mf_prevalence", ax: Axes | None = None, **line: Any) -> Axes:
        """Stable branches solid, the breakpoint dashed, and the folds as dots."""
        from onchotheory import plotting

        OneOf(*_LABELS).check("measure", measure)
        ax = plotting.axes_or_new(ax)
        line.setdefault("label", f"Theory, k = {self.exposure_shape:g}")
        (drawn,) = ax.plot(self.endemic.annual_biting_rate, getattr(self.endemic, measure), **line)
        others = (self.breakpoint, self.threshold, self.low, self.second_fold)
        for part, style in zip(others, ("--", "o", "-", "o"), strict=True):
            if part is not None:
                values = getattr(part, measure)
                ax.plot(part.annual_biting_rate, values, style, color=drawn.get_color())
        ax.set(xlabel="Biting rate (bites per year at exposure 1)", ylabel=_LABELS[measure])
        if "prevalence" in measure:
            plotting.as_percent(ax.yaxis)
        return ax


def endemic_curve(
    exposure_shape: float = 3.5,
    parameters: Parameters = "onchosim",
    *,
    max_biting_rate: float = 30_000,
    imported_larvae: float = 0.0,
) -> EndemicCurve:
    """The bifurcation diagram, up to a biting rate.

    Parameters
    ----------
    exposure_shape : float
        Shape k of the gamma distribution of exposure. Smaller means more unequal.
    parameters : str or OnchosimParameters
        A preset's name, or the parameters themselves.
    max_biting_rate : float
        The highest biting rate to cover, in bites per person per year.
    imported_larvae : float
        L3 a year from flies infected elsewhere, for the person of the biting rate.

    Returns
    -------
    EndemicCurve
        The endemic branch, the breakpoint and the threshold. It can plot itself.

    Examples
    --------
    >>> round(endemic_curve().threshold.annual_biting_rate, -2)
    8900.0
    """
    village = village_of(parameters, exposure_shape)
    states = SteadyStates(village.larvae_per_bite, imported_larvae)
    top = np.array(BITING_RATE.check("max_biting_rate", max_biting_rate), float)

    def at(potential: ArrayLike) -> Equilibrium:
        return village.state(potential, states.biting_rate(potential))

    def branch(first: Any, last: Any) -> Equilibrium:
        return at(np.geomspace(first, last, 100))

    if not states.folds:
        return EndemicCurve(village.shape, None, branch(states.imported, states.highest(top)), None)
    threshold = at(states.threshold)
    if top <= threshold.annual_biting_rate:
        allowed = f"above the threshold, {threshold.annual_biting_rate:,.0f}"
        raise refusal("max_biting_rate", allowed, top[()])
    turns = len(states.folds) > 1 and states.biting_rate(states.folds[-2]) <= top
    unstable_end = states.folds[-2] if turns else states.breakpoint(top)
    low_end = unstable_end if turns else states.lowest(top)
    return EndemicCurve(
        village.shape,
        threshold,
        branch(states.threshold, states.highest(top)),
        branch(states.threshold, unstable_end),
        branch(states.imported, low_end) if states.imported else None,
        at(unstable_end) if turns else None,
    )


def bifurcation_with_imports(
    imported_larvae: float,
    exposure_shape: float = 3.5,
    parameters: Parameters = "onchosim",
    *,
    max_biting_rate: float = 30_000,
) -> Unfolding:
    """Every branch with its stability, both folds, and the cusp at which they meet.

    The branch reaches `max_biting_rate`, or goes further if a fold lies near or beyond that.

    Parameters
    ----------
    imported_larvae : float
        L3 a year from flies infected elsewhere, for the person of the biting rate.
    exposure_shape : float
        Shape k of the gamma distribution of exposure. Smaller means more unequal.
    parameters : str or OnchosimParameters
        A preset's name, or the parameters themselves.
    max_biting_rate : float
        The highest biting rate to cover, in bites per person per year.

    Returns
    -------
    Unfolding
        Its `branch` has the states and folds, and its `cusp` the point where the folds meet.

    Examples
    --------
    >>> found = bifurcation_with_imports(10)
    >>> len(found.branch.folds), round(found.cusp.imported_larvae)
    (2, 17)
    """
    village = village_of(parameters, exposure_shape)
    return unfold(village.larvae_per_bite, village.prevalence, imported_larvae, max_biting_rate)
