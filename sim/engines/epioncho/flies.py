"""Larvae in flies, at their quasi-equilibrium with each person's microfilariae."""

from typing import Any

import numpy as np

from sim.engines.epioncho.state import State
from sim.engines.kernels.compiling import inlined, vectorised
from sim.engines.kernels.instructions import weighted_sum
from sim.engines.kernels.lanes import saturation

_F = np.float32


@vectorised
def _feed(state: State, fed_on: np.ndarray, biology: Any) -> float:
    """Update L1, and return the sum over people of the L1 that moult in a year."""
    l1, exposure, density = state.l1, state.exposure, state.density
    dying, excess = _F(biology.fly_death_rate), _F(biology.fly_excess_death)
    uptake, crowding = (
        _F(biology.meals_on_people * biology.fly_establishment),
        _F(biology.fly_saturation),
    )
    moult = _F(biology.l1_moult_rate * np.exp(-biology.moult_delay * biology.fly_death_rate))
    harm, moulting = _F(biology.moult_delay * biology.fly_excess_death), state.moulting
    for h in range(l1.size):
        moulting[h] = moult * (_F(1) - saturation(harm * fed_on[h]))
    moulted = weighted_sum(moulting, l1)
    for h in range(l1.size):
        fed_on[h] = y = exposure[h] * density[h]
        l1[h] = uptake * y / ((_F(1) + crowding * y) * (dying + excess * y + moulting[h]))
    return moulted


@inlined
def develop_larvae(state: State, biology: Any) -> None:
    """Move each stage on from the one before. Only the village's mean L2 and L3 are ever needed."""
    calendar = state.calendar[0]
    row = calendar.tick % len(state.fed_on)
    moulted = _feed(state, state.fed_on[row], biology) / state.people.size
    calendar.l3 = biology.l3_per_l2 * calendar.l2
    calendar.l2 = moulted / (biology.fly_death_rate + biology.l2_moult_rate)
