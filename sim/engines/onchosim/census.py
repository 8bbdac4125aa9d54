"""A row for each person, with the counts of worms that the kernels have no need to keep."""

from typing import Any

import numpy as np

from sim.engines.onchosim.state import FEMALE, MALE, State


def living(state: State, sex: int, horizon: int) -> np.ndarray:
    """The records of the living worms of one sex."""
    ring = state.worms.males if sex == MALE else state.worms.females
    now = int(state.calendar["month"][0])
    oldest = state.worms.first_of_month[sex, (now - horizon) % state.worms.count_dying.size]
    worms = ring.take(np.arange(oldest, state.worms.next_serial[sex]) % ring.size)
    return worms[(worms["dies"] > now) & (worms["arrived"] >= state.hosts.born[worms["host"]])]


def census_of(state: State, biology: Any, horizon: int) -> np.ndarray:
    """Everyone present, with the snips and tests of this month's survey."""
    hosts, census, now = state.hosts, state.scratch.census.copy(), state.calendar["month"][0]
    females, males = living(state, FEMALE, horizon), living(state, MALE, horizon)

    def by_host(worms: np.ndarray) -> np.ndarray:
        return np.bincount(worms["host"], minlength=census.size)

    census["rounds_attended"] = hosts.people["rounds_attended"]
    census["exposure"] = hosts.adult_exposure * np.minimum(
        census["age"] / biology.full_exposure_age, 1
    )
    census["patent_males"] = by_host(males[now - males["arrived"] > biology.prepatent_months])
    census["worms"] = by_host(females) + by_host(males)
    return census[hosts.people["present"]]
