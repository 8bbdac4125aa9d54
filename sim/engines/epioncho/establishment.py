"""Infective larvae that establish, and wait to become adult worms."""

from typing import Any

import numpy as np

from sim.engines.epioncho.state import LARVA, MALE, TICKS_A_YEAR, State
from sim.engines.epioncho.worms import enter_in_calendar, new_worm, note_worms
from sim.engines.kernels.chance import Stream, exponential, uniform
from sim.engines.kernels.compiling import inlined, vectorised
from sim.engines.kernels.lanes import list_bitten

_F = np.float32


@vectorised
def _run_down(
    clock: np.ndarray, exposure: np.ndarray, biology: Any, potential: float, years: float
) -> None:
    """Eq. 2 of the paper. A larva establishes whenever a host's exponential clock runs out."""
    low, high = _F(biology.establishment_low * years), _F(biology.establishment_high * years)
    saturation, mean = _F(biology.establishment_saturation), _F(potential)
    for h in range(clock.size):
        larvae = mean * exposure[h]
        clock[h] -= larvae * (low + high * saturation * larvae) / (_F(1) + saturation * larvae)


@inlined
def establish(state: State, biology: Any, bites_left: float, imports: float, rng: Stream) -> None:
    """Queue this step's larvae, and add to the month's transmission potential."""
    calendar = state.calendar[0]
    potential = biology.biting_rate * bites_left * calendar.l3 + imports
    years = calendar.step / TICKS_A_YEAR
    calendar.potential[calendar.month % 12] += potential * years
    _run_down(state.clock, state.exposure, biology, potential, years)
    for i in range(list_bitten(state.clock, 0, state.bitten)):
        h = state.bitten[i]
        while state.clock[h] < 0:
            number = new_worm(state, h, LARVA)
            larva = state.worms[number]
            larva.due = calendar.tick + 2 * biology.maturation_days
            larva.becomes = MALE if uniform(rng) < 0.5 else 0
            enter_in_calendar(state, number)
            state.clock[h] += exponential(rng)
        note_worms(state, h, 0.0)
