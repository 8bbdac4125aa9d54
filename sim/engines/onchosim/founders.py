"""The people with whom a burn-in begins."""

import numpy as np

from onchotheory.onchosim import demography
from sim.scenario.scenario import Scenario


class Founders:
    """Draws each village's people from its table of founders, or from the stable age structure."""

    def __init__(self, scenario: Scenario) -> None:
        p, self.populations = scenario.biology, scenario.populations
        self.survival = demography.human_survival(p, demography.monthly_ages(p))
        self._stable_ages = np.cumsum(demography.stable_age_distribution(p))[:-1]
        self._listed = [
            None if village.founders is None else self._one_by_one(np.array(village.founders))
            for village in scenario.villages
        ]

    def _one_by_one(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each person in a table: the start and width of their age group, and their sex."""
        counts = table[:, 1:].astype(int).ravel()
        row, woman = np.divmod(np.repeat(np.arange(counts.size), counts), 2)
        edges = np.minimum(12 * np.append(0, table[:, 0]), self.survival.size - 1)
        return edges[row], np.diff(edges)[row], 1 - woman

    def draw(self, month: int, rng: np.random.Generator) -> np.ndarray:
        """Rows of village, sex, month of birth and month of death."""
        villages = []
        for v, (size, listed) in enumerate(zip(self.populations, self._listed, strict=True)):
            if listed is None:
                age = self._stable_ages.searchsorted(rng.random(size))
                male = rng.integers(2, size=size)
            else:
                youngest, width, male = listed
                age = (youngest + width * rng.random(male.size)).astype(int)
            # The life table, given that they have lived this long.
            gone = (-self.survival).searchsorted(-self.survival[age] * rng.random(age.size))
            rows = np.empty((age.size, 4), np.int64)
            rows[:, 0], rows[:, 1], rows[:, 2] = v, male, month - age
            rows[:, 3] = month + np.maximum(gone - age, 1)
            villages.append(rows)
        return np.concatenate(villages)
