"""Infective larvae that establish, and wait to become adult worms."""

from typing import Any

from sim.engines.epioncho.state import LARVA, MALE, State
from sim.engines.epioncho.worms import enter_in_calendar, new_worm, note_worms
from sim.engines.kernels.chance import Stream, exponential, uniform
from sim.engines.kernels.compiling import inlined
from sim.engines.kernels.vectors import LANES, append_marked, group


@inlined
def established(larvae: Any, biology: Any) -> Any:
    """Eq. 2 of the paper: the worms a year from so many L3 a year, for a person or a group."""
    crowding = biology.establishment_saturation * larvae
    return (
        larvae
        * (biology.establishment_low + biology.establishment_high * crowding)
        / (1.0 + crowding)
    )


@inlined
def add_larva(state: State, h: int, due: int, rng: Stream) -> None:
    """Queue a larva, which becomes an adult of either sex in the step at tick `due`."""
    number = new_worm(state, h, LARVA)
    larva = state.worms[number]
    larva.due, larva.becomes = due, MALE if uniform(rng) < 0.5 else 0
    enter_in_calendar(state, number)


@inlined
def establish(state: State, biology: Any, potential: float, years: float, rng: Stream) -> None:
    """Queue the larvae of some time at a transmission potential.

    A larva establishes whenever a host's exponential clock runs out.
    """
    calendar, count = state.calendar[0], 0
    for h in range(0, state.clock.size, LANES):
        at = group(h)
        worms = established(potential * state.exposure[at], biology)
        clock = state.clock[at] - years * state.susceptibility[at] * worms
        state.clock[at], count = clock, append_marked(state.bitten, count, h, clock < 0.0)
    for i in range(count):
        h = state.bitten[i]
        while state.clock[h] < 0:
            add_larva(state, h, calendar.tick + 2 * biology.maturation_days, rng)
            state.clock[h] += exponential(rng)
        note_worms(state, h, 0.0)
