"""The `onchosim` preset against the output of the Java program, WORMSIM 2.58Ap27.

Each gap may be a fixed allowance plus two standard errors of the difference.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import sim
from sim.validation.checks import Check, Checks, mean_and_error, published

_SOURCE = "Java program"
# Up to age, men, women: the 58 people of the program's input files.
FOUNDERS = ((5, 4, 4), (10, 5, 5), (15, 3, 3), (20, 3, 3), (30, 4, 4), (50, 6, 6), (90, 4, 4))
#: Each trend's control, and the year in which it ends.
TRENDS: dict[str, tuple[dict[str, Any], int]] = {
    "annual-65": ({"treatment": [{"rounds": 15, "coverage": 0.65}]}, 2015),
    "biannual-80": ({"treatment": [{"rounds": 16, "per_year": 2, "coverage": 0.8}]}, 2008),
    "vector-control-10": ({"vector_control": [{"end": 2010}]}, 2010),
}


def scenario(
    annual_biting_rate: float, exposure_shape: float = 3.5, **fields: Any
) -> "sim.Scenario":
    """A village as the Java program's input files set it up."""
    village = sim.Village(
        annual_biting_rate=annual_biting_rate, exposure_shape=exposure_shape, founders=FOUNDERS
    )
    return sim.Scenario(villages=[village], **fields)


def _check(name: str, expected: float, runs: int, values: Any, allowance: float) -> Check:
    """Where the program's standard error is not on record, it is our spread over its runs."""
    mean, error = mean_and_error(values)
    return Check(
        name, expected, mean, error * math.sqrt(1 + len(values) / runs), allowance, 2, _SOURCE
    )


def _equilibria(replicates: int, seed: int) -> Iterator[Check]:
    for row in published("onchosim-equilibrium").to_dict("records"):
        rate, shape, runs = row["annual_biting_rate"], row["exposure_shape"], row["runs"]
        found = sim.run(scenario(rate, shape), replicates, seed).data.mean(["village", "time"])
        where = f"at {rate:,} bites, k = {shape:g}"
        yield _check(
            f"Prevalence {where}", row["mf_prevalence"], runs, found["mf_prevalence"], 0.015
        )
        yield _check(f"CMFL {where}", row["cmfl"], runs, found["cmfl"], 0.08 * row["cmfl"])


def equilibrium_checks(replicates: int = 100, seed: int = 1) -> Checks:
    """Prevalence within 1.5 points and CMFL within 8%, without control."""
    return Checks(_equilibria(replicates, seed))


def trends(replicates: int = 200, seed: int = 1) -> "dict[str, sim.Result]":
    """Our runs of the three scenarios of control and rebound."""
    return {
        name: sim.run(scenario(18_078, **control), replicates, seed)
        for name, (control, _) in TRENDS.items()
    }


def trend_checks(results: "Mapping[str, sim.Result]") -> Checks:
    """Prevalence within 2 points during control, and 4 in the rebound."""
    checks = []
    for row in published("onchosim-trends").to_dict("records"):
        name, year = row["scenario"], row["year"]
        mean, error = mean_and_error(results[name].data["mf_prevalence"].sel(time=year))
        phase, allowance = ("control", 0.02) if year <= TRENDS[name][1] else ("rebound", 0.04)
        error = math.hypot(error, row["mf_prevalence_se"])
        label = f"Prevalence in {year}, {name} ({phase})"
        checks.append(Check(label, row["mf_prevalence"], mean, error, allowance, 2, _SOURCE))
    return Checks(checks)


def trend_cmfl_checks(results: "Mapping[str, sim.Result]") -> Checks:
    """CMFL within 8%, as at equilibrium."""
    checks = []
    for row in published("onchosim-trends").to_dict("records"):
        name, year, theirs = row["scenario"], row["year"], row["cmfl"]
        mean, error = mean_and_error(results[name].data["cmfl"].sel(time=year))
        error, label = math.hypot(error, row["cmfl_se"]), f"CMFL in {year}, {name}"
        checks.append(Check(label, theirs, mean, error, 0.08 * theirs, 2, _SOURCE))
    return Checks(checks)


def _eliminations(replicates: int, seed: int) -> Iterator[Check]:
    for row in published("onchosim-elimination").to_dict("records"):
        rate, rounds, years = row["annual_biting_rate"], row["rounds"], row["vector_control_years"]
        control: dict[str, Any] = {"treatment": [{"rounds": rounds, "per_year": row["per_year"]}]}
        plan = f"{rounds} rounds ({row['per_year']} a year)"
        if years:
            control, plan = (
                {"vector_control": [{"end": 2000 + years}]},
                f"{years} years without flies",
            )
        result = sim.run(scenario(rate, end=row["survey_year"], **control), replicates, seed)
        last = result.data.isel(time=-1, village=0)
        for column, found in (
            ("no_positive_snip", last["mf_free"]),
            ("no_patent_female", last["patent_females_per_person"] == 0),
        ):
            name = f"{column.replace('_', ' ').capitalize()} after {plan} at {rate:,} bites"
            yield _check(name, row[column] / row["runs"], row["runs"], found, 0.10)


def elimination_checks(replicates: int = 200, seed: int = 1) -> Checks:
    """The probability of elimination within 0.10."""
    return Checks(_eliminations(replicates, seed))
