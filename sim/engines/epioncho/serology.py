"""Ov16 antibodies."""

from typing import Any

import numpy as np

from sim.engines.epioncho.state import State
from sim.engines.kernels.chance import Stream, uniform
from sim.engines.kernels.compiling import inlined, vectorised


@vectorised
def seroconvert(state: State) -> None:
    """Convert those with a breeding pair and mf, then revert those who have lost their worms."""
    status, converting, staying, density = (
        state.seropositive,
        state.converting,
        state.staying,
        state.density,
    )
    for h in range(status.size):
        status[h] = max(status[h], converting[h] * np.float32(density[h] > 0)) * staying[h]


@inlined
def ov16_test(state: State, biology: Any, h: int, rng: Stream) -> bool:
    """Whether a person tests positive."""
    reacts = biology.ov16_sensitivity if state.seropositive[h] else 1 - biology.ov16_specificity
    return uniform(rng) < reacts
