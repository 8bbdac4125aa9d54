"""EPIONCHO-IBM against the output of its C++ port, its own theory, and Hamley et al. 2019."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

import onchotheory as ot
import sim
from sim.validation.checks import Check, Checks, mean_and_error, published

_SOURCE = "C++ port"
PUBLISHED_THRESHOLDS = {0.2: 97, 0.3: 239, 0.4: 429}  # bites a year, by exposure shape
# From the vignettes of the authors' R package (mrc-ide/EPIONCHO.IBM, commit 02ada2a): the biting
# rates that they try for about 8% prevalence, by exposure shape, and the lengths of their runs.
_VIGNETTE_RATES, _VIGNETTE_YEARS = {0.2: (70, 75), 0.3: (170, 175)}, (50, 100)


def scenario(
    annual_biting_rate: float, exposure_shape: float = 0.3, population: int = 500, **fields: Any
) -> "sim.Scenario":
    """The paper's village, after 80 years."""
    village = sim.Village(
        annual_biting_rate=annual_biting_rate, exposure_shape=exposure_shape, population=population
    )
    return sim.Scenario(model="epioncho-ibm", villages=[village], **{"end": 2000, **fields})


def _against(row: dict[Any, Any], found: Any, where: str, curve: str = "") -> Iterator[Check]:
    """Prevalence within 1.5 points and intensity within 6%, beyond two standard errors."""
    for name, measure, column, allowance in (
        ("Prevalence", "mf_prevalence", "mf_prevalence", 0.015),
        ("Intensity", "mf_intensity", "mf_per_mg", 0.06 * row["mf_per_mg"]),
    ):
        mean, error = mean_and_error(found[measure])
        error = math.hypot(error, row[f"{column}_sd"] / math.sqrt(row["runs"]))
        claim = curve and f"{name} {curve}"
        yield Check(
            f"{name} {where}",
            row[column],
            mean,
            error,
            allowance=allowance,
            errors=2,
            source=_SOURCE,
            claim=claim,
        )


def port_checks(replicates: int = 24, seed: int = 1, **fields: Any) -> Checks:
    """Check against the C++ port at equilibrium, and under 25 yearly rounds at 80% coverage."""
    parts = (equilibrium_checks, treatment_checks)
    return Checks(check for part in parts for check in part(replicates, seed, **fields))


def equilibrium_checks(replicates: int = 24, seed: int = 1, **fields: Any) -> Checks:
    """Check against the C++ port after 80 years without control."""
    checks: list[Check] = []
    for row in published("epioncho-equilibrium").to_dict("records"):
        rate, shape = row["annual_biting_rate"], row["exposure_shape"]
        found = sim.run(scenario(rate, shape, **fields), replicates, seed).data
        checks += _against(row, found, f"at {rate:,} bites, k = {shape:g}")
    return Checks(checks)


def treatment_checks(replicates: int = 24, seed: int = 1, **fields: Any) -> Checks:
    """Check against the C++ port under 25 yearly rounds at 80% coverage."""
    treated = scenario(2200, end=2025, treatment=[{"coverage": 0.8}], **fields)
    data, checks = sim.run(treated, replicates, seed).data, []
    # The first row comes before any round, so the equilibrium has already tested it.
    for row in published("epioncho-treatment")[1:].to_dict("records"):
        years = row["years_since_first_round"]
        where = f"after {years} yearly rounds"
        checks += [*_against(row, data.isel(time=years), where, curve="under treatment")]
    return Checks(checks)


def sweep(
    rates: Sequence[float], shape: float, replicates: int, seed: int, **fields: Any
) -> pd.DataFrame:
    """A row for each replicate at each biting rate, with its measures after the burn-in."""
    runs = sim.sweep({rate: scenario(rate, shape, **fields) for rate in rates}, replicates, seed)
    return pd.concat([run.data.to_dataframe() for run in runs.values()], ignore_index=True)


def vignette_prevalences(replicates: int, seed: int) -> pd.DataFrame:
    """Our mean prevalence at each shape and rate (rows), after each length of run (columns)."""
    shorter, longer = _VIGNETTE_YEARS
    villages = {
        (shape, rate): scenario(rate, shape, 440, burn_in=shorter, end=2000 + longer - shorter)
        for shape, rates in _VIGNETTE_RATES.items()
        for rate in rates
    }
    means = {
        key: result.data["mf_prevalence"].mean(["replicate", "village"]).to_numpy()[[0, -1]]
        for key, result in sim.sweep(villages, replicates, seed).items()
    }
    return pd.DataFrame(means, list(_VIGNETTE_YEARS)).T.rename_axis(["k", "bites a year"])


def vignette_checks(prevalences: pd.DataFrame) -> Checks:
    """The vignettes' rough prevalences, within 3 points. Ours near the threshold are pooled."""
    rows = [
        (f"{rates[0]} to {rates[-1]} bites, k = {k:g}", 0.08, prevalences.loc[k].to_numpy().mean())
        for k, rates in _VIGNETTE_RATES.items()
    ]
    rows.append(("615 bites, k = 0.3", 0.5, ot.epioncho.endemic_equilibrium(615).mf_prevalence))
    return Checks(
        Check(
            f"Prevalence at {where}",
            theirs,
            ours,
            math.nan,
            allowance=0.03,
            errors=0,
            source="R package's vignettes",
        )
        for where, theirs, ours in rows
    ).set_aside("a rough value")


def theory_checks(swept: pd.DataFrame) -> Checks:
    """Prevalence within 2 points of the large-village limit, from 600 bites up."""
    checks = []
    for key, found in swept.query("annual_biting_rate >= 600").groupby(
        ["exposure_shape", "annual_biting_rate"]
    ):
        shape, rate = map(float, key)
        expected = ot.epioncho.endemic_equilibrium(rate, shape).mf_prevalence
        name = f"Prevalence at {rate:,.0f} bites, k = {shape:g}"
        checks.append(
            Check(name, expected, *mean_and_error(found["mf_prevalence"]), allowance=0.02, errors=0)
        )
    return Checks(checks)
