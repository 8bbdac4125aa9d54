"""Ov16 antibodies."""

import numpy as np

from sim.engines.epioncho.state import State
from sim.engines.kernels.compiling import vectorised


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
