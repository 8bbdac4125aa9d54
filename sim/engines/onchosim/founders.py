"""The people with whom a replicate begins."""

import math

from sim.engines.kernels.chance import Stream, uniform
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.kernels.lane_chance import seed_lanes
from sim.engines.kernels.search import first_reaching
from sim.engines.onchosim.demography import add_person
from sim.engines.onchosim.state import Hosts, Setting, State


@inlined
def _credit_past_load(hosts: Hosts, setting: Setting, v: int, h: int, age: int) -> None:
    """Give a founder the mean load of a life under the seeding force, towards blindness."""
    beginning, force = setting.beginning, 0.0
    for link in range(setting.villages[v].links):
        force += hosts.bite_shares[link, h] * beginning.seeding_force[setting.linked_flies[v, link]]
    force *= hosts.adult_exposure[h]
    mated = 1 - math.exp(-force * beginning.past[0, age])
    hosts.lifetime_load[h] = force * beginning.past[1, age] * mated


@kernel
def found_villages(state: State, setting: Setting, now: int, rng: Stream) -> None:
    """Draw each village's people from its table of founders, or from the stable age structure."""
    beginning = setting.beginning
    seed_lanes(state.variates.stream, rng)
    for row in range(beginning.founders.size):
        founders = beginning.founders[row]
        for _ in range(founders.count):
            if founders.width < 0:
                age, male = first_reaching(beginning.stable_ages, uniform(rng)), uniform(rng) < 0.5
            else:
                age, male = int(founders.youngest + founders.width * uniform(rng)), founders.male
            # The life table, given that they have lived this long.
            dead = beginning.dead_by[age]
            gone = first_reaching(beginning.dead_by, dead + (1 - dead) * uniform(rng))
            dies = now + max(gone - age, 1)
            h = add_person(state.hosts, setting, founders.village, male, now - age, dies, now, rng)
            if beginning.past.size:
                _credit_past_load(state.hosts, setting, founders.village, h, age)
