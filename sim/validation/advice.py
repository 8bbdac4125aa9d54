"""Whether the advice is safe: simulated programmes follow it, and we see what comes of that.

A programme treats as it was told to, makes its stop survey in the year that it was given, and
repeats it every three years. Each result joins its records, and it stops when they say `stop`.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import sim
from sim.forecast.advice.criteria import WHO
from sim.forecast.advice.doubts import SERIOUS
from sim.forecast.advice.next_step import STOP, SURVEY, Situation
from sim.forecast.model.evidence import ELISA, FLIES, OV16, WHOLE_DISTRICT, Evidence, Observation
from sim.running.execution import Execution
from sim.validation.checks import Check, Checks
from sim.validation.truths import MAX_YEARS, PLANS_START, PRIOR, Truth, made, simulated_programme

_EVERY = 3  # years between stop surveys


def _stop_survey(
    truths: Sequence[Truth], plan: int, year: int, with_mf: float, rng: np.random.Generator
) -> list[Observation]:
    """Simulate a stop survey.

    `with_mf` is the share of the children with antibodies whom PCR could confirm.
    """
    where = truths[0].record.district, WHOLE_DISTRICT
    names = tuple(x.record.name for x in truths)
    children = Observation(
        *where, year, 1, OV16, *WHO.age_range, WHO.children, 0, assay=ELISA, villages=names
    )
    flies = Observation(
        *where, year - 1, 12, FLIES, 0, 0, WHO.pools, 0, pool_size=WHO.pool_size, villages=names
    )
    children, flies = (made(x, truths, plan, rng) for x in (children, flies))
    true = sum(x.true_positives(children, plan) for x in truths)
    expected = sum(x.expected(children, plan).share.item() for x in truths)
    confirmed = rng.binomial(
        children.positive, WHO.pcr_sensitivity * with_mf * min(true / expected, 1)
    )
    return [children._replace(pcr_negative=children.positive - confirmed), flies]


def _follow(
    told: Any, truths: Sequence[Truth], past: Sequence[Observation], with_mf: float, seed: int
) -> dict[str, Any]:
    """Follow a district's instruction in its true villages.

    `told` is its row of advice to follow.
    """
    rng = np.random.default_rng([seed, int(told.district[1:])])
    plan = [x.name for x in truths[0].future.plans].index(told.plan)
    first = 0 if told.next_step == SURVEY else min(told.survey_from - PLANS_START, MAX_YEARS + 1)
    surveys = list(past)
    found: dict[str, Any] = {"stopped": False, "surveys": 0}
    for years in range(int(first), MAX_YEARS + 1, _EVERY):
        surveys += _stop_survey(truths, plan, PLANS_START + years, with_mf, rng)
        rounds = truths[0].future.plans[plan].regimen.rounds(PLANS_START, years)
        records = [x.record._replace(history=x.record.history + rounds) for x in truths]
        step = Situation(records, Evidence(records, surveys)).by_the_records
        found["surveys"] += 1
        if step and step.next_step == STOP:
            eliminated = all(x.eliminates(plan, years) for x in truths)
            found |= {"stopped": True, "years": years, "eliminated": float(eliminated)}
            break
    return found


def followed(
    kind: str, villages: int = 300, seed: int = 1, with_mf: Sequence[float] = (1, 0), **options: Any
) -> pd.DataFrame:
    """What came of each district's instruction, and of its 90% years as before, by `with_mf`.

    Options are those of `sim.project`. Each district is of a programme of its own, so none pools.
    """
    where = {x.name: options[x.name] for x in dataclasses.fields(Execution) if x.name in options}
    truths, tables = simulated_programme(kind, villages, seed, **where)
    fixed: dict[str, Any] = {
        "until": PLANS_START,
        "max_years": MAX_YEARS,
        "seed": seed,
        "pooling": False,
    }
    forecast, rows = sim.project(**tables, **fixed, **options), []
    evidence = Evidence.of(forecast.records)
    for district, advice in forecast.districts.groupby("district"):
        own = [x for x in truths.values() if x.record.district == district]
        past = [x for x in evidence.observations if x.district == district]
        (told,), years = advice[advice["follow"]].itertuples(), advice["years"].iloc[0]
        row = {"kind": kind, "district": district, "warned": told.severity == SERIOUS}
        if 0 < years < np.inf:
            row["eliminated_by_budget"] = float(all(x.eliminates(0, int(years)) for x in own))
        rows += [row | {"with_mf": x} | _follow(told, own, past, x, seed) for x in with_mf]
    columns = "kind with_mf district warned stopped surveys years eliminated eliminated_by_budget"
    return pd.DataFrame(rows, columns=columns.split())


def summary(outcomes: pd.DataFrame) -> pd.DataFrame:
    """The shares of districts with each outcome, by kind and `with_mf`.

    A warning earns no credit.
    """
    columns = {
        "places": ("stopped", "size"),
        "stop within 30 years": ("stopped", "mean"),
        "of those, eliminate": ("eliminated", "mean"),
        "mean years to a stop": ("years", "mean"),
        "mean surveys": ("surveys", "mean"),
        "given 90% years": ("eliminated_by_budget", "count"),
        "eliminate after just those": ("eliminated_by_budget", "mean"),
        "serious warning": ("warned", "mean"),
    }
    return outcomes.groupby(["kind", "with_mf"], sort=False).agg(**columns)


_BARS = {
    "stop within 30 years": (0.65, 1),
    "of those, eliminate": (0.95, 1),
    "mean surveys": (0, 2),
    "eliminate after just those": (0.85, 0.96),
    "serious warning": (0, 0.25),
}


def checks(outcomes: pd.DataFrame) -> Checks:
    """Check the outcomes of villages from the prior, where PCR can confirm any child with
    antibodies.
    """
    found = summary(outcomes).loc[PRIOR, 1]
    return Checks(
        Check(
            f"Following the advice: {name} ({low:g} to {high:g})",
            (low + high) / 2,
            found[name],
            np.nan,
            allowance=(high - low) / 2 + 1e-9,
            errors=0,
            source="simulated truth",
        )
        for name, (low, high) in _BARS.items()
    )
