"""Blindness from a lifetime's microfilariae, and the life that it takes."""

import math
from typing import Any

from sim.engines.kernels.chance import Stream, gamma, uniform, weibull
from sim.engines.kernels.compiling import inlined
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
    hosts.blindness_threshold[h], hosts.people[h].blind = OUT_OF_REACH, True
    if biology.blindness_shortens_life:
        left = hosts.dies[h] - now + uniform(rng)  # death falls anywhere in its month
        hosts.dies[h] = now + math.floor(left * uniform(rng))
