"""The large-village limit of EPIONCHO-IBM.

A transmission potential T (L3 per person per year) leads to a mean load L of L3 per fly, and so is
sustained by the biting rate T / L. As in ONCHOSIM, that has a minimum, which is the threshold.
With J imported L3 a year the rate is (T - J) / L: see `onchotheory.continuation.steady`.
"""

import dataclasses
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onchotheory.allowed import FRACTION, OneOf
from onchotheory.continuation.steady import (
    PowerSpline,
    SteadyStates,
    for_each_import,
    reproduction_at,
)
from onchotheory.continuation.unfolding import Unfolding, unfold
from onchotheory.display import Tabular
from onchotheory.epioncho.exposure import age_classes, established, people
from onchotheory.epioncho.hosts import host_response
from onchotheory.epioncho.life_cycle import Array
from onchotheory.epioncho.parameters import DEFAULT, EpionchoParameters
from onchotheory.helminths.logs import plain
from onchotheory.onchosim.exposure import BITING_RATE, EXPOSURE_SHAPE

_LABELS = {
    "mf_prevalence": "Mf prevalence, ages 5+",
    "mf_intensity": "Mf intensity, ages 5+ (mf per mg)",
    "worms_per_person": "Adult worms per person",
    "l3_per_fly": "L3 per fly",
}


@dataclasses.dataclass(frozen=True, repr=False)
class Equilibrium(Tabular):
    """A steady state of a large village. Each field is a float, or an array if the input was."""

    annual_biting_rate: Any  # the mean over people
    annual_transmission_potential: Any
    l3_per_fly: Any
    mf_prevalence: Any
    mf_intensity: Any
    worms_per_person: Any

    def plot(self, measure: str = "mf_prevalence", ax: Any = None, **line: Any) -> Any:
        """A measure against the biting rate, on a logarithmic axis."""
        from onchotheory import plotting

        values, ax = (
            getattr(self, OneOf(*_LABELS).check("measure", measure)),
            plotting.axes_or_new(ax),
        )
        ax.semilogx(self.annual_biting_rate, values, **line)
        ax.set(xlabel="Biting rate (bites per person per year)", ylabel=_LABELS[measure])
        if measure == "mf_prevalence":
            plotting.as_percent(ax.yaxis)
        return ax


class IsolatedVillage:
    """The curve of equilibria, computed at a few transmission potentials and smooth between."""

    def __init__(
        self, p: EpionchoParameters, shape: float, values: tuple[float, ...], nodes: int = 49
    ) -> None:
        self.people, self.host, self.values = people(p, shape), host_response(p), values
        over_five = self.people.share * (age_classes(p)[0] >= 5)
        self._over_five = over_five / over_five.sum()
        # From a thousandth of a worm a year, to more larvae than a million bites can bring.
        potentials = np.geomspace(1e-3 / values[0], 1e6, nodes)
        columns = np.transpose([*map(self._state, potentials)])
        self._curves = [PowerSpline(potentials, column) for column in columns]
        self.larvae_per_bite, self.prevalence = self._curves[:2]

    def _state(self, potential: float) -> tuple[Any, ...]:
        share, exposure = self.people
        arriving = potential * exposure * established(potential * exposure, self.values)
        females, mf = arriving @ self.host.females, arriving @ self.host.mf
        mated, each = -np.expm1(-females), mf / (females + 1e-300)
        l3 = np.vdot(share, mated * self.host.l3(females, each * exposure)) + 1e-300
        prevalence = np.vdot(self._over_five, mated * self.host.positive(females, each))
        intensity = np.vdot(self._over_five, mated * mf)
        return l3, prevalence, intensity, 2 * np.vdot(share, females)

    def state(self, potential: ArrayLike, rate: ArrayLike) -> Equilibrium:
        values = (rate, potential, *(curve(potential) for curve in self._curves))
        return Equilibrium(*(plain(np.asarray(x, float)) for x in values))

    def endemic(self, rates: Array, imported_larvae: ArrayLike = 0.0) -> Equilibrium:
        rate, potential = for_each_import(
            self.larvae_per_bite, imported_larvae, rates, SteadyStates.highest
        )
        return self.state(potential, rate)


@lru_cache(maxsize=256)
def _cached(p: EpionchoParameters, shape: float) -> IsolatedVillage:
    return IsolatedVillage(p, shape, p.establishment_for(shape))


def village_of(parameters: EpionchoParameters, exposure_shape: float) -> IsolatedVillage:
    """The village of a public function's arguments."""
    return _cached(parameters, EXPOSURE_SHAPE.check("exposure_shape", exposure_shape))


def endemic_equilibrium(
    annual_biting_rate: ArrayLike,
    exposure_shape: float = 0.3,
    parameters: EpionchoParameters = DEFAULT,
    *,
    imported_larvae: ArrayLike = 0.0,
) -> Equilibrium:
    """The highest stable state of a large village.

    Below the threshold every measure is 0, unless `imported_larvae` hold a low prevalence. They are
    the L3 a year that the average person receives from flies infected elsewhere.

    Parameters
    ----------
    annual_biting_rate : float or array
        Bites per person per year.
    exposure_shape : float
        Shape k of the gamma distribution of exposure. Smaller means more unequal.
    parameters : EpionchoParameters
        The model's biology.
    imported_larvae : float
        L3 a year from flies infected elsewhere, for the person of the biting rate.

    Returns
    -------
    Equilibrium
        The steady state's biting rate, prevalence and other measures.

    Examples
    --------
    >>> round(endemic_equilibrium(2200).mf_prevalence, 1)
    0.7
    """
    rate = BITING_RATE.check_array("annual_biting_rate", annual_biting_rate)
    return village_of(parameters, exposure_shape).endemic(rate, imported_larvae)


