"""Adult worms, each touched only at its events.

A worm's chances are the same in every step until something happens to it, so the wait for its
next event is geometric, and is drawn at once. A male's ageing matters only through his death, so
his whole life is drawn when he matures.
"""

from typing import Any

import numpy as np

from sim.engines.epioncho.state import (
    DRAWN_AHEAD,
    FERTILE,
    GONE,
    LARVA,
    MALE,
    NEVER,
    NO_WORM,
    RING,
    Setting,
    State,
    Variates,
)
from sim.engines.kernels.chains import CHAINS, chain_of, enter
from sim.engines.kernels.chance import Stream, bits, exponential, lifetime
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.kernels.lane_chance import exponentials, uniforms
from sim.engines.kernels.search import first_reaching
from sim.engines.kernels.vectors import LANES, group, prefetch


@inlined
def enter_in_calendar(state: State, number: int) -> None:
    """Chain a worm to the tick of its next event."""
    worm = state.worms[number]
    worm.next = enter(state.due, state.count_due, worm.due & (RING - 1), number)


@inlined
def new_worm(state: State, h: int, stage: int) -> int:
    """Take a record for a worm of host `h`, and return its number."""
    calendar = state.calendar[0]
    number = calendar.free
    if number != NO_WORM:
        calendar.free = state.worms[number].next
    elif calendar.worms_used < state.worms.size:
        number = calendar.worms_used
        calendar.worms_used += 1
    else:
        raise OverflowError("too many worms arrived in one step")
    calendar.worms += 1
    worm = state.worms[number]
    worm.host, worm.generation, worm.stage = h, state.people[h].generation, GONE
    change_stage_counts(state.people[h], GONE, stage)
    worm.stage = stage
    return number


@inlined
def change_stage_counts(person: Any, old: int, new: int) -> None:
    """Move one worm between a person's counts."""
    person.larvae += (new == LARVA) - (old == LARVA)
    person.males += (new == MALE) - (old == MALE)
    person.females += (new < MALE) - (old < MALE)
    person.fertile += ((new >= FERTILE) & (new < MALE)) - ((old >= FERTILE) & (old < MALE))


@inlined
def note_worms(state: State, h: int, output_change: float) -> None:
    """Bring a person's mf births and serology into line with their worms."""
    person = state.people[h]
    # Without fertile females the sum restarts from exactly 0, so rounding cannot build up.
    person.output = (person.output + output_change) * (person.fertile > 0)
    breeding = (person.males > 0) & (person.fertile > 0)
    infected = person.males + person.females + person.larvae > 0
    state.births[h], state.converting[h] = person.output * breeding, breeding
    state.staying[h] = breeding | (infected & (not person.fast_reverter))
    person.had_both_sexes |= (person.males > 0) & (person.females > 0)


@kernel
def _pause_sooner(
    worm: Any, person: Any, minus_hazard: np.ndarray, first: int, step: int, rng: Stream
) -> None:
    """The drug may make a fertile female non-fertile before her next event."""
    since = (first - person.dosed) // step
    left = minus_hazard[since] + exponential(rng)
    if left < 0:
        due = first + max(first_reaching(minus_hazard, left) - 1 - since, 0) * step
        if due < worm.due:
            worm.due, worm.becomes = due, worm.stage - FERTILE


@inlined
def plan_female(
    worm: Any,
    person: Any,
    setting: Setting,
    first: int,
    step: int,
    wait: float,
    choice: float,
    rng: Stream,
) -> None:
    """Set a female's next event, from tick `first` on. `wait` is exponential, `choice` uniform."""
    stage = np.int64(worm.stage)
    trials = setting.trials[step - 1, worm.stage]
    worm.due = first + step * int(trials.wait * wait)
    older = GONE if (stage == FERTILE - 1) | (stage == MALE - 1) else stage + 1
    switched = stage + FERTILE if stage < FERTILE else stage - FERTILE
    worm.becomes = GONE if choice < trials.dies else older if choice < trials.leaves else switched
    if (
        person.dosed != NEVER
        and stage >= FERTILE
        and first - person.dosed < step * setting.pausing.shape[2]
    ):
        _pause_sooner(worm, person, setting.pausing[step - 1, person.drug], first, step, rng)


@inlined
def _draw_variates(variates: Variates, count: int) -> None:
    for i in range(0, count, LANES):
        variates.wait[group(i)] = exponentials(variates.stream)
        variates.choice[group(i)] = uniforms(variates.stream)


@inlined
def _change_stage(state: State, setting: Setting, worm: Any) -> None:
    """Make a worm what it was to become, in its host's counts too."""
    h, old, new = worm.host, worm.stage, worm.becomes
    person, change = state.people[h], setting.fecundity[new] - setting.fecundity[old]
    worm.stage = new
    if (old < MALE) & (new < MALE) & (person.fertile > 1):  # most events change only the output
        person.fertile += (new >= FERTILE) - (old >= FERTILE)
        person.output += change
        state.births[h] = person.output * (person.males > 0)
    else:
        change_stage_counts(person, old, new)
        note_worms(state, h, change)


@inlined
def _hold_event(state: State, setting: Setting, number: int, drawn: int, rng: Stream) -> None:
    """Hold a worm's event. Then enter its next in the calendar, or free its record."""
    calendar, worm = state.calendar[0], state.worms[number]
    now, step, person = calendar.tick, calendar.step, state.people[worm.host]
    if worm.generation != person.generation:
        worm.stage = GONE
    elif worm.due == now:  # or else it is a whole turn of the calendar away
        _change_stage(state, setting, worm)
        if worm.stage < MALE:
            wait, choice = state.variates.wait[drawn], state.variates.choice[drawn]
            plan_female(worm, person, setting, now + step, step, wait, choice, rng)
        elif worm.stage == MALE:
            steps = lifetime(setting.male_lifetime[step - 1], bits(rng))
            worm.due, worm.becomes = now + step * steps, GONE
    if worm.stage == GONE:
        worm.next, calendar.free = calendar.free, number
        calendar.worms -= 1
    else:
        enter_in_calendar(state, number)


@inlined
def worm_events(state: State, setting: Setting, rng: Stream) -> None:
    """Mature, age, switch or remove the worms whose event falls in this step."""
    tick = state.calendar[0].tick & (RING - 1)
    # The chains move to scratch, because a worm can be entered again for this very tick.
    left, heads, state.count_due[tick] = state.count_due[tick], state.bitten, 0
    for chain in range(CHAINS):
        heads[chain] = state.due[tick, chain]
    while left > 0:
        count = min(left, DRAWN_AHEAD)
        _draw_variates(state.variates, count)
        for drawn in range(count):
            left -= 1
            number = heads[chain_of(left)]
            heads[chain_of(left)] = behind = state.worms[number].next
            prefetch(state.worms, behind)
            _hold_event(state, setting, number, drawn, rng)
