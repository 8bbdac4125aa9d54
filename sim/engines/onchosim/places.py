"""Finding a village's people, and a person's worms."""

from typing import Any

import numpy as np

from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.kernels.vectors import LANES
from sim.engines.onchosim.state import FEMALE, MALE, Hosts, Setting, State, Worms


@inlined
def block(hosts: Hosts, setting: Setting, village: int) -> tuple[int, int]:
    """The first of a village's places and the end of those it has used, padded to whole groups."""
    first = setting.villages[village].first
    return first, first + ((hosts.places_used[village] + LANES - 1) & -LANES)


@inlined
def numbered(ring: np.ndarray, serial: int) -> Any:
    """The record of a worm."""
    return ring[serial & (ring.size - 1)]


@inlined
def ring_month(worms: Worms, month: int) -> int:
    """A month's place in the rings of months."""
    return month & (worms.count_dying.size - 1)


@inlined
def first_arrival(worms: Worms, sex: int, month: int) -> int:
    """The serial number of the first worm to arrive in or after a recent month."""
    return worms.first_of_month[sex, ring_month(worms, month)]


@inlined
def next_living(ring: np.ndarray, female: Any, oldest: int, now: int) -> int:
    """The serial number of her host's next older female. The dead are unlinked on the way."""
    serial = female.older
    while serial >= oldest and numbered(ring, serial).dies <= now:
        female.older = serial = numbered(ring, serial).older
    return serial


@inlined
def _any_alive(ring: np.ndarray, serial: int, oldest: int, now: int) -> bool:
    while serial >= oldest:
        worm = numbered(ring, serial)
        if worm.dies > now:
            return True
        serial = worm.older
    return False


@kernel
def has_worms(state: State, biology: Any, h: int, now: int) -> bool:
    """Whether a host has a living worm of any sex or age."""
    hosts, worms, young = state.hosts, state.worms, now - biology.prepatent_months
    return (
        hosts.females[h] > 0
        or hosts.male_until[h] > now
        or _any_alive(
            worms.females, hosts.newest[FEMALE, h], first_arrival(worms, FEMALE, young), now
        )
        or _any_alive(worms.males, hosts.newest[MALE, h], first_arrival(worms, MALE, young), now)
    )
