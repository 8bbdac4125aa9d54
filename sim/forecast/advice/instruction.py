"""A district's step and the model's years, as one instruction in `Forecast.districts`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sim.forecast.advice.criteria import WHO
from sim.forecast.advice.districts import district_years
from sim.forecast.advice.doubts import worst_of
from sim.forecast.advice.next_step import (
    INVESTIGATE,
    MUST_PASS,
    STEPS,
    STOP,
    SURVEY,
    WATCH,
    Situation,
)
from sim.forecast.advice.regimens import AS_BEFORE, PROPOSED, TWICE_A_YEAR, in_words
from sim.forecast.advice.years import TOO_FEW
from sim.forecast.model.evidence import CHILDREN, FLIES

_SAMPLES = {CHILDREN: f"{WHO.children:,} children", FLIES: f"{WHO.flies:,} flies"}
_COLUMNS = (
    "district model plan years years_low years_high survey_year next_step reason plan_start "
    "years_tried chance_untreated effective_runs villages severity too_few_runs treats "
    "fewest_runs survey_from years_median instruction follow"
)


def _survey(year: float, kinds: Sequence[str]) -> str:
    follow_up = " Retest any positive child by skin PCR." if CHILDREN in kinds else ""
    return f"in {year:.0f}: {' and '.join(_SAMPLES[x] for x in kinds)}.{follow_up}"


def instruction(step: str, situation: Situation, plan: dict[str, Any], regimen: str) -> str:
    """A district's instruction in words.

    `plan` is the row of the plan to follow, and `regimen` describes its treatment.
    """
    start, year = plan["plan_start"], plan["survey_from"]
    if step in (STOP, WATCH):
        action = "Stop treatment" if step == STOP else "Do not treat"
        return f"{action}, and test {_SAMPLES[FLIES]} three to five years after the last round."
    ongoing = not situation.has_stopped and plan["ongoing"]
    if step == SURVEY:
        never_passed = [x for x in MUST_PASS if x not in situation.passed]
        kinds = never_passed if situation.has_stopped else situation.lacking(start)
        action = f"Treat {regimen} until the result, and survey" if ongoing else "Survey"
        return f"{action} {_survey(start, kinds)}"
    begin = "Resume treatment" if situation.last_round else "Start treatment"
    treat = f"{'Treat' if ongoing else begin} {regimen}"
    if step == INVESTIGATE:
        return f"{treat}, and find out who is infected, where and why."
    if np.isfinite(year):
        return f"{treat}, and survey {_survey(year, situation.lacking(year))}"
    never = f"No stop survey is likely to pass by {start + plan['years_tried']}."
    return f"{treat}. {never if np.isinf(year) else 'Rerun this forecast for the survey year.'}"


def _to_follow(step: str, plans: dict[str, dict[str, Any]]) -> str:
    """The user's own plan; or treatment as before, unless that gets nowhere."""
    if step in (STOP, WATCH, SURVEY):
        return AS_BEFORE
    usual, doubled = (plans[x]["survey_from"] for x in (AS_BEFORE, TWICE_A_YEAR))
    is_enough = plans[AS_BEFORE]["treats_all"] and not (np.isinf(usual) and np.isfinite(doubled))
    return PROPOSED if PROPOSED in plans else AS_BEFORE if is_enough else TWICE_A_YEAR


def district_rows(
    situation: Situation, by_year: pd.DataFrame, at_the_start: pd.DataFrame, fit: pd.DataFrame
) -> list[dict[str, Any]]:
    """A district's row of advice for each plan, from its rows of `district_plans`, of `plans` at
    the start, and of `fit`.
    """
    villages = dict(iter(at_the_start.groupby("plan", sort=False)))
    usual, plans = villages[AS_BEFORE], {}
    for name, own in by_year.groupby("plan", sort=False):
        treated = villages[name]["coverage"] > 0
        plans[name] = district_years(own, situation, treated.any()) | {
            "treats": treated.any(),
            "treats_all": treated.all(),
            "ongoing": (usual["coverage"] > 0).any(),
            "fewest_runs": villages[name]["effective_runs_overall"].min(),
        }
    now = plans[AS_BEFORE]["survey_from"] == plans[AS_BEFORE]["plan_start"]
    step = situation.next_step(now, (usual["eliminated_before"] > 0.5).all())
    followed = _to_follow(step.next_step, plans)
    most = villages[followed].sort_values(["per_year", "coverage"]).iloc[-1]
    shared = step._asdict() | {
        "instruction": instruction(step.next_step, situation, plans[followed], in_words(most)),
        "villages": len(usual),
        "severity": worst_of([*fit["severity"]]),
    }
    return [{"plan": name, **x, **shared, "follow": name == followed} for name, x in plans.items()]


def with_the_model_to_follow(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """Mark one row of each district to `follow`: that of the model with the more cautious step.

    A model that rests on too few runs comes last. Of two with one step, the later survey leads.
    """
    table = pd.DataFrame(rows)[_COLUMNS.split()]
    order = table.assign(
        rough=table["fewest_runs"] < TOO_FEW,
        caution=table["next_step"].map(STEPS.index),
        weaker=table["plan"] == AS_BEFORE,
        later=-table["survey_from"],
    ).sort_values(["rough", "caution", "weaker", "later"], kind="stable")
    table["follow"] = table.index.isin(order[order["follow"]].drop_duplicates("district").index)
    return table.sort_values("district", kind="stable", ignore_index=True)
