"""The Kaduna villages of Tekle et al. 2012 (doi:10.1186/1756-3305-5-28): fit 1987, predict 2008."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import sim
from sim.forecast.hindcast import Hindcast
from sim.validation.checks import Check, Checks, published
from sim.validation.ghana import hindcast_with


def tables(
    villages: int = 27,
    first_round: int | None = None,
    coverage: float = 0.75,
    use_cmfl: bool = True,
) -> dict[str, pd.DataFrame]:
    """Both surveys, with the reported coverage or else yearly rounds from `first_round` to 2007."""
    table = published("kaduna-villages")[:villages]
    places = table[["lga", "village"]].rename(columns={"lga": "district"})
    surveys = pd.concat(
        places.assign(year=year, examined=table[f"n_{year}"], positive=table[f"pos_{year}"], **more)
        for year, more in (
            (1987, {"ages": "5+"} | ({"cmfl": table["cmfl_1987"]} if use_cmfl else {})),
            (2008, {"ages": "1+"}),
        )
    )
    if first_round is None:
        treatments = published("kaduna-treatments").merge(places)
    else:
        years = pd.DataFrame({"year": range(first_round, 2008), "coverage": coverage})
        treatments = places.merge(years, "cross")
    return {"surveys": surveys.reset_index(drop=True), "treatments": treatments}


def hindcast(
    villages: int = 27,
    first_round: int | None = None,
    coverage: float = 0.75,
    use_cmfl: bool = True,
    refined: bool = True,
    **options: Any,
) -> Hindcast:
    """The 2008 surveys, predicted from those of 1987, with the options of `sim.hindcast`."""
    return hindcast_with(
        tables(villages, first_round, coverage, use_cmfl) | options, [1987], refined
    )


def forecast(
    villages: int = 27,
    first_round: int | None = 1992,
    coverage: float = 0.75,
    use_cmfl: bool = True,
    **options: Any,
) -> "sim.Forecast":
    """Fit on the 1987 surveys alone, and forecast to 2008."""
    surveys, treatments = tables(villages, first_round, coverage, use_cmfl).values()
    return sim.project(surveys[surveys["year"] == 1987], treatments, 2008, **options)


def against_2008(fitted: "sim.Forecast") -> pd.DataFrame:
    """By village: what was found, the prevalence predicted at ages 5+, and the chance of so few."""
    table = published("kaduna-villages").set_index("village").loc[fitted.data["village"].to_numpy()]
    predicted = fitted.data["mf_prevalence"].sel(time=2008).to_numpy()
    low, high = np.quantile(predicted, [0.05, 0.95], axis=0)
    chance = stats.binom.cdf(table["pos_2008"], table["n_2008"], predicted).mean(axis=0)
    return pd.DataFrame(
        {
            "found in 1987": table["pos_1987"] / table["n_1987"],
            "examined in 2008": table["n_2008"],
            "positive in 2008": table["pos_2008"],
            "predicted": predicted.mean(axis=0),
            "low": low,
            "high": high,
            "chance of so few": chance,
        }
    ).sort_values("found in 1987")


def checks(tested: "Hindcast | sim.Forecast") -> Checks:
    """Whether the total found lies inside its 99% interval.

    No single village is a test: each expects so few positives that none is always plausible.
    """
    if isinstance(tested, Hindcast):
        found, low, high = tested.totals[["positive", "q005", "q995"]].iloc[0]
    else:
        table = against_2008(tested)
        shares = tested.data["mf_prevalence"].sel(time=2008, village=table.index.to_numpy())
        totals = np.random.default_rng(0).binomial(table["examined in 2008"], shares).sum(axis=1)
        found, (low, high) = table["positive in 2008"].sum(), np.quantile(totals, [0.005, 0.995])
    name = "People positive in 2008, all villages, against the middle of the 99% interval"
    middle, reach = (low + high) / 2, (high - low) / 2
    return Checks([Check(name, found, middle, np.nan, reach, 0, "Tekle et al. 2012")])