def transmission_threshold(
    exposure_shape: float = 0.3,
    parameters: EpionchoParameters = DEFAULT,
    *,
    imported_larvae: float = 0.0,
) -> Equilibrium:
    """The lowest biting rate that sustains the endemic state, and that state.

    Imports beyond the cusp leave no threshold, and are refused.

    Parameters
    ----------
    exposure_shape : float
        Shape k of the gamma distribution of exposure. Smaller means more unequal.
    parameters : EpionchoParameters
        The model's biology.
    imported_larvae : float
        L3 a year from flies infected elsewhere, for the person of the biting rate.

    Returns
    -------
    Equilibrium
        The steady state's biting rate, prevalence and other measures.

    Examples
    --------
    >>> round(transmission_threshold(0.3).annual_biting_rate, -1)
    190.0
    """
    village = village_of(parameters, exposure_shape)
    states = SteadyStates(village.larvae_per_bite, imported_larvae)
    return village.state(states.threshold, states.biting_rate(states.threshold))


def biting_rate_for(
    *,
    mf_prevalence: ArrayLike,
    exposure_shape: float = 0.3,
    parameters: EpionchoParameters = DEFAULT,
    imported_larvae: ArrayLike = 0.0,
) -> Any:
    """The annual biting rate with a stable state of this prevalence in ages 5+.

    With imports that may be the low state of a rate that also has an endemic one.

    Parameters
    ----------
    mf_prevalence : float or array
        The share of ages 5 and over with a positive skin snip.
    exposure_shape : float
        Shape k of the gamma distribution of exposure. Smaller means more unequal.
    parameters : EpionchoParameters
        The model's biology.
    imported_larvae : float
        L3 a year from flies infected elsewhere, for the person of the biting rate.

    Returns
    -------
    float or array
        The mean bites per person per year.

    Examples
    --------
    >>> round(biting_rate_for(mf_prevalence=0.7), -2)
    2200.0
    """
    target = FRACTION.check_array("mf_prevalence", mf_prevalence)
    village = village_of(parameters, exposure_shape)

    def solve(states: SteadyStates, wanted: Array) -> Array:
        return states.with_measure("mf_prevalence", village.prevalence, wanted, exposure_shape)[1]

    return plain(for_each_import(village.larvae_per_bite, imported_larvae, target, solve)[1])


def bifurcation_with_imports(
    imported_larvae: float,
    exposure_shape: float = 0.3,
    parameters: EpionchoParameters = DEFAULT,
    *,
    max_biting_rate: float = 1000,
) -> Unfolding:
    """Every branch with its stability, both folds, and the cusp at which they meet.

    The branch reaches `max_biting_rate`, or goes further if a fold lies near or beyond that.

    Parameters
    ----------
    imported_larvae : float
        L3 a year from flies infected elsewhere, for the person of the biting rate.
    exposure_shape : float
        Shape k of the gamma distribution of exposure. Smaller means more unequal.
    parameters : EpionchoParameters
        The model's biology.
    max_biting_rate : float
        The highest biting rate to cover, in bites per person per year.

    Returns
    -------
    Unfolding
        Its `branch` has the states and folds, and its `cusp` the point where the folds meet.

    Examples
    --------
    >>> len(bifurcation_with_imports(0.01).branch.folds)
    2
    """
    village = village_of(parameters, exposure_shape)
    return unfold(village.larvae_per_bite, village.prevalence, imported_larvae, max_biting_rate)


def reproduction_number(
    annual_biting_rate: ArrayLike,
    mf_prevalence: ArrayLike,
    exposure_shape: float = 0.3,
    parameters: EpionchoParameters = DEFAULT,
) -> Any:
    """The factor by which transmission reproduces, if held at one level for a worm's life.

    Worms that must mate have no R0 at zero burden, where this number is 0. It is 1 at the
    breakpoint and at the endemic state, and highest at the threshold's prevalence.

    Parameters
    ----------
    annual_biting_rate : float or array
        Bites per person per year.
    mf_prevalence : float or array
        The level, as the steady prevalence in ages 5 and over. An array gives the whole curve.
    exposure_shape, parameters
        As for `endemic_equilibrium`.

    Returns
    -------
    float or array

    Examples
    --------
    >>> endemic = endemic_equilibrium(1000).mf_prevalence
    >>> reproduction_number(1000, [0, endemic]).round(3)
    array([0., 1.])
    """
    rate = BITING_RATE.check_array("annual_biting_rate", annual_biting_rate)
    prevalence = FRACTION.check_array("mf_prevalence", mf_prevalence)
    return reproduction_at(village_of(parameters, exposure_shape), rate, prevalence)
