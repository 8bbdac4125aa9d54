"""What a pass is worth under each design of stop survey, and the theory against simulation."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import sim
from sim.validation.checks import Check, Checks

_FACTORS = {
    "threshold": (0.001, 0.01, 0.02),
    "ages": ("5-9", "5-14"),
    "test": ("elisa", "rapid"),
    "flies": (True, False),
}
DESIGNS = pd.MultiIndex.from_product([*_FACTORS.values()], names=[*_FACTORS])
WHO, LAX = (0.001, "5-9", "elisa", True), (0.02, "5-9", "elisa", False)
_WATCHED = {"WHO's": WHO, "0.1%, no flies": (*WHO[:3], False), "2%, no flies": LAX}
SURVEILLANCE = {"flies": sim.StopSurvey(children=0), "children": sim.StopSurvey(flies=0)}
_LARGE = 50_000  # people, among whom there are always 3,000 children
_SELDOM = 0.005  # a chance that is shown as 0%, so that a mean given it would mislead


def survey_of(threshold: float, ages: str, test: str, flies: bool) -> sim.StopSurvey:
    """One of `DESIGNS`. Only WHO's threshold has the skin PCR: the others allow false positives."""
    survey = sim.StopSurvey(ov16_below=threshold, ages=ages, test=test)
    survey = survey if flies else survey.replace(flies=0)
    return survey if threshold == WHO[0] else survey.replace(pcr_if_fewer_than=0)


def zone_of(model: str, prevalences: Sequence[float], coverage: float) -> sim.Scenario:
    """Unconnected villages of 400, with yearly ivermectin."""
    return sim.Scenario(
        model=model,
        villages=[sim.Village(mf_prevalence=x, population=400) for x in prevalences],
        treatment=sim.Treatment(coverage=coverage),
        equilibrium_start="auto",
    )


def simulated(zone: sim.Scenario, **options: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary for each of `DESIGNS`, and what surveillance finds after three of them."""
    surveys = {str(design): survey_of(*design) for design in DESIGNS}
    stops = sim.stop_when_passed(
        zone, surveys, surveillance=SURVEILLANCE, surveillance_years=[3, 4, 5], **options
    )
    names = {str(design): name for name, design in _WATCHED.items()}
    shown = sim.StopDecisions(zone, surveys, SURVEILLANCE, stops.data.sel(survey=list(names)))
    return stops.summary().set_axis(DESIGNS), shown.detection().replace({"survey": names})


def pooled_detection(tables: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """Tables of detection as one, in which each rebound and each right pass counts once."""
    rows = pd.concat(tables.values()).fillna(0)
    rows["detected"] *= rows["rebounds"]
    rows["false_alarms"] *= rows["right_passes"]
    keys = ["survey", "surveillance", "years_after"]
    total = rows.drop(columns=["low", "high"]).groupby(keys, sort=False).sum()
    total["detected"] /= total["rebounds"]
    total["false_alarms"] /= total["right_passes"]
    return total


def in_theory(
    zone: sim.Scenario, first_after: int, survey_every: int, max_years: int, resolution: float
) -> pd.DataFrame:
    """The summary for each of `DESIGNS`, if the zone's villages were very large.

    Surveys pass independently, with the theory's chances c_i, so the first pass is the j-th with
    chance c_j prod_{i<j} (1 - c_i). It is right if the rounds have reached every breakpoint.
    """
    alike, each = Counter(x.mf_prevalence for x in zone.villages), _LARGE // len(zone.villages)
    villages = [sim.Village(mf_prevalence=x, population=n * each) for x, n in alike.items()]
    large = zone.replace(villages=villages, end=zone.start + max_years)
    theory = sim.theory_of(large, resolution=resolution, progress=False)
    needed, rows = theory.rounds_to_breakpoint(), []
    years = np.arange(first_after, max_years + 1, survey_every)
    stops = np.append(years, max_years)
    for design in DESIGNS:
        chance = theory.chance_of_passing(survey_of(*design)).to_numpy()[years]
        stopped = np.append(chance, 1) * np.append(1, np.cumprod(1 - chance))
        right, passed = stopped * (stops >= needed), stopped[:-1].sum()
        beyond = right @ (stops - needed) / right.sum() if right.sum() > _SELDOM else np.nan
        rows.append((passed, right[:-1].sum() / max(passed, 1e-300), stopped @ stops, beyond))
    columns = ["passed", "pass_is_right", "years_treated", "years_beyond_need"]
    return pd.DataFrame(rows, DESIGNS, columns)


def chances_of_passing(
    zone: sim.Scenario, surveys: Mapping[str, sim.StopSurvey], replicates: int, seed: int
) -> pd.DataFrame:
    """The theory's chance of passing and the simulated share, by survey and years of treatment."""
    years = zone.end - zone.start
    only_surveys: dict[str, Any] = {"max_years": years, "every": years, "follow_up": 0}
    stops = sim.stop_when_passed(
        zone, surveys, 0, 1, replicates=replicates, seed=seed, **only_surveys
    )
    theory = sim.theory_of(zone, resolution=0.5, progress=False)
    table = stops.data["would_pass"].mean("replicate").to_series().to_frame("simulated")
    expected = np.concatenate([theory.chance_of_passing(x) for x in surveys.values()])
    return table.assign(theory=expected, replicates=replicates)


def passing_checks(model: str, chances: pd.DataFrame) -> Checks:
    """Check each share of `chances_of_passing` against its theory.

    The standard error is binomial. It is taken no nearer to 0 or 1 than one replicate, since the
    normal approximation would there refuse a single pass.
    """
    least = 1 / chances["replicates"]
    chance = chances["theory"].clip(least, 1 - least)
    errors = np.sqrt(chance * (1 - chance) * least)
    return Checks(
        Check(f"{model}, {name}, after {years} years", x.theory, x.simulated, error, claim=name)
        for ((name, years), x), error in zip(chances.iterrows(), errors, strict=True)
    )
