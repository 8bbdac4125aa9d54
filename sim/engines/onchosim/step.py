"""The order of a month."""

import numpy as np

from sim.engines.kernels.compiling import entry_point, inlined
from sim.engines.kernels.imports import imported
from sim.engines.onchosim.ageing import become_patent, decline, die
from sim.engines.onchosim.blindness import go_blind
from sim.engines.onchosim.demography import add_person, give_birth, grow_older, thin
from sim.engines.onchosim.flies import feed, release_larvae
from sim.engines.onchosim.infection import close_cohort, infect, ring_is_crowded
from sim.engines.onchosim.ivermectin import treat
from sim.engines.onchosim.mating import tend_watched
from sim.engines.onchosim.microfilariae import produce
from sim.engines.onchosim.places import block
from sim.engines.onchosim.state import DISPERSED, Hosts, Scratch, Setting, State
from sim.engines.onchosim.survey import survey
from sim.scenario.schedule import Record, Schedule


@inlined
def step(
    state: State, scratch: Scratch, setting: Setting, schedule: Schedule, record: Record
) -> None:
    """From one month's survey to the next month's."""
    hosts, calendar, rng = state.hosts, state.calendar[0], state.streams[0]
    biology, villages, now = setting.biology[0], range(setting.villages.size), calendar.month
    if now % 12 == 0:
        for v in villages:
            thin(hosts, setting, v, now, rng)
        calendar.extinct = calendar.extinct or _nothing_left(state, setting, now)
    for v in villages:
        calendar.extinct &= imported(schedule, now, v) == 0
    treat(state, setting, schedule, record, now, rng)
    if not calendar.extinct:
        tend_watched(state, setting, now, rng)
        for v in villages:
            produce(hosts, biology, block(hosts, setting, v), now)
            go_blind(hosts, biology, block(hosts, setting, v), now, rng)
        feed(hosts, state.flies, scratch, setting, now)
        release_larvae(state.flies, setting, schedule, now)
        infect(state, scratch, setting, now, rng)
    close_cohort(state.worms, now)
    calendar.month = now = now + 1
    for v in villages:
        grow_older(hosts, setting, v, now)
        give_birth(hosts, setting, v, now, rng)
    become_patent(state, biology, now)
    decline(state, biology, now)
    die(state, setting, now)


@inlined
def _nothing_left(state: State, setting: Setting, now: int) -> bool:
    """Whether no worm, microfilaria or larva remains to be computed or reported."""
    for h in range(state.hosts.worms.size):
        if state.hosts.worms[h] > 0 or state.hosts.load[DISPERSED, h] > 0:
            return False
    for potential in state.flies.potential.flat:
        if potential > 0:
            return False
    return now >= setting.biology[0].seeding_ends


@entry_point
def found_villages(
    hosts: Hosts, setting: Setting, founders: np.ndarray, now: int, rng: np.ndarray
) -> None:
    """Add people from rows of village, sex, month of birth and month of death."""
    for v, male, born, dies in founders:
        add_person(hosts, setting, v, bool(male), born, dies, now, rng)


@entry_point
def run_months(
    state: State, scratch: Scratch, setting: Setting, schedule: Schedule, record: Record, until: int
) -> bool:
    """Step to a month, with its surveys. Returns False, early, if the worm ring must grow."""
    due = 0
    while True:
        now = state.calendar[0].month
        while due < schedule.surveys.size and schedule.surveys[due] <= now:
            if schedule.surveys[due] == now:
                survey(state, scratch, setting, record.surveys[due], now)
            due += 1
        if now >= until:
            return True
        if ring_is_crowded(state.worms, setting.biology[0], now):
            return False
        step(state, scratch, setting, schedule, record)
