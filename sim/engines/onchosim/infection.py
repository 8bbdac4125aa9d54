"""New worms (eq. 4).

Each host has an exponential clock that their force of infection runs down. A worm arrives each
time it runs out, which is a Poisson process without a draw for every host in every month. What
chance decides about a worm is drawn ahead, for many worms at once.
"""

from typing import Any

import numpy as np

from sim.engines.kernels.chains import enter
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.kernels.lane_chance import exponentials, uniforms, words
from sim.engines.kernels.lanes import at_most, decay, logarithm
from sim.engines.kernels.vectors import LANES, append_marked, group, wholes
from sim.engines.onchosim.places import block, first_arrival, numbered, ring_month
from sim.engines.onchosim.state import (
    DRAWN_AHEAD,
    FEMALE,
    MALE,
    NEVER,
    Setting,
    State,
    Variates,
    Worms,
)


@kernel
def _draw_arrivals(variates: Variates) -> None:
    for i in range(0, DRAWN_AHEAD, LANES):
        variates.wait[group(i)] = exponentials(variates.stream)
        variates.male[group(i)] = words(variates.stream) >> 31


@kernel
def _draw_lives(variates: Variates, biology: Any, sex: int) -> None:
    """Weibull lifetimes, from a uniform moment in the month; and dispersal, by inversion."""
    for i in range(0, DRAWN_AHEAD, LANES):
        root = decay(logarithm(exponentials(variates.stream)) * -biology.inverse_lifespan_shape)
        months = biology.lifespan_scale * root + uniforms(variates.stream)
        variates.lifetime[sex, group(i)] = wholes(at_most(months, biology.horizon - 2)) + 1
        if sex == FEMALE:
            beyond = biology.dispersal_cut + (1 - biology.dispersal_cut) * uniforms(variates.stream)
            variates.dispersal[group(i)] = 0.0 - logarithm(at_most(beyond, 1 - 1e-7))


@inlined
def _list_bitten(state: State, setting: Setting, v: int, now: int) -> int:
    """Run down a village's clocks, and list the hosts whose clock runs out."""
    hosts, flies, scratch, biology = state.hosts, state.flies, state.scratch, setting.biology[0]
    (first, end), links, count = block(hosts, setting, v), setting.villages[v].links, 0
    for link in range(links):
        population = setting.linked_flies[v, link]
        larvae = flies.bites[population] * flies.larvae[population] + flies.imported[population]
        force = larvae * biology.success_ratio
        if now < biology.seeding_ends:
            force = setting.beginning.seeding_force[population]
        for h in range(first, end, LANES):
            at = group(h)
            own = force * hosts.bite_shares[link, at] * hosts.susceptibility[at]
            hosts.clock[at] = clock = hosts.clock[at] - own * scratch.exposure[at]
            if link == links - 1:
                count = append_marked(scratch.bitten, count, h, clock < 0.0)
    return count


@inlined
def _drawn_for(serial: int, wanted: int) -> tuple[int, int]:
    """The place of a worm's draws, and how many of the `wanted` draws from there on are at hand."""
    first = serial & (DRAWN_AHEAD - 1)
    return first, min(wanted, DRAWN_AHEAD - first)


@inlined
def _add_worms(state: State, count: int) -> int:
    """Give a worm to each of the hosts listed as bitten, and list again those due another."""
    worms, variates, clock, bitten = (
        state.worms,
        state.variates,
        state.hosts.clock,
        state.scratch.bitten,
    )
    females, males, done, again = worms.next_serial[FEMALE], worms.next_serial[MALE], 0, 0
    while done < count:
        first, at_hand = _drawn_for(females + males, count - done)
        if first == 0:
            _draw_arrivals(variates)
        for i in range(at_hand):
            h, male = bitten[done + i], np.int64(variates.male[first + i])
            # Both rings take the host and only one moves on, so there is no branch on sex to guess.
            numbered(worms.females, females).host = numbered(worms.males, males).host = h
            females, males = females + 1 - male, males + male
            clock[h] = left = clock[h] + variates.wait[first + i]
            bitten[again] = h
            again += left < 0
        done += at_hand
    worms.next_serial[FEMALE], worms.next_serial[MALE] = females, males
    return again


@inlined
def _settle(state: State, worm: Any, sex: int, serial: int, drawn: int, now: int) -> int:
    """Chain a new worm to its host's others, and return the month of its death."""
    h, dies, newest = worm.host, now + state.variates.lifetime[sex, drawn], state.hosts.newest
    worm.arrived, worm.dies = now, dies
    worm.older, newest[sex, h] = newest[sex, h], serial
    return dies


@inlined
def _settle_female(state: State, serial: int, drawn: int, now: int) -> int:
    """Settle a new female, and chain her to those who die in her month. Returns that month."""
    worms, female = state.worms, numbered(state.worms.females, serial)
    dies = _settle(state, female, FEMALE, serial, drawn, now)
    female.dies_with = enter(worms.dying, worms.count_dying, ring_month(worms, dies), serial)
    female.fecundity, female.dispersal = 1, state.variates.dispersal[drawn]
    female.inseminated = female.dosed = female.congested_until = -NEVER
    female.drug = female.pause = 0
    return dies


@inlined
def _settle_cohort(state: State, biology: Any, sex: int, now: int) -> None:
    """Give the month's worms of one sex their lives."""
    worms, latest = state.worms, now
    serial, end = first_arrival(worms, sex, now), worms.next_serial[sex]
    while serial < end:
        first, at_hand = _drawn_for(serial, end - serial)
        if first == 0:
            _draw_lives(state.variates, biology, sex)
        for drawn in range(first, first + at_hand):
            if sex == FEMALE:
                latest = max(latest, _settle_female(state, serial, drawn, now))
            else:
                _settle(state, numbered(worms.males, serial), MALE, serial, drawn, now)
            serial += 1
    if sex == FEMALE:
        worms.last_to_die[ring_month(worms, now)] = latest


@inlined
def infect(state: State, setting: Setting, now: int) -> None:
    """Add this month's worms to the rings and to their hosts."""
    for v in range(setting.villages.size):
        count = _list_bitten(state, setting, v, now)
        while count > 0:
            count = _add_worms(state, count)
    if _in_ring(state.worms, setting.biology[0], now) >= state.worms.females.size:
        raise OverflowError("too many worms arrived in one month")
    _settle_cohort(state, setting.biology[0], MALE, now)
    _settle_cohort(state, setting.biology[0], FEMALE, now)


@inlined
def close_cohort(worms: Worms, now: int) -> None:
    """Mark where next month's worms will begin in the rings."""
    for sex in range(2):
        worms.first_of_month[sex, ring_month(worms, now + 1)] = worms.next_serial[sex]


@inlined
def _in_ring(worms: Worms, biology: Any, now: int) -> int:
    females = worms.next_serial[FEMALE] - first_arrival(worms, FEMALE, now - biology.horizon)
    males = worms.next_serial[MALE] - first_arrival(worms, MALE, now - biology.horizon)
    return max(females, males)


@inlined
def ring_is_crowded(worms: Worms, biology: Any, now: int) -> bool:
    """Whether the rings should grow before another month's worms arrive."""
    if max(worms.next_serial[FEMALE], worms.next_serial[MALE]) > 2_000_000_000:
        raise OverflowError("more than 2,000 million worms of one sex were simulated")
    return 8 * _in_ring(worms, biology, now) > 7 * worms.females.size
