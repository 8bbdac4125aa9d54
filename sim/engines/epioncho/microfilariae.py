"""Microfilariae by age class. The equations are linear, so one pass serves all hosts."""

from typing import Any

import numpy as np

from onchotheory.epioncho.parameters import CLASSES
from sim.engines.epioncho.state import NEVER, TICKS_A_YEAR, Setting, State
from sim.engines.kernels.compiling import inlined, vectorised

_F = np.float32
# Densities decay for ever. Cutting them here lets a run stop, and avoids slow subnormal numbers.
_NONE = _F(1e-20)
_BLOCK = 1024  # people whose arrays stay in the fastest cache from one class to the next


@vectorised
def _runge_kutta_span(rate: Any, years: Any) -> Any:
    """A classical fourth-order step with frozen rates is an Euler step of this length."""
    z = rate * years
    return years * (_F(1) + z * (_F(-1 / 2) + z * (_F(1 / 6) - z * _F(1 / 24))))


@vectorised
def _advance_class(
    density: np.ndarray,
    killing: np.ndarray,
    mf: np.ndarray,
    source: np.ndarray,
    inflow: Any,
    leaving: Any,
    years: Any,
    dosed: bool,
) -> None:
    if dosed:
        for h in range(mf.size):
            rate = leaving + killing[h]
            new = mf[h] + (inflow * source[h] - rate * mf[h]) * _runge_kutta_span(rate, years)
            mf[h] = new = new if new > _NONE else _F(0)
            density[h] += new
    else:  # everyone has the same rates
        span = _runge_kutta_span(leaving, years)
        for h in range(mf.size):
            new = mf[h] + (inflow * source[h] - leaving * mf[h]) * span
            mf[h] = new = new if new > _NONE else _F(0)
            density[h] += new


@inlined
def advance_microfilariae(state: State, setting: Setting) -> None:
    """Changes `mf` and `density`."""
    calendar, ageing = state.calendar[0], _F(setting.biology[0].mf_ageing_rate)
    years, dosed = _F(calendar.step / TICKS_A_YEAR), calendar.rounds_given > 0
    for h in range(state.people.size * dosed):
        person = state.people[h]
        since = np.uint64(max(calendar.tick - person.dosed, 0))
        state.drug_killing[h] = setting.drug_killing[person.drug, since] * _F(person.dosed != NEVER)
    for h in range(state.density.size):
        state.density[h] = 0
    for first in range(0, state.density.size, _BLOCK):
        block = slice(first, first + _BLOCK)
        density, killing = state.density[block], state.drug_killing[block]
        # Oldest first, so that each class is fed by the one below as it was before the step.
        for c in range(CLASSES - 1, -1, -1):
            source, inflow = (state.mf[c - 1], ageing) if c > 0 else (state.births, _F(1))
            mf, leaving = state.mf[c, block], setting.mf_leaving[c]
            _advance_class(density, killing, mf, source[block], inflow, leaving, years, dosed)
