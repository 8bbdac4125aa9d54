"""From tallies to results by age and sex, and from censuses to a table with a row a person."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.allowed import Between
from sim.errors import InputError, require
from sim.scenario.scenario import Scenario

SEXES = ("female", "male")
BY_AGE_MEASURES = (
    "population",
    "mf_prevalence",
    "mf_per_snip",
    "patent_females_per_person",
    "blindness",
    "ov16_prevalence",
)


def age_group_names(edges: Sequence[float]) -> list[str]:
    """Labels such as '5-10', for ages from 5 up to 10."""
    return [f"{low:g}-{high:g}" for low, high in pairwise(edges)]


def bands_by_sex(edges: Sequence[float]) -> np.ndarray:
    """A schedule's `age_bands` for these age groups: the women's, and then the men's."""
    return np.array([(*ages, male) for male in (0, 1) for ages in pairwise(edges)], float)


def by_age_and_sex(tallies: np.ndarray, snips: int) -> np.ndarray:
    """From the tallies of those bands: by survey, `BY_AGE_MEASURES`, village, sex and age group.

    The mean of an empty group is NaN.
    """
    columns = (
        tallies["people"],
        tallies["mf_positive"],
        tallies["mf_count"] / snips,
        tallies["patent_females"],
        tallies["blind"],
        tallies["ov16_positive"],
    )
    totals = np.stack(columns, axis=1, dtype=np.float32)
    with np.errstate(invalid="ignore"):
        totals[:, 1:] /= totals[:, :1]
    return totals.reshape(*totals.shape[:-1], len(SEXES), -1)


def in_ages(
    by_age: xr.Dataset, edges: Sequence[float], youngest: float, below: float
) -> xr.Dataset:
    """The measures of both sexes together, in the age groups from one edge up to another."""
    ages = [require(*x, Between(0)) for x in (("youngest", youngest), ("below", below))]
    if not (ages[0] < ages[1] and set(ages) <= set(edges)):
        listed = ", ".join(f"{edge:g}" for edge in edges)
        raise InputError(
            f"The ages must be two rising edges of surveys.age_groups ({listed}), got "
            f"{ages[0]:g} and {ages[1]:g}. For other ages, run the scenario with other edges."
        )
    chosen = by_age.isel(age_group=slice(*map(list(edges).index, ages)))
    people, cells = chosen["population"], ["sex", "age_group"]
    return chosen.weighted(people).mean(cells).assign(population=people.sum(cells))


def people_table(
    censuses: Sequence[np.ndarray], replicates: Sequence[int], years: np.ndarray, scenario: Scenario
) -> pd.DataFrame:
    """A row for each person in each survey. The censuses are by replicate, then year."""
    sizes = [census.size for census in censuses]
    table = pd.DataFrame(np.concatenate(censuses))
    table.insert(0, "replicate", np.repeat(np.repeat(replicates, years.size), sizes))
    table.insert(2, "year", np.repeat(np.tile(years, len(replicates)), sizes))
    table["village"] = pd.Categorical.from_codes(table["village"], scenario.names)
    return table
