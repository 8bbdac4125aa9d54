"""What a dose does to a person's worms, under S1's two sets of assumptions."""

import math
from typing import Any

import numpy as np

from sim.engines.kernels.attendance import choose_treated
from sim.engines.kernels.chance import Stream, exponential, uniform, weibull
from sim.engines.kernels.compiling import entry_point, inlined, kernel
from sim.engines.onchosim.mating import follow, watch
from sim.engines.onchosim.microfilariae import add_output, kill_microfilariae
from sim.engines.onchosim.places import block, first_arrival, has_worms, next_living, numbered
from sim.engines.onchosim.serology import is_seropositive, tests_positive
from sim.engines.onchosim.state import FEMALE, MALE, NEVER, Setting, State
from sim.engines.onchosim.survey import snip
from sim.scenario.choices import NO_TEST, SKIN_SNIP
from sim.scenario.schedule import Record, Schedule


@inlined
def _kill_males(
    state: State, biology: Any, h: int, share: float, spared: int, now: int, rng: Stream
) -> None:
    """Kill each male who is older than `spared` months, with one chance."""
    hosts, last, serial = state.hosts, now, state.hosts.newest[MALE, h]
    while serial >= first_arrival(state.worms, MALE, now - biology.horizon):
        male = numbered(state.worms.males, serial)
        if male.dies > now and now - male.arrived > spared and uniform(rng) < share:
            male.dies = now
        if now - male.arrived > biology.prepatent_months:
            last = max(last, male.dies)
        serial = male.older
    hosts.male_until[h], hosts.served[h] = (
        min(hosts.male_until[h], last),
        biology.served_by_one,
    )


@inlined
def _congest(female: Any, biology: Any, drug: Any, now: int, rng: Stream) -> None:
    """Eq. 32: a female who is producing mf stops, for an exponential time."""
    mated = now - female.inseminated <= biology.mating_cycle_months
    if mated and now >= female.congested_until:
        months = 12 * drug.congestion_years * exponential(rng)
        female.congested_until = min(now + math.ceil(months), NEVER)


@inlined
def _weaken(female: Any, drug: Any, effect: float, now: int) -> None:
    """Eq. 29: a lasting loss, and a recovery that restarts and ends no sooner than before.

    The curve has the shape of the drug that sets its end, so a further dose never adds mf.
    """
    female.fecundity *= max(1 - effect * drug.fecundity_reduction, 0.0)
    left, own = float(female.pause) - (now - female.dosed), effect * drug.recovery_months
    female.dosed, female.pause = now, max(own, left)
    female.drug = drug.number if own >= left else female.drug


@inlined
def _dose_females(
    state: State,
    setting: Setting,
    h: int,
    drug: Any,
    effect: float,
    killed: float,
    now: int,
    rng: Stream,
) -> None:
    """Kill or pause each female, add up the output anew, and note how they will recover."""
    hosts, person, biology = state.hosts, state.hosts.people[h], setting.biology[0]
    for row in range(2):
        hosts.level[row, h] = hosts.slope[row, h] = 0
    soonest, latest, congested, serial = np.inf, 0.0, now, hosts.newest[FEMALE, h]
    oldest = first_arrival(state.worms, FEMALE, now - biology.horizon)
    while serial >= oldest:
        female = numbered(state.worms.females, serial)
        age = now - female.arrived
        patent = age > biology.prepatent_months
        if (
            killed > 0
            and female.dies > now
            and (patent or not drug.set_2)
            and uniform(rng) < killed
        ):
            female.dies = now
            hosts.females[h] -= patent
        if female.dies > now:
            if drug.set_2:
                _congest(female, biology, drug, now, rng)
            else:
                _weaken(female, drug, effect, now)
            add_output(hosts.level, female, setting.output[age, 1])
            add_output(hosts.slope, female, setting.output[age, 2])
            left = female.dosed - now + float(female.pause)
            soonest, latest = min(soonest, left), max(latest, left)
            congested, person.drug = max(congested, female.congested_until), female.drug
        serial = next_living(state.worms.females, female, oldest, now)
    person.dosed, person.recovered = now, max(now + math.ceil(latest), congested)
    person.recovery_scale = latest ** -setting.drugs[person.drug].recovery_shape
    # One curve serves until a female who arrived after the dose could be patent.
    shared = soonest == latest >= 1 and congested == now and not drug.set_2
    person.shared_until = now + biology.prepatent_months if shared else -NEVER
    watch(state, h)


@inlined
def _dose(state: State, setting: Setting, h: int, which: int, now: int, rng: Stream) -> None:
    biology, drug = setting.biology[0], setting.drugs[which]
    kill_microfilariae(state.hosts, h, 1 - drug.mf_killed)
    if not has_worms(state, biology, h, now):
        return
    effect = drug.drug_effect_scale * weibull(rng, drug.drug_effect_shape)
    females = males = effect * drug.worms_killed
    if drug.set_2:
        rank = int(uniform(rng) * setting.killed.shape[2])  # one rank for both sexes
        females, males = setting.killed[which, FEMALE, rank], setting.killed[which, MALE, rank]
    if drug.set_2 or males > 0:
        follow(state, biology, h, now)
        _kill_males(state, biology, h, males, biology.prepatent_months * drug.set_2, now, rng)
    _dose_females(state, setting, h, drug, effect, females, now, rng)


@inlined
def _test_everyone(
    state: State, setting: Setting, v: int, test: int, now: int, rng: Stream
) -> None:
    hosts, biology = state.hosts, setting.biology[0]
    first, end = block(hosts, setting, v)
    if test == SKIN_SNIP:
        snip(state, biology, first, end, rng)
    for h in range(first, end):
        hosts.people[h].tests_positive = (
            state.scratch.mf_count[h] > 0
            if test == SKIN_SNIP
            else tests_positive(is_seropositive(state, biology, h, now), biology, rng)
        )


@inlined
def _dose_treated(
    state: State, setting: Setting, first: int, end: int, drug: int, rng: Stream
) -> None:
    people, fails = state.hosts.people, setting.drugs[drug].malabsorption
    for h in range(first, end):
        if people[h].treated and uniform(rng) >= fails + (1 - fails) * (
            1 - people[h].drug_response
        ):
            _dose(state, setting, h, drug, state.calendar[0].month, rng)


@entry_point
def dose_treated(state: State, setting: Setting, drug: int) -> None:
    """Outside any round, dose everyone who is marked as `treated`."""
    _dose_treated(state, setting, 0, state.hosts.people.size, drug, state.streams[0])


@kernel
def _give_round(
    state: State, setting: Setting, plan: Any, chances: np.ndarray, delivery: Any, rng: Stream
) -> None:
    v, people = plan.village, state.hosts.people
    first, end = block(state.hosts, setting, v)
    if plan.test != NO_TEST:
        _test_everyone(state, setting, v, plan.test, plan.month, rng)
    choose_treated(people[first:end], plan, setting.compliance, chances, False, delivery, rng)
    _dose_treated(state, setting, first, end, plan.drug, rng)


@inlined
def treat(
    state: State, setting: Setting, schedule: Schedule, record: Record, now: int, rng: Stream
) -> None:
    """Give this month's rounds. Changes the treated people's mf and worms."""
    calendar = state.calendar[0]
    for i in range(calendar.next_round, schedule.rounds.size):
        plan = schedule.rounds[i]
        if plan.month != now:
            break
        if plan.coverage > 0:
            _give_round(state, setting, plan, schedule.chances, record.rounds[i], rng)
        calendar.next_round += 1
