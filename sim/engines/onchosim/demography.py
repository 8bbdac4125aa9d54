"""Births, deaths and the yearly thinning that stands for emigration."""

import math

import numpy as np

from sim.engines.kernels.chance import Stream, bits, exponential, gamma, lifetime, uniform
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.kernels.lanes import count_up_to
from sim.engines.onchosim.blindness import draw_threshold
from sim.engines.onchosim.microfilariae import kill_microfilariae
from sim.engines.onchosim.places import block
from sim.engines.onchosim.state import FEMALE, MALE, NEVER, NO_WORM, Hosts, Setting


@kernel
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
        low, high = 0, setting.high_risk.shape[2] - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (
                (middle + 1, high) if index > setting.high_risk[v, 0, middle] else (low, middle)
            )
        high_risk = setting.high_risk[v, 1, low]
    for link in range(0, links, strata):
        time = hosts.bite_shares[link, h] / total
        hosts.bite_shares[link + strata - 1, h] = time * high_risk
        hosts.bite_shares[link, h] = time * (1 - high_risk)


@inlined
def _count_women(hosts: Hosts, setting: Setting, v: int, born: int, now: int, change: int) -> None:
    """Keep the counts that give a village's birth rate without a look at every woman."""
    hosts.girls_born[v, born & (hosts.girls_born.shape[1] - 1)] += change
    for row in range(len(setting.fertility)):
        hosts.women_past[v, row] += change * (now - born >= setting.fertility[row, 0])


@kernel
def add_person(
    hosts: Hosts, setting: Setting, v: int, male: bool, born: int, dies: int, now: int, rng: Stream
) -> None:
    """Give a new person a place in village `v`, and draw their lifelong traits."""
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
    person.present, person.male, person.rounds_attended = True, male, 0
    person.born = born - 0.5  # births are spread over the month before the first count
    person.willingness, person.exclusion = uniform(rng), uniform(rng)
    person.blind = person.ever_patent = person.ever_infected = False
    index, shape = math.inf, village.exposure_shape if male else village.female_exposure_shape
    while index > biology.max_exposure_index:
        index = gamma(rng, shape) / shape
    hosts.adult_exposure[h] = index * (biology.male_exposure if male else biology.female_exposure)
    level = biology.male_contribution if male else biology.female_contribution
    months = biology.male_contribution_months if male else biology.female_contribution_months
    hosts.contribution[0, h], hosts.contribution[1, h] = index * level, index * level / months
    _share_bites(hosts, setting, v, h, index, rng)
    hosts.clock[h] = exponential(rng)
    hosts.lifetime_load[h] = 0
    hosts.blindness_threshold[h] = draw_threshold(biology, rng)


@inlined
def _remove_person(hosts: Hosts, setting: Setting, v: int, h: int, now: int) -> None:
    """Empty a place. Its worms stay in the ring, where their events now count for nothing."""
    hosts.vacant[setting.villages[v].first + hosts.vacancies[v]] = h
    hosts.vacancies[v] += 1
    person = hosts.people[h]
    _count_women(hosts, setting, v, hosts.born[h], now, person.male - 1)
    person.present, person.recovered = False, -NEVER
    person.newest[FEMALE] = person.newest[MALE] = NO_WORM
    person.mated_since = hosts.born[h] = hosts.dies[h] = NEVER
    hosts.adult_exposure[h] = hosts.contribution[0, h] = hosts.worms[h] = 0
    for row in range(2):
        hosts.patent[row, h] = hosts.level[row, h] = hosts.slope[row, h] = 0
    kill_microfilariae(hosts, h, 0.0)


@inlined
def grow_older(hosts: Hosts, setting: Setting, v: int, now: int) -> None:
    """Make everyone a month older, and remove those whose time has come."""
    for row in range(len(setting.fertility)):
        born = now - int(setting.fertility[row, 0])
        hosts.women_past[v, row] += hosts.girls_born[v, born & (hosts.girls_born.shape[1] - 1)]
    places = block(hosts, setting, v)
    h = places.start
    for _ in range(count_up_to(hosts.dies[places], now)):
        while hosts.dies[h] > now:
            h += 1
        _remove_person(hosts, setting, v, h, now)


@inlined
def give_birth(hosts: Hosts, setting: Setting, v: int, now: int, rng: Stream) -> None:
    """Eq. 1. Adds the last month's surviving babies."""
    expected = 0.0
    for row in range(len(setting.fertility)):
        expected += setting.fertility[row, 1] * hosts.women_past[v, row]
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
    places = block(hosts, setting, v)
    if hosts.places_used[v] - hosts.vacancies[v] > setting.villages[v].thin_above:
        for h in range(places.start, places.stop):
            if hosts.people[h].present and uniform(rng) < setting.biology[0].thinning_share:
                _remove_person(hosts, setting, v, h, now)
