"""What the page shows when a place is opened, as data for its script."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import onchotheory as ot
from sim.forecast.advice.doubts import SERIOUS
from sim.forecast.advice.regimens import in_words
from sim.forecast.advice.years import TARGET, advice_from, chances_in, years_in_words
from sim.forecast.model.evidence import FLIES, OV16, SNIP, Evidence, Observation, districts_of
from sim.forecast.records import VillageRecord
from sim.forecast.settings import model_name

Forecast = Any  # that of `sim.forecast.forecast`, which imports the page

_TITLES = {
    SNIP: "People with a positive skin snip",
    OV16: "People with Ov16 antibodies",
    FLIES: "Pools of flies that were positive",
}


def for_an_officer(brief: str, text: str) -> str:
    """A doubt that asks for a flag is the modeller's to settle. An officer gets only its name."""
    return f"{brief}. Ask the modeller." if "--" in text else text


def _per_mille(shares: Any) -> Any:
    """Whole numbers keep the page small."""
    return np.rint(1000 * np.nan_to_num(np.asarray(shares, float))).astype(int).tolist()


def _sentence(advice: Any, plan: pd.DataFrame) -> str:
    regimen = in_words(*plan[["per_year", "coverage", "drug", "coverage_of"]].iloc[0])
    years, start = years_in_words(advice.years, advice.years_tried), advice.plan_start
    if advice.years == 0:
        return f"By the model, the chance of success is 90% or more with no treatment from {start}."
    if advice.survey_first:
        said = "it is probably free already. Survey it, and treat it if it is infected"
    elif not advice.treats:
        said = "the chance of success is below 90%, so treatment is needed"
    elif np.isfinite(advice.years):
        said = f"it needs {years} more year(s), to the end of {advice.stopping_year - 1:.0f}"
    else:
        best = chances_in(plan).max()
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
    if village.history and "lasting_effect_q50" in fit:
        yield f"The drug's lasting effect, over the published: {span('lasting_effect', '.1f')}."
    if village.vector_control:
        yield f"Share of its aim that vector control achieved: {span('control_effect', '.0%')}."
    yield f"The years rest on about {advice.effective_runs:.0f} distinct simulation(s)."


def _by_village(forecast: Forecast) -> Iterator[dict[str, Any]]:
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
            plan = plans[village.name, each.plan]
            course = courses.get((village.name, each.plan), nothing)
            views.append(
                {
                    "text": [_sentence(each, plan), _outside(fit, each)],
                    "stop": each.stopping_year if np.isfinite(each.years) else None,
                    "course": _per_mille(course[["q05", "q50", "q95"]].T),
                    "chance": _per_mille(chances_in(plan)),
                }
            )
        own = doubts.get(village.name, forecast.doubts[:0])
        yield {
            "start": int(advice[0].plan_start),
            "fitted": band,
            "plans": views,
            "serious": [
                for_an_officer(x.brief, x.text) for x in own.itertuples() if x.severity == SERIOUS
            ],
            "facts": [
                *(f"{x.severity.capitalize()} doubt: {x.text}" for x in own.itertuples()),
                *_facts(fit, village, advice[0]),
            ],
        }


def _percent(*shares: float) -> list[float | None]:
    """To three figures, since 0.1% must be told from 0.2%."""
    return [None if np.isnan(x) else float(f"{100 * x:.3g}") for x in shares]


def _found(survey: Observation) -> list[float | None]:
    """With the bounds by which a survey passes."""
    found = ot.prevalence_from_pools(survey.positive, survey.examined, 1)
    return _percent(found.estimate, found.low, found.high)


def _surveys(forecast: Forecast, evidence: Evidence) -> list[dict[str, Any]]:
    """Each survey, with each model's fit to it."""
    fitted = zip(
        *(x.surveys[["q05", "q50", "q95"]].to_numpy() for x in forecast._each), strict=True
    )
    return [
        {
            "title": _TITLES[x.test],
            "date": round(x.year + (x.month - 1) / 12, 2),
            "ages": x.ages,
            "snip": x.test == SNIP,
            "found": _found(x),
            "fitted": [_percent(*own) for own in fits],
            "text": str(x),
        }
        for x, fits in zip(evidence.observations, fitted, strict=True)
    ]


def charts_of(forecast: Forecast) -> dict[str, Any]:
    """Curves are in thousandths, and surveys in percent. A place lists its surveys' positions."""
    evidence, villages = Evidence.of(forecast.records), forecast.records.villages
    own: dict[str, list[int]] = {village.name: [] for village in villages}
    whole: dict[str, list[int]] = {district: [] for district in districts_of(villages)}
    for i, x in enumerate(evidence.observations):
        if len(x.villages) == 1:
            own[x.villages[0]].append(i)
        if x.place != x.villages[0]:
            whole[x.district].append(i)
    models = [
        {
            "name": model_name(x.settings.prior.model),
            "first": int(x.data["time"][0]),
            "every": x.settings.effort.every,
            "villages": list(_by_village(x)),
        }
        for x in forecast._each
    ]
    records = [
        {
            "surveys": own[village.name],
            "rounds": [round(x.month / 12, 2) for x in village.history],
            "control": [[x.first_year, x.last_year + 1] for x in village.vector_control],
        }
        for village in villages
    ]
    return {
        "plans": [name.capitalize() for name in forecast.plans["plan"].unique()],
        "surveys": _surveys(forecast, evidence),
        "districts": list(whole.values()),
        "villages": records,
        "models": models,
    }
