"""The settings of de Vos et al. 2021 (doi:10.1371/journal.pntd.0009011), and its Table 1."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import sim
from sim.plans.comparison import Comparison
from sim.plans.duration import Duration
from sim.validation.checks import (
    SECOND_READING,
    Check,
    Checks,
    error_from_interval,
    mean_and_error,
    published,
)

SOURCE = "de Vos et al. 2021"
FOLLOW_UP = 100
# The time away in Figure 4: as its caption states it, and as the caption's numbers suggest.
CAPTION_AWAY, LIKELY_AWAY = 0.03, 0.05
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


def figure_4(away: float, replicates: int, seed: int) -> Comparison:
    """Twelve yearly rounds in one village or in both, at 16,000 and 8,000 bites."""
    plans = {"Village 1 treated": plan(1, rounds=12), "Both treated": plan(1, 2, rounds=12)}
    villages = scenario([16_000, 8000], away, end=2012 + FOLLOW_UP)
    return sim.compare(villages, plans, replicates, seed)


def _figure_4_compared(runs: Comparison) -> Iterator[Check]:
    for (name, found), theirs in zip(runs.elimination().iterrows(), (0.70, 0.99), strict=True):
        ours, count = found["probability"], found["replicates"]
        error = math.sqrt(ours * (1 - ours) / count + theirs * (1 - theirs) / 100)
        yield Check(
            f"elimination, {str(name).lower()}",
            theirs,
            ours,
            error,
            allowance=0.15,
            errors=0,
            source=SOURCE,
        )
    data = runs["Village 1 treated"].data
    neighbour = data["mf_prevalence"].sel(village="Village 2", time=2012).to_numpy()
    gone = (data["eliminated"].isel(time=-1) == 1).all("village").to_numpy()
    for outcome, theirs, values in (
        ("resurgence", 0.35, neighbour[~gone]),
        ("elimination", 0.28, neighbour[gone & runs.infected_at_start]),
    ):
        mean, error = mean_and_error(values) if values.size > 1 else (math.nan, math.nan)
        name = f"village 2 at the end of treatment, before {outcome}"
        yield Check(name, theirs, mean, error, allowance=0.05, errors=0, source=SOURCE)


def figure_4_checks(runs: Mapping[float, Comparison]) -> Checks:
    """The caption's four numbers, for each share of time away. Only the caption's own is counted.

    A probability passes within 0.15, and a prevalence within 5 points.
    """
    return Checks(
        replace(
            check,
            name=f"Figure 4, {away:.0%} away: {check.name}",
            aside="" if away == CAPTION_AWAY else SECOND_READING,
        )
        for away, comparison in runs.items()
        for check in _figure_4_compared(comparison)
    )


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


def _row_compared(row: TableRow) -> Iterator[Check]:
    which = f"Scenario {row.published['scenario']}"
    away, movement = row.published["away"], row.published["movement"]
    for i, values in enumerate(row.prevalence.T, 1):
        name, expected = f"{which}: prevalence in village {i}", row.published[f"prevalence_{i}"]
        allowance = min(0.05, expected / 2)  # so that no infection at all could not pass
        # Scenarios that differ only in their coverage start from one prevalence.
        claim = f"Prevalence {i} of {row.scenario.biting_rates}, {away}, {movement}"
        yield Check(
            name,
            expected,
            *mean_and_error(values),
            allowance=allowance,
            errors=0,
            source=SOURCE,
            claim=claim,
        )
    for i, duration in enumerate(row.durations, 1):
        name, expected = f"{which}: years, treating {i} village(s)", row.published[f"years_{i}"]
        years, low, high = duration.fitted()
        error = error_from_interval(low, high)
        yield Check(
            name,
            expected,
            years,
            error,
            allowance=max(1.5, 0.15 * expected),
            errors=0,
            source=SOURCE,
        )


def checks(rows: Sequence[TableRow]) -> Checks:
    """Check prevalences to within 5 points and half their size, and years to within the larger of
    1.5 and 15%.
    """
    return Checks(check for row in rows for check in _row_compared(row))
