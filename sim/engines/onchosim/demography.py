"""Births, deaths and the yearly thinning that stands for emigration."""

import math

import numpy as np

from sim.engines.kernels.attendance import enrol
from sim.engines.kernels.chance import Stream, bits, exponential, gamma, lifetime, uniform
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.kernels.search import first_reaching
from sim.engines.onchosim.blindness import OUT_OF_REACH, draw_threshold
from sim.engines.onchosim.microfilariae import kill_microfilariae
from sim.engines.onchosim.places import block
from sim.engines.onchosim.state import NEVER, NO_WORM, Hosts, Setting


@inlined
def _share_bites(hosts: Hosts, setting: Setting, v: int, h: int, index: float, rng: Stream) -> None:
    """Spread a person's bites over fly populations, by where they go and how exposed they are."""
    links, strata = setting.villages[v].links, setting.biology[0].strata
    total = 0.0
    for link in range(0, links, strata):
        time = gamma(rng, setting.time_weights[v, link]) if links > strata else 1.0
        hosts.bite_shares[link, h] = time + 1e-30
        total += time + 1e-30
    high_risk = 0.0
    if strata == 2:
        high_risk = setting.high_risk[v, 1, first_reaching(setting.high_risk[v, 0], index)]
    for link in range(0, links, strata):
        time = hosts.bite_shares[link, h] / total
        hosts.bite_shares[link + strata - 1, h] = time * high_risk
        hosts.bite_shares[link, h] = time * (1 - high_risk)


@inlined
def _count_women(hosts: Hosts, setting: Setting, v: int, born: int, now: int, change: int) -> None:
    """Keep the counts that give a village's birth rate without a look at every woman."""
    hosts.girls_born[v, born & (hosts.girls_born.shape[1] - 1)] += change
    for row in range(setting.fertility.size):
        hosts.women_past[v, row] += change * (now - born >= setting.fertility_ages[row])


@kernel
def add_person(
    hosts: Hosts, setting: Setting, v: int, male: bool, born: int, dies: int, now: int, rng: Stream
) -> int:
    """Give a new person a place in village `v`, which is returned, and draw their traits."""
    biology, village = setting.biology[0], setting.villages[v]
    if hosts.vacancies[v] > 0:
        hosts.vacancies[v] -= 1
        h = hosts.vacant[village.first + hosts.vacancies[v]]
    elif hosts.places_used[v] < village.room:
        h = village.first + hosts.places_used[v]
        hosts.places_used[v] += 1
    else:
        raise OverflowError("births outpace thinning")
    person = hosts.people[h]
    hosts.born[h], hosts.dies[h] = born, dies
    _count_women(hosts, setting, v, born, now, 1 - male)
    enrol(person, hosts.ever_lived[0])
    hosts.ever_lived[0] += 1
    person.male, hosts.susceptibility[h] = male, 1
    person.born = born - 0.5  # births are spread over the month before the first count
    person.willingness, person.exclusion = uniform(rng), uniform(rng)
    person.village, person.blind = v, False
    index, shape = math.inf, village.exposure_shape if male else village.female_exposure_shape
    while index > biology.max_exposure_index:
        index = gamma(rng, shape) / shape
    hosts.adult_exposure[h] = index * (biology.male_exposure if male else biology.female_exposure)
    level = biology.male_contribution if male else biology.female_contribution
    months = biology.male_contribution_months if male else biology.female_contribution_months
    hosts.contribution[0, h], hosts.contribution[1, h] = index * level, index * level / months
    _share_bites(hosts, setting, v, h, index, rng)
    hosts.clock[h], hosts.served[h] = exponential(rng), biology.served_by_one
    hosts.blindness_threshold[h] = draw_threshold(biology, rng)
    return h


@kernel
def remove_person(hosts: Hosts, setting: Setting, h: int, now: int) -> None:
    """Empty a place. Its worms stay in the rings, where their events now count for nothing."""
    person = hosts.people[h]
    v = person.village
    hosts.vacant[setting.villages[v].first + hosts.vacancies[v]] = h
    hosts.vacancies[v] += 1
    _count_women(hosts, setting, v, hosts.born[h], now, person.male - 1)
    person.present, person.recovered = False, -NEVER
    hosts.mated_since[h] = hosts.born[h] = hosts.dies[h] = NEVER
    hosts.male_until[h] = hosts.last_output[h] = hosts.last_trigger[h] = -NEVER
    hosts.adult_exposure[h] = hosts.lifetime_load[h] = hosts.females[h] = hosts.had_female[h] = 0
    hosts.blindness_threshold[h] = OUT_OF_REACH
    for row in range(2):
        hosts.contribution[row, h] = hosts.level[row, h] = hosts.slope[row, h] = 0
        hosts.newest[row, h] = NO_WORM
    kill_microfilariae(hosts, h, 0.0)


@inlined
def grow_older(hosts: Hosts, setting: Setting, v: int, now: int) -> None:
    """Count the women who have just reached each age of the fertility table."""
    for row in range(setting.fertility.size):
        born = now - setting.fertility_ages[row]
        hosts.women_past[v, row] += hosts.girls_born[v, born & (hosts.girls_born.shape[1] - 1)]


@inlined
def give_birth(hosts: Hosts, setting: Setting, v: int, now: int, rng: Stream) -> None:
    """Eq. 1. Adds the last month's surviving babies."""
    expected = 0.0
    for row in range(setting.fertility.size):
        expected += setting.fertility[row] * hosts.women_past[v, row]
    clock = exponential(rng)
    while clock < expected:  # a Poisson number of times
        clock += exponential(rng)
        word = bits(rng)
        months = lifetime(setting.human_lifetime, word)
        if months > 0:
            add_person(hosts, setting, v, bool(word & np.uint64(1)), now, now + months, now, rng)


@inlined
def thin(hosts: Hosts, setting: Setting, v: int, now: int, rng: Stream) -> None:
    """Remove each person with one small chance, if the village has outgrown its size."""
    first, end = block(hosts, setting, v)
    if hosts.places_used[v] - hosts.vacancies[v] > setting.villages[v].thin_above:
        for h in range(first, end):
            if hosts.people[h].present and uniform(rng) < setting.biology[0].thinning_share:
                remove_person(hosts, setting, h, now)
