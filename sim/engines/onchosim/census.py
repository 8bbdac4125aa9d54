"""The columns of people, with the counts of worms that the kernels have no need to keep."""

from typing import Any

import numpy as np

from sim.engines.kernels.attendance import KEPT_BY_PERSON
from sim.engines.onchosim.state import FEMALE, MALE, State


def living(state: State, sex: int, horizon: int) -> np.ndarray:
    """The records of the living worms of one sex."""
    ring = state.worms.males if sex == MALE else state.worms.females
    now = int(state.calendar["month"][0])
    oldest = state.worms.first_of_month[sex, (now - horizon) % state.worms.count_dying.size]
    worms = ring.take(np.arange(oldest, state.worms.next_serial[sex]) % ring.size)
    return worms[(worms["dies"] > now) & (worms["arrived"] >= state.hosts.born[worms["host"]])]


def column_of(state: State, name: str, biology: Any, horizon: int) -> np.ndarray:
    """One column of the people, by place.

    Columns that are not computed here come from the last survey.
    """
    hosts, now = state.hosts, state.calendar["month"][0]

    def by_host(worms: np.ndarray) -> np.ndarray:
        return np.bincount(worms["host"], minlength=hosts.people.size).astype(np.int32)

    if name in KEPT_BY_PERSON:
        return hosts.people[name]
    if name == "susceptibility":
        return hosts.susceptibility
    if name == "exposure":
        grown = state.scratch.census["age"] / biology.full_exposure_age
        return hosts.adult_exposure * np.minimum(grown, 1)
    if name == "patent_males":
        males = living(state, MALE, horizon)
        return by_host(males[now - males["arrived"] > biology.prepatent_months])
    if name == "worms":
        return by_host(living(state, FEMALE, horizon)) + by_host(living(state, MALE, horizon))
    return state.scratch.census[name]
