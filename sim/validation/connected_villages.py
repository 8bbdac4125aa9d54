"""The settings of de Vos et al. 2021 (doi:10.1371/journal.pntd.0009011), and its Table 1."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import sim
from sim.plans.duration import Duration
from sim.validation.checks import Check, Checks, mean_and_error, published

SOURCE = "de Vos et al. 2021"
FOLLOW_UP = 100
# Where each village's people go when they are away from home.
_DESTINATIONS = {
    "symmetric": [[0, 1], [1, 0]],
    "from 1": [[0, 1], [0, 0]],
    "from 2": [[0, 0], [1, 0]],
    "2 in the middle": [[0, 2 / 3, 1 / 3], [1 / 2, 0, 1 / 2], [1 / 3, 2 / 3, 0]],
    "1 in the middle": [[0, 1 / 2, 1 / 2], [1, 0, 0], [1, 0, 0]],
}
# The paper states no concentration. These are a third of our default, and ten times it.
_CONCENTRATIONS = {"high variation": 10 / 3, "low variation": 100.0}


def scenario(
    rates: Sequence[float], away: float, movement: str = "symmetric", **fields: Any
) -> "sim.Scenario":
    """Villages of 400 after 130 years, whose people or flies spend a share of their time away."""
    if movement in _CONCENTRATIONS:
        fields, movement = (
            {"movement_concentration": _CONCENTRATIONS[movement], **fields},
            "symmetric",
        )
    key = "fly_movement" if movement.startswith("flies ") else "human_movement"
    leaving = away * np.array(_DESTINATIONS[movement.removeprefix("flies ")])
    return sim.Scenario(
        model="onchosim-devos",
        villages=[sim.Village(annual_biting_rate=rate) for rate in rates],
        **{
            "burn_in": 130,
            "end": 2020,
            key: (leaving + np.diag(1 - leaving.sum(axis=1))).tolist(),
            **fields,
        },
    )


def plan(*villages: int, coverage: float = 0.8, **fields: Any) -> "sim.Treatment":
    """Yearly rounds in the villages with these numbers, at a coverage of ages 5+."""
    names = [f"Village {number}" for number in villages]
    return sim.Treatment(coverage=coverage, coverage_of="eligible", villages=names, **fields)


class TableRow(NamedTuple):
    """One row of Table 1: the published values, and ours."""

    published: dict[str, Any]
    scenario: "sim.Scenario"
    prevalence: np.ndarray  # by replicate and village, in replicates that kept the infection
    durations: list[Duration]  # for treating the first village, the first two, ...


def table_row(number: int, replicates: int = 100, seed: int = 1, max_years: int = 30) -> TableRow:
    """Simulate one of the 18 scenarios."""
    row = published("devos-2021-villages").set_index("scenario").loc[number].dropna().to_dict()
    rates = [row[f"rate_{i}"] for i in (1, 2, 3) if f"rate_{i}" in row]
    setting = scenario(rates, row["away"], row["movement"])
    data = sim.run(setting, replicates, seed).data
    kept = (data["eliminated"].isel(time=-1) == 0).any("village")
    plans = {
        str(n): plan(*range(1, n + 1), coverage=row["coverage"]) for n in range(1, len(rates) + 1)
    }
    durations = sim.required_durations(
        setting, plans, follow_up=FOLLOW_UP, max_years=max_years, replicates=replicates, seed=seed
    )
    prevalence = data["mf_prevalence"].mean("time")[kept].to_numpy()
    return TableRow({"scenario": number, **row}, setting, prevalence, list(durations.values()))


def _compared(row: TableRow) -> Iterator[Check]:
    which = f"Scenario {row.published['scenario']}"
    away, movement = row.published["away"], row.published["movement"]
    for i, values in enumerate(row.prevalence.T, 1):
        name, expected = f"{which}: prevalence in village {i}", row.published[f"prevalence_{i}"]
        allowance = min(0.05, expected / 2)  # so that no infection at all could not pass
        # Scenarios that differ only in their coverage start from one prevalence.
        claim = f"Prevalence {i} of {row.scenario.biting_rates}, {away}, {movement}"
        yield Check(name, expected, *mean_and_error(values), allowance, 0, SOURCE, claim=claim)
    for i, duration in enumerate(row.durations, 1):
        name, expected = f"{which}: years, treating {i} village(s)", row.published[f"years_{i}"]
        years, low, high = duration.fitted()
        error = (high - low) / 3.92 if math.isfinite(high) else math.nan
        yield Check(name, expected, years, error, max(1.5, 0.15 * expected), 0, SOURCE)


def checks(rows: Sequence[TableRow]) -> Checks:
    """Prevalences within 5 points and half their size; years within the larger of 1.5 and 15%."""
    return Checks(check for row in rows for check in _compared(row))
