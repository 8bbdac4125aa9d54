"""A district's chance of success, and of passing WHO's surveys.

A district is treated whole, and succeeds only if all its villages do. That chance is
`probability_overall`. `probability` is the chance for a district that is still infected somewhere:

    (P(all succeed) - P(all are free)) / (1 - P(all are free)), and at most any village's own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sim.forecast.advice.criteria import WHO
from sim.forecast.advice.next_step import Situation
from sim.forecast.advice.sampling import Projection
from sim.forecast.advice.years import TARGET, TOO_FEW, years_needed
from sim.forecast.fitting.joint import chance_of_all, joint_draws
from sim.forecast.fitting.pooling import shared_runs
from sim.inference.sampler import effective_size

_LIKELY, _EVEN = 0.8, 0.5  # chances of passing
_SURVEY_DRAWS = 400  # joint draws behind a chance of passing


def chances_of_success(
    villages: Sequence[Projection], plan: int, tables: Sequence[pd.DataFrame], seed: int
) -> dict[str, np.ndarray]:
    """A district's chances of success, by duration.

    `tables` are its villages' rows of `plan_table`.
    """
    ranked = [
        x.ranked_by(x.outcomes.infected + (~x.outcomes.successes[:, plan]).sum(axis=1)).less_noise(
            effective_size(x.subsample.weights)
        )
        for x in villages
    ]
    alone = [np.append(x["eliminated_before"].iloc[0], x["probability_overall"]) for x in tables]
    free, overall = np.split(chance_of_all(ranked, np.clip(alone, 0, 1), seed), [1])
    infected = overall if free > 1 - 1e-9 else np.clip((overall - free) / (1 - free), 0, 1)
    own = np.min([x["probability"].fillna(x["probability_overall"]) for x in tables], axis=0)
    capped = np.minimum(infected, own) if len(villages) > 1 else own
    return {"probability": capped, "probability_overall": overall}


def chance_of_passing(villages: Sequence[Projection], plan: int, seed: int) -> np.ndarray:
    """The chance that the whole district passes the default stop survey, by duration."""
    # A share falls by orders of magnitude, so its logarithm lets every year count in a run's rank.
    ranked = [
        x.ranked_by(np.log(x.outcomes.seroprevalence[:, plan] + 1e-5).sum(axis=1)) for x in villages
    ]
    draws = joint_draws(ranked, _SURVEY_DRAWS, seed)
    drawn = [x.outcomes.of_runs(runs) for x, runs in zip(villages, draws, strict=True)]
    children = np.mean([x.seroprevalence[:, plan] for x in drawn], axis=0, dtype=float)
    flies = np.mean([x.infective_flies[:, plan] for x in drawn], axis=0, dtype=float)
    return WHO.chance_of_passing(children.clip(0, 1), flies.clip(0, 1)).mean(axis=0)


def district_plan_table(
    projections: Sequence[Projection],
    plans: pd.DataFrame,
    situations: dict[str, Situation],
    seed: int,
) -> pd.DataFrame:
    """The chances of success and of passing the surveys, by district, plan and stopping year."""
    of_villages, tables = dict(iter(plans.groupby(["village", "plan"]))), []
    by_name = {x.fit.village.name: x for x in projections}
    for district, situation in situations.items():
        villages = [by_name[name] for name in situation.villages]
        weighted = [
            (x.fit.library.numbers[x.subsample.runs], x.subsample.weights) for x in villages
        ]
        joint_runs = shared_runs(weighted) / len(villages)  # a joint draw takes one for each
        for i, (name, _) in enumerate(villages[0].future.plans):
            own = [of_villages[x, name] for x in situation.villages]
            years = own[0]["stopping_year"].to_numpy()
            treats = any(x["coverage"].any() for x in own)
            possible = situation.could_pass((years - years[0]) * treats)
            columns = {"district": district, "plan": name, "stopping_year": years}
            columns |= chances_of_success(villages, i, own, seed)
            columns["chance_of_passing"] = np.where(
                possible, chance_of_passing(villages, i, seed), 0
            )
            for runs in ("effective_runs", "effective_runs_overall"):
                columns[runs] = min(joint_runs, *(x[runs].iloc[0] for x in own))
            tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def district_years(plan: pd.DataFrame, situation: Situation, treats: bool) -> dict[str, Any]:
    """The years that one district needs under one plan. What is not reached is infinite."""
    found, years = years_needed(plan, TARGET), plan["stopping_year"].to_numpy()
    # A stored forecast's chances may not allow for the records, or may be missing.
    passing = plan["chance_of_passing"].to_numpy() * situation.could_pass(
        (years - years[0]) * treats
    )
    for name, chance in (("survey_year", _LIKELY), ("survey_from", _EVEN)):
        first = float(min(years[passing >= chance], default=np.inf))
        found[name] = np.nan if np.isnan(passing).all() else first
    return found | {"too_few_runs": found["effective_runs"] < TOO_FEW}
