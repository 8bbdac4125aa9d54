"""Microfilariae by age class. The equations are linear, so one pass serves all hosts."""

from typing import Any

from onchotheory.epioncho.parameters import CLASSES
from sim.engines.epioncho.state import NEVER, TICKS_A_YEAR, Setting, State
from sim.engines.kernels.compiling import inlined
from sim.engines.kernels.lanes import Lanes, at_least
from sim.engines.kernels.vectors import LANES, filled, group, marks, multiply_add, where

# Densities decay for ever. A floor avoids slow subnormal numbers, and a cut lets a run stop.
_FLOOR, _NONE = 1e-30, 1e-20


@inlined
def runge_kutta_span(rate: Any, years: float) -> Any:
    """A classical fourth-order step with frozen rates is an Euler step of this length."""
    z = rate * years
    return years * (1.0 + z * (-1 / 2 + z * (1 / 6 - z * (1 / 24))))


@inlined
def _advance_dosed(state: State, setting: Setting, g: int, births: Lanes, killing: Lanes) -> Lanes:
    inflow, density, years = births, filled(0.0), state.calendar[0].step / TICKS_A_YEAR
    for c in range(CLASSES):
        mf, rate = state.mf[g, c, group(0)], setting.mf_leaving[c] + killing
        change = multiply_add(0.0 - rate, mf, inflow)
        new = at_least(mf + change * runge_kutta_span(rate, years), _FLOOR)
        state.mf[g, c, group(0)], density = new, density + new
        inflow = setting.biology[0].mf_ageing_rate * mf
    return density


@inlined
def _advance_undosed(state: State, steps: Any, g: int, births: Lanes) -> Lanes:
    """The same where everyone has the same rates, so that a table gives the step."""
    below, density = births, filled(0.0)
    for c in range(CLASSES):
        mf = state.mf[g, c, group(0)]
        new = at_least(multiply_add(mf, steps[c].stays, below * steps[c].enters), _FLOOR)
        state.mf[g, c, group(0)], density, below = new, density + new, mf
    return density


@inlined
def advance_microfilariae(state: State, setting: Setting) -> None:
    """Changes `mf` and `density`."""
    calendar = state.calendar[0]
    for h in range(state.people.size * (calendar.rounds_given > 0)):
        person = state.people[h]
        since = max(calendar.tick - person.dosed, 0)
        state.drug_killing[h] = setting.drug_killing[person.drug, since] * (person.dosed != NEVER)
    steps = setting.mf_steps[calendar.step - 1]
    for g in range(len(state.mf)):
        at = group(g * LANES)
        if marks(state.drug_killing[at] > 0.0):
            density = _advance_dosed(state, setting, g, state.births[at], state.drug_killing[at])
        else:
            density = _advance_undosed(state, steps, g, state.births[at])
        state.density[at] = where(density > _NONE, density, 0.0)
