"""Insemination (eq. 6), and the hosts whose output needs a look each month.

In most hosts either every female is inseminated whenever she is due, or none is, and all produce
in full. A host is *watched* while their females recover from a dose. They are also *followed*,
female by female, while those females differ: when males are too few, for the rest of a mating cycle
after the last male dies, and when no one recovery curve serves them all.
"""

from typing import Any

from sim.engines.kernels.chance import Stream, uniform
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.onchosim.microfilariae import potential_output
from sim.engines.onchosim.places import first_arrival, worm_numbered
from sim.engines.onchosim.state import (
    DISPERSED,
    FEMALE,
    MALE,
    NEVER,
    NO_WORM,
    PLAIN,
    Setting,
    State,
    Worms,
)


@kernel
def _date_inseminations(worms: Worms, person: Any, biology: Any, now: int) -> None:
    """Work out when each female was last inseminated, in the months that nobody followed her."""
    serial, oldest = person.newest[FEMALE], first_arrival(worms, FEMALE, now - biology.horizon)
    cycle = biology.mating_cycle_months
    while serial >= oldest:
        female = worm_numbered(worms, FEMALE, serial)
        patent_from = female.arrived + biology.prepatent_months + 1
        first = max(female.inseminated + cycle, patent_from, person.mated_since)
        if first < now <= female.dies:
            female.inseminated = now - 1 - (now - 1 - first) % cycle
        serial = female.older


@inlined
def watch(state: State, h: int) -> None:
    """Put a host on the list of those watched."""
    person, calendar = state.hosts.people[h], state.calendar[0]
    if not person.watched:
        person.watched = True
        state.hosts.watched[calendar.watched] = h
        calendar.watched += 1


@inlined
def follow(state: State, biology: Any, h: int, now: int) -> None:
    """Start to follow a host's females one by one."""
    person = state.hosts.people[h]
    if not person.followed:
        _date_inseminations(state.worms, person, biology, now)
        person.followed = True
        watch(state, h)


@inlined
def check_males(state: State, biology: Any, h: int, now: int) -> None:
    """After a change in a host's worms, follow them if males no longer serve every female."""
    person = state.hosts.people[h]
    females, males = state.hosts.patent[FEMALE, h], state.hosts.patent[MALE, h]
    unserved = max(females - biology.male_potential * males, 1.0 - males)
    # A product, since the compiler would split `and` into branches that are hard to predict.
    if unserved * (NEVER - person.mated_since) > 0:
        if females > 0:
            follow(state, biology, h, now)
        if males == 0:
            person.mated_since = NEVER


@inlined
def _follow_females(state: State, setting: Setting, h: int, now: int, rng: Stream) -> bool:
    """Eqs. 5, 6 and 29. Sets `followed_output`, and returns whether mating is still unsettled."""
    hosts, worms, biology = state.hosts, state.worms, setting.biology[0]
    cycle = biology.mating_cycle_months
    person, males, females = hosts.people[h], hosts.patent[MALE, h], hosts.patent[FEMALE, h]
    chance = biology.male_potential * males / max(females, 1)
    plain, dispersed, unsettled = 0.0, 0.0, 0 < chance < 1
    progress, recovery = 0.0, 0.0
    serial, newer = person.newest[FEMALE], NO_WORM
    while serial >= first_arrival(worms, FEMALE, now - biology.horizon):
        female = worm_numbered(worms, FEMALE, serial)
        if female.dies <= now:  # unlink her, to shorten next month's walk
            if newer == NO_WORM:
                person.newest[FEMALE] = female.older
            else:
                worm_numbered(worms, FEMALE, newer).older = female.older
            serial = female.older
            continue
        age, since_dose = now - female.arrived, now - female.dosed
        due = (age > biology.prepatent_months) & (now - female.inseminated >= cycle)
        lucky = chance >= 1 or (chance > 0 and due and uniform(rng) < chance)
        female.inseminated = now if due & lucky else female.inseminated
        mated = now - female.inseminated < cycle
        flowing = mated & (since_dose >= -female.pause)
        output = potential_output(setting, age)[0] * female.fecundity * flowing
        if since_dose < female.pause:
            if since_dose / female.pause != progress:  # most share a curve, and powers are slow
                progress = since_dose / female.pause
                recovery = progress ** setting.drugs[person.drug].recovery_shape
            output *= recovery
        unsettled |= mated & (males == 0)
        plain += output
        dispersed += output * female.dispersal
        newer, serial = serial, female.older
    hosts.followed_output[PLAIN, h], hosts.followed_output[DISPERSED, h] = plain, dispersed
    person.mated_since = now + 1 if males > 0 else NEVER
    return unsettled


@inlined
def tend_watched(state: State, setting: Setting, now: int, rng: Stream) -> None:
    """Set `realised` and `followed_output` for the watched, and release those who have settled."""
    hosts, calendar, biology, kept = state.hosts, state.calendar[0], setting.biology[0], 0
    for i in range(calendar.watched):
        h = hosts.watched[i]
        person = hosts.people[h]
        if person.shared_until < now < person.recovered:
            follow(state, biology, h, now)
        person.watched = person.followed or now < person.recovered
        if person.followed:
            hosts.realised[h] = 0
            unsettled = _follow_females(state, setting, h, now, rng)
            person.followed = unsettled or person.shared_until < now + 1 < person.recovered
        else:
            hosts.followed_output[PLAIN, h] = hosts.followed_output[DISPERSED, h] = 0
            hosts.realised[h] = 1
            if person.watched:
                hosts.realised[h] = (
                    setting.recovery[person.drug, now - person.dosed] * person.recovery_scale
                )
        hosts.watched[kept] = h
        kept += person.watched
    calendar.watched = kept
