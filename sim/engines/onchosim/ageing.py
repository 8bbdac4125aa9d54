"""The events of a worm's life: patency, the start and end of her decline, and death.

Between events the output of a host's females is linear in time, so only its level and slope are
kept. The events of a worm whose host has gone are multiplied by zero, which is quicker than a
branch that the processor cannot predict.
"""

from typing import Any

import numpy as np

from sim.engines.kernels.compiling import inlined
from sim.engines.onchosim.mating import check_males
from sim.engines.onchosim.microfilariae import add_output, potential_output, remove_output
from sim.engines.onchosim.places import first_arrival, ring_month, take_dying, worm_numbered
from sim.engines.onchosim.state import FEMALE, MALE, NEVER, Setting, State, Worms


@inlined
def _just_older_than(worms: Worms, sex: int, months: int, now: int) -> range:
    """The serial numbers of the worms that passed an age in the last month."""
    return range(
        first_arrival(worms, sex, now - months - 1), first_arrival(worms, sex, now - months)
    )


@inlined
def _counted(state: State, worm: Any, now: int) -> bool:
    """Whether a worm was alive last month, in a host who still is."""
    return (worm.dies >= now) & (worm.arrived >= state.hosts.born[worm.host])


@inlined
def become_patent(state: State, biology: Any, now: int) -> None:
    """Changes the hosts' `patent` counts and output."""
    hosts, worms = state.hosts, state.worms
    for serial in _just_older_than(worms, MALE, biology.prepatent_months, now):
        male = worm_numbered(worms, MALE, serial)
        h, counted = male.host, _counted(state, male, now)
        person = hosts.people[h]
        person.ever_patent |= counted
        person.mated_since = min(person.mated_since, now if counted else NEVER)
        hosts.patent[MALE, h] += counted
        if hosts.patent[FEMALE, h] > biology.male_potential:
            check_males(state, biology, h, now)
    for serial in _just_older_than(worms, FEMALE, biology.prepatent_months, now):
        female = worm_numbered(worms, FEMALE, serial)
        h, counted = female.host, _counted(state, female, now)
        hosts.people[h].ever_patent |= counted
        hosts.patent[FEMALE, h] += counted
        add_output(hosts, female, 1.0 * counted, 0.0)
        if hosts.patent[FEMALE, h] > biology.male_potential:
            check_males(state, biology, h, now)


@inlined
def decline(state: State, biology: Any, now: int) -> None:
    """Bend the hosts' output at the two corners of R(a)."""
    for age, slope in (
        (biology.decline_start, -biology.decline),
        (biology.decline_end, biology.decline),
    ):
        # Hardly any worm lives to the end of her decline, so that corner is mostly passed over.
        cohort = ring_month(state.worms, now - age - 1)
        if age < biology.horizon and state.worms.last_to_die[cohort] >= now:
            for serial in _just_older_than(state.worms, FEMALE, age, now):
                female = worm_numbered(state.worms, FEMALE, serial)
                change = slope * _counted(state, female, now)
                # On average she passed the corner half a month ago.
                add_output(state.hosts, female, change / 2, change)


@inlined
def _leave_host(state: State, biology: Any, worm: Any, sex: int, now: int) -> bool:
    """Take a dead worm off its host's counts, and return whether it was on them."""
    h, counted = worm.host, _counted(state, worm, now)
    state.hosts.worms[h] -= counted
    state.hosts.patent[sex, h] -= counted & (now - worm.arrived > biology.prepatent_months)
    return counted


@inlined
def die(state: State, setting: Setting, now: int) -> None:
    """Changes the hosts' counts and output, and watches those who have lost their last male."""
    worms, biology, column = state.worms, setting.biology[0], ring_month(state.worms, now)
    for left in range(worms.count_dying[FEMALE, column] - 1, -1, -1):
        female = take_dying(worms, FEMALE, column, left)
        counted: Any = np.float32(_leave_host(state, biology, female, FEMALE, now))
        level, slope = potential_output(setting, now - female.arrived)
        remove_output(state.hosts, female, level * counted, slope * counted)
    for left in range(worms.count_dying[MALE, column] - 1, -1, -1):
        male = take_dying(worms, MALE, column, left)
        _leave_host(state, biology, male, MALE, now)
        check_males(state, biology, male.host, now)
    worms.count_dying[FEMALE, column] = worms.count_dying[MALE, column] = 0
