"""A forecast as one HTML page that needs no network.

The advice is plain HTML. The script sorts and filters it, and draws each chart when it is opened.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from sim.forecast.advice import years_in_words
from sim.forecast.doubts import SERIOUS, SLIGHT
from sim.forecast.futures import in_words
from sim.forecast.gathering import worst_of
from sim.forecast.likelihood import CMFL_SPREAD
from sim.forecast.outcome import Outcome
from sim.forecast.page_charts import charts_of
from sim.forecast.prior import UNKNOWNS
from sim.forecast.records import VillageRecord
from sim.forecast.settings import model_name, scenario_of

_FOLDER = Path(__file__).parent
_RANK = {"none": 0, SLIGHT: 1, SERIOUS: 2}
_GOALS = {
    "eliminated": "no living worm is left in the village",
    "mf_free": "nobody in the village has a positive skin snip",
    "no_patent_female": "no adult female worm is left in the village",
}


class Need(NamedTuple):
    """The further years of one plan that one model asks for."""

    model: str
    years: float
    low: float
    high: float
    start: int
    tried: int
    treats: bool
    chance_untreated: float
    survey_first: bool

    @property
    def headline(self) -> str:
        if self.years == 0:
            return "No more"
        if not self.treats:
            return "Survey first" if self.survey_first else "Needs treatment"
        return (
            f"{years_in_words(self.years, self.tried)} year{'s' * (self.years != 1)}".capitalize()
        )

    @property
    def detail(self) -> list[str]:
        low, high = (years_in_words(x, self.tried) for x in (self.low, self.high))
        if self.survey_first:
            return ["untreated, and probably free"]
        if not self.treats:
            return [f"{np.floor(100 * self.chance_untreated):.0f}% chance if left untreated"]
        stop = [f"stop in {self.start + self.years:.0f}"] if 0 < self.years < np.inf else []
        return [f"range {low} to {high}"] * (low != high) + stop

    @property
    def rank(self) -> float:
        """For sorting and colouring: what cannot be reached comes after all that can."""
        if self.survey_first:
            return 0.5
        return self.tried + 1 if self.years and not self.treats else min(self.years, self.tried + 1)

    @classmethod
    def of_slowest(cls, needs: Sequence["Need"]) -> "Need":
        """A district is treated for as long as any of its villages needs."""
        slowest = max(needs, key=lambda x: (x.rank, not x.treats, -x.chance_untreated))
        return slowest._replace(low=max(x.low for x in needs), high=max(x.high for x in needs))


class Row(NamedTuple):
    """A village's line in the table, or a district's."""

    name: str
    needs: list[list[Need]]  # by plan and model
    severity: str
    reason: str
    number: int = -1  # a village's position among the records
    villages: Sequence["Row"] = ()

    @property
    def rank(self) -> int:
        return _RANK[self.severity]


def _village_rows(forecast: Outcome) -> list[Row]:
    needs: dict[str, dict[str, list[Need]]] = {v.name: {} for v in forecast.records.villages}
    for x in forecast.advice().itertuples():
        years = (x.years, x.years_low, x.years_high, x.plan_start, x.years_tried)
        need = Need(model_name(x.model), *years, x.treats, x.chance_untreated, x.survey_first)
        needs[x.village].setdefault(x.plan, []).append(need)
    doubts = pd.concat([x.doubts for x in forecast._each])
    worst = doubts.sort_values("severity", kind="stable").drop_duplicates("village")
    said = {x.village: (x.severity, x.brief) for x in worst.itertuples()}
    return [
        Row(name, list(plans.values()), *said.get(name, ("none", "")), number)
        for number, (name, plans) in enumerate(needs.items())
    ]


def _district_rows(villages: Sequence[VillageRecord], rows: Sequence[Row]) -> list[Row]:
    members: dict[str, list[Row]] = {}
    for village, row in zip(villages, rows, strict=True):
        members.setdefault(village.district, []).append(row)

    def district(name: str, own: list[Row]) -> Row:
        by_plan = zip(*(row.needs for row in own), strict=True)
        needs = [[Need.of_slowest(x) for x in zip(*plan, strict=True)] for plan in by_plan]
        severity = worst_of([row.severity for row in own if row.rank])
        count = sum(row.severity == severity for row in own)
        reason = f"in {count} of {len(own)}" if _RANK[severity] else ""
        unnamed = "No district given" if len(members) > 1 else "All villages"
        return Row(name or unnamed, needs, severity, reason, villages=own)

    return [district(name, members[name]) for name in sorted(members, key=lambda x: (not x, x))]


def _overview(needs: Sequence[Need]) -> str:
    """What one plan comes to over all the villages, by one model."""
    ranks, tried = np.array([x.rank for x in needs]), needs[0].tried
    reached = ranks[(ranks >= 1) & (ranks <= tried)]
    untreated = sum(x.rank > tried and not x.treats for x in needs)
    span = " to ".join(f"{x:.0f}" for x in sorted({*np.sort(reached)[:1], *np.sort(reached)[-1:]}))
    parts = {
        f"{span} more year{'s' * (span != '1')}": reached.size,
        f"over {tried} years": (ranks > tried).sum() - untreated,
        "treatment to begin": untreated,
        "a survey first": sum(x.survey_first for x in needs),
        "no more": (ranks == 0).sum(),
    }
    said = [
        f"{count} {'needs' if count == 1 else 'need'} {what}"
        for what, count in parts.items()
        if count
    ]
    return ", ".join(said)


def _assumed(forecast: Outcome) -> dict[str, Any]:
    settings, scenario = forecast.settings, scenario_of(forecast.settings)
    ranges = ((x.words, getattr(settings.prior, x.option)) for x in UNKNOWNS.values())
    return {
        "model": model_name(settings.prior.model),
        "ranges": [
            (words, " to ".join(f"{x:,g}" for x in dict.fromkeys(y))) for words, y in ranges if y
        ],
        "people": scenario.populations[0],
        "biology": scenario.biology,
        "parameters": settings.parameters,
    }


def as_html(forecast: Outcome) -> str:
    """The page. The template escapes everything that it is given."""
    villages, settings = forecast.records.villages, forecast.settings
    rows, plans = _village_rows(forecast), list(forecast.plans["plan"].unique())
    regimens = forecast.plans[
        ["plan", "per_year", "coverage", "drug", "coverage_of"]
    ].drop_duplicates()
    meanings = {
        plan: in_words(*own.iloc[0, 1:]) for plan, own in regimens.groupby("plan") if len(own) == 1
    }
    usual = [max(row.needs[0], key=lambda x: x.rank) for row in rows]
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        (_FOLDER / "page.html").read_text(encoding="utf-8")
    )
    return template.render(
        forecast=forecast,
        settings=settings,
        plans=plans,
        meanings=meanings,
        needing=sum(x.rank >= 1 for x in usual),
        to_survey=sum(x.survey_first for x in usual),
        starts=sorted({row.needs[0][0].start for row in rows}),
        overviews=[
            [(x[0].model, _overview(x)) for x in zip(*(row.needs[i] for row in rows), strict=True)]
            for i in range(len(plans))
        ],
        districts=_district_rows(villages, rows),
        serious=sum(row.severity == SERIOUS for row in rows),
        cautions=forecast._cautions(),
        goal=_GOALS.get(settings.definition.strip().lower(), f"“{settings.definition}” holds"),
        assumed=[_assumed(x) for x in forecast._each],
        account=list(dict.fromkeys(line for x in forecast._each for line in x.records.account())),
        located=sum(v.latitude is not None for v in villages),
        cmfl_spread=CMFL_SPREAD,
        charts=charts_of(forecast),
        style=(_FOLDER / "page.css").read_text(encoding="utf-8"),
        script=(_FOLDER / "page.js").read_text(encoding="utf-8"),
    )
