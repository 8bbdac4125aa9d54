"""Drawing a survey from a simulated zone.

The children are a simple random sample of the zone's, without replacement. Each test, and each
fly, is an independent draw.
"""

from typing import NamedTuple, Self

import numpy as np

from sim.stopping.survey import StopSurvey


class ZoneTruth(NamedTuple):
    """What there is to find in all the villages together, at each of some surveys."""

    children: np.ndarray  # of the survey's ages
    seropositive: np.ndarray  # those of them who truly have antibodies
    infected: np.ndarray  # those of the seropositive who have mf in their snips
    infective_flies: np.ndarray  # their share of the catch

    @classmethod
    def of(cls, tallies: np.ndarray, infective_flies: np.ndarray) -> Self:
        """The truth of a zone, from the `AGE_TALLY` of the survey's ages by survey and village."""
        people, seropositive, with_mf = (
            tallies[name].sum(axis=-1) for name in ("people", "seropositive", "mf_positive")
        )
        # Hardly any child has mf without antibodies.
        return cls(people, seropositive, np.minimum(with_mf, seropositive), infective_flies)


def _test_children(
    survey: StopSurvey, truth: ZoneTruth, rng: np.random.Generator
) -> list[tuple[int, int]]:
    """The children who test positive at each survey, and those of them whom PCR would confirm."""
    test, found = survey.accuracy, []
    for children, seropositive, infected in np.transpose(truth[:3]).tolist():
        tested = min(children, survey.children)
        sampled = rng.hypergeometric(seropositive, children - seropositive, tested)
        with_mf = rng.hypergeometric(infected, seropositive - infected, sampled)
        confirmable = rng.binomial(with_mf, test.sensitivity)
        others = rng.binomial(sampled - with_mf, test.sensitivity)
        false = rng.binomial(tested - sampled, 1 - test.specificity)
        confirmed = rng.binomial(confirmable, survey.pcr_sensitivity)
        found.append((confirmable + others + false, confirmed))
    return found


def draw_verdicts(
    survey: StopSurvey, truth: ZoneTruth, seeds: np.random.SeedSequence
) -> np.ndarray:
    """Whether each survey passes.

    Children and flies have a stream each, so that two designs with one part in common agree on it.
    """
    for_children, for_flies = (np.random.default_rng(x) for x in seeds.spawn(2))
    positive, confirmed = np.transpose(_test_children(survey, truth, for_children))
    pools = for_flies.binomial(survey.pools, survey._chance_of_positive_pool(truth.infective_flies))
    return survey._verdicts(positive, confirmed, pools, truth.children)
