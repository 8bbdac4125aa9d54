"""What a dose does to a person's worms, under S1's two sets of assumptions."""

import math
from typing import Any

import numpy as np

from sim.engines.kernels.attendance import choose_treated
from sim.engines.kernels.chance import Stream, exponential, uniform
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.onchosim.mating import follow, watch
from sim.engines.onchosim.microfilariae import add_output, kill_microfilariae, potential_output
from sim.engines.onchosim.places import block, first_arrival, worm_numbered
from sim.engines.onchosim.state import FEMALE, NEVER, Hosts, Setting, State
from sim.engines.onchosim.survey import ov16_test, snip_count
from sim.scenario.choices import NO_TEST, SKIN_SNIP
from sim.scenario.schedule import Record, Schedule


@inlined
def _kill_worms(
    state: State, biology: Any, h: int, sex: int, share: float, spared: int, now: int, rng: Stream
) -> None:
    """Kill each worm of one sex that is older than `spared` months, with one chance."""
    hosts, person = state.hosts, state.hosts.people[h]
    serial = person.newest[sex]
    oldest = first_arrival(state.worms, sex, now - biology.horizon)
    while share > 0 and serial >= oldest:
        worm = worm_numbered(state.worms, sex, serial)
        if worm.dies > now and now - worm.arrived > spared and uniform(rng) < share:
            worm.dies = now
            hosts.worms[h] -= 1
            hosts.patent[sex, h] -= now - worm.arrived > biology.prepatent_months
        serial = worm.older


@inlined
def _congest(female: Any, biology: Any, drug: Any, now: int, rng: Stream) -> None:
    """Eq. 32: a female who is producing mf stops, for an exponential time."""
    mated = now - female.inseminated <= biology.mating_cycle_months
    if mated and now - female.dosed >= -female.pause:
        female.dosed, female.pause = now, -12 * drug.congestion_years * exponential(rng)


@inlined
def _weaken(female: Any, drug: Any, effect: float, now: int) -> None:
    """Eq. 29: a lasting loss, and a recovery that restarts and ends no sooner than before."""
    female.fecundity *= max(1 - effect * drug.fecundity_reduction, 0.0)
    left = abs(female.pause) - (now - female.dosed)
    female.dosed, female.pause = now, max(effect * drug.recovery_months, left)


@inlined
def _dose_females(
    state: State, setting: Setting, h: int, drug: Any, effect: float, now: int, rng: Stream
) -> None:
    """Pause each female, add up the host's output anew, and note how they will recover."""
    hosts, person, biology = state.hosts, state.hosts.people[h], setting.biology[0]
    for row in range(2):
        hosts.level[row, h] = hosts.slope[row, h] = 0
    soonest, latest, serial = np.inf, 0.0, person.newest[FEMALE]
    while serial >= first_arrival(state.worms, FEMALE, now - biology.horizon):
        female = worm_numbered(state.worms, FEMALE, serial)
        if female.dies > now:
            if drug.set_2:
                _congest(female, biology, drug, now, rng)
            else:
                _weaken(female, drug, effect, now)
            level, slope = potential_output(setting, now - female.arrived)
            add_output(hosts, female, level, slope)
            left = female.dosed - now + np.float64(abs(female.pause))
            soonest, latest = min(soonest, left), max(latest, left)
        serial = female.older
    person.dosed, person.recovered = now, now + math.ceil(latest)
    person.recovery_scale = latest**-drug.recovery_shape
    # One curve serves until a female who arrived after the dose could be patent.
    shared = soonest == latest >= 1 and not drug.set_2
    person.shared_until = now + biology.prepatent_months if shared else -NEVER
    watch(state, h)


@inlined
def _dose(state: State, setting: Setting, h: int, which: int, now: int, rng: Stream) -> None:
    biology, drug = setting.biology[0], setting.drugs[which]
    kill_microfilariae(state.hosts, h, 1 - drug.mf_killed)
    if state.hosts.worms[h] == 0:
        return
    effect = drug.drug_effect_scale * exponential(rng) ** (1 / drug.drug_effect_shape)
    if drug.set_2 or drug.worms_killed > 0:
        follow(state, biology, h, now)
        rank = int(uniform(rng) * setting.killed.shape[2])  # one rank for both sexes
        spared = biology.prepatent_months * drug.set_2
        for sex in range(setting.killed.shape[1]):
            share = setting.killed[which, sex, rank] if drug.set_2 else effect * drug.worms_killed
            _kill_worms(state, biology, h, sex, share, spared, now, rng)
    if not drug.set_2:
        state.hosts.people[h].drug = which
    _dose_females(state, setting, h, drug, effect, now, rng)


@kernel
def _test_everyone(hosts: Hosts, biology: Any, places: slice, test: int, rng: Stream) -> None:
    for h in range(places.start, places.stop):
        hosts.people[h].tests_positive = hosts.people[h].present and (
            snip_count(hosts, biology, h, rng) > 0
            if test == SKIN_SNIP
            else ov16_test(hosts, biology, h, rng)
        )


@inlined
def treat(
    state: State, setting: Setting, schedule: Schedule, record: Record, now: int, rng: Stream
) -> None:
    """Give this month's rounds. Changes the treated people's mf and worms."""
    hosts, calendar = state.hosts, state.calendar[0]
    for i in range(calendar.next_round, schedule.rounds.size):
        plan = schedule.rounds[i]
        if plan.month != now:
            break
        places = block(hosts, setting, plan.village)
        people, delivery = hosts.people[places], record.rounds[i]
        if plan.test != NO_TEST:
            _test_everyone(hosts, setting.biology[0], places, plan.test, rng)
        choose_treated(people, plan, setting.compliance, schedule.chances, False, delivery, rng)
        for h in range(places.start, places.stop):
            if hosts.people[h].treated and uniform(rng) >= setting.drugs[plan.drug].malabsorption:
                _dose(state, setting, h, plan.drug, now, rng)
        calendar.next_round += 1
