"""Africa's implementation units, and checks of their projection. See `data/README.md`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import sim
from onchotheory.allowed import OneOf
from sim.errors import require
from sim.validation.checks import Check, Checks, mean_and_error, published


def tables(countries: Sequence[str] | None = None) -> dict[str, pd.DataFrame]:
    """The `baselines`, `treatments` and `vector_control` of some countries, such as MWI, or all."""
    units = published("africa/units").rename(columns={"unit": "district"})
    units["country"] = units["district"].str[:3]
    if countries is not None:
        known = OneOf(*units["country"].unique())
        units = units[units["country"].isin([require("countries", x, known) for x in countries])]
    treatments, control = (
        units[["district", "history"]].merge(published(f"africa/{name}")).drop(columns="history")
        for name in ("treatments", "vector-control")
    )
    control["reduction"] = 1 - control.pop("biting_multiplier")
    found = {
        "baselines": units.drop(columns=["history", "mean", "map"]),
        # It is 0.3 throughout, as in the default template.
        "treatments": treatments.drop(columns="correlation"),
        "vector_control": control,
    }
    return {name: table for name, table in found.items() if len(table)}


def largest_gaps(found: "sim.MapProjection") -> pd.Series:
    """The largest gap in each district between its fitted and mapped 10%, 50% and 90% quantiles."""
    table = found.districts
    return (
        pd.concat([table[f"fitted_q{x}"] - table[f"map_q{x}"] for x in (10, 50, 90)], axis=1)
        .abs()
        .max(axis=1)
    )


def plain_scenario(
    found: "sim.MapProjection", given: dict[str, pd.DataFrame], district: str
) -> "sim.Scenario":
    """A district's history and then its last year's rounds, written out as a user would."""
    rounds, control = (
        given[x][given[x]["district"] == district] if x in given else pd.DataFrame()
        for x in ("treatments", "vector_control")
    )
    last, end = found.plans_from - 1, found.scenario.end
    treatment = [
        sim.Treatment(
            start=x.year,
            end=end if x.year == last else x.year + 1,
            per_year=x.rounds,
            coverage=x.coverage,
            participation="correlated",
            correlation=0.3,
        )
        for x in rounds.itertuples()
    ]
    periods = [
        sim.VectorControl(start=x.year, end=x.year + 1, reduction=x.reduction)
        for x in control.itertuples()
    ]
    return found.scenario.replace(treatment=treatment, vector_control=periods, uncertain=None)


def against_plain_runs(
    found: "sim.MapProjection", given: dict[str, pd.DataFrame], count: int, seed: int
) -> Checks:
    """The last prevalence of some districts, against `run` of their draws with other luck."""
    names, checks = found.districts.index, []
    for name in names[np.unique(np.linspace(0, len(names) - 1, count).astype(int))]:
        own = found.data["mf_prevalence"].sel(district=name).isel(plan=0, time=-1)
        draws = found.runs.loc[own["run"].to_numpy()]
        scenario = plain_scenario(found, given, name).replace(uncertain=draws)
        plain = sim.run(scenario, len(draws), seed).data["mf_prevalence"][:, 0, -1]
        error = mean_and_error(own.to_numpy() - plain.to_numpy())[1]
        label = f"{name}: prevalence in {found.scenario.end}"
        checks.append(
            Check(label, float(plain.mean()), float(own.mean()), error, source="plain runs")
        )
    return Checks(checks)
