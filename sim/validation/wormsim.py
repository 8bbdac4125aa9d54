"""The `onchosim` preset against the output of the Java program, WORMSIM 2.58Ap27.

Each gap may be four standard errors of the difference, and no more than that and the rounding of
the program's numbers.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import onchotheory as ot
import sim
from sim.validation.checks import Check, Checks, mean_and_error, published

_SOURCE = "Java program"
# Each measure's name, and half of the last digit that is on record.
_MEASURES = {"mf_prevalence": ("Prevalence", 0.00005), "cmfl": ("CMFL", 0.005)}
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


def _against(row: dict[Any, Any], measure: str, values: Any, where: str, claim: str = "") -> Check:
    name, rounding = _MEASURES[measure]
    mean, error = mean_and_error(values)
    error = math.hypot(error, row[f"{measure}_se"])
    claim = claim and f"{name} {claim}"
    return Check(
        f"{name} {where}",
        row[measure],
        mean,
        error,
        allowance=rounding,
        errors=4,
        source=_SOURCE,
        claim=claim,
    )


def _equilibria(replicates: int, seed: int) -> Iterator[Check]:
    for row in published("onchosim-equilibrium-240").to_dict("records"):
        rate, shape = row["annual_biting_rate"], row["exposure_shape"]
        found = sim.run(scenario(rate, shape), replicates, seed).data.mean(["village", "time"])
        for measure in _MEASURES:
            yield _against(row, measure, found[measure], f"at {rate:,} bites, k = {shape:g}")


def equilibrium_checks(replicates: int = 100, seed: int = 1) -> Checks:
    """Prevalence and CMFL without control, against 240 of the program's runs."""
    return Checks(_equilibria(replicates, seed))


def trends(replicates: int = 200, seed: int = 1) -> "dict[str, sim.Result]":
    """Our runs of the three scenarios of control and rebound."""
    return {
        name: sim.run(scenario(18_078, **control), replicates, seed)
        for name, (control, _) in TRENDS.items()
    }


def _trend(results: "Mapping[str, sim.Result]", measure: str) -> Iterator[Check]:
    # The year 2000 comes before any control, so the equilibrium has already tested it.
    for row in published("onchosim-trends").query("year > 2000").to_dict("records"):
        name, year = row["scenario"], row["year"]
        values = results[name].data[measure].sel(time=year)
        phase = f"{name} ({'control' if year <= TRENDS[name][1] else 'rebound'})"
        yield _against(row, measure, values, f"in {year}, {phase}", claim=f"in {phase}")


def trend_checks(results: "Mapping[str, sim.Result]") -> Checks:
    """Prevalence during control, and in the rebound."""
    return Checks(_trend(results, "mf_prevalence"))


def trend_cmfl_checks(results: "Mapping[str, sim.Result]") -> Checks:
    """CMFL in the same years."""
    return Checks(_trend(results, "cmfl"))


def import_checks(replicates: int = 200, seed: int = 1) -> Checks:
    """Prevalence under the program's `external.foi`, at 6,000 bites and 100 years after seeding.

    Vector control at 90% begins in 2010, and the force rises to 0.5 worms a year in July 2020.
    """
    checks = []
    for larvae, rows in published("onchosim-imports").groupby("larvae_per_year"):
        imports = [
            {"larvae_per_year": larvae, "end": "2020-07"},
            {"larvae_per_year": 0.5 / ot.preset().success_ratio, "start": "2020-07"},
        ]
        control = [{"start": 2010, "reduction": 0.9}]
        village = scenario(6000, burn_in=100, imports=imports, vector_control=control)
        found = sim.run(village, replicates, seed).data["mf_prevalence"]
        claim = f"with {larvae} imported larvae a year"
        for row in rows.to_dict("records"):
            values, where = found.sel(time=row["year"]), f"in {row['year']}, {claim}"
            checks.append(_against(row, "mf_prevalence", values, where, claim))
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
            theirs, ours, runs = row[column], int(found.sum()), row["runs"]
            # One more success and failure keep the error above 0 when every run agrees.
            pooled = (theirs + ours + 1) / (runs + replicates + 2)
            error = math.sqrt(pooled * (1 - pooled) * (1 / runs + 1 / replicates))
            where = f"after {plan} at {rate:,} bites"
            name, claim = f"{column.replace('_', ' ').capitalize()} {where}", f"Elimination {where}"
            yield Check(name, theirs / runs, ours / replicates, error, source=_SOURCE, claim=claim)


def elimination_checks(replicates: int = 200, seed: int = 1) -> Checks:
    """The probability of elimination, by two definitions that count as one claim."""
    return Checks(_eliminations(replicates, seed))
