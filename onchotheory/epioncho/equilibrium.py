"""The large-village limit of EPIONCHO-IBM.

A transmission potential T (L3 per person per year) leads to a mean load L of L3 per fly, and so is
sustained by the biting rate T / L. As in ONCHOSIM, that has a minimum, which is the threshold.
"""

import dataclasses
import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from onchotheory.allowed import FRACTION, OneOf, refusal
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


class Village:
    """The curve of equilibria, computed at a few transmission potentials and smooth between."""

    def __init__(
        self, p: EpionchoParameters, shape: float, values: tuple[float, ...], nodes: int = 49
    ) -> None:
        self.people, self.host, self.values = people(p, shape), host_response(p), values
        over_five = self.people.share * (age_classes(p)[0] >= 5)
        self._over_five = over_five / over_five.sum()
        # From a thousandth of a worm a year, to more larvae than a million bites can bring.
        potentials = np.geomspace(1e-3 / values[0], 1e6, nodes)
        curve = CubicSpline(np.log(potentials), np.log([*map(self._state, potentials)]))
        self._logs = curve(np.linspace(curve.x[0], curve.x[-1], 4000))
        self._fold = int(np.argmin(self._logs[:, 0]))

    def _state(self, potential: float) -> tuple[Any, ...]:
        share, exposure = self.people
        arriving = potential * exposure * established(potential * exposure, self.values)
        females, mf = arriving @ self.host.females, arriving @ self.host.mf
        mated, each = -np.expm1(-females), mf / (females + 1e-300)
        l3 = np.vdot(share, mated * self.host.l3(females, each * exposure)) + 1e-300
        prevalence = np.vdot(self._over_five, mated * self.host.positive(females, each))
        intensity = np.vdot(self._over_five, mated * mf)
        return potential / l3, potential, l3, prevalence, intensity, 2 * np.vdot(share, females)

    @cached_property
    def threshold(self) -> Equilibrium:
        return Equilibrium(*np.exp(self._logs[self._fold]).tolist())

    def along(self, field: int, values: Array) -> Array:
        """All fields of the endemic states at which one rising field has these values."""
        branch, wanted = self._logs[self._fold :].T, np.log(np.maximum(values, 1e-300))
        return np.exp([np.interp(wanted, branch[field], column) for column in branch])

    def endemic(self, rate: Array) -> Equilibrium:
        state = self.along(0, rate) * (rate >= self.threshold.annual_biting_rate)
        return Equilibrium(plain(rate), *map(plain, state[1:]))


@lru_cache(maxsize=256)
def _village(p: EpionchoParameters, shape: float) -> Village:
    return Village(p, EXPOSURE_SHAPE.check("exposure_shape", shape), p.establishment_for(shape))


def endemic_equilibrium(
    annual_biting_rate: ArrayLike,
    exposure_shape: float = 0.3,
    parameters: EpionchoParameters = DEFAULT,
) -> Equilibrium:
    """The stable endemic state of a large village. Below the threshold every measure is 0.

    >>> round(endemic_equilibrium(2200).mf_prevalence, 1)
    0.7
    """
    rate = BITING_RATE.check_array("annual_biting_rate", annual_biting_rate)
    return _village(parameters, exposure_shape).endemic(rate)


def transmission_threshold(
    exposure_shape: float = 0.3, parameters: EpionchoParameters = DEFAULT
) -> Equilibrium:
    """The lowest biting rate that sustains infection, and the state there."""
    return _village(parameters, exposure_shape).threshold


def biting_rate_for(
    *,
    mf_prevalence: ArrayLike,
    exposure_shape: float = 0.3,
    parameters: EpionchoParameters = DEFAULT,
) -> Any:
    """The annual biting rate whose endemic state has this prevalence in ages 5+."""
    target, village = (
        FRACTION.check_array("mf_prevalence", mf_prevalence),
        _village(parameters, exposure_shape),
    )
    low, high = (
        village.threshold.mf_prevalence,
        village.endemic(np.array(BITING_RATE.high)).mf_prevalence,
    )
    outside = (target < low) | (target > high)
    if outside.any():
        allowed = (
            f"from {math.ceil(low * 1000) / 1000:g} to {math.floor(high * 1000) / 1000:g} at "
            f"exposure_shape {exposure_shape:g}, as no biting rate sustains any other"
        )
        raise refusal("mf_prevalence", allowed, target[outside].flat[0])
    return plain(np.minimum(village.along(3, target)[0], BITING_RATE.high))
