"""What surveys would find under the posterior, whether they were fitted or are still to come."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sim.forecast.fitting.districts import district_mean
from sim.forecast.fitting.joint import JOINT_DRAWS, Ranked, joint_draws, mean_product, stream
from sim.forecast.fitting.posterior import Fit
from sim.forecast.model.evidence import Observation
from sim.forecast.model.likelihood import Expected, draw_positives, log_chance


class Prediction(NamedTuple):
    """One survey. The arrays are by joint draw, so they can be added over surveys."""

    observation: Observation
    fits: list[Fit]  # of the villages that it covers
    expected: Expected
    positives: np.ndarray


def stream_of(x: Observation, seed: int) -> np.random.Generator:
    """The random stream of one survey, which does not depend on its result."""
    return stream(seed, x.district, x.place, x.date, x.test, x.min_age, x.max_age, x.examined)


def predict(
    fits: Sequence[Fit], observations: Sequence[Observation], seed: int
) -> list[Prediction]:
    """Predict the surveys that cover any of these villages."""
    by_name = {fit.village.name: fit for fit in fits}
    covered = [[by_name[name] for name in x.villages if name in by_name] for x in observations]
    expected = [
        [fit.expected(x) for fit in own] for x, own in zip(observations, covered, strict=True)
    ]
    positives = {name: np.zeros(fit.weights.size) for name, fit in by_name.items()}
    for observation, own, by_village in zip(observations, covered, expected, strict=True):
        for fit, each in zip(own, by_village, strict=True):
            positives[fit.village.name] += observation.examined / len(own) * each.share
    ranked = [Ranked.of(fit, positives[name]) for name, fit in by_name.items()]
    runs = dict(zip(by_name, joint_draws(ranked, JOINT_DRAWS, seed), strict=True))
    predictions = []
    for observation, own, by_village in zip(observations, covered, expected, strict=True):
        if own:
            met = district_mean(by_village, [runs[fit.village.name] for fit in own])
            found = draw_positives(observation.examined, met, stream_of(observation, seed))
            predictions.append(Prediction(observation, own, met, found))
    return predictions


def chance_of_none(predictions: Sequence[Prediction], seed: int) -> float:
    """The chance of no positive in any of these surveys.

    A district's people are shared among its villages.
    """
    fits, positives, logs = {}, defaultdict[str, Any](float), defaultdict[str, Any](float)
    for observation, own, _, _ in predictions:
        for fit in own:
            name, expected = fit.village.name, fit.expected(observation)
            fits[name], people = fit, -(-observation.examined // len(own))
            positives[name] += people * expected.share
            logs[name] += log_chance(0, people, expected)
    ranked = [Ranked.of(fit, positives[name]) for name, fit in fits.items()]
    return mean_product(ranked, [np.exp(np.minimum(logs[name], 0)) for name in fits], seed)
