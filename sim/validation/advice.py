"""Whether the advice is safe, on simulated villages whose true history is not their record.

The truth is drawn from none of the forecast's priors, and is run as an ordinary scenario. Its
coverage is 5 to 25 points below the reported, a tenth of its rounds never happen, its people are
bitten more unevenly than the prior expects, and some villages import larvae that control never
reduces.
"""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import sim
from sim.validation.checks import Check, Checks

_FIRST, _PLANS_START, _FOLLOW_UP = 2000, 2015, 50
_REPORTED, _EXAMINED, _IN_A_DISTRICT = 0.75, 150, 8
_SURVEYED = ((2000,), (2000, 2014), (2000, 2007, 2014), (2012,))
_CONTROL = (2000, 2005)  # in every third district


class Truth(NamedTuple):
    """What a simulated village is really like."""

    district: int
    village: sim.Village
    coverage: float
    never_treated: float
    control: float  # its reduction in biting
    imported_larvae: float
    seed: int

    def scenario(self, stop: int, per_year: int, end: int) -> sim.Scenario:
        """Its true past, and then a plan that is carried out no better."""
        years = np.arange(_FIRST, stop)
        dates = [
            f"{y}-{m:02}" for y in years for m in ((1, 7)[:per_year] if y >= _PLANS_START else [1])
        ]
        chances = np.random.default_rng(self.seed).random((len(dates), 2))
        coverage = (chances[:, 0] > 0.1) * (self.coverage + 0.1 * (chances[:, 1] - 0.5))
        first, last = _CONTROL
        return sim.Scenario(
            start=_FIRST,
            end=end,
            villages=[self.village],
            treatment=[{"dates": dates, "coverage": coverage, "never_treated": self.never_treated}],
            vector_control=[{"start": first, "end": last + 1, "reduction": self.control}],
            imports=[{"larvae_per_year": self.imported_larvae, "end": stop}],
        )

    def at(self, measure: str, scenario: sim.Scenario) -> Any:
        """One run of a scenario. A round may fall short of its coverage, as a real one does."""
        with warnings.catch_warnings(action="ignore", category=sim.InputWarning):
            return sim.run(scenario, 1, self.seed, progress=False).data[measure].squeeze()


def simulated_programme(count: int, seed: int) -> tuple[list[Truth], dict[str, pd.DataFrame]]:
    """Villages with a fifth positive before control, and the tables that their programme keeps."""
    rng, truths, surveys = np.random.default_rng(seed), list[Truth](), []
    shortfalls = rng.uniform(0.05, 0.25, count)
    while len(truths) < count:
        district, name = len(truths) // _IN_A_DISTRICT, f"Simulated {len(truths):03}"
        rate, shape = np.exp(rng.uniform(np.log([7000, 0.7]), np.log([22_000, 6])))
        truth = Truth(
            district,
            sim.Village(name=name, annual_biting_rate=rate, exposure_shape=shape),
            _REPORTED - shortfalls[district],
            rng.uniform(0, 0.12),
            rng.uniform(0.4, 1) * (district % 3 == 0),
            rng.uniform(0, 15) * (rng.random() < 0.3),
            int(rng.integers(2**40)),
        )
        prevalence = truth.at("mf_prevalence", truth.scenario(_PLANS_START, 1, _PLANS_START))
        if prevalence[0] >= 0.2:
            truths.append(truth)
            for year in _SURVEYED[rng.integers(len(_SURVEYED))]:
                positive = rng.binomial(_EXAMINED, prevalence.sel(time=year).item())
                surveys.append((f"District {district}", name, year, _EXAMINED, positive))
    table = pd.DataFrame(surveys, columns=["district", "village", "year", "examined", "positive"])
    districts = table[["district"]].drop_duplicates()
    years = pd.DataFrame({"year": range(_FIRST, _PLANS_START), "coverage": _REPORTED})
    return truths, {
        "surveys": table,
        "treatments": districts.merge(years, "cross"),
        "vector_control": districts[::3].assign(first_year=_CONTROL[0], last_year=_CONTROL[1]),
    }


def followed(count: int = 300, seed: int = 1, **options: Any) -> pd.DataFrame:
    """The advice for each village and plan, and whether following it ended the infection.

    `eliminated` is missing where no number of years was advised.
    """
    truths, tables = simulated_programme(count, seed)
    advice = sim.project(**tables, until=_PLANS_START, seed=seed, **options).advice()
    by_name = {truth.village.name: truth for truth in truths}

    def outcome(row: Any) -> float:
        if not np.isfinite(row.stopping_year):
            return np.nan
        truth, stop = by_name[row.village], int(row.stopping_year)
        scenario = truth.scenario(stop, 1 + (row.plan == "twice a year"), stop + _FOLLOW_UP)
        return truth.at("eliminated", scenario)[-1].item()

    return advice.assign(eliminated=[*map(outcome, advice.itertuples())])


def checks(outcomes: pd.DataFrame) -> Checks:
    """Under each plan, at least 85% of the villages told "90%" must eliminate."""
    return Checks(
        Check(
            f"Eliminated, of the {told.size} villages told 90% with treatment {plan}",
            1.0,
            told.mean(),
            math.sqrt(0.09 / told.size),
            0.15,
            0,
            "simulated truth",
        )
        for plan, told in outcomes.dropna(subset="eliminated").groupby("plan")["eliminated"]
    )
