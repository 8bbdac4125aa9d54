"""What the page shows when a place is opened, as data for its script."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import onchotheory as ot
from sim.forecast.advice.criteria import CRITERION
from sim.forecast.advice.doubts import SERIOUS
from sim.forecast.advice.regimens import in_words
from sim.forecast.advice.years import TARGET, TOO_FEW, advice_from
from sim.forecast.model.evidence import (
    CHILDREN,
    ELISA,
    FLIES,
    RAPID,
    SNIP,
    Observation,
    districts_of,
)
from sim.forecast.page.years import years_in_words
from sim.forecast.records import VillageRecord
from sim.forecast.settings import model_name

Forecast = Any  # that of `sim.forecast.forecast`, which imports the page

_FITTED = ["q05", "q50", "q95"]
_TITLES = {
    SNIP: "Skin snips",
    ELISA: "Ov16 antibodies, by ELISA",
    RAPID: "Ov16 antibodies, by rapid test",
    FLIES: "Blackflies, by PCR of pools",
}


def for_an_officer(brief: str, text: str) -> str:
    """A doubt that asks for a flag is the modeller's to settle. An officer gets only its name."""
    return f"{brief}. Ask the modeller." if "--" in text else text


def _per_mille(shares: Any) -> Any:
    """Whole numbers keep the page small."""
    return np.rint(1000 * np.nan_to_num(np.asarray(shares, float))).astype(int).tolist()


def _sentence(advice: Any, plan: pd.DataFrame) -> str:
    treated = f"Treated {in_words(plan.iloc[0])}" if advice.treats else "Left untreated"
    said = f"{treated} from {advice.plan_start},"
    if advice.effective_runs < TOO_FEW:
        return f"{said} it has too few runs to give a number of years."
    if not advice.treats:
        return f"{said} it has a {np.floor(100 * advice.chance_untreated):.0f}% chance of success."
    even, likely = (
        years_in_words(x, advice.years_tried) for x in (advice.years_median, advice.years)
    )
    return f"{said} it has an even chance of success after {even} year(s), and 90% after {likely}."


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
    closed = closed if advice.effective_runs >= TOO_FEW else ""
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
            enough = each.effective_runs >= TOO_FEW
            views.append(
                {
                    "text": [_sentence(each, plan), _outside(fit, each)],
                    "stop": each.stopping_year if enough and np.isfinite(each.years) else None,
                    "course": _per_mille(course[["q05", "q50", "q95"]].T),
                    "chance": _per_mille(plan["probability_overall"]) if enough else None,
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
    """Shares as percentages to three figures, since 0.1% must be told from 0.2%."""
    return [None if np.isnan(x) else float(f"{100 * x:.3g}") for x in shares]


def _survey(x: Observation, fits: Sequence[np.ndarray]) -> dict[str, Any]:
    """A survey for the chart, with the bounds by which it passes and each model's fit.

    Pools become a share of flies.
    """
    found = ot.prevalence_from_pools(x.positive, x.examined, round(x.pool_size))
    return {
        "title": _TITLES[x.assay or x.test] + (" in children" if x.kind == CHILDREN else ""),
        "axis": "Flies that are infective" if x.test == FLIES else "People who test positive",
        "threshold": 100 * CRITERION[x.kind] if x.kind in (CHILDREN, FLIES) else None,
        "date": round(x.month_number / 12, 2),
        "ages": x.ages,
        "counts": f"{x.positive:,}/{x.examined:,}",
        "snip": x.test == SNIP,
        "found": _percent(found.estimate, found.low, found.high),
        "fitted": [_percent(*1 - (1 - own) ** (1 / x.pool_size)) for own in fits],
        "text": str(x),
    }


def charts_of(forecast: Forecast) -> dict[str, Any]:
    """Curves are in thousandths, and surveys in percent. A place lists its surveys' positions."""
    villages, table = forecast.records.villages, forecast.surveys.drop(columns=_FITTED)
    surveys = [
        Observation(**x) for x in table.rename(columns={"village": "place"}).to_dict("records")
    ]
    fitted = zip(*(x.surveys[_FITTED].to_numpy() for x in forecast._each), strict=True)
    of_district, of_village = defaultdict[str, Any](list), defaultdict[str, Any](list)
    for i, x in enumerate(surveys):
        (of_district[x.district] if x.is_of_the_district else of_village[x.place]).append(i)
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
            "surveys": of_district[village.district]
            if village.stands_for_district
            else of_village[village.name],
            "rounds": [round(x.month / 12, 2) for x in village.history],
            "control": [[x.first_year, x.last_year + 1] for x in village.vector_control],
        }
        for village in villages
    ]
    return {
        "plans": [name.capitalize() for name in forecast.plans["plan"].unique()],
        "surveys": [*map(_survey, surveys, fitted)],
        "districts": [of_district[name] for name in districts_of(villages)],
        "villages": records,
        "models": models,
    }
