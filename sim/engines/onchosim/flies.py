"""Bites (eqs. 2 and 3), the larvae that flies take up (eqs. 10 and 11) and release (eq. 12)."""

from typing import Any

import numpy as np

from sim.engines.kernels.compiling import inlined, vectorised
from sim.engines.kernels.imports import imported
from sim.engines.kernels.instructions import weighted_sum
from sim.engines.kernels.lanes import saturation
from sim.engines.onchosim.places import block
from sim.engines.onchosim.state import Flies, Hosts, Scratch, Setting
from sim.scenario.schedule import Schedule

_F = np.float32


@vectorised
def expose(
    exposure: np.ndarray, adult: np.ndarray, born: np.ndarray, biology: Any, now: int
) -> None:
    rise, today = _F(1 / biology.full_exposure_months), _F(now + 0.5)
    for h in range(exposure.size):
        exposure[h] = adult[h] * min(max((today - _F(born[h])) * rise, _F(0)), _F(1))


@vectorised
def _contribute(out: np.ndarray, hosts: Hosts, places: slice, now: int) -> None:
    adult, rise = hosts.contribution[0, places], hosts.contribution[1, places]
    born, today = hosts.born[places], _F(now + 0.5)
    for h in range(out.size):
        out[h] = min(max((today - _F(born[h])) * rise[h], _F(0)), adult[h])


@vectorised
def _take_up(uptake: np.ndarray, exposure: np.ndarray, load: np.ndarray, biology: Any) -> None:
    """Eq. 10 without its factor a, times each person's exposure."""
    b, c = _F(biology.uptake_b * biology.mf_per_worm), _F(biology.uptake_c * biology.mf_per_worm)
    for h in range(uptake.size):
        uptake[h] = exposure[h] * saturation(b * load[h]) * (_F(2) - saturation(c * load[h]))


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
        contribution = scratch.contribution[places] if biology.own_contribution else exposure
        if biology.own_contribution:
            _contribute(contribution, hosts, places, now)
        _take_up(uptake, contribution, hosts.load[biology.load_fed_on, places], biology)
        for link in range(setting.villages[v].links):
            population, shares = setting.linked_flies[v, link], hosts.bite_shares[link, places]
            flies.meals[0, population] += weighted_sum(shares, exposure)
            flies.meals[1, population] += weighted_sum(shares, uptake) * biology.uptake_a


@inlined
def release_larvae(flies: Flies, setting: Setting, schedule: Schedule, now: int) -> None:
    """Set the flies' `bites`, `larvae` and `imported`, and note the month's transmission potential.

    Flies move after feeding and take their larvae along, so that the total is conserved.
    """
    biology, villages = setting.biology[0], setting.villages.size
    strata = biology.strata
    for population in range(flies.bites.size):
        v = population // strata
        rate = setting.villages[v].biting_rate * setting.season[now % 12]
        flies.bites[population] = rate * (schedule.biting[now, v] if now >= 0 else 1.0)
        flies.imported[population] = imported(schedule, now, v) / 12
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
        flies.potential[now % 12, v] = flies.imported[v * strata] + (
            released / eaten if eaten > 0 else 0.0
        )
