"""ONCHOSIM's simulated moments against their closed forms."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import onchotheory as ot
import sim
from onchotheory.onchosim.moments import survivors_per_person
from sim.results.people import age_group_names
from sim.validation.checks import Check, Checks, mean_and_error, ratio_and_error

FORCE = 3.0  # worms a year at exposure 1
_SHAPE, _BURN_IN = 3.5, 40
_EDGES = (0, 5, 10, 20, 30, 50, 90)


def clamped(burn_in: int = _BURN_IN, model: str = "onchosim", **fields: Any) -> "sim.Scenario":
    """A village without flies or blindness, under a fixed force of infection until the start."""
    parameters = {
        "seeding_force": FORCE,
        "seeding_months": 12 * burn_in,
        "blindness_threshold": None,
    }
    village = sim.Village(annual_biting_rate=0, exposure_shape=_SHAPE, population=2000)
    parameters |= fields.pop("parameters", {})
    fields = {"end": 2000, "surveys": sim.Surveys(people=True)} | fields
    return sim.Scenario(
        model=model, burn_in=burn_in, villages=[village], parameters=parameters, **fields
    )


def _totals(people: pd.DataFrame, edges: Any) -> pd.DataFrame:
    """Sums by age group (the first level of the index) and replicate."""
    females = people["patent_females"]
    terms = {
        "people": 1,
        "females": females,
        "squares": females**2,
        "mated": females * (people["patent_males"] > 0),
    }
    group = pd.cut(people["age"], edges, right=False, labels=age_group_names(edges))
    return pd.DataFrame(terms).groupby([group, people["replicate"]], observed=False).sum()


def simulated_burdens(result: "sim.Result", edges: Any) -> pd.DataFrame:
    """The mean burden and mated share of each age group, with standard errors."""
    rows = [
        (*ratio_and_error(x["females"], x["people"]), *ratio_and_error(x["mated"], x["females"]))
        for _, x in _totals(result.people, edges).groupby(level=0, observed=False)
    ]
    middles = (np.array(edges[1:]) + edges[:-1]) / 2
    return pd.DataFrame(rows, middles, ["mean", "mean_se", "mated", "mated_se"])


def _burdens(replicates: int, seed: int) -> Iterator[Check]:
    scenario = clamped(burn_in=100)
    totals = _totals(sim.run(scenario, replicates, seed).people, _EDGES)
    everyone = totals["people"].groupby("replicate").sum()
    theory = ot.burden_by_age(FORCE, _EDGES, _SHAPE, scenario.biology)
    for i, ages in enumerate(age_group_names(_EDGES)):
        x: Any = totals.loc[ages]
        square = theory.variance[i] + theory.mean[i] ** 2
        for name, expected, top, bottom in (
            ("Share of people", theory.share_of_people[i], x["people"], everyone),
            ("Mean patent females", theory.mean[i], x["females"], x["people"]),
            ("Mean square of patent females", square, x["squares"], x["people"]),
            ("Mated share", theory.mated_share[i], x["mated"], x["females"]),
        ):
            yield Check(f"{name}, ages {ages}", expected, *ratio_and_error(top, bottom))


def _coverage(replicates: int, seed: int) -> Iterator[Check]:
    for kind, min_age in (("compliance-index", 5), ("by-age", 5), ("random", 0)):
        plan = sim.Treatment(rounds=5, coverage=0.65, participation=kind, min_age=min_age)
        result = sim.run(clamped(1, end=2005, treatment=[plan], surveys=None), replicates, seed)
        delivered = result.delivery["delivered"].mean("round")
        yield Check(f"Coverage, {kind}", plan.coverage, *mean_and_error(delivered))


def _worm_survival(replicates: int, seed: int) -> Iterator[Check]:
    everyone = {"coverage": 1, "participation": "random", "min_age": 0, "never_treated": 0}
    for number, drug in enumerate(("ivermectin", "ivermectin-set-2"), 1):
        plan = sim.Treatment(rounds=8, per_year=4, drug=drug, **everyone)
        scenario = clamped(end=2003, treatment=[plan])
        people = sim.run(scenario, replicates, seed).people.query("year == 2003")
        p = scenario.biology
        for sex, killed in (("females", p.females_killed), ("males", p.males_killed)):
            killed = killed if number == 2 else p.worms_killed
            expected = survivors_per_person(p, FORCE, _SHAPE, range(0, 24, 3), killed, month=36)
            worms = people.groupby("replicate")[f"patent_{sex}"]
            name = f"Patent {sex} per person after 8 doses, set {number}"
            yield Check(name, expected, *ratio_and_error(worms.sum(), worms.size()))


def start_checks(
    replicates: int = 400, seed: int = 1, rates: Any = (11_000, 14_098, 22_212), **fields: Any
) -> Checks:
    """Means and spreads between villages after a start from equilibrium, against a full burn-in."""
    found = []
    for rate in rates:
        village = sim.Scenario(end=2000, villages=[sim.Village(annual_biting_rate=rate)])
        full = sim.run(village, replicates, seed).data
        short = sim.run(
            village.replace(equilibrium_start=True, **fields), replicates, seed + 1
        ).data
        for measure in ("mf_prevalence", "cmfl", "blindness"):
            pair = [x[measure].to_numpy().ravel() for x in (full, short)]
            for name, values in (("Mean", pair), ("Variance", [(x - x.mean()) ** 2 for x in pair])):
                (expected, ours), errors = np.transpose([*map(mean_and_error, values)])
                label = f"{name} of {measure} at {rate:,} bites, from equilibrium"
                found.append(Check(label, expected, ours, np.hypot(*errors), source="full burn-in"))
    return Checks(found)


def checks(replicates: int = 60, seed: int = 1) -> Checks:
    """Age structure, burdens, mated share, coverage and worm survival."""
    parts = (_burdens, _coverage, _worm_survival)
    return Checks(check for part in parts for check in part(replicates, seed))
