"""How likely a survey's result is, given what a run's village was like at the time."""

import numpy as np
from scipy import special

from sim.tables import Survey

CMFL_SPREAD = 0.5  # the standard deviation of log(1 + CMFL) about the run's

#: What a survey would meet in a run: the chance that a person tests positive, the correlation
#: between people in the survey, and the village's CMFL.
EXPECTED = np.dtype([("prevalence", "f8"), ("overdispersion", "f8"), ("cmfl", "f8")])

_BINOMIAL = 1e-8  # a correlation that no survey could tell from none


def _beta_shapes(expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size = 1 / np.maximum(expected["overdispersion"], _BINOMIAL) - 1
    return size * expected["prevalence"], size * (1 - expected["prevalence"])


def cmfl_scores(found: float, expected: np.ndarray) -> np.ndarray:
    """How many standard deviations a survey's CMFL lies above each run's."""
    return (np.log1p(found) - np.log1p(np.nan_to_num(expected["cmfl"]))) / CMFL_SPREAD


def log_likelihood(survey: Survey, expected: np.ndarray) -> np.ndarray:
    """For each run: beta-binomial positives, and a normal log(1 + CMFL) where one is recorded."""
    (a, b), negative = _beta_shapes(expected), survey.examined - survey.positive
    logs = special.betaln(a + survey.positive, b + negative) - special.betaln(a, b)
    logs -= special.betaln(survey.positive + 1, negative + 1) + np.log(survey.examined + 1)
    if survey.cmfl is not None:
        logs -= cmfl_scores(survey.cmfl, expected) ** 2 / 2
    return logs


def draw_positives(examined: int, expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The positives that a survey of this size finds in each run."""
    return rng.binomial(examined, rng.beta(*_beta_shapes(expected)))
