"""Ghana's surveys of 1975 to 2013, each predicted from those up to a cut-off year."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import sim
from sim.forecast.hindcast import Hindcast, hindcast_of
from sim.forecast.projection import questions_of
from sim.forecast.scores import QUANTILES, interval_scores, scored
from sim.running.execution import Execution
from sim.validation.checks import FITTED, Check, Checks, published

CUT_OFFS = (1983, 1990, 2000)

_HISTORY = {"control_effect": 1, "true_coverage": 1, "never_treated": 0.05}
_OUTSIDE = {"imported_larvae": 0, "outsiders": 0}
_ALONE = {"pooling": False}

#: Options of ONCHOSIM's hindcast. Each row has all the ingredients of those above it.
INGREDIENTS: dict[str, dict[str, Any]] = {
    "The record as exact, without vector control": {"exact_record": True, "vector_control": None},
    "With vector control, taken as complete": {"exact_record": True},
    "Even exposure taken as likelier": {"overdispersion": 0.01, **_HISTORY, **_OUTSIDE, **_ALONE},
    "Coverage and vector control fitted": {"overdispersion": 0.01, **_OUTSIDE, **_ALONE},
    "Overdispersion fitted": {**_OUTSIDE, **_ALONE},
    "Infection from outside": _ALONE,
    "Villages inform each other": {},
}


def tables(villages: int | None = None) -> dict[str, pd.DataFrame]:
    """The surveys, treatments and vector control, of all villages or of the first few."""
    names = published("ghana-surveys")["village"].unique()[:villages]
    found = {x: published(f"ghana-{x}") for x in ("surveys", "treatments", "vector-control")}
    return {k.replace("-", "_"): x[x["village"].isin(names)] for k, x in found.items()}


def hindcast_with(options: dict[str, Any], cut_offs: Sequence[int], refined: bool) -> Hindcast:
    """`sim.hindcast`, or if not `refined` a quicker one that never adds to its first draws."""
    given = inspect.signature(sim.hindcast).bind(cut_off=cut_offs, **options)
    given.apply_defaults()
    questions = [
        (records, x if refined else x._replace(effort=x.effort._replace(min_effective=0)))
        for records, x in questions_of(given.arguments)
    ]
    return hindcast_of(questions, cut_offs, Execution(**given.arguments["where"]))


def hindcast(
    villages: int | None = None,
    cut_offs: Sequence[int] = CUT_OFFS,
    refined: bool = True,
    **options: Any,
) -> Hindcast:
    """With the options of `sim.hindcast`."""
    return hindcast_with(tables(villages) | options, cut_offs, refined)


def pooled_scores(tested: Hindcast) -> pd.DataFrame:
    """Each model's and the line's, over all the cut-offs."""
    scores = tested.scores
    return scores[scores["cut_off"] == scores["cut_off"].iloc[-1]].set_index("method").iloc[:, 1:]


def score_gap(first: Hindcast, second: Hindcast) -> tuple[float, float]:
    """The second's score less the first's, and its standard error.

    Surveys of one district are alike, so it is districts that count as independent.
    """

    def scores(x: pd.DataFrame) -> np.ndarray:
        return interval_scores((x["positive"] / x["examined"]).to_numpy(), x[QUANTILES].to_numpy())

    gaps = pd.Series(scores(second.predictions) - scores(first.predictions))
    sums = (gaps - gaps.mean()).groupby(first.predictions["district"]).sum()
    return float(gaps.mean()), float(np.sqrt(sums.var() * sums.size) / gaps.size)


def checks(tested: Hindcast) -> Checks:
    """The priors were chosen with these surveys in view, so none of these counts as a test."""
    model, found = tested.predictions["model"].iloc[0], scored(tested.predictions)
    ratio = pooled_scores(tested).loc[model, "over_the_line"]
    rows = [
        ("surveys inside the 90% interval", 0.91, found["inside_90"], 0.06),
        ("surveys above it", 0.05, found["above_90"], 0.05),
        ("score over the straight line's", 0.0, ratio, 0.65),
    ]
    return Checks(
        Check(f"{model}: {name}", aim, x, np.nan, allowed, 0, "Ghana's surveys", FITTED)
        for name, aim, x, allowed in rows
    )
