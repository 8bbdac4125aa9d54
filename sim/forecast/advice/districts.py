"""A district's chance of success, and of passing WHO's surveys.

A district is treated whole, and succeeds only if all its villages do. As for a village, the chance
is for a district that is still infected somewhere:

    P(years) = (P(all succeed) - P(all are free)) / (1 - P(all are free)).

It is never put above any of its villages' own, so a district needs at least as long as they do.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sim.forecast.advice.sampling import Projection
from sim.forecast.advice.years import chances_in
from sim.forecast.fitting.joint import chance_of_all, joint_draws
from sim.forecast.fitting.library import effective_size
from sim.forecast.fitting.pooling import shared_runs
from sim.forecast.model.evidence import districts_of
from sim.forecast.records import VillageRecord
from sim.plans.duration import crossings, whole_years
from sim.stopping.survey import StopSurvey

LIKELY_TO_PASS = 0.8
_SURVEY_DRAWS = 400  # joint draws behind a chance of passing


def still_infected_somewhere(succeed: np.ndarray, free: float) -> np.ndarray:
    """The equation above. If no run is infected, it is the chance among all."""
    return succeed if free > 1 - 1e-9 else np.clip((succeed - free) / (1 - free), 0, 1)


def chance_of_success(
    villages: Sequence[Projection], plan: int, tables: Sequence[pd.DataFrame], seed: int
) -> np.ndarray:
    """By duration. `tables` are the villages' rows of `plan_table` for that plan."""
    own = np.min([chances_in(table) for table in tables], axis=0)
    if len(villages) == 1:
        return own
    failures = (
        x.outcomes.infected + (~x.outcomes.successes[:, plan]).sum(axis=1) for x in villages
    )
    ranked = [
        x.ranked_by(own).less_noise(effective_size(x.subsample.weights))
        for x, own in zip(villages, failures, strict=True)
    ]
    alone = [np.append(x["eliminated_before"].iloc[0], x["probability_overall"]) for x in tables]
    free, *succeed = chance_of_all(ranked, np.clip(alone, 0, 1), seed)
    return np.minimum(still_infected_somewhere(np.array(succeed), free), own)


def chance_of_passing(villages: Sequence[Projection], plan: int, seed: int) -> np.ndarray:
    """By duration, of the default stop survey of the whole district."""
    # A share falls by orders of magnitude, so its logarithm lets every year count in a run's rank.
    ranked = [
        x.ranked_by(np.log(x.outcomes.seroprevalence[:, plan] + 1e-5).sum(axis=1)) for x in villages
    ]
    draws = joint_draws(ranked, _SURVEY_DRAWS, seed)
    drawn = [x.outcomes.of_runs(runs) for x, runs in zip(villages, draws, strict=True)]
    children = np.mean([x.seroprevalence[:, plan] for x in drawn], axis=0, dtype=float)
    flies = np.mean([x.infective_flies[:, plan] for x in drawn], axis=0, dtype=float)
    return StopSurvey().chance_of_passing(children.clip(0, 1), flies.clip(0, 1)).mean(axis=0)


def district_plan_table(
    projections: Sequence[Projection], plans: pd.DataFrame, seed: int
) -> pd.DataFrame:
    """By district, plan and stopping year: the chances of success and of passing the surveys."""
    of_villages, tables = dict(iter(plans.groupby(["village", "plan"]))), []
    for district, members in districts_of([x.fit.village for x in projections]).items():
        villages = [projections[v] for v in members]
        weighted = [
            (x.fit.library.numbers[x.subsample.runs], x.subsample.weights) for x in villages
        ]
        for i, (name, _) in enumerate(villages[0].future.plans):
            own = [of_villages[x.fit.village.name, name] for x in villages]
            years = own[0]["stopping_year"].to_numpy()
            fewest = min(x["effective_runs"].iloc[0] for x in own)
            columns = {
                "district": district,
                "plan": name,
                "stopping_year": years,
                "probability": chance_of_success(villages, i, own, seed),
                "chance_of_passing": chance_of_passing(villages, i, seed),
                # A joint draw takes a run for every village.
                "effective_runs": min(shared_runs(weighted) / len(villages), fewest),
            }
            tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def as_if_independent(villages: Sequence[VillageRecord], plans: pd.DataFrame) -> pd.DataFrame:
    """That table from the villages' alone, for a stored forecast that lacks it. It is cautious."""
    names = {villages[v].name: x for x, members in districts_of(villages).items() for v in members}
    rows = plans.assign(district=plans["village"].map(names), probability=chances_in(plans))
    each = rows.groupby(["district", "plan", "stopping_year"], sort=False)
    table = each.agg(probability=("probability", "prod"), effective_runs=("effective_runs", "min"))
    return table.reset_index().assign(chance_of_passing=np.nan)


def district_years(plan: pd.DataFrame, probability: float) -> dict[str, Any]:
    """From one district's rows for one plan. What is not reached is infinite."""
    stops, runs = plan["stopping_year"].to_numpy(), plan["effective_runs"].iloc[0]
    exact = crossings(stops - stops[0], plan["probability"], runs, probability)
    likely = stops[plan["chance_of_passing"] >= LIKELY_TO_PASS]
    unknown = plan["chance_of_passing"].isna().all()
    return {
        **dict(zip(("years", "years_low", "years_high"), map(whole_years, exact), strict=True)),
        "survey_year": np.nan if unknown else float(min(likely, default=np.inf)),
        "plan_start": stops[0],
        "years_tried": stops[-1] - stops[0],
        "chance_untreated": plan["probability"].iloc[0],
        "effective_runs": runs,
    }
