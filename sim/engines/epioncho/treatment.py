"""A round of ivermectin or moxidectin. Only a person's latest dose counts."""

import numpy as np

from sim.engines.epioncho.state import GONE, MALE, MOXIDECTIN, Setting, State
from sim.engines.epioncho.worms import enter_in_calendar, plan_female
from sim.engines.kernels.attendance import choose_treated
from sim.engines.kernels.chance import Stream, uniform
from sim.engines.kernels.compiling import inlined
from sim.scenario.choices import DRUGS
from sim.scenario.schedule import Record, Schedule

_MOXIDECTIN = DRUGS.index("moxidectin")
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
def _replan_females(
    state: State, setting: Setting, sterilised: float, everyone: bool, rng: Stream
) -> None:
    """Draw anew the next event of each dosed female, which is fair because waits have no memory."""
    calendar = state.calendar[0]
    now, step = calendar.tick, calendar.step
    for tick in range(state.count_due.size):
        state.count_due[tick] = 0
    for number in range(calendar.worms_used):
        worm = state.worms[number]
        person = state.people[worm.host]
        if (
            worm.stage < MALE
            and worm.generation == person.generation
            and (person.treated or everyone)
        ):
            # The sterilised are removed, as in the authors' model. With natural death, the
            # chances add.
            survives_anyway = 1 - setting.trials[step - 1, worm.stage].death
            if uniform(rng) * survives_anyway < sterilised * person.treated:
                worm.due, worm.becomes = now, GONE
            else:
                plan_female(worm, person, setting, now, step, rng)
        if worm.stage != GONE:
            enter_in_calendar(state, number)


@inlined
def treat(state: State, setting: Setting, schedule: Schedule, record: Record, rng: Stream) -> None:
    """Give this month's round, if the village has one."""
    calendar, biology = state.calendar[0], setting.biology[0]
    for i in range(calendar.next_round, schedule.rounds.size):
        plan = schedule.rounds[i]
        if plan.month != calendar.month:
            break
        calendar.next_round += 1
        if plan.village != biology.village:
            continue
        choose_treated(
            state.people, plan, _NO_AGE_TABLE, schedule.chances, True, record.rounds[i], rng
        )
        drug = int(plan.drug == _MOXIDECTIN)
        for person in state.people:
            if person.treated:
                person.dosed, person.drug = calendar.tick, drug
        halving = drug == MOXIDECTIN and calendar.step == 2
        if halving:
            _halve_step(state)
        sterilises = calendar.rounds_given > 0 or biology.first_round_sterilises > 0
        _replan_females(state, setting, setting.sterilised[drug] * sterilises, halving, rng)
        calendar.rounds_given += 1
