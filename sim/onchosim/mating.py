"""Insemination (eq. 6), and the hosts whose females must be followed one by one.

In most hosts either every female is inseminated whenever she is due, or none is, and no female
needs a look. A host is *watched* while that fails: when males are too few, for the rest of a
mating cycle after the last male dies, and while females recover from a dose.
"""

from typing import Any

from sim.kernels.chance import Stream, uniform
from sim.kernels.compiling import inlined, kernel
from sim.onchosim.microfilariae import potential_output
from sim.onchosim.places import first_arrival, worm_numbered
from sim.onchosim.state import (
    DISPERSED,
    FEMALE,
    MALE,
    NEVER,
    NO_WORM,
    PLAIN,
    Scratch,
    State,
    Worms,
)


@kernel
def _date_inseminations(worms: Worms, person: Any, biology: Any, now: int) -> None:
    """Work out when each female of an unwatched host was last inseminated, before this month."""
    serial, oldest = person.newest_female, first_arrival(worms, FEMALE, now - biology.horizon)
    cycle = biology.mating_cycle_months
    while serial >= oldest:
        female = worm_numbered(worms, FEMALE, serial)
        patent_from = female.arrived + biology.prepatent_months + 1
        first = max(female.inseminated + cycle, patent_from, person.mated_since)
        if first < now:
            female.inseminated = now - 1 - (now - 1 - first) % cycle
        serial = female.older


@inlined
def watch(state: State, biology: Any, h: int, now: int) -> None:
    """Start to follow a host's females one by one."""
    person, calendar = state.hosts.people[h], state.calendar[0]
    if not person.watched:
        _date_inseminations(state.worms, person, biology, now)
        person.watched = True
        state.hosts.watched[calendar.watched] = h
        calendar.watched += 1


@inlined
def check_males(state: State, biology: Any, h: int, now: int) -> None:
    """After a change in a host's worms, watch them if males no longer serve every female."""
    person = state.hosts.people[h]
    females, males = state.hosts.patent[FEMALE, h], state.hosts.patent[MALE, h]
    if (person.mated_since != NEVER) & ((males == 0) | (females > biology.male_potential * males)):
        if females > 0:
            watch(state, biology, h, now)
        if males == 0:
            person.mated_since = NEVER


@inlined
def _follow_females(state: State, biology: Any, h: int, now: int, rng: Stream) -> Any:
    """Eqs. 5, 6 and 29 for one host: their two outputs, and whether they must stay watched."""
    worms, person, cycle = state.worms, state.hosts.people[h], biology.mating_cycle_months
    males, females = state.hosts.patent[MALE, h], state.hosts.patent[FEMALE, h]
    chance = biology.male_potential * males / max(females, 1)
    plain, dispersed, unsettled = 0.0, 0.0, 0 < chance < 1
    recovered, recovery = -1.0, 0.0
    serial, oldest = person.newest_female, first_arrival(worms, FEMALE, now - biology.horizon)
    newer = NO_WORM
    while serial >= oldest:
        female = worm_numbered(worms, FEMALE, serial)
        if female.dies <= now:  # unlink her, to shorten next month's walk
            if newer == NO_WORM:
                person.newest_female = female.older
            else:
                worm_numbered(worms, FEMALE, newer).older = female.older
            serial = female.older
            continue
        age, since_dose, pause = now - female.arrived, now - female.dosed, abs(female.pause)
        due = (age > biology.prepatent_months) & (now - female.inseminated >= cycle)
        if due and (chance >= 1 or (chance > 0 and uniform(rng) < chance)):
            female.inseminated = now
        mated = now - female.inseminated < cycle
        output = potential_output(biology, age)[0] * female.fecundity * mated
        if since_dose < pause:
            unsettled = True
            # One dose gives most of a host's females the same curve, so the power is kept.
            if since_dose / pause != recovered:
                recovered = since_dose / pause
                recovery = recovered**biology.recovery_shape if female.pause > 0 else 0.0
            output *= recovery * (female.pause > 0)
        unsettled |= mated & (males == 0)
        plain += output
        dispersed += output * female.dispersal
        newer, serial = serial, female.older
    return plain, dispersed, unsettled


@inlined
def inseminate_watched(state: State, scratch: Scratch, biology: Any, now: int, rng: Stream) -> None:
    """Set the output of the watched hosts, and release those who have settled."""
    hosts, calendar, kept = state.hosts, state.calendar[0], 0
    for i in range(calendar.watched):
        h = hosts.watched[i]
        plain, dispersed, unsettled = _follow_females(state, biology, h, now, rng)
        scratch.output[PLAIN, h], scratch.output[DISPERSED, h] = plain, dispersed
        hosts.people[h].watched = unsettled
        hosts.people[h].mated_since = now + 1 if hosts.patent[MALE, h] > 0 else NEVER
        hosts.watched[kept] = h
        kept += unsettled
    calendar.watched = kept
