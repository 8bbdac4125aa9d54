"""What a programme costs: the doses that its rounds give, and the year of the last."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from onchotheory.onchosim.demography import stable_age_distribution
from sim.results.delivery import round_labels
from sim.scenario.choices import NO_TEST
from sim.scenario.programme import Programme
from sim.scenario.scenario import Scenario


def _share_younger(scenario: Scenario, ages: np.ndarray) -> np.ndarray:
    """The share of people below each age, in the model's stable population."""
    p = scenario.biology
    if scenario.rules.family == "onchosim":
        by_month = np.append(0, stable_age_distribution(p).cumsum())
        return np.interp(ages, np.arange(by_month.size) / 12, by_month)
    if scenario.rules.family == "epioncho":
        lived = np.minimum(ages, p.max_age)
        return np.expm1(-p.human_death_rate * lived) / np.expm1(-p.human_death_rate * p.max_age)
    return np.isinf(ages).astype(float)  # hosts without an age are all eligible


def doses_per_person(scenario: Scenario, rounds: np.ndarray, treated: np.ndarray) -> np.ndarray:
    """The doses of each of a schedule's rounds, over all the people of all the villages.

    `treated` is the share dosed of each round's own denominator: its village, or those eligible.
    """
    eligible = _share_younger(scenario, rounds["max_age"]) - _share_younger(
        scenario, rounds["min_age"]
    )
    village = np.divide(scenario.populations, sum(scenario.populations))[rounds["village"]]
    return treated * np.where(rounds["of_eligible"], eligible, 1) * village


def last_round_year(scenario: Scenario, rounds: np.ndarray) -> float:
    """The calendar year of the last of a schedule's rounds; NaN if there is none."""
    return float(scenario.start + rounds["month"].max() // 12) if rounds.size else np.nan


class ProgrammeRounds:
    """The rounds of a programme at its longest, and what they delivered in the replicates so far.

    A replicate that has lost the infection is not simulated further, and lacks the last rounds.
    """

    def __init__(self, programme: Programme, rounds: np.ndarray) -> None:
        self.programme, self.rounds, self.replicates = programme, rounds, 0
        self._regardless = programme.given_regardless(rounds)
        self._simulated = np.zeros(rounds.size)
        self._totals = {x: np.zeros(rounds.size) for x in ("reachable", "delivered", "treated")}

    def add(self, delivery: np.ndarray) -> None:
        """Count one replicate's `DELIVERY` of the first rounds."""
        self.replicates += 1
        self._simulated[: delivery.size] += 1
        for name, total in self._totals.items():
            total[: delivery.size] += delivery[name]

    def _mean(self, name: str) -> np.ndarray:
        return self._totals[name] / np.maximum(self._simulated, 1)

    def coverage(self) -> pd.DataFrame:
        """The mean shares of each round that was simulated."""
        means = {name: self._mean(name) for name in ("reachable", "delivered")}
        table = pd.DataFrame(round_labels(self.programme.scenario, self.rounds) | means)
        return table[self._simulated > 0]

    def _given(self, years: int) -> np.ndarray:
        """Which rounds are given, from the first varied one on, if it stops after so many years."""
        since = self.rounds["month"] - self.programme.first_month
        return (since >= 0) & (self._regardless | (since < 12 * years))

    def last_round_years(self, durations: Iterable[int]) -> np.ndarray:
        """The calendar year of the last round, for each duration."""
        scenario = self.programme.scenario
        return np.array([last_round_year(scenario, self.rounds[self._given(x)]) for x in durations])

    def doses(self, durations: Iterable[int]) -> np.ndarray:
        """The mean doses per person, for each duration."""
        # Without infection a test finds next to nobody, while mass treatment goes on as asked.
        if_tested = self._totals["treated"] / self.replicates
        if_not = np.where(self._simulated > 0, self._mean("treated"), self.rounds["coverage"])
        treated = np.where(self.rounds["test"] == NO_TEST, if_not, if_tested)
        each = doses_per_person(self.programme.scenario, self.rounds, treated)
        return np.array([each[self._given(x)].sum() for x in durations])
