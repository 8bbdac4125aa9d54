"""The large-village limit of ONCHOSIM: its endemic state, breakpoint and threshold.

A force of infection L (worms a year at exposure 1) gives flies a mean uptake u(L), and so is
sustained by exactly one biting rate, L / (v * success ratio * u(L)). That rate has a minimum,
the saddle-node. Larger L is the stable endemic branch, and smaller L the unstable breakpoint.
With J imported L3 a year the rate is smaller by the factor 1 - success ratio * J / L, which adds
a stable low branch: see `onchotheory.continuation.steady`.
"""

from __future__ import annotations

import dataclasses
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onchotheory.allowed import FRACTION, NON_NEGATIVE, refusal
from onchotheory.continuation.steady import (
    PowerSpline,
    SteadyStates,
    for_each_import,
    reproduction_at,
)
from onchotheory.display import Tabular
from onchotheory.onchosim.exposure import BITING_RATE, EXPOSURE_SHAPE, exposure_classes
from onchotheory.onchosim.flies import transmission_probability
from onchotheory.onchosim.hosts import Array, host_response
from onchotheory.onchosim.parameters import OnchosimParameters, preset

Parameters = str | OnchosimParameters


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
        host.positive.over(worms_a_year, share),
        host.positive_20plus.over(worms_a_year, share),
        np.expm1(host.log_count_20plus.over(worms_a_year, share)),
        host.mf_per_snip_5plus.over(worms_a_year, share) / p.snip_weight,
        host.mf_per_snip.over(worms_a_year, share),
        host.patent_females.over(worms_a_year, share),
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


class IsolatedVillage:
    """One well-mixed village, as functions of its transmission potential."""

    def __init__(self, p: OnchosimParameters, shape: float) -> None:
        self.p, self.shape, self.people = p, shape, exposure_classes(p, shape)
        host, people, forces = host_response(p), self.people, np.geomspace(1e-6, 1e5, 221)
        worms_a_year = np.outer(forces, people.exposure)
        taken = host.taken(worms_a_year, people.male) @ (people.share * people.contribution)
        bites = host.bites(worms_a_year) @ (people.share * people.exposure)
        larvae = worms_per_l1(p) / p.success_ratio * taken / bites
        self.larvae_per_bite = PowerSpline(forces / p.success_ratio, larvae)

    def state(self, potential: ArrayLike, rate: ArrayLike) -> Equilibrium:
        force = np.asarray(potential, float) * self.p.success_ratio
        worms_a_year = np.multiply.outer(force, self.people.exposure)
        return measures(self.p, worms_a_year, self.people.share, force, rate)

    def prevalence(self, potential: ArrayLike) -> Array:
        force = np.asarray(potential, float) * self.p.success_ratio
        worms_a_year = np.multiply.outer(force, self.people.exposure)
        return host_response(self.p).positive.over(worms_a_year, self.people.share)


_cached = lru_cache(maxsize=256)(IsolatedVillage)


def village_of(parameters: Parameters, exposure_shape: float) -> IsolatedVillage:
    """The village of a public function's arguments."""
    return _cached(preset(parameters), EXPOSURE_SHAPE.check("exposure_shape", exposure_shape))


def endemic_equilibrium(
    annual_biting_rate: ArrayLike,
    exposure_shape: float = 3.5,
    parameters: Parameters = "onchosim",
    *,
    imported_larvae: ArrayLike = 0.0,
) -> Equilibrium:
    """The highest stable state of a large village.

    Below the threshold every measure is 0, unless imported larvae hold a low prevalence.

    Parameters
    ----------
    annual_biting_rate : float or array
        Bites a year of a person with relative exposure 1.
    exposure_shape : float
        Shape k of the gamma exposure index; smaller means more unequal.
    parameters : str or OnchosimParameters
        A preset's name, or the parameters themselves.
    imported_larvae : float or array
        L3 a year that the same person receives from flies infected elsewhere.

    Returns
    -------
    Equilibrium
        The steady state's biting rate, prevalence and other measures.

    Examples
    --------
    >>> round(endemic_equilibrium(annual_biting_rate=14_098).mf_prevalence, 2)
    0.82
    >>> round(endemic_equilibrium(6_000, imported_larvae=20).mf_prevalence, 2)
    0.08
    """
    given = BITING_RATE.check_array("annual_biting_rate", annual_biting_rate)
    village = village_of(parameters, exposure_shape)
    rate, potential = for_each_import(
        village.larvae_per_bite, imported_larvae, given, SteadyStates.highest
    )
    return village.state(potential, rate)


