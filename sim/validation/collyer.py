"""The stochastic worm model against its closed forms and exact equations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

import onchotheory as ot
import sim
from onchotheory.helminths.rounds import Trajectory
from sim.validation.checks import Check, Checks, mean_and_error

FIRST_ROUND = 2001  # a year after the start, so that figures show the endemic state first
_MEASURES = {"mean": "mean_burden", "variance": "burden_variance", "prevalence": "worm_prevalence"}


def scenario(
    worms: "ot.BreakpointModel",
    r0: float,
    rounds: "ot.Rounds",
    years: int,
    population: int,
    **fields: Any,
) -> "sim.Scenario":
    """The simulation of a deterministic model, surveyed monthly. Time 0 is `FIRST_ROUND`."""
    treatment = sim.Treatment(
        dates=(FIRST_ROUND + rounds.years).tolist(),
        coverage=rounds.coverage.tolist(),
        participation="correlated",
        correlation=rounds.correlation,
    )
    biology = {name: getattr(worms, name) for name in ("mating", "z", "worm_death_rate")}
    biology |= {"efficacy": rounds.efficacy, "initial_mean": worms.equilibria(r0).endemic or 0}
    return sim.Scenario(
        model="collyer",
        end=FIRST_ROUND + years,
        villages=[sim.Village(r0=r0, exposure_shape=worms.aggregation, population=population)],
        treatment=[treatment],
        parameters=biology,
        **{"burn_in": 20, "surveys": sim.Surveys(per_year=12), **fields},
    )


def with_rounds(result: "sim.Result", measure: str) -> xr.DataArray:
    """A measure by replicate and years from the first round, both before and after each round."""
    data = result.data.isel(village=0)
    both = xr.concat([data[measure], data[f"{measure}_after_round"]], "time").sortby("time")
    return both.assign_coords(time=both["time"] - FIRST_ROUND)


def _compared(result: "sim.Result", path: Trajectory, times: Any) -> Iterator[Check]:
    data, rounds = result.data.isel(village=0), result.delivery["year"] - FIRST_ROUND
    for time in times:
        survey = data.sel(time=FIRST_ROUND + time, method="nearest")
        for after in (False, True) if np.isclose(rounds, time, atol=1e-6).any() else (False,):
            for name, measure in _MEASURES.items():
                label = f"{name.capitalize()} at {12 * time:.0f} months" + (
                    ", after the round" if after else ""
                )
                found = mean_and_error(survey[measure + ("_after_round" if after else "")])
                yield Check(
                    label, path.at(time, name, after_round=after), *found, source="exact equations"
                )


def checks(result: "sim.Result", path: Trajectory, times: Any) -> Checks:
    """Mean, variance and prevalence against a trajectory, at years from the first round."""
    return Checks(_compared(result, path, times))


def simulated_elimination(
    worms: "ot.BreakpointModel",
    r0: float,
    rounds: "ot.Rounds",
    population: int,
    replicates: int,
    seed: int,
) -> float:
    """The share of villages with no worm left, 50 years after the last round."""
    years = int(rounds.years.max()) + 50
    result = sim.run(scenario(worms, r0, rounds, years, population, surveys=None), replicates, seed)
    return float(result.data["eliminated"].isel(time=-1).where(result.infected_at_start).mean())
