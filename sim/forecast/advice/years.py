"""From a village's weighted runs to each plan's probability, and to the year in which to stop.

    probability_overall(years) = sum_i w_i success_i(years) / sum_i w_i

The years needed are where that reaches its target, by the rule of `required_duration`. The column
`probability` counts only the runs that are still infected when the plan starts. No advice rests on
it, since more past treatment leaves only the stubborn runs, and so can make it lower.
"""

from typing import Any

import numpy as np
import pandas as pd

from sim.forecast.advice.sampling import Projection
from sim.inference.sampler import effective_size
from sim.plans.duration import crossings, whole_years
from sim.results.intervals import share_interval

TARGET = 0.9  # the probability for which advice is given
TOO_FEW = 20  # runs: a 90% probability then rests on the two that fail
_ADVICE = (
    "village plan plan_start years years_low years_high years_if_closed stopping_year years_tried "
    "treats survey_first chance_untreated already_free effective_runs years_median"
)


def _shares(successes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted share of successes, by duration. It is missing where no run counts."""
    with np.errstate(invalid="ignore"):
        return np.minimum(weights @ successes / weights.sum(), 1).round(12)


def plan_table(projection: Projection, durations: np.ndarray) -> pd.DataFrame:
    """Each plan's probability among runs still infected when it starts, and among all runs."""
    (_, weights, closed), future = projection.subsample, projection.future
    infected = projection.outcomes.infected
    counted, runs = weights * infected, effective_size(weights * infected)
    closed_and_infected = closed * infected if (closed * infected).any() else closed
    tables = []
    for i, (name, regimen) in enumerate(future.plans):
        successes = projection.outcomes.successes[:, i]
        probability, low, high = share_interval(
            np.nan_to_num(_shares(successes, counted)) * runs, runs
        )
        columns = {
            "village": projection.fit.village.name,
            "plan": name,
            "per_year": regimen.per_year * (regimen.coverage > 0),
            "coverage": regimen.coverage,
            "stopping_year": future.start + durations,
            "probability": probability,
            "low": low,
            "high": high,
            "replicates": np.count_nonzero(counted),
            "eliminated_before": 1 - counted.sum() / weights.sum(),
            "probability_overall": _shares(successes, weights),
            "effective_runs": runs if counted.any() else effective_size(weights),
            "probability_if_closed": _shares(successes, closed_and_infected),
            "drug": regimen.drug,
            "coverage_of": regimen.coverage_of,
            "effective_runs_overall": effective_size(weights),
            "probability_overall_if_closed": _shares(successes, closed),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def course_table(projection: Projection) -> pd.DataFrame:
    """The mf prevalence in each January while each plan goes on."""
    prevalence = np.nan_to_num(projection.outcomes.prevalence)
    low, middle, high = np.quantile(
        prevalence,
        [0.05, 0.5, 0.95],
        0,
        weights=projection.subsample.weights,
        method="inverted_cdf",
    )
    plans, years = [name for name, _ in projection.future.plans], np.arange(low.shape[1])
    labels = {
        "village": projection.fit.village.name,
        "plan": np.repeat(plans, years.size),
        "year": np.tile(projection.future.start + years, len(plans)),
    }
    return pd.DataFrame(labels | {"q05": low.ravel(), "q50": middle.ravel(), "q95": high.ravel()})


def years_needed(plan: pd.DataFrame, probability: float) -> dict[str, Any]:
    """The years that a village or a district needs under one plan.

    What is not reached is infinite.
    """
    stops, shares = plan["stopping_year"].to_numpy(), plan["probability_overall"].to_numpy(float)
    durations, runs = stops - stops[0], plan["effective_runs_overall"].iloc[0]
    exact = [
        *crossings(durations, shares, runs, probability),
        crossings(durations, shares, 1, 0.5)[0],
    ]
    names = "years", "years_low", "years_high", "years_median"
    return dict(zip(names, map(whole_years, exact), strict=True)) | {
        "plan_start": stops[0],
        "years_tried": durations[-1],
        "chance_untreated": shares[0],
        "effective_runs": runs,
    }


def advice_from(plans: pd.DataFrame, probability: float) -> pd.DataFrame:
    """The years needed, by village and plan.

    `years_if_closed` is missing where no closed village fits.
    """
    rows = []
    for (village, name), plan in plans.groupby(["village", "plan"], sort=False):
        found = years_needed(plan, probability)
        closed = plan["probability_overall_if_closed"].to_numpy(float)
        durations = plan["stopping_year"].to_numpy() - found["plan_start"]
        treats, free = plan["coverage"].iloc[0] > 0, plan["eliminated_before"].iloc[0]
        if not np.isnan(closed).any():
            found["years_if_closed"] = whole_years(crossings(durations, closed, 1, probability)[0])
        found |= {"village": village, "plan": name, "treats": treats, "already_free": free}
        found["stopping_year"] = found["plan_start"] + found["years"]
        found["survey_first"] = free > 0.5 and not treats and found["years"] == 0
        rows.append(found)
    return pd.DataFrame(rows, columns=_ADVICE.split())
