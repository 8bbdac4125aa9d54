"""The Kaduna villages of Tekle et al. 2012 (doi:10.1186/1756-3305-5-28): fit 1987, predict 2008."""

import math
from typing import Any

import pandas as pd

import sim
from sim.forecast.model.learnt import learnt_from_the_benchmark
from sim.forecast.scoring.hindcast import Hindcast
from sim.validation import benchmark
from sim.validation.checks import FITTED, Check, Checks


def tables(
    villages: int = 27, first_round: int | None = None, coverage: float = 0.75
) -> dict[str, pd.DataFrame]:
    """Kaduna's two surveys, with the reported coverage or else yearly rounds from `first_round` to
    2007.
    """
    found = benchmark.tables("kaduna")
    places = found["surveys"][["district", "village"]].drop_duplicates()[:villages]
    if first_round is not None:
        years = pd.DataFrame({"year": range(first_round, 2008), "coverage": coverage})
        found["treatments"] = places.merge(years, "cross")
    return {name: table.merge(places) for name, table in found.items()}


def hindcast(
    villages: int = 27, first_round: int | None = None, coverage: float = 0.75, **options: Any
) -> Hindcast:
    """The 2008 surveys, predicted from those of 1987 with a prior that has not seen Kaduna."""
    prior = learnt_from_the_benchmark(without="kaduna")
    return benchmark.hindcast("kaduna", prior, **tables(villages, first_round, coverage), **options)


def checks(tested: Hindcast) -> Checks:
    """Whether the total that was found lies inside its 99% interval."""
    total = tested.totals.iloc[0]
    middle, half = (total["q995"] + total["q005"]) / 2, (total["q995"] - total["q005"]) / 2
    name = "People positive in 2008, against the middle of the 99% interval"
    check = Check(name, total["positive"], middle, math.nan, half, 0, "Tekle et al. 2012")
    return Checks([check]).set_aside(FITTED)


def forecast(
    villages: int = 27, first_round: int | None = 1992, coverage: float = 0.75, **options: Any
) -> "sim.Forecast":
    """Fit on the 1987 surveys alone, and forecast to 2008."""
    surveys, treatments = tables(villages, first_round, coverage).values()
    return sim.project(surveys[surveys["year"] == 1987], treatments, 2008, **options)
