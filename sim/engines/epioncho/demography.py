"""A village of constant size, in which a newborn takes the place of each person who dies."""

import math
from typing import Any

from sim.engines.epioncho.morbidity import epilepsy_trial
from sim.engines.epioncho.state import EPILEPSY, LONG_AGO, NEVER, TICKS_A_MONTH, TICKS_A_YEAR, State
from sim.engines.epioncho.worms import note_worms
from sim.engines.kernels.attendance import enrol
from sim.engines.kernels.chance import Stream, exponential, gamma, uniform
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.kernels.vectors import LANES, append_marked, group, marks


@kernel
def add_person(state: State, biology: Any, h: int, born: int, rng: Stream) -> None:
    """Put a new person in a place. They keep only its never-treated rank."""
    person, now = state.people[h], state.calendar[0].tick
    person.generation += 1
    enrol(person, state.calendar[0].ever_lived * biology.villages + biology.village)
    state.calendar[0].ever_lived += 1
    person.born, person.male = born / TICKS_A_MONTH, uniform(rng) < 0.5
    person.willingness, person.dosed, state.susceptibility[h] = uniform(rng), NEVER, 1
    for condition in range(person.onset.size):
        person.onset[condition] = LONG_AGO
    state.exposure_factor[h] = gamma(rng, biology.exposure_shape) + 1e-300
    slope = biology.male_age_slope if person.male else biology.female_age_slope
    weight = math.exp(slope * born / TICKS_A_YEAR)
    state.age_weight[0, h], state.age_weight[1, h] = (0.0, weight) if person.male else (weight, 0.0)
    natural = now + 1 + exponential(rng) / biology.human_death_rate * TICKS_A_YEAR
    person.dies = int(min(natural, born + biology.max_age * TICKS_A_YEAR))
    trial = born + int((3 + 12 * uniform(rng)) * TICKS_A_YEAR)
    person.epilepsy_trial, person.blind_from = trial if trial > now else NEVER, NEVER
    state.next_life_event[h] = min(person.dies, person.epilepsy_trial)
    person.fast_reverter = uniform(rng) < biology.ov16_fast_share
    person.had_both_sexes = person.epilepsy = person.skin[0] = person.skin[1] = person.skin[2] = (
        False
    )
    person.larvae = person.males = person.females = person.fertile = 0
    note_worms(state, h, 0.0)
    state.clock[h] = exponential(rng)
    state.density[h] = state.l1[h] = state.seropositive[h] = state.mf_offset[h] = 0
    for c in range(state.mf.shape[1]):
        state.mf[h // LANES, c, h % LANES] = 0


@kernel
def share_bites(state: State, biology: Any) -> None:
    """Set everyone's exposure, with mean 1.

    Ageing multiplies all weights of one sex alike, which their mean cancels. So exposure changes
    only when someone is replaced.
    """
    female, male, factor = state.age_weight[0], state.age_weight[1], state.exposure_factor
    men, size = 0, factor.size
    men_weight = women_weight = men_bites = women_bites = 0.0
    for h in range(size):
        men += male[h] > 0
        men_weight, women_weight = men_weight + male[h], women_weight + female[h]
        men_bites, women_bites = (
            men_bites + male[h] * factor[h],
            women_bites + female[h] * factor[h],
        )
    for_men = biology.male_to_female_exposure * men / men_weight if men else 0.0
    for_women = (size - men) / women_weight if men < size else 0.0
    scale = size / (for_men * men_bites + for_women * women_bites)
    for h in range(size):
        state.exposure[h] = scale * (for_men * male[h] + for_women * female[h]) * factor[h]


@inlined
def life_events(state: State, biology: Any, rng: Stream) -> None:
    """Hold the trials for epilepsy that are due, and replace those who die."""
    now, count, replaced = state.calendar[0].tick, 0, False
    for h in range(0, state.next_life_event.size, LANES):
        due = state.next_life_event[group(h)] <= now
        if marks(due):
            count = append_marked(state.bitten, count, h, due)
    for i in range(count):
        h = state.bitten[i]
        person = state.people[h]
        if person.epilepsy_trial <= now:
            epilepsy_trial(person, state.density[h], person.females, biology, rng)
            state.next_life_event[h], person.onset[EPILEPSY] = person.dies, state.calendar[0].month
        if person.dies <= now:
            add_person(state, biology, h, now, rng)
            replaced = True
    if replaced:
        share_bites(state, biology)
