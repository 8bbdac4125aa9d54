"""Whether the simulated villages start at the prevalence that was asked for."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sim.scenario.scenario import Scenario

_NEAR_ENOUGH = 0.03  # beyond two standard errors of the mean
_LEAST_SPREAD = 0.05  # between replicates: a few that happen to agree prove little
_FADED = 0.05  # the share of replicates that may start under half of what was asked


def start_of(scenario: Scenario, survey: np.ndarray) -> np.ndarray:
    """The prevalence asked for in each village, and that in the start's survey; or nothing."""
    asked = [math.nan if x.mf_prevalence is None else x.mf_prevalence for x in scenario.villages]
    return np.zeros((2, 0)) if np.isnan(asked).all() else np.array([asked, survey["mf_prevalence"]])


def missed_starts(scenario: Scenario, starts: Sequence[np.ndarray]) -> Iterator[str]:
    """A sentence for each village whose replicates miss the prevalence asked for, given each one's
    `start_of`.
    """
    known = [x for x in starts if x.shape[1] == len(scenario.villages)]
    for name, (asked, found) in zip(
        scenario.names, np.transpose(known) if known else (), strict=False
    ):
        gaps, faded = found - asked, (found < asked / 2).mean()
        error = max(gaps.std(), _LEAST_SPREAD) / math.sqrt(gaps.size)
        if abs(gaps.mean()) > _NEAR_ENOUGH + 2 * error or (faded >= _FADED and asked.mean() >= 0.1):
            yield (
                f"{name} was given an mf_prevalence of {asked.mean():.0%}, but its replicates "
                f"start at {found.mean():.0%} on average, and {faded:.0%} under half of it. "
                "Infection that fades by itself would count as a success. A small village near its "
                "threshold drifts during the burn-in: use equilibrium_start: true with a short "
                "burn_in, a larger population, a lower exposure_shape, or imports."
            )
