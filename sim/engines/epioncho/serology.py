"""Ov16 antibodies."""

from typing import Any

from sim.engines.epioncho.state import State
from sim.engines.kernels.chance import Stream, uniform
from sim.engines.kernels.compiling import inlined
from sim.engines.kernels.lanes import at_least
from sim.engines.kernels.vectors import LANES, group, where


@inlined
def seroconvert(state: State) -> None:
    """Convert those with a breeding pair and mf, then revert those who have lost their worms."""
    for h in range(0, state.density.size, LANES):
        at = group(h)
        converts = where(state.density[at] > 0.0, state.converting[at], 0.0)
        state.seropositive[at] = at_least(state.seropositive[at], converts) * state.staying[at]


@inlined
def ov16_test(state: State, biology: Any, h: int, rng: Stream) -> bool:
    """Whether a person tests positive."""
    reacts = biology.ov16_sensitivity if state.seropositive[h] else 1 - biology.ov16_specificity
    return uniform(rng) < reacts
