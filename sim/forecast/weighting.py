"""Weighing draws by a village's surveys, and noticing when none of them fits."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from sim.forecast.records import VillageRecord
from sim.tables.records import Survey

CMFL_SPREAD = 0.5  # the standard deviation of log(1 + CMFL) about the model's
_SURPRISING = 0.005  # in either tail


def positives(survey: Survey, prevalence: np.ndarray, overdispersion: float) -> Any:
    """The number positive. The overdispersion is the correlation between people in one survey."""
    if overdispersion == 0:
        return stats.binom(survey.examined, prevalence)
    size = 1 / overdispersion - 1
    return stats.betabinom(survey.examined, size * prevalence, size * (1 - prevalence))


def _cmfl_scores(survey: Survey, cmfl: np.ndarray) -> np.ndarray:
    return (np.log1p(survey.cmfl or 0) - np.log1p(np.nan_to_num(cmfl))) / CMFL_SPREAD


class Fit(NamedTuple):
    """The weight of each draw for one village."""

    weights: np.ndarray
    predicted: np.ndarray  # (draws, surveys, prevalence and CMFL)

    @classmethod
    def of(cls, surveys: Sequence[Survey], predicted: np.ndarray, overdispersion: float) -> "Fit":
        logs = np.zeros(len(predicted))
        for survey, (prevalence, cmfl) in zip(surveys, predicted.transpose(1, 2, 0), strict=True):
            logs += positives(survey, prevalence, overdispersion).logpmf(survey.positive)
            if survey.cmfl is not None:
                logs -= _cmfl_scores(survey, cmfl) ** 2 / 2
        return cls(special.softmax(logs), predicted)

    @property
    def effective_size(self) -> float:
        """The number of equally weighted draws that would be as informative."""
        return float(1 / (self.weights @ self.weights))

    def resampled(self, count: int, biting_rates: np.ndarray) -> np.ndarray:
        """Equally weighted draws, at even steps through the weights in order of biting rate."""
        order = np.argsort(biting_rates[: self.weights.size])
        steps = (np.arange(count) + 0.5) / count
        return order[np.searchsorted(np.cumsum(self.weights[order])[:-1], steps)]


def _tails(
    survey: Survey, prevalence: np.ndarray, overdispersion: float, rng: Any
) -> tuple[float, float]:
    """Both tails of a survey under the fit, by simulation: exact sums grow with its size."""
    counts = positives(survey, prevalence, overdispersion).rvs(
        (40, prevalence.size), random_state=rng
    )
    return (counts <= survey.positive).mean(), (counts >= survey.positive).mean()


def doubts(
    village: VillageRecord,
    fit: Fit,
    chosen: np.ndarray,
    overdispersion: float,
    below_threshold: float,
    lowest_stable: float,
) -> Iterator[str]:
    """A sentence for each reason to doubt a village's forecast."""
    if not village.has_treatment_record:
        yield "No treatment record was found, so it is taken as never treated."
    first_round = village.history[0].month if village.history else np.inf
    rng, fading = np.random.default_rng(0), None
    for survey, (prevalence, cmfl) in zip(
        village.surveys, fit.predicted[chosen].transpose(1, 2, 0), strict=True
    ):
        found = survey.positive / survey.examined
        if min(_tails(survey, prevalence, overdispersion, rng)) < _SURPRISING:
            yield (
                f"The model cannot explain {found:.1%} positive in {survey.year}: its best runs "
                f"give {prevalence.mean():.1%}."
            )
        if (
            survey.cmfl is not None
            and abs(special.ndtr(_cmfl_scores(survey, cmfl)).mean() - 0.5) > 0.5 - _SURPRISING
        ):
            yield (
                f"The model cannot explain a CMFL of {survey.cmfl:.3g} in {survey.year}: its best "
                f"runs give {cmfl.mean():.3g}."
            )
        untreated = 12 * survey.year + survey.month - 1 <= first_round
        if (
            untreated
            and survey.test == "skin snip"
            and found > 0
            and (found < lowest_stable or below_threshold > 0.5)
        ):
            fading = f"{found:.1%} in {survey.year}"
    if fading:
        yield (
            f"The model cannot explain a stable untreated prevalence of {fading}: that is at or "
            "below its "
            f"threshold (its lowest stable prevalence is {lowest_stable:.0%}). It fits by "
            "infection that is "
            "dying out anyway, so if the prevalence was stable this forecast is too hopeful."
        )
