"""The coverage that rounds reached, beside that which was asked for."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from sim.errors import warn
from sim.scenario.scenario import Scenario

_MOST_WARNINGS = 3
_SMALLEST_SHORTFALL = 0.005  # less than half a point of coverage is not worth a warning


def round_labels(scenario: Scenario, rounds: np.ndarray) -> dict[str, np.ndarray]:
    """The village, year and coverage asked for, of a schedule's rounds."""
    return {
        "village": np.array(scenario.names)[rounds["village"]],
        "year": scenario.start + rounds["month"] / 12,
        "asked": rounds["coverage"],
    }


def coverage_table(delivery: xr.Dataset) -> pd.DataFrame:
    """A row for each round, with its shares averaged over the replicates."""
    columns = {x: delivery.variables[x].to_numpy() for x in ("village", "year", "asked")}
    for name in ("reachable", "delivered", "treated"):
        columns[name] = delivery.variables[name].mean("replicate").to_numpy()
    return pd.DataFrame(columns).rename_axis("round")


def shortfall_in(rounds: pd.DataFrame) -> str | None:
    """A sentence on the rounds whose coverage could not be reached, if there are any."""
    short = rounds[rounds["reachable"] < rounds["asked"] - _SMALLEST_SHORTFALL]
    if short.empty:
        return None
    worst = short.loc[(short["asked"] - short["reachable"]).idxmax()]
    return (
        f"The coverage asked for cannot be reached in {len(short)} of {len(rounds)} rounds, "
        "as too few people can be treated. "
        f"The largest gap is in {worst['village']} in "
        f"{worst['year']:g}: {worst['asked']:.1%} asked for, {worst['reachable']:.1%} within "
        f"reach and {worst['delivered']:.1%} delivered."
    )


def warn_of_shortfalls(coverages: Iterable[pd.DataFrame]) -> None:
    """Warn for the scenarios of one job that fall shortest, and count the others."""
    tables = sorted(
        coverages, key=lambda x: (x["reachable"] - x["asked"]).to_numpy().min(initial=0)
    )
    sentences = [*filter(None, map(shortfall_in, tables))]
    for sentence in sentences[:_MOST_WARNINGS]:
        warn(sentence)
    if others := sentences[_MOST_WARNINGS:]:
        warn(f"The coverage asked for is also missed, by less, in {len(others)} more scenarios.")
