"""A forecast as one HTML page that needs no network.

The advice is plain HTML. The script filters it, and draws each chart when it is opened.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from sim.forecast.advice import criteria
from sim.forecast.advice.doubts import SERIOUS
from sim.forecast.advice.next_step import (
    INVESTIGATE,
    STEPS,
    STOP,
    SURVEY,
    TREAT,
    WATCH,
    Situation,
    leading_rows,
    situations_in,
    stop_survey_in_words,
)
from sim.forecast.advice.regimens import AS_BEFORE, in_words
from sim.forecast.advice.years import years_in_words
from sim.forecast.model.evidence import FLIES, OV16, SNIP, districts_of
from sim.forecast.model.unknowns import UNKNOWNS
from sim.forecast.page.charts import Forecast, charts_of, for_an_officer
from sim.forecast.settings import model_name, scenario_of

_FOLDER = Path(__file__).parent
_ACTIONS = {
    INVESTIGATE: "Investigate",
    TREAT: "Treat the whole district",
    SURVEY: "Survey",
    WATCH: "Keep watch",
    STOP: "Stop treatment, and keep watch",
}
_GOALS = {
    "eliminated": "no living worm is left",
    "mf_free": "nobody has a positive skin snip",
    "no_patent_female": "no adult female worm is left",
}
_TESTS = {OV16: "Children", FLIES: "Flies", SNIP: "Skin snips"}
_DOUBTS_SHOWN = 3


class VillageLine(NamedTuple):
    """A village's line in its district's table."""

    name: str
    number: int  # its position among the records
    years: list[list[tuple[str, str]]]  # by plan: each model's name, and its years in words
    doubt: str  # the first serious one


class DistrictCard(NamedTuple):
    """All that the page says of a district."""

    name: str
    number: int
    step: str
    reason: str
    other_steps: list[str]  # of a model that differs
    surveys: list[tuple[str, str]]  # what was tested, and how it went
    plans: list[tuple[str, str]]  # a plan, and what it would take
    doubts: list[str]
    villages: list[VillageLine]


def _years(row: Any) -> str:
    """Of a village or a district."""
    if row.years == 0:
        return "none by the model"
    if not row.treats:
        free = getattr(row, "survey_first", False)
        return (
            "untreated, and probably free"
            if free
            else f"{np.floor(100 * row.chance_untreated):.0f}% chance if left untreated"
        )
    best, low, high = (
        years_in_words(x, row.years_tried) for x in (row.years, row.years_low, row.years_high)
    )
    return f"{best} year{'s' * (row.years != 1)}" + f" (range {low} to {high})" * (low != high)


def _plan_in_words(row: Any, step: str) -> str:
    """The years that a district needs, and when its stop survey should pass."""
    said = f"{_years(row)}."
    if row.treats and 0 < row.years < np.inf:
        said = f"{_years(row)}, to the end of {row.plan_start + row.years - 1:.0f}."
    if np.isnan(row.survey_year) or step in (STOP, WATCH):
        return said
    if np.isinf(row.survey_year):
        return f"{said} A stop survey is not likely to pass by {row.plan_start + row.years_tried}."
    return f"{said} A stop survey is likely to pass from {row.survey_year:.0f}."


def _latest_surveys(situation: Situation) -> Iterator[tuple[str, str]]:
    latest = criteria.latest_of_each_test(situation.results)
    for test, label in _TESTS.items():
        if result := latest.get(test):
            old = "" if result in situation.recent else " It is not recent."
            yield label, f"{result.survey}, which {result.verdict}.{old}"
        elif test != SNIP:
            yield label, "no survey."


def _serious_doubts(doubts: pd.DataFrame, villages: int, too_few_runs: bool) -> list[str]:
    said = [
        for_an_officer(brief, own["text"].iloc[0])
        if villages == 1
        else f"{brief}, in {own['village'].nunique()} of its {villages} villages."
        for brief, own in doubts.groupby("brief", sort=False)
    ]
    rough = ["Few simulations behind the district's years. Ask the modeller."]
    return (said + rough * too_few_runs)[:_DOUBTS_SHOWN]


def _village_lines(forecast: Forecast, serious: pd.DataFrame) -> list[VillageLine]:
    years: dict[str, Any] = defaultdict(lambda: defaultdict(list))
    for x in forecast.advice().itertuples():
        years[x.village][x.plan].append((model_name(x.model), _years(x)))
    first = serious.drop_duplicates("village").set_index("village")["brief"].to_dict()
    return [
        VillageLine(x.name, number, list(years[x.name].values()), first.get(x.name, ""))
        for number, x in enumerate(forecast.records.villages)
    ]


def _cards(forecast: Forecast) -> list[DistrictCard]:
    """The most urgent first."""
    doubts = pd.concat([x.doubts for x in forecast._each])
    serious, districts = doubts[doubts["severity"] == SERIOUS], forecast.districts
    lines, situations = _village_lines(forecast, serious), situations_in(forecast.records)
    leading = leading_rows(districts).drop_duplicates("district").set_index("district")
    by_district, cards = dict(iter(districts.groupby("district"))), []
    for number, (name, members) in enumerate(districts_of(forecast.records.villages).items()):
        lead, rows, villages = leading.loc[name], by_district[name], [lines[v] for v in members]
        others = rows[(rows["plan"] == AS_BEFORE) & (rows["next_step"] != lead["next_step"])]
        own = serious[serious["village"].isin([x.name for x in villages])]
        plans = [
            (
                x.plan.capitalize() + f", by {model_name(x.model)}" * bool(forecast.other),
                _plan_in_words(x, lead["next_step"]),
            )
            for x in rows.itertuples()
        ]
        card = DistrictCard(
            name,
            number,
            lead["next_step"],
            lead["reason"],
            [
                f"{model_name(x.model)} would say “{x.next_step}”. {x.reason}"
                for x in others.itertuples()
            ],
            list(_latest_surveys(situations[name])),
            plans,
            _serious_doubts(own, len(villages), bool(rows["too_few_runs"].any())),
            villages,
        )
        cards.append(card)
    return sorted(cards, key=lambda x: (STEPS.index(x.step), x.name))


def _assumed(forecast: Forecast) -> dict[str, Any]:
    settings = forecast.settings
    ranges = ((x.words, getattr(settings.prior, x.option)) for x in UNKNOWNS.values())
    return {
        "model": model_name(settings.prior.model),
        "ranges": [
            (words, " to ".join(f"{x:,g}" for x in dict.fromkeys(y))) for words, y in ranges if y
        ],
        "people": scenario_of(settings).populations[0],
        "parameters": settings.parameters,
    }


def as_html(forecast: Forecast) -> str:
    """The page. The template escapes everything that it is given."""
    settings, cards = forecast.settings, _cards(forecast)
    regimens = forecast.plans[
        ["plan", "per_year", "coverage", "drug", "coverage_of"]
    ].drop_duplicates()
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        (_FOLDER / "page.html").read_text(encoding="utf-8")
    )
    return template.render(
        forecast=forecast,
        settings=settings,
        cards=cards,
        actions=_ACTIONS,
        steps=Counter(card.step for card in cards),
        plans=list(forecast.plans["plan"].unique()),
        meanings={
            plan: in_words(*own.iloc[0, 1:])
            for plan, own in regimens.groupby("plan")
            if len(own) == 1
        },
        start=forecast.plans["stopping_year"].min(),
        stop_survey=stop_survey_in_words(),
        cautions=forecast._cautions(),
        goal=_GOALS.get(settings.definition.strip().lower(), f"“{settings.definition}” holds"),
        assumed=[_assumed(x) for x in forecast._each],
        account=list(dict.fromkeys(line for x in forecast._each for line in x.records.account())),
        charts=charts_of(forecast),
        style=(_FOLDER / "page.css").read_text(encoding="utf-8"),
        script=(_FOLDER / "page.js").read_text(encoding="utf-8"),
    )
