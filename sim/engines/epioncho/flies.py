"""Larvae in flies, at their quasi-equilibrium with each person's microfilariae."""

from typing import Any

from sim.engines.epioncho.state import State
from sim.engines.kernels.compiling import inlined
from sim.engines.kernels.lanes import Lanes, decay
from sim.engines.kernels.vectors import LANES, filled, group, total


@inlined
def _feed(state: State, biology: Any, row: int, at: Any) -> Lanes:
    """Update a group's L1, and return those that moult in a year."""
    moulting = biology.moult_rate * decay(biology.moult_harm * state.fed_on[row, at])
    moulted = moulting * state.l1[at]
    state.fed_on[row, at] = fed = state.exposure[at] * state.density[at]
    leaving = biology.fly_death_rate + biology.fly_excess_death * fed + moulting
    state.l1[at] = biology.fly_uptake * fed / ((1.0 + biology.fly_saturation * fed) * leaving)
    return moulted


@inlined
def develop_larvae(state: State, biology: Any) -> None:
    """Move each stage on from the one before. Only the village's mean L2 and L3 are ever needed."""
    calendar, moulted = state.calendar[0], filled(0.0)
    row = calendar.tick % len(state.fed_on)
    for h in range(0, state.l1.size, LANES):
        moulted += _feed(state, biology, row, group(h))
    calendar.l3 = biology.l3_per_l2 * calendar.l2
    calendar.l2 = (
        total(moulted) / state.people.size / (biology.fly_death_rate + biology.l2_moult_rate)
    )
