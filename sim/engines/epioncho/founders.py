"""The people and worms with which a replicate begins.

The authors give everyone the same heavy infection. In a start from equilibrium, each has instead
lived their whole life under the theory's transmission potential, at their own exposure.
"""

import math
from typing import Any

import numpy as np

from onchotheory.epioncho.parameters import CLASSES, DAYS_A_YEAR
from sim.engines.epioncho.demography import add_person, share_bites
from sim.engines.epioncho.establishment import add_larva, established
from sim.engines.epioncho.morbidity import blindness_hazard, epilepsy_trial
from sim.engines.epioncho.snips import rounded_density, snip_count
from sim.engines.epioncho.state import (
    BLINDNESS,
    GONE,
    MALE,
    NEVER,
    PAST_STEP,
    TICKS_A_MONTH,
    TICKS_A_YEAR,
    Setting,
    State,
)
from sim.engines.epioncho.worms import (
    enter_in_calendar,
    new_worm,
    note_worms,
    plan_female,
)
from sim.engines.kernels.chance import Stream, exponential, poisson, uniform
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.kernels.lane_chance import seed_lanes
from sim.engines.kernels.search import first_reaching
from sim.engines.kernels.vectors import LANES

# Traces of mf outlast their mother by years, and carry the least risk of blindness. Not every pair
# of the years before has bred, so this span is shorter: it matches the blindness of a full burn-in.
_TRACE_YEARS = 3.0


@inlined
def _plan_male(worm: Any, trials: np.ndarray, age_class: int, now: int, rng: Stream) -> None:
    """Draw the death of a male who is already of some age, class by class, in daily steps."""
    due = now - 2
    for later_class in range(age_class, CLASSES):
        due += 2 * (1 + int(trials[later_class].wait * exponential(rng)))
        if uniform(rng) < trials[later_class].dies:
            break
    worm.due, worm.becomes = due, GONE


@kernel
def _add_adult(state: State, setting: Setting, h: int, compartment: int, rng: Stream) -> None:
    """A female by her stage, or a male by `MALE` plus his age class."""
    stage, now = min(compartment, MALE), state.calendar[0].tick
    number = new_worm(state, h, stage)
    if stage == MALE:
        _plan_male(state.worms[number], setting.male_trials[1], compartment - MALE, now, rng)
    else:
        wait, choice = exponential(rng), uniform(rng)
        plan_female(state.worms[number], state.people[h], setting, now, 2, wait, choice, rng)
    enter_in_calendar(state, number)
    note_worms(state, h, setting.fecundity[stage])


@inlined
def _recall_history(state: State, biology: Any, h: int, age: float) -> None:
    """Set `history` to the worms that became adult in each past step of a person's life."""
    delay, slope = biology.maturation_days / DAYS_A_YEAR, biology.female_age_slope
    slope = biology.male_age_slope if state.people[h].male else slope
    larvae = biology.past_potential * state.exposure[h] * math.exp(slope * (delay + PAST_STEP / 2))
    change = math.exp(slope * PAST_STEP)
    for ago in range(state.history.size):
        lived = min(max(age - delay - ago * PAST_STEP, 0.0), PAST_STEP)
        state.history[ago], larvae = lived * established(larvae, biology), larvae * change


