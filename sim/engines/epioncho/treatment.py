"""A round of treatment. Only a person's latest dose counts."""

from typing import Any

import numpy as np

from sim.engines.epioncho.serology import ov16_test
from sim.engines.epioncho.snips import snip_count
from sim.engines.epioncho.state import GONE, MALE, Setting, State
from sim.engines.epioncho.worms import enter_in_calendar, plan_female
from sim.engines.kernels.attendance import choose_treated
from sim.engines.kernels.chance import Stream, exponential, uniform
from sim.engines.kernels.compiling import entry_point, inlined, kernel
from sim.scenario.choices import NO_TEST, SKIN_SNIP
from sim.scenario.schedule import Record, Schedule

_NO_AGE_TABLE = np.ones((1, 3))


@inlined
def _halve_step(state: State) -> None:
    """Moxidectin pauses females faster than a daily chance can express."""
    calendar, delay = state.calendar[0], len(state.fed_on)
    for row in range(0, delay, 2):  # daily steps filled only the even rows
        for h in range(state.fed_on.shape[1]):
            state.fed_on[row + 1, h] = state.fed_on[row, h]
    calendar.step = 1


@inlined
def _replan_worms(state: State, setting: Setting, drug: Any, everyone: bool, rng: Stream) -> None:
    """Kill worms, and redraw each dosed female's next event: fair, as waits have no memory."""
    calendar = state.calendar[0]
    now, step = calendar.tick, calendar.step
    sterilised = drug.sterilised * (
        calendar.month > calendar.first_dosed or drug.first_round_sterilises > 0
    )
    for tick in range(state.count_due.size):
        state.count_due[tick] = 0
    for number in range(calendar.worms_used):
        worm = state.worms[number]
        person = state.people[worm.host]
        hosted = worm.generation == person.generation
        at_risk = hosted and person.treated and worm.stage <= MALE and drug.worms_killed > 0
        if calendar.last_dosed == calendar.month and worm.due == now and worm.becomes == GONE:
            pass  # another dose of this month has killed it
        elif at_risk and uniform(rng) < drug.worms_killed:
            worm.due, worm.becomes = now, GONE
        elif hosted and worm.stage < MALE and (person.treated or everyone):
            # The sterilised are removed, as in the authors' model. With natural death, the
            # chances add.
            survives_anyway = 1 - setting.trials[step - 1, worm.stage].death
            if uniform(rng) * survives_anyway < sterilised * person.treated:
                worm.due, worm.becomes = now, GONE
            else:
                plan_female(worm, person, setting, now, step, exponential(rng), uniform(rng), rng)
        if worm.stage != GONE:
            enter_in_calendar(state, number)


@kernel
def _test_everyone(state: State, biology: Any, test: int, rng: Stream) -> None:
    for h, person in enumerate(state.people):
        person.tests_positive = (
            snip_count(float(state.density[h]), person.females, biology, rng) > 0
            if test == SKIN_SNIP
            else ov16_test(state, biology, h, rng)
        )


@inlined
def _dose_treated(state: State, setting: Setting, which: int, rng: Stream) -> None:
    calendar, drug = state.calendar[0], setting.drugs[which]
    for h, person in enumerate(state.people):
        if person.treated and person.drug_response < 1:
            person.treated = uniform(rng) < person.drug_response
        if person.treated:
            person.dosed, person.drug, state.dosed[h] = calendar.tick, which, calendar.tick
            state.mf_offset[h], state.mf_exponent[h] = drug.mf_offset, drug.mf_exponent
    halving = drug.half_day_steps > 0 and calendar.step == 2
    if halving:
        _halve_step(state)
    _replan_worms(state, setting, drug, halving, rng)
    calendar.first_dosed, calendar.last_dosed = (
        min(calendar.first_dosed, calendar.month),
        calendar.month,
    )


@inlined
def treat(state: State, setting: Setting, schedule: Schedule, record: Record, rng: Stream) -> None:
    """Give this month's round, if the village has one."""
    calendar, biology = state.calendar[0], setting.biology[0]
    for i in range(calendar.next_round, schedule.rounds.size):
        plan = schedule.rounds[i]
        if plan.month != calendar.month:
            break
        calendar.next_round += 1
        if plan.village != biology.village or plan.coverage == 0:
            continue
        if plan.test != NO_TEST:
            _test_everyone(state, biology, plan.test, rng)
        choose_treated(
            state.people, plan, _NO_AGE_TABLE, schedule.chances, True, record.rounds[i], rng
        )
        _dose_treated(state, setting, plan.drug, rng)


@entry_point
def dose_treated(state: State, setting: Setting, drug: int) -> None:
    """Outside any round, dose everyone who is marked as `treated`."""
    _dose_treated(state, setting, drug, state.streams[0])
