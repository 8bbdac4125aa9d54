"""Scoring predicted surveys, and the straight line that a forecast has to beat."""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

from sim.forecast.model.evidence import Evidence, Observation
from sim.forecast.model.history import ControlRecord
from sim.forecast.records import VillageRecord

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
QUANTILES = ["q05", "q25", "q50", "q75", "q95"]


def quantiles_of(positives: np.ndarray, examined: int) -> np.ndarray:
    """The quantiles of the share positive. Each is a result that the survey could have."""
    return np.quantile(positives, LEVELS, method="inverted_cdf") / examined


def interval_scores(found: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """Each survey's weighted interval score: twice the mean quantile loss, in percentage points."""
    gaps = found[:, None] - quantiles
    return 200 * np.maximum(LEVELS * gaps, (LEVELS - 1) * gaps).mean(axis=1)


def scored(predictions: pd.DataFrame) -> dict[str, float]:
    """The mean score of some predictions, where the surveys fell, and their intervals' width."""
    found = (predictions["positive"] / predictions["examined"]).to_numpy()
    quantiles = predictions[QUANTILES].to_numpy()
    q05, q25, _, q75, q95 = quantiles.T
    return {
        "surveys": len(found),
        "score": interval_scores(found, quantiles).mean(),
        "inside_90": ((q05 <= found) & (found <= q95)).mean(),
        "above_90": (found > q95).mean(),
        "below_90": (found < q05).mean(),
        "inside_50": ((q25 <= found) & (found <= q75)).mean(),
        "width_90": 100 * (q95 - q05).mean(),
    }


def _logit(survey: Observation) -> float:
    return special.logit((survey.positive + 0.5) / (survey.examined + 1))


def _years_of_control(village: VillageRecord, survey: Observation) -> float:
    began = np.floor(ControlRecord.of(village).first_month / 12)
    return max(survey.year + (survey.month - 1) / 12 - began, 0)


def _series(known: Evidence, village: VillageRecord, test: str, place: str) -> list[Observation]:
    return [x for x in known.by_village[village.name] if (x.test, x.place) == (test, place)]


class Line(NamedTuple):
    """The change in a survey's logit, as a straight line in the years of control gone by."""

    slope: float
    variance: float  # of the change, where no year of control has gone by
    variance_per_year: float

    @classmethod
    def through(cls, known: Evidence, test: str) -> Self | None:
        """Fitted to each village's consecutive surveys by one test, if any two span control."""
        steps = [
            (_years_of_control(v, b) - _years_of_control(v, a), _logit(b) - _logit(a))
            for v in known.villages
            for a, b in pairwise(_series(known, v, test, v.name))
        ]
        if len(steps) < 3 or not any(years for years, _ in steps):
            return None
        years, changes = np.transpose(steps)
        slope = years @ changes / (years @ years)
        design = np.column_stack([np.ones(years.size), years])
        variance = np.linalg.lstsq(design, (changes - slope * years) ** 2)[0]
        return cls(slope, *np.maximum(variance, 0))  # a variance that fell would turn negative

    def positives(
        self,
        known: Evidence,
        village: VillageRecord,
        later: Observation,
        count: int,
        rng: np.random.Generator,
    ) -> np.ndarray | None:
        """Draws of what a later survey finds, from the last of that place by the same test."""
        if not (earlier := _series(known, village, later.test, later.place)):
            return None
        years = _years_of_control(village, later) - _years_of_control(village, earlier[-1])
        spread = np.sqrt(self.variance + self.variance_per_year * years)
        logits = rng.normal(_logit(earlier[-1]) + self.slope * years, spread, count)
        return rng.binomial(later.examined, special.expit(logits))


def share_in_words(share: float, surveys: int) -> str:
    """A share of surveys. Of under 20 it is a count, which does not pass for a rate."""
    return f"{share:.0%}" if surveys >= 20 else f"{round(share * surveys, 1):g} of {surveys}"
