"""Bites (eqs. 2 and 3), the larvae that flies take up (eqs. 10 and 11) and release (eq. 12)."""

from typing import Any

import numpy as np

from sim.kernels.compiling import inlined, vectorised
from sim.kernels.lanes import saturation
from sim.onchosim.places import block
from sim.onchosim.state import Flies, Hosts, Scratch, Setting

_F = np.float32


@vectorised
def expose(
    exposure: np.ndarray, adult: np.ndarray, born: np.ndarray, biology: Any, now: int
) -> None:
    rise, today = _F(1 / biology.full_exposure_months), _F(now + 0.5)
    for h in range(exposure.size):
        exposure[h] = adult[h] * min(max((today - _F(born[h])) * rise, _F(0)), _F(1))


@vectorised
def _uptake(load: np.float32, biology: Any) -> np.float32:
    """Eq. 10 without its factor a."""
    b, c = _F(biology.uptake_b * biology.mf_per_worm), _F(biology.uptake_c * biology.mf_per_worm)
    return saturation(b * load) * (_F(2) - saturation(c * load))


@vectorised
def _take_up(uptake: np.ndarray, exposure: np.ndarray, load: np.ndarray, biology: Any) -> None:
    for h in range(uptake.size):
        uptake[h] = exposure[h] * _uptake(load[h], biology)


@vectorised
def _sums_for_one_population(exposure: np.ndarray, load: np.ndarray, biology: Any) -> Any:
    """Where all bites are from the same flies, one pass does, and over half as many arrays."""
    meals, larvae = _F(0), _F(0)
    for h in range(load.size):
        meals += exposure[h]
        larvae += exposure[h] * _uptake(load[h], biology)
    return meals, larvae


@vectorised
def _weighted_sums(shares: np.ndarray, exposure: np.ndarray, uptake: np.ndarray) -> Any:
    meals, larvae = _F(0), _F(0)
    for h in range(shares.size):
        meals += shares[h] * exposure[h]
        larvae += shares[h] * uptake[h]
    return meals, larvae


@inlined
def feed(hosts: Hosts, flies: Flies, scratch: Scratch, setting: Setting, now: int) -> None:
    """Set everyone's `exposure`, and the `meals` of each fly population."""
    biology = setting.biology[0]
    for population in range(flies.bites.size):
        flies.meals[0, population] = flies.meals[1, population] = 0
    for v in range(setting.villages.size):
        places = block(hosts, setting, v)
        exposure, uptake = scratch.exposure[places], scratch.uptake[places]
        expose(exposure, hosts.adult_exposure[places], hosts.born[places], biology, now)
        load, links = hosts.load[biology.load_fed_on, places], setting.villages[v].links
        if links > 1:
            _take_up(uptake, exposure, load, biology)
        for link in range(links):
            if links > 1:
                meals, larvae = _weighted_sums(hosts.bite_shares[link, places], exposure, uptake)
            else:
                meals, larvae = _sums_for_one_population(exposure, load, biology)
            flies.meals[0, setting.linked_flies[v, link]] += meals
            flies.meals[1, setting.linked_flies[v, link]] += larvae * biology.uptake_a


@inlined
def release_larvae(flies: Flies, setting: Setting, biting: np.ndarray, now: int) -> None:
    """Set the flies' `bites` and `larvae`, and note the month's transmission potential.

    Flies move after feeding and take their larvae along, so that the total is conserved.
    """
    biology, villages = setting.biology[0], setting.villages.size
    strata = biology.strata
    for population in range(flies.bites.size):
        v = population // strata
        rate = setting.villages[v].biting_rate * setting.season[now % 12]
        flies.bites[population] = rate * (biting[now, v] if now >= 0 else 1.0)
    for v in range(villages):
        released = eaten = 0.0
        for stratum in range(strata):
            here = v * strata + stratum
            arriving = (
                0.0 if setting.fly_movement.size else flies.bites[here] * flies.meals[1, here]
            )
            for origin in range(len(setting.fly_movement)):
                there = origin * strata + stratum
                taken_up = flies.bites[there] * flies.meals[1, there]
                arriving += setting.fly_movement[origin, v] * taken_up
            bites = flies.bites[here] * flies.meals[0, here]
            flies.larvae[here] = biology.v * arriving / bites if bites > 0 else 0.0
            released += flies.larvae[here] * bites
            eaten += flies.meals[0, here]
        flies.potential[now % 12, v] = released / eaten if eaten > 0 else 0.0
