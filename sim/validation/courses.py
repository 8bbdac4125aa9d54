"""The theory's courses and breakpoints against simulated villages."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import sim
from sim.scenario.biting_rates import onchocerciasis_of
from sim.theory.theory import theory_of
from sim.validation.checks import Check, Checks, mean_and_error

#: The gaps in prevalence allowed beyond two standard errors, in control and in the rebound.
ALLOWED = {"ONCHOSIM": (0.015, 0.03), "EPIONCHO-IBM": (0.025, 0.04)}
_SPREAD = ("mf_prevalence", "cmfl", "patent_females_per_person", "annual_transmission_potential")
_MACROFILARICIDE = {"strong": {"based_on": "ivermectin", "worms_killed": 0.6}}
_ADULTS = {
    "drug": "strong",
    "coverage": 0.7,
    "coverage_of": "eligible",
    "min_age": 12,
    "max_age": 60,
}


class Trial(NamedTuple):
    """A programme, and the last survey that belongs to its control."""

    scenario: dict[str, Any]
    until: int

    def in_villages_of(self, population: int) -> "sim.Scenario":
        """The programme's scenario from 2000 to 2030, in villages of this size."""
        villages = [{**village, "population": population} for village in self.scenario["villages"]]
        return sim.Scenario(**{**self.scenario, "villages": villages})


def _trial(
    rate: float, until: int, *blocks: dict[str, Any], k: float | None = None, **keys: Any
) -> Trial:
    village = {"annual_biting_rate": rate, "exposure_shape": k}
    return Trial({"villages": [village], "treatment": blocks, **keys}, until)


def _by(participation: str, rounds: int, coverage: float, **keys: Any) -> dict[str, Any]:
    return {"participation": participation, "rounds": rounds, "coverage": coverage, **keys}


_IRREGULAR = {
    "dates": ["2004-03", "2005-09", "2006-02", "2008-11"],
    "coverage": [0.4, 0.7, 0.55, 0.7],
}
ONCHOSIM = {
    "yearly ivermectin": _trial(18_078, 2015, _by("compliance-index", 15, 0.65)),
    "half-yearly, at random": _trial(22_212, 2008, _by("random", 16, 0.6, per_year=2)),
    "set 2, by age": _trial(14_098, 2010, _by("by-age", 10, 0.6, drug="ivermectin-set-2")),
    "moxidectin, systematic": _trial(18_078, 2012, _by("systematic", 12, 0.6, drug="moxidectin")),
    "correlated, k = 1": _trial(
        12_000, 2012, _by("correlated", 12, 0.7, correlation=0.4, start="2000-07"), k=1
    ),
    "macrofilaricide for adults, probit": _trial(
        20_000, 2006, _by("probit", 6, 0, correlation=0.5) | _ADULTS, drugs=_MACROFILARICIDE
    ),
    "vector control": _trial(18_078, 2012, vector_control=[{"end": 2012, "reduction": 0.9}]),
    "imports, with both controls": _trial(
        9000,
        2012,
        _by("compliance-index", 12, 0.7),
        imports=[{"larvae_per_year": 30}],
        vector_control=[{"start": 2004, "end": 2010, "reduction": 0.7}],
    ),
    "onchosim-devos": _trial(16_000, 2008, _by("random", 8, 0.65), model="onchosim-devos"),
    "onchosim-s1, three drugs in turn": _trial(
        16_000,
        2009,
        _by("compliance-index", 3, 0.65, drug="ivermectin-set-2"),
        _by("random", 1, 0.65, drug="moxidectin", start=2003),
        _IRREGULAR,
        model="onchosim-s1",
    ),
    "assortative mixing": _trial(11_000, 2008, _by("compliance-index", 8, 0.65), mixing={}),
    "two villages, one treated": Trial(
        {
            "villages": [{"annual_biting_rate": 16_000}, {"annual_biting_rate": 7000}],
            "human_movement": [[0.9, 0.1], [0.1, 0.9]],
            "treatment": [{"rounds": 8, "villages": ["Village 1"]}],
        },
        2008,
    ),
}


def _epioncho(*values: Any, **keys: Any) -> Trial:
    return _trial(*values, model="epioncho-ibm", **keys)


EPIONCHO = {
    "yearly ivermectin": _epioncho(2200, 2015, _by("random", 15, 0.65)),
    "half-yearly, correlated": _epioncho(
        7300, 2012, _by("correlated", 24, 0.7, per_year=2, correlation=0.3)
    ),
    "moxidectin, probit": _epioncho(
        2200, 2010, _by("probit", 10, 0.65, correlation=0.5, drug="moxidectin")
    ),
    "systematic, k = 0.2": _epioncho(600, 2015, _by("systematic", 15, 0.6, start="2000-07"), k=0.2),
    "macrofilaricide for adults, k = 0.4": _epioncho(
        5000, 2008, _by("random", 8, 0) | _ADULTS, k=0.4, drugs=_MACROFILARICIDE
    ),
    "vector control": _epioncho(2200, 2014, vector_control=[{"end": 2014, "reduction": 0.95}]),
    "imports that end": _epioncho(
        300, 2012, _by("random", 12, 0.8), imports=[{"larvae_per_year": 1, "end": 2020}]
    ),
    "both drugs in turn": _epioncho(
        1000, 2009, _by("random", 3, 0.65, drug="moxidectin"), _IRREGULAR
    ),
}


