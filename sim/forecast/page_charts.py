"""What the page shows when a village is opened, as data for its script."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sim.forecast.advice import advice_from, years_in_words
from sim.forecast.futures import in_words
from sim.forecast.gathering import TARGET
from sim.forecast.outcome import Outcome
from sim.forecast.records import VillageRecord
from sim.forecast.settings import model_name
from sim.results.intervals import share_interval


def _per_mille(shares: Any) -> Any:
    """Whole numbers keep the page small."""
    return np.rint(1000 * np.nan_to_num(np.asarray(shares, float))).astype(int).tolist()


def _sentence(advice: Any, plan: pd.DataFrame) -> str:
    regimen = in_words(*plan[["per_year", "coverage", "drug", "coverage_of"]].iloc[0])
    years, start = years_in_words(advice.years, advice.years_tried), advice.plan_start
    if advice.years == 0:
        return f"Without any treatment from {start}, the chance of success is 90% or more."
    if advice.survey_first:
        said = "it is probably free already. Survey it, and treat it if it is infected"
    elif not advice.treats:
        said = "the chance of success is below 90%, so treatment is needed"
    elif np.isfinite(advice.years):
        said = f"treat for {years} more year(s), and stop in {advice.stopping_year:.0f}"
    else:
        best = plan["probability"].fillna(plan["probability_overall"]).max()
        said = f"the chance of success is {best:.0%} after {advice.years_tried} years, and not 90%"
    return f"With {regimen} from {start}, {said}."


def _outside(fit: dict[str, Any], advice: Any) -> str:
    """How much of the forecast rests on infection from other places."""
    if not (fit.get("imported_larvae_q95") or fit.get("outsiders_q95")):
        return "The village is taken to be closed to infection from outside."
    closed = (
        "Without infection from outside, the model cannot explain the surveys."
        if np.isnan(advice.years_if_closed)
        else "If none of its infection is from outside, this plan needs "
        f"{years_in_words(advice.years_if_closed, advice.years_tried)} year(s)."
    )
    return (
        f"The forecast puts {fit['positives_from_outsiders']:.0%} of the positives expected in the "
        "last survey down to people infected elsewhere. It gives a "
        f"{fit['sustained_by_imports']:.0%} chance that only flies from elsewhere kept the "
        f"infection going. {closed}"
    )


def _facts(fit: dict[str, Any], village: VillageRecord, advice: Any) -> Iterator[str]:
    def span(name: str, form: str) -> str:
        low, middle, high = (format(fit[f"{name}_{q}"], form) for q in ("q05", "q50", "q95"))
        return middle if low == high else f"{middle} (likely {low} to {high})"

    yield f"Chance of being free of infection when the plan starts: {advice.already_free:.0%}."
    yield f"Fly bites on a person in a year, before control: {span('biting_rate', ',.0f')}."
    if village.history and "true_coverage_q50" in fit:
        yield f"True coverage, as a share of the reported: {span('true_coverage', '.0%')}."
        yield f"People who are never treated: {span('share_never_treated', '.0%')}."
    if village.vector_control:
        yield f"Share of its aim that vector control achieved: {span('control_effect', '.0%')}."
    yield f"The years rest on about {advice.effective_runs:.0f} distinct simulation(s)."


def _by_village(forecast: Outcome) -> Iterator[dict[str, Any]]:
    """One model's part of each village's view."""
    bands = _per_mille(
        np.quantile(forecast.data["mf_prevalence"], [0.05, 0.5, 0.95], 0).swapaxes(0, 1)
    )
    advices = advice_from(forecast.plans, TARGET).groupby("village")
    plans, courses = (
        dict(iter(x.groupby(["village", "plan"]))) for x in (forecast.plans, forecast.under_plans)
    )
    doubts, nothing = dict(iter(forecast.doubts.groupby("village"))), forecast.under_plans[:0]
    fits = forecast.fit.to_dict("records")
    for village, fit, band in zip(forecast.records.villages, fits, bands, strict=True):
        advice, views = list(advices.get_group(village.name).itertuples()), []
        for each in advice:
            plan, course = (
                plans[village.name, each.plan],
                courses.get((village.name, each.plan), nothing),
            )
            views.append(
                {
                    "text": [_sentence(each, plan), _outside(fit, each)],
                    "stop": each.stopping_year if np.isfinite(each.years) else None,
                    "course": _per_mille(course[["q05", "q50", "q95"]].T),
                    "chance": _per_mille(plan["probability"].fillna(plan["probability_overall"])),
                }
            )
        own = doubts.get(village.name, forecast.doubts[:0])
        yield {
            "start": int(advice[0].plan_start),
            "fitted": band,
            "plans": views,
            "doubts": own[["severity", "text"]].to_numpy().tolist(),
            "facts": list(_facts(fit, village, advice[0])),
        }


def _record(village: VillageRecord) -> dict[str, Any]:
    def ages(x: Any) -> str:
        return f"{x.min_age:g}+" if x.max_age >= 80 else f"{x.min_age:g} to {x.max_age - 1:g}"

    surveys = [
        {
            "date": round(x.year + (x.month - 1) / 12, 2),
            "share": _per_mille(share_interval(x.positive, x.examined)),
            "snip": x.test == "skin snip",
            "usual": ages(x) == "5+",
            "text": f"{x.year}: {x.positive} of {x.examined} by {x.test}, ages {ages(x)}",
        }
        for x in village.surveys
    ]
    return {
        "name": village.name,
        "place": None if village.latitude is None else [village.longitude, village.latitude],
        "surveys": surveys,
        "rounds": [round(x.month / 12, 2) for x in village.history],
        "control": [[x.first_year, x.last_year + 1] for x in village.vector_control],
    }


def charts_of(forecast: Outcome) -> dict[str, Any]:
    """Shares are in thousandths."""
    models = [
        {
            "name": model_name(x.settings.prior.model),
            "first": int(x.data["time"][0]),
            "every": x.settings.effort.every,
            "villages": list(_by_village(x)),
        }
        for x in forecast._each
    ]
    plans = [name.capitalize() for name in forecast.plans["plan"].unique()]
    tried = min(
        y.max_years - y.max_years % y.effort.every for y in (x.settings for x in forecast._each)
    )
    villages = [*map(_record, forecast.records.villages)]
    return {
        "plans": plans,
        "villages": villages,
        "models": models,
        "tried": tried,
    }
