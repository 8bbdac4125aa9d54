"""The coverage that rounds reached, beside that which was asked for."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from sim.errors import warn_of_some
from sim.scenario.choices import NO_TEST
from sim.scenario.scenario import Scenario

_SMALLEST_SHORTFALL = 0.005  # less than half a point of coverage is not worth a warning


def round_labels(scenario: Scenario, rounds: np.ndarray) -> dict[str, np.ndarray]:
    """The village, year, coverage asked for and drug of a schedule's rounds, and if they test."""
    return {
        "village": np.array(scenario.names)[rounds["village"]],
        "year": scenario.start + rounds["month"] / 12,
        "asked": rounds["coverage"],
        "drug": np.array([*scenario.drug_table])[rounds["drug"]],
        "tests": rounds["test"] != NO_TEST,
    }


def village_shares(scenario: Scenario, rounds: np.ndarray) -> np.ndarray:
    """The share of all the villages' people who live in each round's village."""
    return np.divide(scenario.populations, sum(scenario.populations))[rounds["village"]]


def coverage_table(delivery: xr.Dataset) -> pd.DataFrame:
    """A row for each round, with its shares averaged over the replicates."""
    columns = {x: delivery.variables[x].to_numpy() for x in ("village", "year", "asked")}
    for name in ("reachable", "delivered", "treated"):
        columns[name] = delivery.variables[name].mean("replicate").to_numpy()
    return pd.DataFrame(columns).rename_axis("round")


class CoverageTally:
    """What the rounds of one scenario reached, added up as its replicates arrive."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        # By the months and villages of the rounds, which differ only if they are uncertain.
        self._totals: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def add(self, rounds: np.ndarray, delivery: np.ndarray) -> None:
        """Count the `DELIVERY` of some rounds of a replicate's schedule."""
        key = rounds["month"].tobytes() + rounds["village"].tobytes()
        _, totals = self._totals.setdefault(key, (rounds, np.zeros((4, rounds.size))))
        totals += (
            np.ones(rounds.size),
            rounds["coverage"],
            delivery["reachable"],
            delivery["delivered"],
        )

    def table(self) -> pd.DataFrame:
        """The mean coverage of each round, as `coverage_table` gives it."""
        names, start = np.array(self.scenario.names), self.scenario.start
        return pd.concat(
            pd.DataFrame(
                (totals[1:] / totals[0]).T, columns=["asked", "reachable", "delivered"]
            ).assign(village=names[rounds["village"]], year=start + rounds["month"] / 12)
            for rounds, totals in self._totals.values()
        ).reset_index(drop=True)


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
    rest = "The coverage asked for is also missed, by less, in {} more scenarios."
    warn_of_some([*filter(None, map(shortfall_in, tables))], rest)
