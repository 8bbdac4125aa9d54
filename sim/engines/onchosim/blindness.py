"""Blindness from a lifetime's microfilariae, and the life that it takes."""

import math
from typing import Any

import numpy as np

from sim.engines.kernels.chance import Stream, exponential, gamma, uniform
from sim.engines.kernels.compiling import inlined, vectorised
from sim.engines.onchosim.state import Hosts

OUT_OF_REACH = 1e30


@inlined
def draw_threshold(biology: Any, rng: Stream) -> float:
    """The lifetime load at which a new person will go blind."""
    shape = biology.blindness_threshold_shape
    if biology.gamma_threshold:
        spread = gamma(rng, shape)
    else:
        spread = exponential(rng)
        spread = math.sqrt(spread) if shape == 2 else spread ** (1 / shape)  # a root is far quicker
    return biology.blindness_scale * spread + 1e-30


@vectorised
def _accumulate(lifetime_load: np.ndarray, load: np.ndarray, threshold: np.ndarray) -> int:
    """Eq. 24. Returns how many people have reached their threshold."""
    count = np.int32(0)
    for h in range(load.size):
        total = lifetime_load[h] + load[h]
        lifetime_load[h] = total
        count = np.int32(count + (total >= threshold[h]))
    return count  # type: ignore[return-value]


@inlined
def go_blind(hosts: Hosts, biology: Any, places: slice, now: int, rng: Stream) -> None:
    """Eq. 25. Changes `lifetime_load`; the newly blind lose a uniform share of the life left."""
    total, threshold = hosts.lifetime_load, hosts.blindness_threshold
    h = places.start
    for _ in range(
        _accumulate(total[places], hosts.load[biology.first_load_needed, places], threshold[places])
    ):
        while total[h] < threshold[h]:
            h += 1
        threshold[h] = OUT_OF_REACH
        hosts.people[h].blind = True
        if biology.blindness_shortens_life:
            left = hosts.dies[h] - now - uniform(rng)  # death falls anywhere in its month
            hosts.dies[h] = now + 1 + math.floor(left * uniform(rng))
