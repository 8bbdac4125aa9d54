"""The settings of de Vos et al. 2018 (doi:10.1371/journal.pntd.0006624), and its Table 1."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

import sim
from onchotheory.onchosim.bites import residents
from sim.plans.comparison import Comparison
from sim.validation.checks import SECOND_READING, Check, Checks, error_from_interval, published

SOURCE = "de Vos et al. 2018"
FOLLOW_UP = 50
_PUBLISHED_RUNS = 200  # for each cell of Table 1
RATES = (*range(6000, 11_001, 500), 12_000, 14_000, 20_000)  # closest around the thresholds
# The paper states no correlation for semi-systematic participation.
PARTICIPATION: dict[str, dict[str, Any]] = {
    "random": {"participation": "random"},
    "semi-systematic": {"participation": "probit", "correlation": 0.5},
    "systematic": {"participation": "systematic"},
}


class ExposurePattern(NamedTuple):
    """How exposure varies in a village of 400. A high-risk share of 0 is one fly population."""

    exposure_shape: float = 3.5
    high_risk_share: float = 0.0
    segregation: float = 0.8
    mirrored: bool = False

    def __str__(self) -> str:
        if self.high_risk_share:
            return f"f_H = {self.high_risk_share:g}, s = {self.segregation:g}" + (
                ", mirrored" if self.mirrored else ""
            )
        return f"k = {self.exposure_shape:g}, one fly population"

    @property
    def aside(self) -> str:
        """Why its numbers are no test, if they are not."""
        return SECOND_READING if self.mirrored else ""

    def scenario(self, rate: float, **fields: Any) -> "sim.Scenario":
        """The village at one biting rate, after 200 years."""
        mixing = {
            "high_risk_share": self.high_risk_share,
            "segregation": self.segregation,
            "mirrored": self.mirrored,
        }
        return sim.Scenario(
            model="onchosim-devos",
            villages=[sim.Village(annual_biting_rate=rate, exposure_shape=self.exposure_shape)],
            mixing=mixing if self.high_risk_share else None,
            **{"end": 2000, **fields},
        )

    def high_risk_bites(self) -> float:
        """The share of all bites that come from the high-risk flies."""
        village = self.scenario(0)
        assert village.mixing is not None
        people = residents(
            village.biology, self.exposure_shape, np.ones(1), 10, village.mixing.curve
        )
        bites = people.share @ people.exposure
        return float(bites[1] / bites.sum())


SETTINGS = (
    ExposurePattern(3.5),
    ExposurePattern(3.5, 0.5),
    ExposurePattern(3.5, 0.25),
    ExposurePattern(3.5, 0.1),
    ExposurePattern(1.0),
)
# At f_H = 0.5 the two readings are one curve.
MIRRORED = (ExposurePattern(3.5, 0.25, mirrored=True), ExposurePattern(3.5, 0.1, mirrored=True))


def sweep(
    setting: ExposurePattern, replicates: int, seed: int, rates: Sequence[float] = RATES
) -> pd.DataFrame:
    """A row for each replicate at each biting rate, with its measures after 200 years."""
    runs = sim.sweep({rate: setting.scenario(rate) for rate in rates}, replicates, seed)
    return pd.concat([run.data.to_dataframe() for run in runs.values()], ignore_index=True)


def surviving_prevalence(swept: pd.DataFrame) -> pd.Series:
    """Mean prevalence by biting rate among infected replicates, where a tenth or more are."""
    infected = swept[swept["eliminated"] == 0].groupby("annual_biting_rate")["mf_prevalence"]
    enough = infected.size() >= 0.1 * swept.groupby("annual_biting_rate").size().max()
    means, counts = infected.mean()[enough], infected.size()[enough]
    return pd.Series(optimize.isotonic_regression(means, weights=counts).x, means.index)


def larval_ratios(swept: pd.DataFrame) -> pd.Series:
    """L3 per bite of high-risk over low-risk flies, by the prevalence of each infected village."""
    villages = swept.query("mf_prevalence > 0.02 and larvae_per_bite_low_risk > 0")
    ratios = villages["larvae_per_bite_high_risk"] / villages["larvae_per_bite_low_risk"]
    return ratios.set_axis(villages["mf_prevalence"])


def larval_ratio_checks(sweeps: Mapping[ExposurePattern, pd.DataFrame]) -> Checks:
    """The median of those ratios below 20% prevalence, against the paper's range of 10 to 50."""
    found = []
    for setting, swept in sweeps.items():
        if setting.high_risk_share:
            ratios = larval_ratios(swept)
            low = ratios[ratios.index < 0.2]
            name = f"Ratio of larvae below 20% prevalence (published: 10 to 50), {setting}"
            median = low.median() if low.size else math.nan
            check = Check(
                name,
                30,
                median,
                math.nan,
                allowance=20,
                errors=0,
                source=SOURCE,
                aside=setting.aside,
            )
            found.append(replace(check, claim="Ratio of larvae"))
    return Checks(found)


def tuned_rate(swept: pd.DataFrame, prevalence: float) -> float:
    """The biting rate at which infected villages average a prevalence, as the paper tunes it.

    The theory cannot do this: villages of 400 linger at 40% for centuries, below its fold.
    """
    curve = surviving_prevalence(swept)
    return float(np.interp(prevalence, curve, curve.index))


def treated(
    setting: ExposurePattern, rate: float, rounds: int, replicates: int, seed: int
) -> Comparison:
    """Yearly rounds at 65% of the population, under each kind of participation."""
    plans = {name: sim.Treatment(rounds=rounds, **kind) for name, kind in PARTICIPATION.items()}
    return sim.compare(
        setting.scenario(rate, end=2000 + rounds + FOLLOW_UP), plans, replicates, seed
    )


def table(
    sweeps: Mapping[ExposurePattern, pd.DataFrame], replicates: int, seed: int
) -> dict[tuple[ExposurePattern, float], Comparison]:
    """Table 1 for each setting that was swept, by setting and starting prevalence."""
    rounds = dict(published("devos-2018-elimination")[["mf_prevalence", "rounds"]].to_numpy())
    return {
        (setting, prevalence): treated(
            setting, tuned_rate(swept, prevalence), int(count), replicates, seed
        )
        for prevalence, count in rounds.items()
        for setting, swept in sweeps.items()
    }


def _compared(runs: Mapping[tuple[ExposurePattern, float], Comparison]) -> Iterator[Check]:
    theirs = published("devos-2018-elimination").set_index(
        ["exposure_shape", "high_risk_share", "mf_prevalence"]
    )
    for (setting, prevalence), comparison in runs.items():
        for kind, found in comparison.elimination("mf_free").iterrows():
            expected = theirs.loc[
                (setting.exposure_shape, setting.high_risk_share, prevalence), kind
            ]
            ours = error_from_interval(found["low"], found["high"])
            error = math.sqrt(ours**2 + expected * (1 - expected) / _PUBLISHED_RUNS)
            name = f"{setting}; elimination from {prevalence:.0%}; {kind}"
            yield Check(
                name,
                expected,
                found["probability"],
                error,
                allowance=0.15,
                errors=0,
                source=SOURCE,
                aside=setting.aside,
            )


def checks(runs: Mapping[tuple[ExposurePattern, float], Comparison]) -> Checks:
    """Check that each probability of elimination is within 0.15 of the published one."""
    return Checks(_compared(runs))
