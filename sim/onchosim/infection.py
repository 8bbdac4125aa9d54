"""New worms (eq. 4).

Each host has an exponential clock that their force of infection runs down. A worm arrives each
time it runs out, which is a Poisson process without a draw for every host in every month.
"""

from typing import Any

import numpy as np

from sim.kernels.chance import Stream, bits, exponential, lifetime
from sim.kernels.compiling import inlined, vectorised
from sim.kernels.lanes import list_bitten
from sim.onchosim.places import block, first_arrival, ring_month, worm_numbered
from sim.onchosim.state import FEMALE, MALE, NEVER, Scratch, Setting, State, Worms

_U = np.uint64


@vectorised
def _run_down(clock: np.ndarray, exposure: np.ndarray, shares: np.ndarray, force: float) -> None:
    rate = np.float32(force)
    for h in range(clock.size):
        clock[h] -= rate * shares[h] * exposure[h]


@inlined
def _add_worm(state: State, setting: Setting, h: int, now: int, rng: Stream) -> None:
    worms, person, word = state.worms, state.hosts.people[h], bits(rng)
    sex: Any = word & _U(1)
    serial = worms.next_serial[sex]
    worms.next_serial[sex] += 1
    worm, dies = worm_numbered(worms, sex, serial), now + lifetime(setting.worm_lifetime, word)
    worm.host, worm.arrived, worm.dies = h, now, dies
    column = ring_month(worms, dies)
    worm.dies_with, worms.dying[sex, column] = worms.dying[sex, column], serial
    worm.older, person.newest[sex] = person.newest[sex], serial
    person.ever_infected = True
    state.hosts.worms[h] += 1


@inlined
def _equip_females(worms: Worms, biology: Any, now: int, rng: Stream) -> None:
    """Apart from `_add_worm`, which so has no branch on sex for the processor to guess."""
    for serial in range(first_arrival(worms, FEMALE, now), worms.next_serial[FEMALE]):
        female, dispersal = worm_numbered(worms, FEMALE, serial), np.inf
        while dispersal > biology.max_dispersal:
            dispersal = exponential(rng)
        female.dispersal, female.fecundity = dispersal, 1
        female.inseminated, female.dosed, female.pause = -NEVER, now, 0


@inlined
def infect(state: State, scratch: Scratch, setting: Setting, now: int, rng: Stream) -> None:
    """Add this month's worms to the ring and to their hosts."""
    hosts, worms, flies, biology = state.hosts, state.worms, state.flies, setting.biology[0]
    for v in range(setting.villages.size):
        places = block(hosts, setting, v)
        clock = hosts.clock[places]
        for link in range(setting.villages[v].links):
            population = setting.linked_flies[v, link]
            force = flies.bites[population] * flies.larvae[population] * biology.success_ratio
            force = biology.seeding_force / 12 if now < biology.seeding_ends else force
            _run_down(clock, scratch.exposure[places], hosts.bite_shares[link, places], force)
        for i in range(list_bitten(clock, places.start, scratch.bitten)):
            h = scratch.bitten[i]
            left = np.float64(hosts.clock[h])
            while left < 0:
                _add_worm(state, setting, h, now, rng)
                left += exponential(rng)
            hosts.clock[h] = left
    if _ring_filled(worms, biology, now) > 1:
        raise OverflowError("too many worms arrived in one month")
    _equip_females(worms, biology, now, rng)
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
