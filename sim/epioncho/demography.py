"""A village of constant size, in which a newborn takes the place of each person who dies."""

import math
from typing import Any

from sim.epioncho.morbidity import epilepsy_trial
from sim.epioncho.state import NEVER, TICKS_A_MONTH, TICKS_A_YEAR, State
from sim.epioncho.worms import note_worms
from sim.kernels.chance import Stream, exponential, gamma, uniform
from sim.kernels.compiling import inlined, kernel


@inlined
def add_person(state: State, biology: Any, h: int, born: int, rng: Stream) -> None:
    """Put a new person in a place. They keep only its never-treated rank."""
    person, now = state.people[h], state.calendar[0].tick
    person.generation += 1
    person.present, person.born, person.male = True, born / TICKS_A_MONTH, uniform(rng) < 0.5
    person.willingness, person.rounds_attended, person.dosed = uniform(rng), 0, NEVER
    person.exposure_factor = gamma(rng, biology.exposure_shape) + 1e-300
    slope = biology.male_age_slope if person.male else biology.female_age_slope
    person.age_weight = math.exp(slope * born / TICKS_A_YEAR)
    natural = now + 1 + exponential(rng) / biology.human_death_rate * TICKS_A_YEAR
    person.dies = int(min(natural, born + biology.max_age * TICKS_A_YEAR))
    trial = born + int((3 + 12 * uniform(rng)) * TICKS_A_YEAR)
    person.epilepsy_trial, person.blind_from = trial if trial > now else NEVER, NEVER
    person.fast_reverter = uniform(rng) < biology.ov16_fast_share
    person.had_both_sexes = person.epilepsy = person.skin[0] = person.skin[1] = person.skin[2] = (
        False
    )
    person.larvae = person.males = person.females = person.fertile = 0
    note_worms(state, h, 0.0)
    state.clock[h] = exponential(rng)
    state.density[h] = state.l1[h] = state.seropositive[h] = 0
    for c in range(len(state.mf)):
        state.mf[c, h] = 0


@kernel
def share_bites(people: Any, biology: Any, exposure: Any) -> None:
    """Set everyone's exposure, with mean 1.

    Ageing multiplies all weights of one sex alike, which their mean cancels. So exposure changes
    only when someone is replaced.
    """
    men = men_weight = women_weight = men_bites = women_bites = 0.0
    for person in people:
        weight = person.age_weight
        men += person.male
        men_weight += weight * person.male
        women_weight += weight * (not person.male)
        men_bites += weight * person.exposure_factor * person.male
        women_bites += weight * person.exposure_factor * (not person.male)
    for_men = biology.male_to_female_exposure * men / men_weight if men else 0.0
    for_women = (people.size - men) / women_weight if men < people.size else 0.0
    scale = people.size / (for_men * men_bites + for_women * women_bites)
    for h, person in enumerate(people):
        by_sex = for_men if person.male else for_women
        exposure[h] = scale * by_sex * person.age_weight * person.exposure_factor


@inlined
def life_events(state: State, biology: Any, rng: Stream) -> None:
    """Hold the trials for epilepsy that are due, and replace those who die."""
    calendar, replaced = state.calendar[0], False
    if calendar.tick < calendar.next_life_event:
        return
    soonest = NEVER
    for h, person in enumerate(state.people):
        if person.epilepsy_trial <= calendar.tick:
            epilepsy_trial(person, state.density[h], biology, rng)
        if person.dies <= calendar.tick:
            add_person(state, biology, h, calendar.tick, rng)
            replaced = True
        soonest = min(soonest, person.dies, person.epilepsy_trial)
    calendar.next_life_event = soonest
    if replaced:
        share_bites(state.people, biology, state.exposure)
