"""The order of a month."""

import numpy as np

from sim.engines.kernels.chance import Stream
from sim.engines.kernels.compiling import entry_point, inlined, kernel
from sim.engines.kernels.early_end import CROWDED, REACHED, SETTLED, count_is_due, has_rebounded
from sim.engines.kernels.imports import imported
from sim.engines.kernels.vectors import LANES, append_marked, group, marks
from sim.engines.onchosim.ageing import become_patent, decline, die
from sim.engines.onchosim.blindness import count_burden, go_blind
from sim.engines.onchosim.demography import give_birth, grow_older, remove_person, thin
from sim.engines.onchosim.flies import bite, feed, release_larvae
from sim.engines.onchosim.founders import found_villages
from sim.engines.onchosim.infection import close_cohort, infect, ring_is_crowded
from sim.engines.onchosim.ivermectin import treat
from sim.engines.onchosim.mating import check_males, tend_watched
from sim.engines.onchosim.microfilariae import clear_rounding, produce
from sim.engines.onchosim.places import block
from sim.engines.onchosim.serology import note_triggers
from sim.engines.onchosim.state import DISPERSED, Setting, State
from sim.engines.onchosim.survey import any_worm, survey
from sim.scenario.schedule import Record, Schedule


@inlined
def step(state: State, setting: Setting, schedule: Schedule, record: Record, rng: Stream) -> None:
    """Live from one month's survey to the next month's."""
    hosts, calendar, biology = state.hosts, state.calendar[0], setting.biology[0]
    villages, now = range(setting.villages.size), calendar.month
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
            _produce_and_bite(state, setting, v, now)
        feed(state, setting)
        release_larvae(state.flies, setting, schedule, now)
        infect(state, setting, now)
    close_cohort(state.worms, now)
    calendar.month = now = now + 1
    become_patent(state, biology, now)
    decline(state, biology, now)
    die(state, setting, now)
    for v in villages:
        grow_older(hosts, setting, v, now)
        _life_events(state, setting, v, now, rng)
        give_birth(hosts, setting, v, now, rng)
        if biology.ov16_waning > 0:
            note_triggers(state, setting, v, now)


@inlined
def _produce_and_bite(state: State, setting: Setting, v: int, now: int) -> None:
    """One pass serves both, so that each person's load is read only once."""
    (first, end), biology = block(state.hosts, setting, v), setting.biology[0]
    oldest = now % len(state.hosts.past_output)
    for h in range(first, end, LANES):
        bite(state, biology, group(h), produce(state.hosts, biology, group(h), oldest, now), now)


@inlined
def _life_events(state: State, setting: Setting, v: int, now: int, rng: Stream) -> None:
    """Find the few who go blind, die or run short of male worms, and see to each."""
    hosts, biology, listed, count = state.hosts, setting.biology[0], state.scratch.bitten, 0
    first, end = block(hosts, setting, v)
    if now % 12 == 0:
        for h in range(first, end, LANES):
            hosts.served[group(h)] = biology.served_by_one
            clear_rounding(hosts, group(h))
    for h in range(first, end, LANES):
        at = group(h)
        due = (hosts.dies[at] <= now) | (hosts.lifetime_load[at] >= hosts.blindness_threshold[at])
        due |= (hosts.male_until[at] == now) | (hosts.females[at] > hosts.served[at])
        if marks(due):
            count = append_marked(listed, count, h, due)
    for i in range(count):
        h = listed[i]
        if hosts.lifetime_load[h] >= hosts.blindness_threshold[h]:
            go_blind(hosts, biology, h, now, rng)
        if hosts.dies[h] <= now:
            remove_person(hosts, setting, h, now)
        else:
            check_males(state, biology, h, now)


@kernel
def _nothing_left(state: State, setting: Setting, now: int) -> bool:
    """Whether no worm, microfilaria or larva remains to be computed or reported."""
    for v in range(setting.villages.size):
        for month in range(12):
            if state.flies.potential[month, v] > 0:
                return False
        if any_worm(state, setting, v, now):
            return False
    for h in range(state.hosts.born.size):
        if state.hosts.load[DISPERSED, h] > 0:
            return False
    return now >= setting.biology[0].seeding_ends


@kernel
def _is_settled(state: State, setting: Setting, early_end: np.ndarray, now: int) -> bool:
    extinct = state.calendar[0].extinct
    for v in range(early_end.size):
        extinct &= now >= early_end[v].extinct_from
        if count_is_due(early_end, v, now):
            (first, end), females = block(state.hosts, setting, v), 0
            for h in range(first, end):
                females += state.hosts.females[h]
            if has_rebounded(early_end, v, females):
                return True
    return extinct


@entry_point
def run_months(
    state: State,
    setting: Setting,
    schedule: Schedule,
    record: Record,
    until: int,
    early_end: np.ndarray,
) -> int:
    """Step to a month, with its surveys, and say why it stopped."""
    calendar, rng, due = state.calendar[0], state.streams[0], 0
    if not calendar.founded:
        found_villages(state, setting, calendar.month, rng)
        calendar.founded = True
    while True:
        now = calendar.month
        while due < schedule.surveys.size and schedule.surveys[due] <= now:
            if schedule.surveys[due] == now:
                survey(
                    state, setting, schedule.age_bands, record.surveys[due], record.by_age[due], now
                )
                for v in range(setting.villages.size if schedule.disability_weights.size else 0):
                    first, end = block(state.hosts, setting, v)
                    count_burden(state.hosts, first, end, schedule, record.burden[due, v], now)
            due += 1
        if now >= until:
            return REACHED
        if ring_is_crowded(state.worms, setting.biology[0], now):
            return CROWDED
        if early_end.size and _is_settled(state, setting, early_end, now):
            return SETTLED
        step(state, setting, schedule, record, rng)