@inlined
def _give_worms(state: State, setting: Setting, h: int, age: float, rng: Stream) -> None:
    """Give a founder the worms that survive from their history, the larvae still to mature, and
    their mf.
    """
    biology, past, now = setting.biology[0], setting.past, state.calendar[0].tick
    for ago in range(past.mf.size):
        alive = past.stages[ago, MALE - 1]
        for _ in range(poisson(rng, state.history[ago] * alive)):
            stage = first_reaching(past.stages[ago], alive * uniform(rng))
            _add_adult(
                state, setting, h, stage if uniform(rng) < 0.5 else MALE + stage % CLASSES, rng
            )
    days = min(float(biology.maturation_days), age * DAYS_A_YEAR)
    yearly = established(biology.past_potential * state.exposure[h], biology)
    for _ in range(poisson(rng, yearly * days / DAYS_A_YEAR)):
        add_larva(state, h, now + 2 * int(biology.maturation_days - days * uniform(rng)), rng)
    note_worms(state, h, 0.0)
    for c in range(CLASSES):
        state.mf[h // LANES, c, h % LANES] = state.births[h] * past.mf_by_class[c]
        state.density[h] += state.births[h] * past.mf_by_class[c]
    state.seropositive[h] = state.people[h].had_both_sexes


@inlined
def _means_then(state: State, setting: Setting, years_ago: float) -> tuple[float, float]:
    """The mean mf density if mated, and the mean females, that the history gave at a past time."""
    then, females, mf = int(years_ago / PAST_STEP), 0.0, 0.0
    for older in range(min(setting.past.mf.size, state.history.size - then)):
        females += state.history[then + older] * setting.past.stages[older, MALE - 1] / 2
        mf += state.history[then + older] * setting.past.mf[older] / 2
    return mf, females


@inlined
def _chance_of_traces(state: State, setting: Setting, years_ago: float) -> float:
    """The chance that any mf were left at a past time.

    That needs both sexes in the years before.
    """
    then, earlier = int(years_ago / PAST_STEP), years_ago + _TRACE_YEARS
    each_sex = _means_then(state, setting, earlier)[1]
    for step in range(then, min(int(earlier / PAST_STEP), state.history.size)):
        each_sex += state.history[step] / 2
    return (1 - math.exp(-each_sex)) ** 2


@kernel
def _burden_then(
    state: State, setting: Setting, years_ago: float, rng: Stream
) -> tuple[float, int]:
    """A draw of the mf density and the females that the history gave at a past time."""
    mf, females = _means_then(state, setting, years_ago)
    count, mated = poisson(rng, females), exponential(rng) < females
    return mf * count / females if mated else 0.0, count


@inlined
def _give_past_harm(state: State, setting: Setting, h: int, age: float, rng: Stream) -> None:
    """Hold the trials of `morbidity.py` that a person's life has had."""
    biology, person, now = setting.biology[0], state.people[h], state.calendar[0].tick
    for condition in range(BLINDNESS):
        for _ in range(poisson(rng, setting.morbidity[condition] * TICKS_A_YEAR * age)):
            density, females = _burden_then(state, setting, age * uniform(rng), rng)
            person.skin[condition] |= rounded_density(density, females, biology, rng) > 0
    ago = uniform(rng)
    while ago < age:  # a year's risk at a time
        density, females = _burden_then(state, setting, ago, rng)
        hazard = blindness_hazard(snip_count(density, females, biology, rng), biology)
        hazard -= biology.least_blindness * (1 - _chance_of_traces(state, setting, ago))
        if exponential(rng) < hazard * TICKS_A_YEAR:
            person.blind_from = now + int((biology.blindness_delay - ago) * TICKS_A_YEAR)
        ago += 1
    if person.epilepsy_trial == NEVER:
        ago = age - 3 - min(12.0, age - 3) * uniform(rng)
        ever, acquired = person.had_both_sexes, 0.0
        for step in range(int(ago / PAST_STEP), state.history.size):
            acquired += state.history[step]
        density, females = _burden_then(state, setting, ago, rng)
        person.had_both_sexes = uniform(rng) < (1 - math.exp(-acquired / 2)) ** 2
        epilepsy_trial(person, density, females, biology, rng)
        person.had_both_sexes |= ever


@kernel
def found_village(state: State, setting: Setting, rng: Stream) -> None:
    """Found a village with people of the stationary ages, and their worms."""
    calendar, biology = state.calendar[0], setting.biology[0]
    seed_lanes(state.variates.stream, rng)
    now, short_lived = calendar.tick, -math.expm1(-biology.human_death_rate * biology.max_age)
    for h in range(state.people.size):
        age = -math.log1p(-short_lived * uniform(rng)) / biology.human_death_rate
        add_person(state, biology, h, now - int(age * TICKS_A_YEAR), rng)
    share_bites(state, biology)
    for h in range(state.people.size):
        if setting.past.mf.size:
            age = (now / TICKS_A_MONTH - state.people[h].born) / 12
            _recall_history(state, biology, h, age)
            _give_worms(state, setting, h, age, rng)
            _give_past_harm(state, setting, h, age, rng)
        else:
            for compartment in range(MALE + CLASSES):
                _add_adult(state, setting, h, compartment, rng)
        state.l1[h] = biology.first_l3
    calendar.l2 = calendar.l3 = biology.first_l3
    for condition in range(setting.morbidity.size):
        calendar.morbidity_clocks[condition] = exponential(rng)
