"""How bites are shared among people, and how many of the larvae in them establish."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from onchotheory.allowed import NON_NEGATIVE
from onchotheory.epioncho.life_cycle import Array
from onchotheory.epioncho.parameters import DEFAULT, EpionchoParameters
from onchotheory.onchosim.exposure import EXPOSURE_SHAPE


def age_classes(p: EpionchoParameters) -> tuple[Array, Array]:
    """The middle and population share of classes that are narrow in childhood, and part at five."""
    edges = np.concatenate([[0, 1, 2, 3.5], np.arange(5, 15, 2), np.linspace(15, p.max_age, 14)])
    share = -np.diff(np.exp(-p.human_death_rate * edges))
    return (edges[1:] + edges[:-1]) / 2, share / share.sum()


def age_and_sex_exposure(p: EpionchoParameters, age: Array) -> Array:
    """Relative exposure by sex (women, men) and age. Its mean over the population is 1."""
    slopes, rate = np.array([[p.female_age_slope], [p.male_age_slope]]), p.human_death_rate
    mean = special.exprel(-(rate + slopes) * p.max_age) / special.exprel(-rate * p.max_age)
    ratio = p.male_to_female_exposure
    return np.array([[2], [2 * ratio]]) / (1 + ratio) * np.exp(-slopes * age) / mean


class ExposureGrid(NamedTuple):
    """Classes by exposure factor, sex and age."""

    share: Array
    exposure: Array


@lru_cache(maxsize=64)
def people(p: EpionchoParameters, shape: float) -> ExposureGrid:
    """The classes of people.

    The gamma factor's nodes are evenly spaced in normal scores, far into its upper tail.
    """
    score = np.arange(-4.2, 6.4, 0.3)
    factor = special.gammainccinv(shape, special.ndtr(-score)) / shape
    age, age_share = age_classes(p)
    share = np.exp(-(score**2) / 2)[:, None, None] * np.ones((2, 1)) * age_share
    return ExposureGrid(share / share.sum(), factor[:, None, None] * age_and_sex_exposure(p, age))


def established(larvae: Array, values: tuple[float, ...]) -> Array:
    """Eq. 2 of the paper, for the three establishment values."""
    low, high, saturation = values
    return (low + high * saturation * larvae) / (1 + saturation * larvae)


def establishment(
    larvae_per_year: ArrayLike,
    exposure_shape: float = 0.3,
    parameters: EpionchoParameters = DEFAULT,
) -> Any:
    """The share of L3 that become adults, in a person who receives so many a year.

    The exposure shape only chooses the fitted values, where the parameters leave them open.

    Parameters
    ----------
    larvae_per_year : float or array
        The L3 that one person receives.
    exposure_shape : float
        Shape k of the gamma distribution of exposure. Smaller means more unequal.
    parameters : EpionchoParameters
        The model's biology.

    Returns
    -------
    float or array
        A share from 0 to 1.

    Examples
    --------
    >>> float(establishment(0))
    0.186
    """
    larvae = NON_NEGATIVE.check_array("larvae_per_year", larvae_per_year)
    return established(larvae, parameters.establishment_for(exposure_shape))


def mean_establishment(
    annual_transmission_potential: ArrayLike,
    exposure_shape: float = 0.3,
    parameters: EpionchoParameters = DEFAULT,
) -> Any:
    """The mean of `establishment` over people, whose L3 a year have this mean (Figure 4a).

    Parameters
    ----------
    annual_transmission_potential : float or array
        The mean L3 per person per year.
    exposure_shape : float
        Shape k of the gamma distribution of exposure. Smaller means more unequal.
    parameters : EpionchoParameters
        The model's biology.

    Returns
    -------
    float or array
        A share from 0 to 1.

    Examples
    --------
    >>> round(float(mean_establishment(100)), 2)
    0.15
    """
    larvae = NON_NEGATIVE.check_array(
        "annual_transmission_potential", annual_transmission_potential
    )
    share, exposure = people(parameters, EXPOSURE_SHAPE.check("exposure_shape", exposure_shape))
    each = np.multiply.outer(larvae, exposure.ravel())
    return establishment(each, exposure_shape, parameters) @ share.ravel()
