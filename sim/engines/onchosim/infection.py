"""New worms (eq. 4).

Each host has an exponential clock that their force of infection runs down. A worm arrives each
time it runs out, which is a Poisson process without a draw for every host in every month.
"""

from typing import Any

import numpy as np

from sim.engines.kernels.chains import enter
from sim.engines.kernels.chance import Stream, bits, exponential, lifetime
from sim.engines.kernels.compiling import inlined, vectorised
from sim.engines.kernels.lanes import list_bitten
from sim.engines.onchosim.places import block, first_arrival, ring_month, worm_numbered
from sim.engines.onchosim.state import FEMALE, MALE, NEVER, Scratch, Setting, State, Worms

_U = np.uint64


@vectorised
def _run_down(clock: np.ndarray, exposure: np.ndarray, shares: np.ndarray, force: float) -> None:
    rate = np.float32(force)
    for h in range(clock.size):
        clock[h] -= rate * shares[h] * exposure[h]


@inlined
def _add_worms(
    state: State, setting: Setting, bitten: np.ndarray, count: int, now: int, rng: Stream
) -> int:
    """Give a worm to each of the hosts listed as bitten, and list again those due another."""
    hosts, worms, again = state.hosts, state.worms, _U(0)
    females, males = worms.next_serial[FEMALE], worms.next_serial[MALE]
    for i in range(count):
        h, word, wait = bitten[i], bits(rng), exponential(rng)
        sex: Any = word & _U(1)
        serial, dies = males if sex else females, now + lifetime(setting.worm_lifetime, word)
        females, males = females + 1 - np.int64(sex), males + np.int64(sex)
        person, worm = hosts.people[h], worm_numbered(worms, sex, serial)
        worm.host, worm.arrived, worm.dies = h, now, dies
        column = ring_month(worms, dies)
        worm.dies_with = enter(worms.dying, worms.count_dying, (sex, column), serial)
        worm.older, person.newest[sex] = person.newest[sex], serial
        person.ever_infected = True
        hosts.worms[h] += 1
        hosts.clock[h] = left = hosts.clock[h] + np.float32(wait)
        bitten[again] = h
        again += _U(left < 0)
    worms.next_serial[FEMALE], worms.next_serial[MALE] = females, males
    return np.int64(again)  # type: ignore[return-value]


@inlined
def _equip_females(worms: Worms, biology: Any, now: int, rng: Stream) -> None:
    """Apart from `_add_worms`, which so has no branch on sex for the processor to guess."""
    latest = now
    for serial in range(first_arrival(worms, FEMALE, now), worms.next_serial[FEMALE]):
        female, dispersal = worm_numbered(worms, FEMALE, serial), np.inf
        while dispersal > biology.max_dispersal:
            dispersal = exponential(rng)
        female.dispersal, female.fecundity = dispersal, 1
        female.inseminated, female.dosed, female.pause = -NEVER, now, 0
        latest = max(latest, female.dies)
    worms.last_to_die[ring_month(worms, now)] = latest


@inlined
def infect(state: State, scratch: Scratch, setting: Setting, now: int, rng: Stream) -> None:
    """Add this month's worms to the ring and to their hosts."""
    hosts, worms, flies, biology = state.hosts, state.worms, state.flies, setting.biology[0]
    for v in range(setting.villages.size):
        places = block(hosts, setting, v)
        clock = hosts.clock[places]
        for link in range(setting.villages[v].links):
            population = setting.linked_flies[v, link]
            larvae = flies.bites[population] * flies.larvae[population] + flies.imported[population]
            force = larvae * biology.success_ratio
            force = setting.villages[v].seeding_force / 12 if now < biology.seeding_ends else force
            _run_down(clock, scratch.exposure[places], hosts.bite_shares[link, places], force)
        count = list_bitten(clock, places.start, scratch.bitten)
        while count > 0:
            count = _add_worms(state, setting, scratch.bitten, count, now, rng)
    if _ring_filled(worms, biology, now) > 1:
        raise OverflowError("too many worms arrived in one month")
    _equip_females(worms, biology, now, rng)


@inlined
def close_cohort(worms: Worms, now: int) -> None:
    """Mark where next month's worms will begin in the ring."""
    for sex in range(2):
        worms.first_of_month[sex, ring_month(worms, now + 1)] = worms.next_serial[sex]


@inlined
def _ring_filled(worms: Worms, biology: Any, now: int) -> float:
    females = worms.next_serial[FEMALE] - first_arrival(worms, FEMALE, now - biology.horizon)
    males = worms.next_serial[MALE] - first_arrival(worms, MALE, now - biology.horizon)
    return max(females, males) / worms.ring.shape[1]


@inlined
def ring_is_crowded(worms: Worms, biology: Any, now: int) -> bool:
    """Whether the ring should grow before another month's worms arrive."""
    if max(worms.next_serial[FEMALE], worms.next_serial[MALE]) > 2_000_000_000:
        raise OverflowError("more than 2,000 million worms of one sex were simulated")
    return _ring_filled(worms, biology, now) > 7 / 8
