"""Exact moments of worm burdens under a fixed force of infection, without blindness.

Each person's patent worms of one sex are Poisson, with mean force * exposure * M(age).
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from onchotheory.allowed import NON_NEGATIVE, refusal
from onchotheory.display import Tabular
from onchotheory.onchosim import demography, worms
from onchotheory.onchosim.exposure import EXPOSURE_SHAPE, exposure_classes
from onchotheory.onchosim.hosts import Array
from onchotheory.onchosim.parameters import OnchosimParameters, preset
from onchotheory.onchosim.worms import acquired, patent_worms


@dataclasses.dataclass(frozen=True, repr=False)
class BurdenByAge(Tabular):
    """Patent female worms in each age group of the stable population."""

    age_groups: Array  # edges, in years
    share_of_people: Array
    mean: Array
    variance: Array
    mated_share: Array  # of the females, those whose host has a patent male

    def plot(self, ax: Any = None, **line: Any) -> Any:
        """The mean burden against age."""
        from onchotheory.plotting import axes_or_new

        ax = axes_or_new(ax)
        ax.plot((self.age_groups[1:] + self.age_groups[:-1]) / 2, self.mean, **line)
        ax.set(xlabel="Age (years)", ylabel="Patent females per person")
        return ax


def burden_by_age(
    force_of_infection: float,
    age_groups: Sequence[float] = (0, 5, 10, 15, 20, 30, 50, 90),
    exposure_shape: float = 3.5,
    parameters: str | OnchosimParameters = "onchosim",
) -> BurdenByAge:
    """Burdens when a person with exposure 1 has always acquired so many worms a year.

    Parameters
    ----------
    force_of_infection : float
        Worms gained a year by a person with exposure 1.
    age_groups : array
        The edges of the groups, in years.
    exposure_shape : float
        Shape k of the gamma distribution of exposure. Smaller means more unequal.
    parameters : str or OnchosimParameters
        A preset's name, or the parameters themselves.

    Returns
    -------
    BurdenByAge
        The moments of the burden in each age group.

    Examples
    --------
    >>> burden_by_age(4, age_groups=[40, 90]).mean.round(1)
    array([15.3])
    """
    p, edges = preset(parameters), NON_NEGATIVE.check_array("age_groups", age_groups)
    if edges.ndim != 1 or edges.size < 2 or (np.diff(edges) <= 0).any():
        raise refusal("age_groups", "two or more ages in rising order", age_groups)
    people = exposure_classes(p, EXPOSURE_SHAPE.check("exposure_shape", exposure_shape))
    ages = demography.monthly_ages(p)
    force = NON_NEGATIVE.check("force_of_infection", force_of_infection)
    expected = force * np.outer(patent_worms(p, ages), people.exposure)
    member = (edges[:-1, None] <= ages) & (ages < edges[1:, None])
    weights = member * demography.stable_age_distribution(p)
    share = weights.sum(axis=1)
    with np.errstate(invalid="ignore"):  # a group with no people or no worms has no such mean
        mean, square, mated = (
            weights @ x @ people.share / share
            for x in (expected, expected + expected**2, expected * -np.expm1(-expected))
        )
        return BurdenByAge(edges, share, mean, square - mean**2, mated / mean)


def survivors_per_person(
    p: OnchosimParameters,
    force: float,
    shape: float,
    doses: Sequence[int],
    killed: float,
    month: int,
) -> float:
    """Patent worms of one sex, `month` months after a fixed force of infection stopped.

    Everyone is given a dose in each of the months `doses`. One that is absorbed kills each patent
    worm with mean chance `killed`.
    """
    alive = worms.worm_survival(p)
    count = np.arange(alive.size)
    alive = alive * ((count > month) & (count > p.prepatent_months))
    for dose in doses:
        patent_then = count - (month - dose) > p.prepatent_months
        alive *= 1 - patent_then * (1 - p.malabsorption) * killed
    people = exposure_classes(p, shape)
    by_age = acquired(p, demography.monthly_ages(p), alive.size) @ alive
    exposure = people.share @ people.exposure
    return float(force * exposure * by_age @ demography.stable_age_distribution(p))
