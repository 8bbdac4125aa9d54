"""Where a survey's flies come from."""

import numpy as np

from sim.errors import InputError
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Schedule


def catch_shares(scenario: Scenario, schedule: Schedule, months: np.ndarray) -> np.ndarray:
    """Each village's share of the flies caught in the month before each survey, by month.

    Catchers sit as long in every village, so the shares are those of the bites. Where no fly is
    left anywhere, all are 0.
    """
    left = np.pad(schedule.biting, [(1, 0), (0, 0)], constant_values=1)[months]
    bites = left * scenario.biting_rates
    total = bites.sum(axis=-1, keepdims=True)
    return bites / np.where(total > 0, total, 1)


def refuse_catch_out_of_season(scenario: Scenario, months: np.ndarray) -> None:
    """A survey that finds no fly only because of the season would pass whatever the infection."""
    season = np.array(getattr(scenario.biology, "seasonal_biting", [1] * 12))
    if (empty := months[season[(months - 1) % 12] == 0]).size:
        raise InputError(
            f"has no bites in month {(empty[0] - 1) % 12 + 1}, in which the survey's flies would "
            "be caught. Time the rounds to follow a month with bites, or set flies=0.",
            ("parameters", "seasonal_biting"),
        )
