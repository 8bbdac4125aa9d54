"""The stable population that ONCHOSIM's life table and birth rates imply."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.parameter_set import cached_by


def human_survival(p: OnchosimParameters, age: ArrayLike) -> NDArray[np.float64]:
    """F(a): the chance of living to an age in years, blindness aside."""
    ages, alive = np.array(((0, 1), *p.life_table)).T
    return np.interp(np.asarray(age, float), ages, alive)


def birth_rate(p: OnchosimParameters, age: ArrayLike) -> NDArray[np.float64]:
    """Births per year to a woman of an age in years."""
    up_to, rate = np.array(p.fertility).T
    return np.append(rate, 0)[np.searchsorted(up_to, np.asarray(age), side="right")]


def age_exposure(p: OnchosimParameters, age: ArrayLike) -> NDArray[np.float64]:
    """Exposure at an age in years, relative to that of an adult of the same sex."""
    return np.clip(np.asarray(age) / p.full_exposure_age, 0, 1)


def monthly_ages(p: OnchosimParameters) -> NDArray[np.float64]:
    """The middle of each month of life, in years."""
    return (np.arange(math.ceil(12 * p.life_table[-1][0])) + 0.5) / 12


@cached_by("life_table", "fertility")
def growth_rate(p: OnchosimParameters) -> float:
    """The rate r, per year, that solves the Euler-Lotka equation."""
    age = monthly_ages(p)
    daughters = human_survival(p, age) * birth_rate(p, age) / 24
    # The log of the sum is convex and falling in r, so Newton's method converges from anywhere.
    # It spares every run the third of a second that importing scipy.optimize takes.
    r = 0.0
    for _ in range(50):
        discounted = daughters * np.exp(-r * age)
        r += math.log(discounted.sum()) * discounted.sum() / (discounted @ age)
    return float(r)


def stable_age_distribution(p: OnchosimParameters) -> NDArray[np.float64]:
    """The share of people in each month of life. Thinning is random, so it does not enter."""
    age = monthly_ages(p)
    people = human_survival(p, age) * np.exp(-growth_rate(p) * age)
    return people / people.sum()
