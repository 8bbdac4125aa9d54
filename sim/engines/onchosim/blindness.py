"""Blindness from a lifetime's microfilariae, and the life that it takes."""

import math
from typing import Any

from sim.engines.kernels.chance import Stream, gamma, uniform, weibull
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.onchosim.state import Hosts

OUT_OF_REACH = 1e30


@inlined
def draw_threshold(biology: Any, rng: Stream) -> float:
    """The lifetime load at which a new person will go blind."""
    shape = biology.blindness_threshold_shape
    spread = gamma(rng, shape) if biology.gamma_threshold else weibull(rng, shape)
    return biology.blindness_scale * spread + 1e-30


@inlined
def go_blind(hosts: Hosts, biology: Any, h: int, now: int, rng: Stream) -> None:
    """Eq. 25, for someone who reached their threshold last month. It takes a uniform share of
    the life left."""
    person, would_die = hosts.people[h], hosts.dies[h]
    hosts.blindness_threshold[h], person.blind, person.blinded = OUT_OF_REACH, True, now
    if biology.blindness_shortens_life:
        left = hosts.dies[h] - now + uniform(rng)  # death falls anywhere in its month
        hosts.dies[h] = now + math.floor(left * uniform(rng))
    person.life_lost = would_die - hosts.dies[h]


@kernel
def count_burden(hosts: Hosts, first: int, end: int, schedule: Any, found: Any, now: int) -> None:
    """Fill in the `BURDEN` of blindness, and of the early deaths that fall in the coming month."""
    blindness, deaths, rate = found[0], found[1], schedule.discount
    blindness.losing = blindness.new_cases = deaths.losing = deaths.new_cases = 0
    for h in range(first, end):
        person = hosts.people[h]
        if person.present and person.blind:
            blindness.losing += schedule.disability_weights[0]
            blindness.new_cases += person.blinded == now
            if hosts.dies[h] == now + 1 and person.life_lost > 0:
                years = person.life_lost / 12
                years = -math.expm1(-rate * years) / rate if rate > 0 else years
                deaths.losing += 12 * years * schedule.disability_weights[1]
                deaths.new_cases += 1
