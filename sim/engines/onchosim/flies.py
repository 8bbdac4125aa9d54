"""Bites (eqs. 2 and 3), the larvae that flies take up (eqs. 10 and 11) and release (eq. 12)."""

from typing import Any

from sim.engines.kernels.compiling import inlined
from sim.engines.kernels.imports import imported
from sim.engines.kernels.lanes import Lanes, at_most, decay, saturation
from sim.engines.kernels.vectors import LANES, filled, floats, group, total
from sim.engines.onchosim.places import block
from sim.engines.onchosim.state import Flies, Setting, State
from sim.scenario.schedule import Schedule


@inlined
def bite(state: State, biology: Any, at: Any, load: Lanes, now: int) -> None:
    """Set a group's `exposure`, and their `uptake` (eq. 10 without its factor a)."""
    hosts = state.hosts
    months = floats(now - hosts.born[at]) + 0.5
    exposure = hosts.adult_exposure[at] * at_most(months * biology.exposure_rise, 1.0)
    state.scratch.exposure[at] = contribution = exposure
    if biology.own_contribution:
        contribution = at_most(months * hosts.contribution[1, at], hosts.contribution[0, at])
    larvae = saturation(biology.b_per_worm * load) * (1.0 + decay(biology.c_per_worm * load))
    state.scratch.uptake[at] = contribution * larvae


@inlined
def feed(state: State, setting: Setting) -> None:
    """Set the `meals` of each fly population."""
    hosts, meals, scratch = state.hosts, state.flies.meals, state.scratch
    for population in range(state.flies.bites.size):
        meals[0, population] = meals[1, population] = 0
    for v in range(setting.villages.size):
        first, end = block(hosts, setting, v)
        for link in range(setting.villages[v].links):
            exposure = uptake = filled(0.0)
            for h in range(first, end, LANES):
                shares = hosts.bite_shares[link, group(h)]
                exposure += shares * scratch.exposure[group(h)]
                uptake += shares * scratch.uptake[group(h)]
            population = setting.linked_flies[v, link]
            meals[0, population] += total(exposure)
            meals[1, population] += total(uptake) * setting.biology[0].uptake_a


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
