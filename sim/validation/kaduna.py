"""The Kaduna villages of Tekle et al. 2012 (doi:10.1186/1756-3305-5-28): fit 1987, predict 2008."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import sim
from sim.validation.checks import Check, Checks, published


def forecast(
    villages: int = 27,
    first_round: int = 1992,
    coverage: float = 0.75,
    use_cmfl: bool = True,
    **options: Any,
) -> "sim.Forecast":
    """Fit on the 1987 surveys alone, with yearly rounds up to 2007."""
    table = published("kaduna-villages")[:villages]
    surveys = table[["village", "n_1987", "pos_1987", *["cmfl_1987"] * use_cmfl]]
    treatments = table[["village"]].merge(pd.DataFrame({"year": range(first_round, 2008)}), "cross")
    with tempfile.TemporaryDirectory() as folder:
        surveys.to_csv(Path(folder, "surveys.csv"), index=False)
        treatments.assign(coverage=coverage).to_csv(Path(folder, "treatments.csv"), index=False)
        return sim.project(
            Path(folder, "surveys.csv"), Path(folder, "treatments.csv"), 2008, **options
        )


def against_2008(fitted: "sim.Forecast") -> pd.DataFrame:
    """By village: what was found, what was predicted, and the chance of finding so few."""
    table = published("kaduna-villages").set_index("village").loc[fitted.data["village"].to_numpy()]
    predicted = fitted.data["mf_prevalence"].sel(time=2008).to_numpy()
    low, high = np.quantile(predicted, [0.05, 0.95], axis=0)
    return pd.DataFrame(
        {
            "found in 1987": table["pos_1987"] / table["n_1987"],
            "examined in 2008": table["n_2008"],
            "positive in 2008": table["pos_2008"],
            "predicted": predicted.mean(axis=0),
            "low": low,
            "high": high,
            "chance of so few": stats.binom.cdf(table["pos_2008"], table["n_2008"], predicted).mean(
                axis=0
            ),
        }
    ).sort_values("found in 1987")


def checks(fitted: "sim.Forecast") -> Checks:
    """The share positive in 2008, within two standard deviations of a predicted survey."""
    rows, table, source = [], against_2008(fitted), "Tekle et al. 2012"
    for name, found in table.iterrows():
        runs = fitted.data["mf_prevalence"].sel(time=2008, village=name).to_numpy()
        examined = found["examined in 2008"]
        spread = np.sqrt(runs.var() + np.mean(runs * (1 - runs)) / examined)
        label, theirs = f"Prevalence in 2008, {name}", found["positive in 2008"] / examined
        rows.append(Check(label, theirs, runs.mean(), spread, 0, 2, source))
    people = table["examined in 2008"].to_numpy()
    found_in_all, predicted, spreads = people * np.transpose(
        [(c.expected, c.found, c.standard_error) for c in rows]
    )
    totals = found_in_all.sum(), predicted.sum(), float(np.linalg.norm(spreads))
    return Checks([Check("People positive in 2008, all villages", *totals, 0, 2, source), *rows])
