"""The transmission probability v: the chance that an L1 larva in a fly reaches a person as L3.

A fly that feeds every j days takes up a larva at her m-th meal. She releases it n meals later if
it has developed, it has survived the i infective meals in between without being released, and she
is still alive. Summing over i, n, m and j gives eq. 20 of S1 (Coffeng et al. 2014,
doi:10.1371/journal.pone.0115886). The methods of `Fly` are that sum's parts.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onchotheory.allowed import FRACTION, Between, refusal
from onchotheory.display import Tabular
from onchotheory.onchosim.parameters import FLY_LIFE, OnchosimParameters, preset
from onchotheory.parameter_set import cached_by

Survival = float | Sequence[float] | Callable[[int], float]

_OLDEST_FLY = 2500  # days; enough for a daily survival of 0.98
_NEGLIGIBLE = 1e-20
_COUNT = Between(1, _OLDEST_FLY, whole=True)


def _survival_curve(survival: Survival, max_age: int | None) -> NDArray[np.float64]:
    """L(t) for t = 0, 1, ... days, up to the oldest age that matters."""
    days = np.arange(1 + (_OLDEST_FLY if max_age is None else _COUNT.check("max_age", max_age)))
    if callable(survival):
        alive = []
        for day in days:
            alive.append(FRACTION.check(f"fly_survival({day})", survival(int(day))))
            if alive[-1] < _NEGLIGIBLE:
                break
        curve = np.array(alive)
    elif np.ndim(survival) == 0:
        curve = FRACTION.check("fly_survival", survival) ** days
    else:
        curve = FRACTION.check_array("fly_survival", survival)[: days.size]
    if curve.ndim != 1 or curve.size == 0 or curve[0] != 1 or (np.diff(curve) > 0).any():
        raise refusal("fly_survival", "a curve that starts at 1 and never rises", survival)
    if max_age is None and curve.size == days.size and curve[-1] > 1e-15:
        raise refusal("fly_survival", f"near 0 by day {_OLDEST_FLY}, or cut by max_age", survival)
    return curve[curve >= _NEGLIGIBLE]


class Fly(Tabular):
    """A blackfly's life from her first blood meal, and what becomes of the larvae she carries.

    Parameters
    ----------
    parameters : str or OnchosimParameters
        Supplies whatever is not given below.
    fly_survival : float, sequence or function
        The chance of surviving a day; or L(t), the chance of living at least t = 0, 1, ... days.
    max_age : int
        The oldest fly, in days. By default the sums run until they converge.
    **changes
        Other parameters by name, such as `gonotrophic_cycle={4: 1}` or `l3_release=0.5`.
    """

    def __init__(
        self,
        parameters: str | OnchosimParameters = "onchosim",
        *,
        fly_survival: Survival | None = None,
        max_age: int | None = None,
        **changes: Any,
    ) -> None:
        self.parameters = preset(parameters).replace(**changes)
        survival = self.parameters.fly_survival if fly_survival is None else fly_survival
        self._alive = _survival_curve(survival, max_age)

    def alive(self, days: ArrayLike) -> NDArray[np.float64]:
        """L(t): the chance of living at least this many days after the first meal."""
        days = Between(0, whole=True).check_array("days", days)
        return np.append(self._alive, 0)[np.minimum(days, self._alive.size).astype(int)]

    def developed(self, days: ArrayLike) -> NDArray[np.float64]:
        """F(t): the chance that an L1 needs at most this many days to become L3."""
        by_day, share = np.array(self.parameters.larval_development).T
        return np.append(0, share)[np.searchsorted(by_day, np.asarray(days), side="right")]

    def survival(self, *, meal: int, later: int, cycle: int) -> float:
        """Eq. 19: the chance that a fly at her `meal`-th meal lives to take `later` more."""
        age = _COUNT.check("cycle", cycle) * (_COUNT.check("meal", meal) - 1)
        then = age + cycle * _COUNT.check("later", later)
        return float(self.alive(then) / self.alive(age)) if self.alive(age) else 0.0

    def infective_meals(self, *, later: int, cycle: int) -> NDArray[np.float64]:
        """Eq. 15: the chance that the larva was L3 at i = 0, 1, ... meals before the `later`-th."""
        days = _COUNT.check("cycle", cycle) * np.arange(_COUNT.check("later", later) + 1)
        return np.diff(self.developed(days))[::-1]

    def release_given(self, *, meal: int, later: int, cycle: int, infective: int) -> float:
        """Eq. 13: the chance of release `later` meals on, after `infective` missed chances."""
        missed = Between(0, later - 1, whole=True).check("infective", infective)
        return float(self._larva(missed)) * self.survival(meal=meal, later=later, cycle=cycle)

    def release_from_meal(self, *, meal: int, later: int, cycle: int) -> float:
        """Eq. 14: the chance that a larva taken up at `meal` is released `later` meals on."""
        return self._released(later, cycle) * self.survival(meal=meal, later=later, cycle=cycle)

    def meal_distribution(self, *, cycle: int) -> NDArray[np.float64]:
        """Eq. 17: the chance that a feeding fly is at her 1st, 2nd, ... meal."""
        alive = self._alive[:: _COUNT.check("cycle", cycle)]
        return alive / alive.sum()

    def release_by_cycle(self, *, later: int, cycle: int) -> float:
        """Eq. 16: the chance of release `later` meals on, over flies of all ages."""
        # Eqs. 17 and 19 cancel to the share of all meals that come after the `later`-th.
        return self._released(later, cycle) * self.meal_distribution(cycle=cycle)[later:].sum()

    def release(self, *, later: int) -> float:
        """Eq. 18: the chance of release `later` meals on, over all flies."""
        return sum(
            share * self.release_by_cycle(later=later, cycle=int(days))
            for days, share in self.parameters.gonotrophic_cycle
        )

    def release_probability(self) -> float:
        """Eq. 20: the chance that the larva is ever released."""
        meals = math.ceil(self._alive.size / self.parameters.gonotrophic_cycle[0][0])
        return math.fsum(self.release(later=n) for n in range(1, meals + 1))

    def transmission_probability(self) -> float:
        """Eq. 22: the chance that it is released into a person."""
        return self.release_probability() * (1 - self.parameters.zoophily)

    def _larva(self, missed: ArrayLike) -> NDArray[np.float64]:
        p = self.parameters
        kept = (1 - p.l3_release) * p.l3_survival
        return p.l1_survival * kept ** np.asarray(missed) * p.l3_release

    def _released(self, later: int, cycle: int) -> float:
        """Eq. 14 for a fly that does not die."""
        chances = self.infective_meals(later=later, cycle=cycle)
        return float(chances @ self._larva(np.arange(later)))

    def _rows(self) -> Sequence[Sequence[object]]:
        return [
            *((f"released {n} meals after uptake", self.release(later=n)) for n in range(1, 6)),
            ("ever released (eq. 20)", self.release_probability()),
            ("released into a person, v (eq. 22)", self.transmission_probability()),
        ]


@cached_by(*FLY_LIFE, "l3_release")
def _from_fly_life(life: Any) -> float:
    return Fly(**vars(life)).transmission_probability()


def transmission_probability(
    parameters: str | OnchosimParameters = "onchosim", **changes: Any
) -> float:
    """L3 larvae released into people per L1 larva that a fly takes up.

    Takes the arguments of `Fly`. If the parameters fix v directly, that value is returned.

    Parameters
    ----------
    parameters : str or OnchosimParameters
        A preset's name, or the parameters themselves.
    **changes
        New values for any of the fly's parameters.

    Returns
    -------
    float
        The probability v.

    Examples
    --------
    >>> round(transmission_probability(), 6)
    0.073447
    >>> round(transmission_probability(fly_survival=0.8, gonotrophic_cycle={4: 1}), 4)
    0.1022
    """
    if not changes:
        p = preset(parameters)
        return (
            _from_fly_life(p) if p.transmission_probability is None else p.transmission_probability
        )
    fly = Fly(parameters, **changes)
    fixed = fly.parameters.transmission_probability
    if fixed is not None and changes.keys() - {"transmission_probability"}:
        raise refusal("transmission_probability", "None when the fly's life is changed", fixed)
    return fly.transmission_probability() if fixed is None else fixed


def release_probability_closed_form(
    parameters: str | OnchosimParameters = "onchosim",
    *,
    cycle_days: float,
    meals_to_develop: int,
    **changes: Any,
) -> float:
    """Eq. 23: eq. 20 for a constant daily survival, one cycle length and one development time.

    Parameters
    ----------
    parameters : str or OnchosimParameters
        A preset's name, or the parameters themselves.
    cycle_days : int
        The days between a fly's blood meals.
    meals_to_develop : int
        The meals that pass before a larva is infective.
    **changes
        New values for any of the fly's parameters.

    Returns
    -------
    float
        The chance that an L1 larva is released as L3.

    Examples
    --------
    >>> round(release_probability_closed_form(cycle_days=4, meals_to_develop=2), 8)
    0.08569006
    """
    p = preset(parameters).replace(**changes)
    per_cycle = p.fly_survival ** Between(0, open_low=True).check("cycle_days", cycle_days)
    develops = p.l1_survival * per_cycle ** _COUNT.check("meals_to_develop", meals_to_develop)
    return float(develops * p.l3_release / (1 - per_cycle * (1 - p.l3_release) * p.l3_survival))