def breakpoint_equilibrium(
    annual_biting_rate: ArrayLike,
    exposure_shape: float = 3.5,
    parameters: Parameters = "onchosim",
    *,
    imported_larvae: ArrayLike = 0.0,
) -> Equilibrium:
    """The unstable state that parts recovery from extinction, at or above the threshold.

    It is a steady state: a village just treated has other worms than this at the same prevalence.
    With imports it parts the endemic state from the low one, and exists only between the folds.

    Parameters
    ----------
    annual_biting_rate : float or array
        Bites per person per year.
    exposure_shape : float
        Shape k of the gamma distribution of exposure. Smaller means more unequal.
    parameters : str or OnchosimParameters
        A preset's name, or the parameters themselves.
    imported_larvae : float or array
        L3 a year from flies infected elsewhere, for the person of the biting rate.

    Returns
    -------
    Equilibrium
        The steady state's biting rate, prevalence and other measures.

    Examples
    --------
    >>> round(breakpoint_equilibrium(14_000).mf_prevalence, 2)
    0.07
    """
    given = BITING_RATE.check_array("annual_biting_rate", annual_biting_rate)
    village = village_of(parameters, exposure_shape)
    rate, potential = for_each_import(
        village.larvae_per_bite, imported_larvae, given, SteadyStates.breakpoint
    )
    return village.state(potential, rate)


def transmission_threshold(
    exposure_shape: float = 3.5,
    parameters: Parameters = "onchosim",
    *,
    imported_larvae: float = 0.0,
) -> Equilibrium:
    """The saddle-node: the lowest biting rate that sustains the endemic state, and that state.

    Imports beyond the cusp leave no threshold, and are refused.

    Parameters
    ----------
    exposure_shape : float
        Shape k of the gamma distribution of exposure. Smaller means more unequal.
    parameters : str or OnchosimParameters
        A preset's name, or the parameters themselves.
    imported_larvae : float
        L3 a year from flies infected elsewhere, for the person of the biting rate.

    Returns
    -------
    Equilibrium
        The steady state's biting rate, prevalence and other measures.

    Examples
    --------
    >>> round(transmission_threshold(exposure_shape=3.5).annual_biting_rate, -2)
    8900.0
    """
    village = village_of(parameters, exposure_shape)
    states = SteadyStates(village.larvae_per_bite, imported_larvae)
    return village.state(states.threshold, states.biting_rate(states.threshold))


def biting_rate_for(
    *,
    mf_prevalence: ArrayLike | None = None,
    cmfl: ArrayLike | None = None,
    exposure_shape: float = 3.5,
    parameters: Parameters = "onchosim",
    imported_larvae: ArrayLike = 0.0,
) -> Any:
    """The annual biting rate with a stable state of this prevalence (ages 5+) or CMFL.

    With imports that may be the low state of a rate that also has an endemic one.

    Parameters
    ----------
    mf_prevalence : float or array
        The share of ages 5 and over with a positive skin snip.
    cmfl : float or array
        The community microfilarial load, in mf per snip. Give it in place of `mf_prevalence`.
    exposure_shape : float
        Shape k of the gamma distribution of exposure. Smaller means more unequal.
    parameters : str or OnchosimParameters
        A preset's name, or the parameters themselves.
    imported_larvae : float or array
        L3 a year from flies infected elsewhere, for the person of the biting rate.

    Returns
    -------
    float or array
        Bites a year of a person with exposure 1.

    Examples
    --------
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
    village = village_of(parameters, exposure_shape)

    def measure(potential: Array) -> Array:
        return village.prevalence(potential) if cmfl is None else village.state(potential, 0).cmfl

    def solve(states: SteadyStates, wanted: Array) -> Array:
        return states.with_measure(name, measure, wanted, village.shape)[1]

    rate = for_each_import(village.larvae_per_bite, imported_larvae, target, solve)[1]
    return rate if rate.ndim else float(rate)


def reproduction_number(
    annual_biting_rate: ArrayLike,
    mf_prevalence: ArrayLike,
    exposure_shape: float = 3.5,
    parameters: Parameters = "onchosim",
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
    >>> endemic = endemic_equilibrium(14_000).mf_prevalence
    >>> reproduction_number(14_000, [0, endemic]).round(3)
    array([0., 1.])
    """
    rate = BITING_RATE.check_array("annual_biting_rate", annual_biting_rate)
    prevalence = FRACTION.check_array("mf_prevalence", mf_prevalence)
    return reproduction_at(village_of(parameters, exposure_shape), rate, prevalence)
