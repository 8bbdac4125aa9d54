"""The lives of worms, microfilariae and larvae, in the limit of a small time step.

Worms and mf pass through 21 age classes, staying a random time in each, so their lifespans are not
those of the Weibull hazards that give each class its death rate.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onchotheory.allowed import NON_NEGATIVE
from onchotheory.epioncho.parameters import CLASSES, DAYS_A_YEAR, DEFAULT, EpionchoParameters

Array = NDArray[Any]
_CLASS = np.arange(float(CLASSES))


def _weibull_hazard(age: Array, rate: float, shape: float) -> Array:
    return shape * rate**shape * age ** (shape - 1)


def worm_death_rates(p: EpionchoParameters) -> Array:
    """The yearly death rate of adult worms in each age class."""
    return _weibull_hazard(
        _CLASS * p.worm_class_years, p.worm_mortality_rate, p.worm_mortality_shape
    )


def mf_death_rates(p: EpionchoParameters) -> Array:
    """The yearly death rate of microfilariae in each age class."""
    return _weibull_hazard(_CLASS * p.mf_class_years, p.mf_mortality_rate, p.mf_mortality_shape)


def fecundities(p: EpionchoParameters) -> Array:
    """Mf per mg per year from a fertile, mated female, by age class."""
    decline = p.fecundity_decline ** -(_CLASS * p.worm_class_years)
    return p.fecundity * p.fecundity_plateau / (p.fecundity_plateau - 1 + decline)


def _ageing(deaths: Array, rate: float) -> Array:
    """The generator of a chain of classes: each column's rate to each row."""
    return np.diag(np.full(CLASSES - 1, rate), -1) - np.diag(deaths + rate)


def mf_generator(p: EpionchoParameters) -> Array:
    """Rates between the classes of microfilariae."""
    return _ageing(mf_death_rates(p), p.mf_ageing_rate)


def worm_generator(p: EpionchoParameters) -> Array:
    """Rates between the age classes of adult worms."""
    return _ageing(worm_death_rates(p), 1 / p.worm_class_years)


def female_generator(p: EpionchoParameters) -> Array:
    """Rates between a female's states: the non-fertile classes, then the fertile."""
    switching = [[-p.fertility_gain, p.fertility_loss], [p.fertility_gain, -p.fertility_loss]]
    return np.kron(np.eye(2), worm_generator(p)) + np.kron(switching, np.eye(CLASSES))


def _time_in_each(generator: Array) -> Array:
    return np.linalg.solve(-generator, np.eye(len(generator))[0])


def worm_lifespan(parameters: EpionchoParameters = DEFAULT) -> float:
    """The mean life of an adult worm, in years.

    Parameters
    ----------
    parameters : EpionchoParameters
        The model's biology.

    Returns
    -------
    float
        Years.

    Examples
    --------
    >>> round(worm_lifespan(), 2)
    9.6
    """
    return float(_time_in_each(female_generator(parameters)).sum())


def mf_lifespan(parameters: EpionchoParameters = DEFAULT) -> float:
    """The mean life of a microfilaria, in years.

    Parameters
    ----------
    parameters : EpionchoParameters
        The model's biology.

    Returns
    -------
    float
        Years.

    Examples
    --------
    >>> round(mf_lifespan(), 2)
    0.89
    """
    return float(_time_in_each(mf_generator(parameters)).sum())


def lifetime_output(parameters: EpionchoParameters = DEFAULT) -> float:
    """The mf per mg that a mated female produces in her life.

    Parameters
    ----------
    parameters : EpionchoParameters
        The model's biology.

    Returns
    -------
    float
        Mf per mg of skin.

    Examples
    --------
    >>> round(lifetime_output(), 1)
    5.8
    """
    return float(_time_in_each(female_generator(parameters))[CLASSES:] @ fecundities(parameters))


class LarvalLoads(NamedTuple):
    """Mean larvae per fly."""

    l1: Any
    l2: Any
    l3: Any


def l3_per_l2(p: EpionchoParameters) -> float:
    """L3 in flies for each L2."""
    return p.l2_moult_rate / (p.fly_death_rate + p.l3_death_rate + p.l3_shed / p.shedding_cycle)


def _larvae_per_mf(p: EpionchoParameters, y: Any) -> tuple[Any, Any]:
    """L1 and L2 per fly, for each mf per mg."""
    dying = p.fly_death_rate + p.fly_excess_death * y
    moulting = p.l1_moult_rate * np.exp(-p.moult_delay_days / DAYS_A_YEAR * dying)
    meals = p.human_blood_index / p.gonotrophic_cycle
    l1 = meals * p.fly_establishment / ((1 + p.fly_saturation * y) * (dying + moulting))
    return l1, moulting * l1 / (p.fly_death_rate + p.l2_moult_rate)


def l3_per_mf(p: EpionchoParameters, mf_density: Any) -> Any:
    """The L3 of `larval_loads`, for each mf per mg."""
    return l3_per_l2(p) * _larvae_per_mf(p, mf_density)[1]


def larval_loads(mf_density: ArrayLike, parameters: EpionchoParameters = DEFAULT) -> LarvalLoads:
    """The steady loads in flies that feed on a person's mf per mg, times their relative exposure.

    Parameters
    ----------
    mf_density : float or array
        Mf per mg of skin, times the person's relative exposure.
    parameters : EpionchoParameters
        The model's biology.

    Returns
    -------
    LarvalLoads
        The mean `l1`, `l2` and `l3` per fly.

    Examples
    --------
    >>> round(float(larval_loads(10).l3), 5)
    0.04124
    """
    p, y = parameters, NON_NEGATIVE.check_array("mf_density", mf_density)
    l1, l2 = (y * each for each in _larvae_per_mf(p, y))
    return LarvalLoads(l1, l2, l3_per_l2(p) * l2)
