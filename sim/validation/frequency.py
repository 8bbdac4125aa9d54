"""The settings of Coffeng et al. 2014 (doi:10.1371/journal.pone.0115886): more rounds a year."""

import itertools
from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

import onchotheory as ot
import sim
from sim.validation import onchosim_moments
from sim.validation.checks import Check, Checks, published

DRUGS = {1: "ivermectin", 2: "ivermectin-set-2"}
FREQUENCIES = (1, 2, 4)
_DRUG_EFFECTS = ("fecundity_reduction", "females_killed", "males_killed")


def variants() -> dict[str, dict[str, float]]:
    """The parameters of S1's sensitivity analysis."""
    p = ot.preset()
    scaled = {
        f"drug effect times {name}": {
            effect: factor * getattr(p, effect) for effect in _DRUG_EFFECTS
        }
        for name, factor in (("2/3", 2 / 3), ("3/2", 3 / 2))
    }
    return {"as in the grid": {}, "uptake c = 1": {"uptake_c": 1.0}, **scaled}


def remaining_years(
    rate: float,
    coverages: Sequence[float],
    past_rounds: Sequence[int],
    parameters: dict[str, float] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The further years for a 99% chance of no positive snip, after past yearly rounds."""
    cells = list(itertools.product(DRUGS, coverages, past_rounds, FREQUENCIES))
    plans = {
        str(cell): [
            sim.Treatment(rounds=past, coverage=coverage, drug=DRUGS[number]),
            sim.Treatment(
                start=2000 + past, per_year=per_year, coverage=coverage, drug=DRUGS[number]
            ),
        ]
        for cell in cells
        for number, coverage, past, per_year in [cell]
    }
    village = sim.Scenario(villages=[sim.Village(annual_biting_rate=rate)], parameters=parameters)
    found = sim.required_durations(village, plans, 0.99, definition="mf_free", **options)
    index = pd.MultiIndex.from_tuples(cells, names=["set", "coverage", "past rounds", "per year"])
    rows = [(*duration.fitted(), duration.estimate) for duration in found.values()]
    return pd.DataFrame(rows, index, ["years", "low", "high", "without the regression"])


def nodule_checks() -> Checks:
    """The fit of eqs. 33 and 34 to Table A2, against the values that S1 reports."""
    nodules = published("coffeng-2014-nodules")
    checks = []
    for rows, label, reported in (
        (nodules, "all years", (0.068, 0.140)),
        (nodules[1:], "years 2 and 3", (0.073, 0.150)),
    ):
        for sex, expected in zip(("females", "males"), reported, strict=True):
            killed = ot.fit_worms_killed(
                rows["doses"], rows[f"{sex}_treated"] / rows[f"{sex}_control"]
            )
            name = f"Share of {sex} killed by a dose, {label}"
            checks.append(
                Check(name, expected, killed, 0, allowance=0.0005, source="Coffeng et al. 2014")
            )
    return Checks(checks)


def cmfl_after_one_dose(number: int, replicates: int, seed: int) -> xr.DataArray:
    """S1's trial under an assumption set: CMFL relative to its start, by replicate and time.

    Every adult takes one dose, and the force of infection stays at 3 worms a year.
    """
    dose = sim.Treatment(
        rounds=1,
        coverage=1,
        coverage_of="eligible",
        participation="random",
        never_treated=0,
        drug=DRUGS[number],
    )
    trial = onchosim_moments.clamped(
        end=2002, treatment=[dose], surveys={"per_year": 12}, parameters={"seeding_months": 24_000}
    )
    cmfl = sim.run(trial, replicates, seed).data["cmfl"].isel(village=0)
    return cmfl / cmfl.isel(time=0, drop=True)
