"""Insemination (eq. 6), and the hosts whose output needs a look each month.

In most hosts either every female is inseminated whenever she is due, or none is, and all produce
in full. A host is *watched* while their females recover from a dose. They are also *followed*,
female by female, while those females differ: when males are too few, for the rest of a mating cycle
after the last male dies, and when no one recovery curve serves them all.

Males are counted only in a host with more females than one male can serve.
"""

from typing import Any

from sim.engines.kernels.chance import Stream, uniform
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.onchosim.places import first_arrival, next_living, numbered
from sim.engines.onchosim.state import DISPERSED, FEMALE, MALE, NEVER, PLAIN, Setting, State


@inlined
def watch(state: State, h: int) -> None:
    """Put a host on the list of those watched."""
    person, calendar = state.hosts.people[h], state.calendar[0]
    if not person.watched:
        person.watched = True
        state.hosts.watched[calendar.watched] = h
        calendar.watched += 1


@kernel
def follow(state: State, biology: Any, h: int, now: int) -> None:
    """Start to follow a host's females, working out when each was last inseminated."""
    hosts, worms, cycle = state.hosts, state.worms, biology.mating_cycle_months
    if hosts.people[h].followed:
        return
    hosts.people[h].followed = True
    watch(state, h)
    serial, oldest = (
        hosts.newest[FEMALE, h],
        first_arrival(worms, FEMALE, now - biology.horizon),
    )
    while serial >= oldest:
        female = numbered(worms.females, serial)
        patent_from = female.arrived + biology.prepatent_months + 1
        first = max(female.inseminated + cycle, max(patent_from, hosts.mated_since[h]))
        if first < now <= female.dies:
            female.inseminated = now - 1 - (now - 1 - first) % cycle
        serial = female.older


@kernel
def _count_males(state: State, biology: Any, h: int, until: int, enough: float, now: int) -> int:
    """A host's patent males who live to a month, as far as `enough` of them."""
    worms, count, serial = state.worms, 0, state.hosts.newest[MALE, h]
    while serial >= first_arrival(worms, MALE, now - biology.horizon) and count < enough:
        male = numbered(worms.males, serial)
        count += (male.dies > until) & (now - male.arrived > biology.prepatent_months)
        serial = male.older
    return count


@inlined
def _chance_of_mating(state: State, biology: Any, h: int, now: int) -> float:
    hosts, females = state.hosts, state.hosts.females[h]
    if hosts.male_until[h] <= now or females <= hosts.served[h]:
        return 1.0 if hosts.male_until[h] > now else 0.0
    needed = females / biology.male_potential
    return _count_males(state, biology, h, now, needed, now) / needed


@inlined
def check_males(state: State, biology: Any, h: int, now: int) -> None:
    """Follow a host whose last male has died, or whose males cannot serve every female."""
    hosts, females = state.hosts, state.hosts.females[h]
    if hosts.male_until[h] == now:
        if females > 0:
            follow(state, biology, h, now)
        hosts.mated_since[h] = NEVER
    elif hosts.male_until[h] > now and females > hosts.served[h]:
        december, ample = now + 11 - now % 12, 2 * females / biology.male_potential
        lasting = _count_males(state, biology, h, december, ample, now)
        hosts.served[h] = int(biology.male_potential * max(lasting, 1))
        if _chance_of_mating(state, biology, h, now) < 1:
            follow(state, biology, h, now)


@kernel
def _follow_females(state: State, setting: Setting, h: int, now: int, rng: Stream) -> bool:
    """Eqs. 5, 6 and 29. Sets `followed_output`, and returns whether mating is still unsettled."""
    hosts, ring, biology = state.hosts, state.worms.females, setting.biology[0]
    chance, cycle = _chance_of_mating(state, biology, h, now), biology.mating_cycle_months
    plain, dispersed, unsettled = 0.0, 0.0, 0 < chance < 1
    progress, recovery = 0.0, 0.0
    serial = hosts.newest[FEMALE, h]
    oldest = first_arrival(state.worms, FEMALE, now - biology.horizon)
    while serial >= oldest:
        female = numbered(ring, serial)
        serial = next_living(ring, female, oldest, now)
        if female.dies <= now:
            continue
        age, since_dose = now - female.arrived, now - female.dosed
        due = (age > biology.prepatent_months) & (now - female.inseminated >= cycle)
        lucky = chance >= 1 or (chance > 0 and due and uniform(rng) < chance)
        female.inseminated = now if due & lucky else female.inseminated
        mated = now - female.inseminated < cycle
        flowing = mated & (now >= female.congested_until)
        output = float(setting.output[age, 0] * female.fecundity) * flowing
        if since_dose < female.pause:
            if since_dose / female.pause != progress:  # most share a curve, and powers are slow
                progress = since_dose / female.pause
                recovery = progress ** setting.drugs[female.drug].recovery_shape
            output *= recovery
        unsettled |= mated & (chance == 0)
        plain += output
        dispersed += output * female.dispersal
    hosts.followed_output[PLAIN, h], hosts.followed_output[DISPERSED, h] = plain, dispersed
    hosts.mated_since[h] = now + 1 if chance > 0 else NEVER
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
