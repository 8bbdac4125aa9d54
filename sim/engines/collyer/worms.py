"""Infection and worm death (eqs. 4.2 to 4.5), and treatment."""

from typing import Any

import numpy as np

from sim.engines.collyer.state import State
from sim.engines.kernels.chance import exponential, uniform
from sim.engines.kernels.compiling import inlined
from sim.engines.kernels.search import first_reaching


@inlined
def fertile_output(host: Any, biology: Any) -> float:
    """Eq. 4.5, with the number of pairs for monogamous worms."""
    females, males = host.worms[0], host.worms[1]
    mated = min(females, males) if biology.monogamous else females * (males > 0)
    return mated * np.exp(biology.log_z * max(females + males - 1, 0))


@inlined
def _change_burden(state: State, biology: Any, worm: int, change: int) -> None:
    host, totals = state.hosts[worm // 2], state.totals[0]
    host.worms[worm % 2] += change
    before, host.output = host.output, fertile_output(host, biology)
    totals.worms += change
    totals.mated_hosts += int(host.output > 0) - int(before > 0)
    # Without mated worms the reservoir is exactly empty, whatever rounding has left in the sum.
    totals.output = max(totals.output + host.output - before, 0) * (totals.mated_hosts > 0)


@inlined
def _remove_worm(state: State, biology: Any, position: int) -> None:
    _change_burden(state, biology, state.worms[position], -1)
    state.worms[position] = state.worms[state.totals[0].worms]


@inlined
def live_through_month(state: State, biology: Any, contact_left: float) -> bool:
    """Run events to the month's end. Returns False, early, if there is no room for a worm."""
    totals, rng = state.totals[0], state.rng
    # The reservoir is the mean output over hosts, and R0 = contact rate / (2 mu).
    contact = state.contact[state.contact.size - 1]
    per_output = 2 * biology.r0 * contact_left * contact / state.hosts.size
    while totals.worms < state.worms.size:
        infections = per_output * totals.output
        events = infections + totals.worms  # in a worm's mean lifetime
        totals.month_gone += 12 * exponential(rng) / (biology.worm_death_rate * events)
        if not totals.month_gone < 1:
            totals.month_gone = 0
            return True
        if uniform(rng) * events < infections:
            worm = 2 * first_reaching(state.contact, uniform(rng) * contact) + (uniform(rng) < 0.5)
            state.worms[totals.worms] = worm
            _change_burden(state, biology, worm, 1)
        else:
            _remove_worm(state, biology, int(uniform(rng) * totals.worms))
    return False


@inlined
def dose_treated(state: State, biology: Any) -> None:
    """Kill each worm of a treated host with one chance."""
    for position in range(state.totals[0].worms - 1, -1, -1):
        treated = state.hosts[state.worms[position] // 2].treated
        if treated and uniform(state.rng) < biology.efficacy:
            _remove_worm(state, biology, position)
