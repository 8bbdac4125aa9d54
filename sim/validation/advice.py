"""Whether the advice is safe, on simulated programmes whose truth the forecast does not assume.

The truth is run as an ordinary scenario. In every programme coverage is up to 15 points below the
reported, and a tenth of the rounds never happen. Each of `KINDS` then adds one fault. Every village
and every district is treated for as long as it was told to be for a 90% chance.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import sim
from sim.forecast.advice.doubts import SERIOUS
from sim.forecast.advice.regimens import TWICE_A_YEAR
from sim.validation.checks import Check, Checks

NO_FAULT = "no further fault"
WEAK_DRUG = "a weak drug"  # half the published lasting effect
MISSES_HALF = "a test that misses half"  # of the infected, in every survey after the first
NEIGHBOUR = "an untreated neighbour"  # in which people spend 1% to 5% of their time
FADING = "coverage that fades"  # by 2% of itself each year, and under the plan too
KINDS = (NO_FAULT, WEAK_DRUG, MISSES_HALF, NEIGHBOUR, FADING)

_FIRST, _PLANS_START, _FOLLOW_UP, _MAX_YEARS = 2000, 2015, 50, 30
_REPORTED, _EXAMINED, _CHILDREN, _IN_A_DISTRICT = 0.75, 150, 100, 4
_SNIPPED = ((2000,), (2000, 2014), (2000, 2007, 2014), (2012,))  # in turn, by district
_BAR = 0.85


class Truth(NamedTuple):
    """What a simulated village is really like."""

    kind: str
    district: str
    village: sim.Village
    coverage: float
    never_treated: float
    time_away: float
    seed: int

    def scenario(self, stop: int, per_year: int, end: int) -> sim.Scenario:
        """Its true past, and then a plan that is carried out no better."""
        months = [
            (y, m)
            for y in range(_FIRST, stop)
            for m in ((1, 7)[:per_year] if y >= _PLANS_START else [1])
        ]
        chances = np.random.default_rng(self.seed).random((len(months), 2))
        coverage = (chances[:, 0] > 0.1) * (self.coverage + 0.1 * (chances[:, 1] - 0.5))
        if self.kind == FADING:
            coverage *= 0.98 ** (np.array(months)[:, 0] - _FIRST)
        rounds = {"dates": [f"{y}-{m:02}" for y, m in months], "coverage": coverage}
        parts: dict[str, Any] = {"villages": [self.village]}
        if self.kind == WEAK_DRUG:
            parts["parameters"] = {"fecundity_reduction": 0.175}
        if self.kind == NEIGHBOUR:
            parts["villages"].append(sim.Village(name="Untreated", annual_biting_rate=14_000))
            parts["human_movement"] = [[1 - self.time_away, self.time_away], [0, 1]]
        treated = {"never_treated": self.never_treated, "villages": [self.village.name]}
        return sim.Scenario(start=_FIRST, end=end, treatment=[rounds | treated], **parts)

    def run(self, scenario: sim.Scenario) -> sim.Result:
        """Once. A round may fall short of its coverage, as a real one does."""
        with warnings.catch_warnings(action="ignore", category=sim.InputWarning):
            return sim.run(scenario, 1, self.seed, progress=False, workers=1)

    def eliminates(self, years: float, plan: str) -> bool:
        stop = _PLANS_START + int(years)
        result = self.run(self.scenario(stop, 1 + (plan == TWICE_A_YEAR), stop + _FOLLOW_UP))
        return bool(result.data["eliminated"][0, 0, -1])

    def years_needed(self, enough: int, plan: str) -> int:
        """The fewest from which every longer treatment, up to one that is enough, succeeds too."""
        return next((x + 1 for x in range(enough)[::-1] if not self.eliminates(x, plan)), 0)


def _surveys(
    truth: Truth, years: Sequence[int], rng: np.random.Generator
) -> Iterator[dict[str, Any]]:
    """None, if under a fifth were positive before control. Children are tested in 2014."""
    scenario = truth.scenario(_PLANS_START, 1, _PLANS_START).replace(surveys={"people": True})
    people = truth.run(scenario).people
    people = people[(people["village"] == truth.village.name) & (people["age"] >= 5)]
    snipped = (people["mf_count"] > 0).groupby(people["year"]).mean()
    children = people["ov16"][people["age"] < 10].groupby(people["year"]).mean()
    found = [(year, "skin snip", "5+", _EXAMINED, snipped[year]) for year in years]
    found += [(2014, "Ov16", "5-9", _CHILDREN, 0.8 * children[2014])] * (2014 in years)
    for year, test, ages, examined, share in found * bool(snipped[_FIRST] >= 0.2):
        if truth.kind == MISSES_HALF and year > _FIRST:
            share *= 0.5 / (0.8 if test == "Ov16" else 1)
        where = {"district": truth.district, "village": truth.village.name, "year": year}
        yield where | {
            "test": test,
            "ages": ages,
            "examined": examined,
            "positive": rng.binomial(examined, share),
        }


def simulated_programme(
    kind: str, count: int, seed: int
) -> tuple[list[Truth], dict[str, pd.DataFrame]]:
    """So many villages, and the tables that their programme keeps."""
    rng, truths, surveys = np.random.default_rng([seed, KINDS.index(kind)]), list[Truth](), []
    shortfalls = rng.uniform(0, 0.15, count)
    while len(truths) < count:
        district, name = len(truths) // _IN_A_DISTRICT, f"Simulated {len(truths):03}"
        rate, shape = np.exp(rng.uniform(np.log([7000, 0.7]), np.log([18_000, 6])))
        truth = Truth(
            kind,
            f"District {district:02}",
            sim.Village(name=name, annual_biting_rate=rate, exposure_shape=shape),
            _REPORTED - shortfalls[district],
            rng.uniform(0, 0.1),
            rng.uniform(0.01, 0.05),
            int(rng.integers(2**40)),
        )
        if own := list(_surveys(truth, _SNIPPED[district % len(_SNIPPED)], rng)):
            truths.append(truth)
            surveys += own
    table, years = pd.DataFrame(surveys), f"{_FIRST}-{_PLANS_START - 1}"
    treatments = table[["district"]].drop_duplicates().assign(years=years, coverage=_REPORTED)
    return truths, {"surveys": table, "treatments": treatments}


def followed(kind: str, count: int = 64, seed: int = 1, **options: Any) -> pd.DataFrame:
    """For each village and district, under each plan: its advice, and what came of following it.

    `eliminated` is missing where no number of years was advised, and `beyond_need` where it failed.
    """
    truths, tables = simulated_programme(kind, count, seed)
    forecast = sim.project(**tables, until=_PLANS_START, max_years=_MAX_YEARS, seed=seed, **options)
    rows = []
    for level, advice in (("village", forecast.advice()), ("district", forecast.districts)):
        for told in advice.itertuples():
            place = getattr(told, level)
            own = [x for x in truths if place in (x.village.name, x.district)]
            row = {
                "kind": kind,
                "level": level,
                "place": place,
                "plan": told.plan,
                "years": told.years,
            }
            row |= {"warned": told.severity == SERIOUS, "eliminated": np.nan, "beyond_need": np.nan}
            if np.isfinite(told.years):
                row["eliminated"] = float(all(x.eliminates(told.years, told.plan) for x in own))
            if row["eliminated"] == 1:
                row["beyond_need"] = told.years - max(
                    x.years_needed(int(told.years), told.plan) for x in own
                )
            rows.append(row)
    return pd.DataFrame(rows)


def summary(outcomes: pd.DataFrame) -> pd.DataFrame:
    """By kind and level, over both plans. Only a serious warning counts as one."""

    def row(own: pd.DataFrame) -> pd.Series:
        advised = own.dropna(subset="eliminated")
        unwarned = advised[~advised["warned"]]
        return pd.Series(
            {
                "advised": len(advised) / len(own),
                "eliminated": advised["eliminated"].mean(),
                "warned": advised["warned"].mean(),
                "not warned": len(unwarned),
                "eliminated if not warned": unwarned["eliminated"].mean(),
                "years beyond need": advised["beyond_need"].median(),
                "eliminated or warned": (advised["warned"] | (advised["eliminated"] == 1)).mean(),
                "told 90%": len(advised),
            }
        )

    return outcomes.groupby(["kind", "level"], sort=False).apply(row, include_groups=False)


def checks(outcomes: pd.DataFrame) -> Checks:
    """Of the places told "90%", at least 85% must eliminate or else have had a serious warning."""
    return Checks(
        Check(
            f"Of {told['told 90%']:.0f} {level}s told 90% under {kind}: eliminated, or warned",
            1.0,
            told["eliminated or warned"],
            math.sqrt(0.09 / told["told 90%"]),
            1 - _BAR,
            0,
            "simulated truth",
        )
        for (kind, level), told in summary(outcomes).iterrows()
        if told["told 90%"]
    )
