"""The events of a worm's life: patency, the start and end of her decline, and death.

Between events the output of a host's females is linear in time, so only its level and slope are
kept. A male's only event is his patency, which may put off the month from which his host has none.
The events of a worm whose host has gone are multiplied by zero, which is quicker than a branch that
the processor cannot predict.
"""

from typing import Any

import numpy as np

from sim.engines.kernels.chains import chain_of
from sim.engines.kernels.compiling import inlined
from sim.engines.kernels.vectors import prefetch
from sim.engines.onchosim.microfilariae import add_output
from sim.engines.onchosim.places import first_arrival, numbered, ring_month
from sim.engines.onchosim.state import FEMALE, MALE, NEVER, Hosts, Setting, State, Worms

_F = np.float32


@inlined
def _just_older_than(worms: Worms, sex: int, months: int, now: int) -> range:
    """The serial numbers of the worms that passed an age in the last month."""
    return range(
        first_arrival(worms, sex, now - months - 1), first_arrival(worms, sex, now - months)
    )


@inlined
def _counted(hosts: Hosts, female: Any, now: int) -> bool:
    """Whether a female was alive last month, in a host who still is."""
    return (female.dies >= now) & (female.arrived >= hosts.born[female.host])


@inlined
def become_patent(state: State, biology: Any, now: int) -> None:
    """Changes the hosts' `females`, `male_until` and output."""
    hosts, worms = state.hosts, state.worms
    for serial in _just_older_than(worms, MALE, biology.prepatent_months, now):
        male = numbered(worms.males, serial)
        h, dies = male.host, male.dies
        lives = (dies > now) & (male.arrived >= hosts.born[h])
        hosts.male_until[h] = max(hosts.male_until[h], dies if lives else -NEVER)
        hosts.mated_since[h] = min(hosts.mated_since[h], now if lives else NEVER)
    for serial in _just_older_than(worms, FEMALE, biology.prepatent_months, now):
        female = numbered(worms.females, serial)
        h, counted = female.host, _counted(hosts, female, now)
        add_output(hosts.level, female, _F(counted))
        hosts.females[h] += counted
        hosts.had_female[h] |= counted


@inlined
def decline(state: State, biology: Any, now: int) -> None:
    """Bend the hosts' output at the two corners of R(a)."""
    hosts, worms = state.hosts, state.worms
    for corner in range(2):
        age = biology.decline_end if corner else biology.decline_start
        bend = _F(biology.decline if corner else -biology.decline)
        # Hardly any worm lives to the end of her decline, so that corner is mostly passed over.
        if age < biology.horizon and worms.last_to_die[ring_month(worms, now - age - 1)] >= now:
            for serial in _just_older_than(worms, FEMALE, age, now):
                female = numbered(worms.females, serial)
                add_output(hosts.slope, female, bend * _F(_counted(hosts, female, now)))


@inlined
def die(state: State, setting: Setting, now: int) -> None:
    """Take the females who die off their hosts' counts and output."""
    hosts, worms, month = state.hosts, state.worms, ring_month(state.worms, now)
    patent_before = now - setting.biology[0].prepatent_months
    for left in range(worms.count_dying[month] - 1, -1, -1):
        female = numbered(worms.females, worms.dying[month, chain_of(left)])
        worms.dying[month, chain_of(left)] = female.dies_with
        prefetch(worms.females, female.dies_with & (worms.females.size - 1))
        counted, age = _counted(hosts, female, now), now - female.arrived
        hosts.females[female.host] -= counted & (female.arrived < patent_before)
        add_output(hosts.level, female, -setting.output[age, 1] * _F(counted))
        add_output(hosts.slope, female, -setting.output[age, 2] * _F(counted))
    worms.count_dying[month] = 0
