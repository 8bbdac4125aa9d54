"""Microfilariae by age class. The equations are linear, so one pass serves all hosts.

With t the years since a person's latest dose, the density M_c of class c follows

    dM_c/dt = inflow_c - (leaving_c + killing) M_c,    killing = (t + mf_offset)^-mf_exponent.

Mf leave a class by death or by ageing. The inflow is the births in the first class, and the ageing
of the class below in the others. A step holds these rates and the inflow still, so it is

    M_c <- staying * stays_c * M_c + entering * enters_c * (M_(c-1), or the births).

`stays` and `enters` are tables of the step without a drug. `staying` and `entering` are each
person's factors for the drug, which are 1 for someone who has had none.
"""

from typing import Any

from onchotheory.epioncho.parameters import CLASSES
from sim.engines.epioncho.state import NEVER, TICKS_A_YEAR, Setting, State
from sim.engines.kernels.compiling import inlined
from sim.engines.kernels.lanes import Lanes, at_least, decay, logarithm
from sim.engines.kernels.vectors import LANES, filled, group, marks, multiply_add, where

# Densities decay for ever. A trickle avoids slow subnormal numbers, and a cut lets a run stop.
_TRICKLE, _NONE = 1e-30, 1e-20


@inlined
def runge_kutta_span(rate: Any, years: float) -> Any:
    """A classical fourth-order step with frozen rates is an Euler step of this length."""
    z = rate * years
    return years * (1.0 + z * (-1 / 2 + z * (1 / 6 - z * (1 / 24))))


@inlined
def _any_mf(state: State, at: Any) -> bool:
    return marks(state.density[at] + state.births[at] > 0.0) > 0


@inlined
def _note_drug_effects(state: State, biology: Any) -> None:
    """Set the factors by which the drug changes what stays in a class, and what enters it.

    They are exact for a class of middling age. The others' differ by under a thousandth on the
    day of a dose, and by less each day.
    """
    now, years = state.calendar[0].tick, state.calendar[0].step / TICKS_A_YEAR
    usual = runge_kutta_span(biology.typical_mf_leaving, years)
    per_staying, per_entering = 1 / (1 - biology.typical_mf_leaving * usual), 1 / usual
    for h in range(0, state.density.size, LANES):
        at = group(h)
        dosed = state.mf_offset[at] > 0.0
        if marks(dosed) and _any_mf(state, at):
            since = (now - state.dosed[at]) * (1 / TICKS_A_YEAR) + state.mf_offset[at]
            killing = decay(at_least(state.mf_exponent[at] * logarithm(since), -80.0))
            rate = biology.typical_mf_leaving + killing
            span = runge_kutta_span(rate, years)
            state.mf_staying[at] = where(dosed, (1.0 - rate * span) * per_staying, 1.0)
            state.mf_entering[at] = where(dosed, span * per_entering, 1.0)


@inlined
def _advance(state: State, steps: Any, g: int, staying: Any, entering: Any) -> Lanes:
    """Step the classes of group `g`, and return their sum."""
    below, density = state.births[group(g * LANES)], filled(0.0)
    for c in range(CLASSES):
        mf = state.mf[g, c, group(0)]
        entered = multiply_add(below * entering, steps[c].enters, _TRICKLE)
        new = multiply_add(mf * staying, steps[c].stays, entered)
        state.mf[g, c, group(0)], density, below = new, density + new, mf
    return density


@inlined
def advance_microfilariae(state: State, setting: Setting, ticks: int) -> None:
    """Changes `mf` and `density`."""
    if state.calendar[0].first_dosed != NEVER:
        _note_drug_effects(state, setting.biology[0])
    steps = setting.mf_steps[min(ticks, 3) - 1]
    for g in range(len(state.mf)):
        at = group(g * LANES)
        if not _any_mf(state, at):
            continue
        if marks(state.mf_offset[at] > 0.0):
            density = _advance(state, steps, g, state.mf_staying[at], state.mf_entering[at])
        else:
            density = _advance(state, steps, g, 1.0, 1.0)
        state.density[at] = where(density > _NONE, density, 0.0)
