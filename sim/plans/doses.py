"""The doses that a programme gives, and the year of its last round, for each duration."""

from typing import NamedTuple

import numpy as np

from sim.results.delivery import village_shares
from sim.scenario.choices import NO_TEST
from sim.scenario.programme import Programme


class Dosing(NamedTuple):
    """What one replicate of a programme was given."""

    rounds: np.ndarray  # ROUND: those that were simulated
    delivery: np.ndarray  # DELIVERY of each
    # By whole years of treatment from 0, counted from the first varied round:
    doses: np.ndarray  # per person, those of processes too
    last_round_year: np.ndarray
    by_processes: bool  # whether a process gave any


class ProgrammeRounds:
    """The rounds of a programme that lasts as long as it may."""

    def __init__(self, programme: Programme, rounds: np.ndarray, max_years: int) -> None:
        self.programme, self.rounds, self.max_years = programme, rounds, max_years
        self.regardless = programme.given_regardless(rounds)
        self._shares = village_shares(programme.scenario, rounds)

    def _fewest_years(self, months: np.ndarray) -> np.ndarray:
        """The shortest treatment that reaches each month. Earlier months are never reached."""
        since = months - self.programme.first_month
        return np.where(since >= 0, np.minimum(since // 12, self.max_years) + 1, self.max_years + 1)

    def dosing(self, delivery: np.ndarray, by_processes: np.ndarray) -> Dosing:
        """What one replicate was given, from its `DELIVERY` of every round and the `DOSES` of its
        processes.
        """
        rounds, first = self.rounds, self.programme.first_month
        simulated = rounds["month"] < first + 12 * self.max_years
        # A later round is given regardless, as was asked. By then a test finds next to nobody.
        asked = rounds["coverage"] * (rounds["test"] == NO_TEST)
        each = np.where(simulated, np.nan_to_num(delivery["treated"] * delivery["counted"]), asked)
        months = np.append(rounds["month"], by_processes["month"])
        needs = self._fewest_years(months)
        needs[: rounds.size][self.regardless & (rounds["month"] >= first)] = 0
        doses = np.append(each * self._shares, by_processes["doses"] / by_processes["people"])
        last = np.full(self.max_years + 2, np.nan)
        np.fmax.at(last, needs, self.programme.scenario.start + months // 12)
        return Dosing(
            rounds[simulated],
            delivery[simulated],
            np.bincount(needs, doses, last.size).cumsum()[:-1],
            np.fmax.accumulate(last)[:-1],
            bool((by_processes["month"] >= first).any()),
        )
