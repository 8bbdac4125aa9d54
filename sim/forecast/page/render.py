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

from sim.forecast.advice.doubts import SERIOUS
from sim.forecast.advice.next_step import (
    STEPS,
    STOP,
    SURVEY,
    TREAT,
    WATCH,
    Situation,
    situations_in,
)
from sim.forecast.advice.regimens import in_words
from sim.forecast.advice.years import TOO_FEW
from sim.forecast.model.evidence import Evidence
from sim.forecast.model.unknowns import UNKNOWNS
from sim.forecast.page.charts import Forecast, charts_of, for_an_officer
from sim.forecast.page.surveys import what_the_surveys_show
from sim.forecast.page.years import budget_in_words
from sim.forecast.settings import model_name, scenario_of

_FOLDER = Path(__file__).parent
_GOALS = {
    "eliminated": "no living worm is left",
    "mf_free": "nobody has a positive skin snip",
    "no_patent_female": "no adult female worm is left",
}


class VillageLine(NamedTuple):
    """A village's line in its district's table."""

    name: str
    number: int  # its position among the records
    years: dict[str, list[tuple[str, str]]]  # by plan: each model's name, and its years in words


class BudgetLine(NamedTuple):
    """What one model expects of one plan in a district."""

    plan: str
    treatment: str
    model: str
    survey_from: str
    years: str


class DistrictCard(NamedTuple):
    """All that the page says of a district."""

    name: str
    number: int
    advice: Any  # its row of `Forecast.districts` to follow
    model: str
    survey_year: str
    other_steps: list[str]  # of a model that differs
    surveys: list[tuple[str, str]]  # what was tested, and how it went
    doubts: list[str]
    budget: list[BudgetLine]
    villages: list[VillageLine]


def _survey_from(row: Any) -> str:
    if np.isinf(row.survey_from):
        return f"after {row.plan_start + row.years_tried}"
    return "not known" if np.isnan(row.survey_from) else f"{row.survey_from:.0f}"


def _survey_year(row: Any) -> str:
    """The year of the survey that the instruction asks for."""
    return {TREAT: _survey_from(row), SURVEY: str(row.plan_start)}.get(row.next_step, "none")


def _serious_doubts(doubts: pd.DataFrame, villages: int) -> Iterator[str]:
    said = doubts.assign(said=[*map(for_an_officer, doubts["brief"], doubts["text"])])
    for text, own in said.groupby("said", sort=False):
        names = own["village"].unique()
        yield str(text) if len(names) == villages else f"{', '.join(names)}: {text}"


def _village_lines(forecast: Forecast) -> dict[str, VillageLine]:
    years: dict[str, Any] = defaultdict(lambda: defaultdict(list))
    for x in forecast.advice().itertuples():
        years[x.village][x.plan].append((model_name(x.model), budget_in_words(x)))
    villages = enumerate(forecast.records.villages)
    return {x.name: VillageLine(x.name, number, years[x.name]) for number, x in villages}


def _treatments(forecast: Forecast) -> dict[tuple[str, str], str]:
    """The treatment in words, by village and plan."""
    plans = forecast.plans.drop_duplicates(["village", "plan"]).itertuples()
    return {(x.village, x.plan): in_words(x) for x in plans}


def _budget(rows: pd.DataFrame, situation: Situation, treatments: Any) -> Iterator[BudgetLine]:
    for x in rows.itertuples():
        given = dict.fromkeys(treatments[name, x.plan] for name in situation.villages)
        treatment = "; or ".join(given) + (", by village" if len(given) > 1 else "")
        yield BudgetLine(
            x.plan, treatment, model_name(x.model), _survey_from(x), budget_in_words(x)
        )


def _cards(forecast: Forecast) -> Iterator[DistrictCard]:
    doubts = pd.concat([x.doubts for x in forecast._each])
    serious, lines = doubts[doubts["severity"] == SERIOUS], _village_lines(forecast)
    districts, treatments = forecast.districts.groupby("district"), _treatments(forecast)
    for number, (name, situation) in enumerate(
        situations_in(Evidence.of(forecast.records)).items()
    ):
        rows, villages = districts.get_group(name), [lines[x] for x in situation.villages]
        (advice,) = rows[rows["follow"]].itertuples()
        others = rows[rows["next_step"] != advice.next_step].drop_duplicates("model")
        yield DistrictCard(
            name,
            number,
            advice,
            model_name(advice.model),
            _survey_year(advice),
            [
                f"{model_name(x.model)} alone would say “{x.next_step}”."
                for x in others.itertuples()
            ],
            list(what_the_surveys_show(situation)),
            list(
                _serious_doubts(serious[serious["village"].isin(situation.villages)], len(villages))
            ),
            list(_budget(rows, situation, treatments)),
            villages,
        )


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
    settings = forecast.settings
    cards = sorted(_cards(forecast), key=lambda x: (STEPS.index(x.advice.next_step), x.name))
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        (_FOLDER / "page.html").read_text(encoding="utf-8")
    )
    return template.render(
        forecast=forecast,
        settings=settings,
        cards=cards,
        steps=Counter(card.advice.next_step for card in cards),
        ended=(STOP, WATCH),
        too_few=TOO_FEW,
        plans=list(forecast.plans["plan"].unique()),
        start=forecast.plans["stopping_year"].min(),
        cautions=forecast._cautions(),
        goal=_GOALS.get(settings.definition.strip().lower(), f"“{settings.definition}” holds"),
        assumed=[_assumed(x) for x in forecast._each],
        account=list(dict.fromkeys(line for x in forecast._each for line in x.records.account())),
        charts=charts_of(forecast),
        style=(_FOLDER / "page.css").read_text(encoding="utf-8"),
        script=(_FOLDER / "page.js").read_text(encoding="utf-8"),
    )
