"""Finding a village's people, and a person's worms.

Indices are unsigned where speed matters, which spares numba's test for negative ones.
"""

from typing import Any

import numpy as np

from sim.engines.kernels.chains import chain_of
from sim.engines.kernels.compiling import inlined
from sim.engines.kernels.instructions import LANES, prefetch
from sim.engines.onchosim.state import Hosts, Setting, Worms


@inlined
def block(hosts: Hosts, setting: Setting, village: int) -> slice:
    """The places that a village has used, padded with empty ones to whole vectors."""
    first = setting.villages[village].first
    return slice(first, first + (hosts.places_used[village] + LANES - 1) // LANES * LANES)


@inlined
def worm_numbered(worms: Worms, sex: int, serial: int) -> Any:
    """The record of a worm."""
    return worms.ring[sex, np.uint64(serial & (worms.ring.shape[1] - 1))]


@inlined
def ring_month(worms: Worms, month: int) -> np.uint64:
    """A month's column in the rings of months."""
    return np.uint64(month & (worms.dying.shape[1] - 1))


@inlined
def first_arrival(worms: Worms, sex: int, month: int) -> int:
    """The serial number of the first worm to arrive in or after a recent month."""
    return worms.first_of_month[sex, ring_month(worms, month)]


@inlined
def take_dying(worms: Worms, sex: int, column: np.uint64, left: int) -> Any:
    """Unchain the latest worm entered for a month, which leaves so many."""
    chain = chain_of(left)
    worm = worm_numbered(worms, sex, worms.dying[sex, column, chain])
    worms.dying[sex, column, chain] = worm.dies_with
    prefetch(worms.ring[sex], worm.dies_with & (worms.ring.shape[1] - 1))
    return worm
