"""The large-village limit of ONCHOSIM: its endemic state, breakpoint and threshold.

A force of infection L (worms a year at exposure 1) gives flies a mean uptake u(L), and so is
sustained by exactly one biting rate, L / (v * success ratio * u(L)). That rate has a minimum,
the saddle-node. Larger L is the stable endemic branch, and smaller L the unstable breakpoint.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from onchotheory.allowed import FRACTION, NON_NEGATIVE, OneOf, refusal
from onchotheory.display import Tabular
from onchotheory.onchosim.exposure import BITING_RATE, EXPOSURE_SHAPE, exposure_classes
from onchotheory.onchosim.flies import transmission_probability
from onchotheory.onchosim.hosts import Array, host_response
from onchotheory.onchosim.parameters import OnchosimParameters, preset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Parameters = str | OnchosimParameters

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
class Equilibrium(Tabular):
    """A steady state of a large village. Each field is a float, or an array if the input was.

    The measures are defined as in a simulation's result.
    """

    annual_biting_rate: Any  # bites a year at exposure 1
    force_of_infection: Any  # worms a year at exposure 1
    mf_prevalence: Any
    mf_prevalence_20plus: Any
    cmfl: Any
    mf_intensity: Any
    mf_per_snip: Any
    patent_females_per_person: Any
    annual_transmission_potential: Any


def measures(
    p: OnchosimParameters, worms_a_year: Array, share: Array, force: Array, rate: ArrayLike
) -> Equilibrium:
    """Average over classes of people (the last axis), who acquire `worms_a_year` as adults."""
    host = host_response(p)
    values = (
        np.asarray(rate, float),
        force,
        host.positive(worms_a_year) @ share,
        host.positive_20plus(worms_a_year) @ share,
        np.expm1(host.log_count_20plus(worms_a_year) @ share),
        host.mf_per_snip_5plus(worms_a_year) @ share / p.snip_weight,
        host.mf_per_snip(worms_a_year) @ share,
        host.patent_females * worms_a_year @ share,
        force / p.success_ratio,
    )
    return Equilibrium(*(float(x) if np.ndim(x) == 0 else x for x in values))


@lru_cache(maxsize=64)
def worms_per_l1(p: OnchosimParameters) -> float:
    """Adult worms established per L1 larva that a fly takes up."""
    v = transmission_probability(p)
    if v == 0:
        raise refusal("transmission_probability", "above 0 for any infection to persist", v)
    return v * p.success_ratio


class _Village:
    """One well-mixed village, as functions of its force of infection."""

    def __init__(self, parameters: Parameters, exposure_shape: float) -> None:
        self.p = preset(parameters)
        self.shape = EXPOSURE_SHAPE.check("exposure_shape", exposure_shape)
        self.people = exposure_classes(self.p, self.shape)
        bites = self.people.share * self.people.exposure
        self._yield = worms_per_l1(self.p) * bites / bites.sum()
        self._uptake = host_response(self.p).uptake
        grid = np.geomspace(1e-5, 1e3, 81)
        best = math.log(grid[np.argmin(self.biting_rate(grid))])
        fold = optimize.minimize_scalar(
            lambda x: self.biting_rate(math.exp(x)),
            bounds=(best - 0.25, best + 0.25),
            options={"xatol": 1e-10},
        )
        self.fold, self.threshold = math.exp(fold.x), float(fold.fun)

    def biting_rate(self, force: ArrayLike) -> Array:
        uptake = self._uptake(np.multiply.outer(force, self.people.exposure))
        return np.asarray(force) / (uptake @ self._yield)

    def state(self, force: ArrayLike, rate: ArrayLike | None = None) -> Equilibrium:
        force = np.asarray(force, float)
        worms_a_year = np.multiply.outer(force, self.people.exposure)
        rate = self.biting_rate(force) if rate is None else rate
        return measures(self.p, worms_a_year, self.people.share, force, rate)

    def solve(self, rising: Callable[[Array], Array], target: Array, far: float) -> Array:
        """The force at which a function that rises from the fold to `far` reaches each target."""
        # Bisection, because it solves all targets at once and the slope is 0 at the fold.
        near, beyond = np.full(target.shape, self.fold), np.full(target.shape, far)
        for _ in range(42):
            middle = np.sqrt(near * beyond)
            short = rising(middle) < target
            near, beyond = np.where(short, middle, near), np.where(short, beyond, middle)
        return near

    def endemic_force(self, rate: Array) -> Array:
        # Uptake is below 2a, which bounds the force.
        far = 2 * self.p.uptake_a * worms_per_l1(self.p) * BITING_RATE.high
        return np.where(rate >= self.threshold, self.solve(self.biting_rate, rate, far), 0)


def endemic_equilibrium(
    annual_biting_rate: ArrayLike, exposure_shape: float = 3.5, parameters: Parameters = "onchosim"
) -> Equilibrium:
    """The stable endemic state of a large village. Below the threshold every measure is 0.

    Parameters
    ----------
    annual_biting_rate : float or array
        Bites a year of a person with relative exposure 1.
    exposure_shape : float
        Shape k of the gamma exposure index; smaller means more unequal.
    parameters : str or OnchosimParameters
        A preset's name, or the parameters themselves.

    Examples
    --------
    >>> round(endemic_equilibrium(annual_biting_rate=14_098).mf_prevalence, 2)
    0.82
    """
    rate = BITING_RATE.check_array("annual_biting_rate", annual_biting_rate)
    village = _Village(parameters, exposure_shape)
    return village.state(village.endemic_force(rate), rate)


def breakpoint_equilibrium(
    annual_biting_rate: ArrayLike, exposure_shape: float = 3.5, parameters: Parameters = "onchosim"
) -> Equilibrium:
    """The unstable state that parts recovery from extinction, at or above the threshold.

    It is a steady state: a village just treated has other worms than this at the same prevalence.
    """
    rate = BITING_RATE.check_array("annual_biting_rate", annual_biting_rate)
    village = _Village(parameters, exposure_shape)
    if (rate < village.threshold).any():
        allowed = f"at least the threshold, {village.threshold:,.0f}, for a breakpoint to exist"
        raise refusal("annual_biting_rate", allowed, rate.min())
    return village.state(village.solve(village.biting_rate, rate, 1e-12), rate)


def transmission_threshold(
    exposure_shape: float = 3.5, parameters: Parameters = "onchosim"
) -> Equilibrium:
    """The saddle-node: the lowest biting rate that sustains infection, and the state there.

    >>> round(transmission_threshold(exposure_shape=3.5).annual_biting_rate, -2)
    8900.0
    """
    village = _Village(parameters, exposure_shape)
    return village.state(village.fold, village.threshold)


def biting_rate_for(
    *,
    mf_prevalence: ArrayLike | None = None,
    cmfl: ArrayLike | None = None,
    exposure_shape: float = 3.5,
    parameters: Parameters = "onchosim",
) -> Any:
    """The annual biting rate whose endemic state has this prevalence (ages 5+) or CMFL.

    >>> round(biting_rate_for(mf_prevalence=0.82), -3)
    14000.0
    """
    if (mf_prevalence is None) == (cmfl is None):
        raise ValueError("Give exactly one of mf_prevalence and cmfl.")
    if mf_prevalence is not None:
        name, target = "mf_prevalence", FRACTION.check_array("mf_prevalence", mf_prevalence)
    else:
        assert cmfl is not None
        name, target = "cmfl", NON_NEGATIVE.check_array("cmfl", cmfl)
    village = _Village(parameters, exposure_shape)

    def measure(force: ArrayLike) -> Array:
        return getattr(village.state(force, math.nan), name)

    far = float(village.endemic_force(np.array(BITING_RATE.high)))
    low, high = measure(village.fold), measure(far)
    outside = (target < low) | (target > high)
    if outside.any():
        allowed = (
            f"from {math.ceil(low * 1000) / 1000:g} to {math.floor(high * 1000) / 1000:g} at "
            f"exposure_shape {village.shape:g}, as no biting rate sustains any other "
            "(a smaller shape sustains lower values)"
        )
        raise refusal(name, allowed, target[outside].flat[0])
    return village.state(village.solve(measure, target, far)).annual_biting_rate


@dataclasses.dataclass(frozen=True, repr=False)
class EndemicCurve(Tabular):
    """Both branches of equilibria against the biting rate, and the threshold where they meet."""

    exposure_shape: float
    threshold: Equilibrium
    endemic: Equilibrium
    breakpoint: Equilibrium

    def _rows(self) -> list[tuple[str, object]]:
        return [
            ("exposure shape", self.exposure_shape),
            ("threshold (bites a year)", self.threshold.annual_biting_rate),
            ("mf prevalence at the threshold", self.threshold.mf_prevalence),
            ("highest biting rate", self.endemic.annual_biting_rate[-1]),
        ]

    def plot(self, measure: str = "mf_prevalence", ax: Axes | None = None, **line: Any) -> Axes:
        """The endemic branch solid, the breakpoint dashed, and the threshold as a dot."""
        from onchotheory import plotting

        OneOf(*_LABELS).check("measure", measure)
        ax = plotting.axes_or_new(ax)
        line.setdefault("label", f"Theory, k = {self.exposure_shape:g}")
        (drawn,) = ax.plot(self.endemic.annual_biting_rate, getattr(self.endemic, measure), **line)
        for part, style in ((self.breakpoint, "--"), (self.threshold, "o")):
            ax.plot(part.annual_biting_rate, getattr(part, measure), style, color=drawn.get_color())
        ax.set(xlabel="Biting rate (bites per year at exposure 1)", ylabel=_LABELS[measure])
        if "prevalence" in measure:
            plotting.as_percent(ax.yaxis)
        return ax


def endemic_curve(
    exposure_shape: float = 3.5,
    parameters: Parameters = "onchosim",
    *,
    max_biting_rate: float = 30_000,
) -> EndemicCurve:
    """The bifurcation diagram, from the threshold up to a biting rate."""
    village = _Village(parameters, exposure_shape)
    top = np.array(BITING_RATE.check("max_biting_rate", max_biting_rate))
    if top <= village.threshold:
        raise refusal("max_biting_rate", f"above the threshold, {village.threshold:,.0f}", top[()])
    ends = village.endemic_force(top), village.solve(village.biting_rate, top, 1e-12)
    endemic, unstable = (village.state(np.geomspace(village.fold, end, 100)) for end in ends)
    return EndemicCurve(
        village.shape, village.state(village.fold, village.threshold), endemic, unstable
    )
