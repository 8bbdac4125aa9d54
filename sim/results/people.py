"""From tallies to results by age and sex, and from censuses to a table with a row a person."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.allowed import Between
from sim.engines.interface import OWN_TALLY
from sim.errors import InputError, require

SEXES = ("female", "male")
#: The measures that a band's tallies give, and the tally that each is the mean of.
TALLIED = {
    "mf_prevalence": "mf_positive",
    "mf_per_snip": "mf_count",
    "patent_females_per_person": "patent_females",
    "blindness": "blind",
    "ov16_prevalence": "ov16_positive",
}


def age_group_names(edges: Sequence[float]) -> list[str]:
    """Labels such as '5-10', for ages from 5 up to 10."""
    return [f"{low:g}-{high:g}" for low, high in pairwise(edges)]


def bands_by_sex(edges: Sequence[float]) -> np.ndarray:
    """A schedule's `age_bands` for these age groups: the women's, and then the men's."""
    return np.array([(*ages, male) for male in (0, 1) for ages in pairwise(edges)], float)


def measures_in(tallies: np.ndarray, snips: int) -> dict[str, np.ndarray]:
    """Each measure that some tallies give, the user's own too. The mean of nobody is NaN."""
    fields, people = tallies.dtype.names or (), tallies["people"].astype(np.float32)
    with np.errstate(invalid="ignore"):
        ours = {
            name: (tallies[x] / (snips if x == "mf_count" else 1)).astype(np.float32) / people
            for name, x in TALLIED.items()
            if x in fields
        }
    own = {x.removeprefix(OWN_TALLY): tallies[x] for x in fields if x.startswith(OWN_TALLY)}
    return {"population": people} | ours | own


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
    censuses: Sequence[Mapping[str, np.ndarray]],
    replicates: Sequence[int],
    years: np.ndarray,
    names: Sequence[str],
) -> pd.DataFrame:
    """A row for each person in each survey. The censuses are by replicate, then year."""
    sizes = [census["id"].size for census in censuses]

    def column(name: str, first: np.ndarray) -> np.ndarray:
        """One column over all surveys. A user's is missing from those before a process made it."""
        missing = np.array("", object) if first.dtype == object else np.nan
        parts = zip(censuses, sizes, strict=True)
        return np.concatenate([x[name] if name in x else np.full(n, missing) for x, n in parts])

    columns = {name: x for census in censuses for name, x in census.items()}
    table = pd.DataFrame({name: column(name, x) for name, x in columns.items()})
    table.insert(0, "replicate", np.repeat(np.repeat(replicates, years.size), sizes))
    table.insert(2, "year", np.repeat(np.tile(years, len(replicates)), sizes))
    table["village"] = pd.Categorical.from_codes(table["village"], list(names))
    return table