def course_checks(
    name: str, result: "sim.Result", until: int, years: Sequence[int] | None = None
) -> Checks:
    """The prevalence of a result's surveys against the theory. Control lasts `until` a survey."""
    scenario = result.scenario
    theory = theory_of(scenario, progress=False).data["mf_prevalence"]

    def checks() -> Iterator[Check]:
        for village in scenario.names:
            for year in years or range(scenario.start, scenario.end + 1):
                where = {"village": village, "time": year}
                phase = f"{name} ({'control' if year <= until else 'rebound'})"
                place = f"in {year}" + (f" in {village}" if len(scenario.names) > 1 else "")
                yield Check(
                    f"Prevalence {place} against the theory, {phase}",
                    float(theory.sel(where)),
                    *mean_and_error(result.data["mf_prevalence"].sel(where)),
                    allowance=ALLOWED[onchocerciasis_of(scenario, "a course").title][year > until],
                    errors=2,
                    claim=f"Theory of {phase}",
                )

    return Checks(checks())


def sd_checks(name: str, result: "sim.Result", years: Sequence[int]) -> Checks:
    """The spread between a result's replicates against the theory's, in its first village."""
    theory, checks = result._theory._spread.sd, []
    for measure, year in itertools.product(_SPREAD, years):
        values, expected = (
            x[measure].isel(village=0).sel(time=year) for x in (result.data, theory)
        )
        variance, error = mean_and_error((values - values.mean()) ** 2)
        if variance:  # which there is not of transmission without flies
            label, sd = f"SD of {measure} in {year}, {name}", math.sqrt(variance)
            checks.append(Check(label, float(expected), sd, error / sd / 2, 0.15 * sd, 2))
    return Checks(checks)


def largest_excess(checks: Checks, containing: str = "") -> float:
    """The largest gap beyond two standard errors, among the checks with these words."""
    gaps = (
        abs(x.found - x.expected) - 2 * x.standard_error for x in checks if containing in x.name
    )
    return max([0.0, *gaps])


def elimination_by_rounds(
    scenario: "sim.Scenario", rounds: Sequence[int], replicates: int, seed: int, **where: Any
) -> pd.Series:
    """The share of infected villages with no worm left, 70 years after the longest plan ends.

    The scenario has one block of regular rounds from its start. Large villages near the breakpoint
    take that long to leave it.
    """
    (block,) = scenario.treatment
    end = scenario.start + math.ceil(max(rounds) / block.per_year) + 70
    plans = {n: scenario.replace(end=end, treatment=[block.replace(rounds=n)]) for n in rounds}
    shares = {}
    for n, result in sim.sweep(plans, replicates, seed, **where).items():
        gone = result.data["eliminated"].isel(time=-1, village=0)
        shares[n] = float(gone.where(result.infected_at_start).mean())
    return pd.Series(shares, name="eliminated").rename_axis("rounds")


def even_chance(shares: pd.Series) -> float:
    """The rounds at which a rising share first reaches a half; NaN if that is out of its range."""
    rising = np.maximum.accumulate(shares.to_numpy())
    if not rising[0] < 0.5 <= rising[-1]:
        return math.nan
    around = slice((first := int(np.argmax(rising >= 0.5))) - 1, first + 1)
    return float(np.interp(0.5, rising[around], shares.index[around]))


#: Biting rate and block, for the rounds to the breakpoint in ONCHOSIM.
BREAKPOINTS: dict[str, tuple[float, dict[str, Any]]] = {
    "yearly at 65%": (18_078, {"coverage": 0.65}),
    "half-yearly at 70%, at random": (
        14_098,
        {"coverage": 0.7, "per_year": 2, "participation": "random"},
    ),
    "set 2 at 60%": (12_000, {"coverage": 0.6, "drug": "ivermectin-set-2"}),
    "moxidectin at 65%": (20_000, {"coverage": 0.65, "drug": "moxidectin"}),
}


def breakpoint_check(name: str, population: int, replicates: int, seed: int, **where: Any) -> Check:
    """The years to the breakpoint against those for a simulated even chance of elimination."""
    rate, block = BREAKPOINTS[name]
    village = {"annual_biting_rate": rate, "population": population}
    scenario = sim.Scenario(
        villages=[village], treatment=[block], end=2001, equilibrium_start="auto"
    )
    needed = int(theory_of(scenario, progress=False).rounds_to_breakpoint())
    a_year = scenario.treatment[0].per_year
    tried = range(needed - 2 * a_year, needed + a_year + 1)
    found = even_chance(elimination_by_rounds(scenario, tried, replicates, seed, **where))
    return Check(
        f"Years to the breakpoint, {name}", needed / a_year, found / a_year, math.nan, 1, 0
    )
