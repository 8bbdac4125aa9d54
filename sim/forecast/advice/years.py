"""From a village's weighted runs to each plan's probability, and to the year in which to stop.

    P(years) = sum_i w_i infected_i success_i(years) / sum_i w_i infected_i

A run that is already free of infection has nothing left to achieve, so it does not count. The years
needed are where P reaches its target, by the rule of `required_duration`.
"""

import numpy as np
import pandas as pd

from sim.forecast.advice.sampling import Projection
from sim.forecast.fitting.library import effective_size
from sim.plans.duration import crossings, whole_years
from sim.results.intervals import share_interval

TARGET = 0.9  # the probability for which advice is given


def _shares(successes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By duration; missing where no run counts."""
    with np.errstate(invalid="ignore"):
        return np.minimum(weights @ successes / weights.sum(), 1).round(12)


def plan_table(projection: Projection, durations: np.ndarray) -> pd.DataFrame:
    """Each plan's probability among runs still infected when it starts, and among all runs."""
    (_, weights, closed), future = projection.subsample, projection.future
    infected = projection.outcomes.infected
    counted, runs = weights * infected, effective_size(weights * infected)
    closed = closed * infected if (closed * infected).any() else closed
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
            "probability_if_closed": _shares(successes, closed),
            "drug": regimen.drug,
            "coverage_of": regimen.coverage_of,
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


def chances_in(plans: pd.DataFrame) -> np.ndarray:
    """Among the runs that are still infected, or among all runs if none is."""
    infected = plans["probability"].to_numpy(float)
    return np.where(np.isnan(infected), plans["probability_overall"].to_numpy(float), infected)


def advice_from(plans: pd.DataFrame, probability: float) -> pd.DataFrame:
    """By village and plan, the whole years needed, by the rule of `Duration`.

    Years are infinite where the horizon is too short. `years_if_closed` is missing where the
    surveys cannot be explained without infection from outside. The years are for a village that is
    still infected. `survey_first` marks an untreated one that probably is not, and that meets the
    probability if that is counted.
    """
    each = plans.groupby(["village", "plan"], sort=False)
    return pd.DataFrame([_advice(plan, probability) for _, plan in each])


def _advice(plan: pd.DataFrame, probability: float) -> dict[str, object]:
    first, closed = dict(plan.iloc[0].items()), plan["probability_if_closed"].to_numpy(float)
    start, treats = first["stopping_year"], first["coverage"] > 0
    durations = plan["stopping_year"].to_numpy() - start
    shares = chances_in(plan)
    exact = [
        *crossings(durations, shares, first["effective_runs"], probability),
        np.nan if np.isnan(closed).any() else crossings(durations, closed, 1, probability)[0],
    ]
    years, low, high, if_closed = map(whole_years, exact)
    is_free = first["eliminated_before"] > 0.5 and first["probability_overall"] >= probability
    return {
        "village": first["village"],
        "plan": first["plan"],
        "plan_start": start,
        "years": years,
        "years_low": low,
        "years_high": high,
        "years_if_closed": if_closed,
        "stopping_year": start + years,
        "years_tried": durations[-1],
        "treats": treats,
        "survey_first": is_free and not treats and years > 0,
        "chance_untreated": shares[0],
        "already_free": first["eliminated_before"],
        "effective_runs": first["effective_runs"],
    }


def years_in_words(years: float, tried: int) -> str:
    """Such as '12', or 'over 30'."""
    return f"{years:.0f}" if np.isfinite(years) else f"over {tried}"
