"""The order of a step. Each process comes before those that would change what it reads."""

import numpy as np

from sim.engines.epioncho.demography import life_events
from sim.engines.epioncho.establishment import establish
from sim.engines.epioncho.flies import develop_larvae
from sim.engines.epioncho.founders import found_village
from sim.engines.epioncho.microfilariae import advance_microfilariae
from sim.engines.epioncho.morbidity import lasting_harm
from sim.engines.epioncho.serology import seroconvert
from sim.engines.epioncho.state import (
    LONG_STEP,
    LONG_STEPS_END,
    TICKS_A_MONTH,
    TICKS_A_YEAR,
    Setting,
    State,
)
from sim.engines.epioncho.survey import count_burden, survey
from sim.engines.epioncho.treatment import treat
from sim.engines.epioncho.worms import worm_events
from sim.engines.kernels.compiling import entry_point, inlined
from sim.engines.kernels.early_end import CROWDED, REACHED, SETTLED, count_is_due, has_rebounded
from sim.engines.kernels.imports import imported
from sim.engines.kernels.tally import tally_by_age
from sim.scenario.schedule import Record, Schedule


@inlined
def step(state: State, setting: Setting, bites_left: float, imports: float) -> None:
    """One day, or half of one."""
    calendar, biology, rng = state.calendar[0], setting.biology[0], state.streams[0]
    ticks = biology.early_step if calendar.tick < LONG_STEPS_END else calendar.step
    if not calendar.extinct:
        potential = biology.biting_rate * bites_left * calendar.l3 + imports
        calendar.potential[calendar.month % 12] += potential * (calendar.step / TICKS_A_YEAR)
        passes = ticks < LONG_STEP or calendar.tick % LONG_STEP == 0
        if passes:
            establish(state, biology, potential, ticks / TICKS_A_YEAR, rng)
            develop_larvae(state, biology)
            advance_microfilariae(state, setting, ticks)
        worm_events(state, setting, rng)
        if passes:
            seroconvert(state)
        lasting_harm(state, setting, rng)
    calendar.tick += calendar.step
    life_events(state, biology, rng)


@inlined
def _nothing_left(state: State) -> bool:
    for h in range(state.people.size):
        if state.density[h] > 0 or state.l1[h] > 0:
            return False
    calendar = state.calendar[0]
    return bool(calendar.worms == 0 and calendar.l2 == 0 and calendar.l3 == 0)


@inlined
def _is_settled(state: State, v: int, early_end: np.ndarray, month: int) -> bool:
    if count_is_due(early_end, v, month):
        females = 0
        for person in state.people:
            females += person.females
        if has_rebounded(early_end, v, females):
            return True
    return state.calendar[0].extinct and month >= early_end[v].extinct_from


@entry_point
def run_months(
    state: State,
    setting: Setting,
    census: np.ndarray,
    schedule: Schedule,
    record: Record,
    until: int,
    early_end: np.ndarray,
) -> int:
    """Step to a month, with its surveys, and say why it stopped."""
    calendar, biology, due = state.calendar[0], setting.biology[0], 0
    if not calendar.founded:
        found_village(state, setting, state.streams[0])
        calendar.founded = True
    while True:
        month, v = calendar.month, biology.village
        while due < schedule.surveys.size and schedule.surveys[due] <= month:
            if schedule.surveys[due] == month:
                survey(state, biology, census, record.surveys[due, v])
                tally_by_age(census, schedule.age_bands, record.by_age[due, v])
                if schedule.disability_weights.size:
                    count_burden(state, census, schedule.disability_weights, record.burden[due, v])
            due += 1
        if month >= until:
            return REACHED
        if calendar.worms > 0.6 * state.worms.size:
            return CROWDED
        if early_end.size and _is_settled(state, v, early_end, month):
            return SETTLED
        treat(state, setting, schedule, record, state.streams[0])
        bites_left = schedule.biting[month, v] if month >= 0 else 1.0
        imports = imported(schedule, month, v)
        calendar.extinct = imports == 0 and (calendar.extinct or _nothing_left(state))
        calendar.potential[month % 12] = 0
        while calendar.tick < (month + 1) * TICKS_A_MONTH:
            step(state, setting, bites_left, imports)
        calendar.month += 1
