"""From censuses of people to results by age and sex, and to a table with a row a person."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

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


def by_age_and_sex(census: np.ndarray, scenario: Scenario) -> np.ndarray:
    """`BY_AGE_MEASURES` by village, sex and age group. The mean of an empty group is NaN."""
    edges = scenario.surveys.age_groups
    # The first and last bins catch the ages outside the groups.
    shape = len(scenario.villages), 2, len(edges) + 1
    group = np.searchsorted(edges, census["age"], side="right")
    cell = np.ravel_multi_index((census["village"], census["male"], group), shape)
    columns = (
        None,
        census["mf_count"] > 0,
        census["mf_count"] / scenario.biology.snips,
        census["patent_females"],
        census["blind"],
        census["ov16"],
    )
    totals = np.array([np.bincount(cell, x, np.prod(shape)) for x in columns], np.float32)
    with np.errstate(invalid="ignore"):
        totals[1:] /= totals[0]
    return totals.reshape(-1, *shape)[..., 1:-1]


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
