"""Skin snips (eq. 9) and serology. A survey changes nothing in the village."""

from typing import Any

import numpy as np

from sim.engines.kernels.chance import Stream, open_survey_stream, uniform
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.kernels.lane_chance import poissons, seed_lanes
from sim.engines.kernels.tally import MEASURES, tally
from sim.engines.kernels.vectors import LANES, group, wholes
from sim.engines.onchosim.places import block, has_worms
from sim.engines.onchosim.state import (
    DISPERSED,
    FEMALE,
    MALE,
    NEVER,
    NO_WORM,
    Hosts,
    Setting,
    State,
)

OV16_TRIGGERS = ("prepatent", "patent", "mf")
_PREPATENT, _PATENT = 0, 1
MIXING_MEASURES = ("larvae_per_bite_low_risk", "larvae_per_bite_high_risk")
SURVEY_FIELDS = np.dtype([(name, "f8") for name in (*MEASURES, *MIXING_MEASURES)])


@kernel
def snip(state: State, biology: Any, first: int, end: int, rng: Stream) -> None:
    """Set `mf_count`, the mf in all of a person's snips together, for a block of places."""
    scratch, per_worm = state.scratch, biology.snips * biology.mf_per_worm
    seed_lanes(scratch.snip_stream, rng)
    for h in range(first, end, LANES):
        mean = per_worm * state.hosts.load[DISPERSED, group(h)]
        scratch.mf_count[group(h)] = wholes(poissons(scratch.snip_stream, mean))


@inlined
def ov16_test(hosts: Hosts, biology: Any, h: int, rng: Stream) -> bool:
    """Whether a person tests positive."""
    if biology.ov16_trigger == _PREPATENT:
        converted = (hosts.newest[FEMALE, h] != NO_WORM) | (hosts.newest[MALE, h] != NO_WORM)
    elif biology.ov16_trigger == _PATENT:
        converted = (hosts.had_female[h] > 0) | (hosts.male_until[h] > -NEVER)
    else:
        converted = hosts.last_output[h] > -NEVER
    chance = biology.ov16_sensitivity if converted else 1 - biology.ov16_specificity
    return chance > 0 if biology.perfect_ov16 else uniform(rng) < chance


@inlined
def _examine(state: State, biology: Any, h: int, found: Any, now: int, rng: Stream) -> None:
    """What the measures need. `census.py` adds the rest when people are asked for."""
    hosts, person = state.hosts, state.hosts.people[h]
    found.age, found.blind = (now - person.born) * (1 / 12), person.blind
    found.mf_count, found.patent_females = state.scratch.mf_count[h], hosts.females[h]
    found.ov16 = ov16_test(hosts, biology, h, rng)


@kernel
def any_worm(state: State, setting: Setting, v: int, now: int) -> bool:
    """Whether anyone in a village has a living worm."""
    first, end = block(state.hosts, setting, v)
    h = first
    while h < end and not has_worms(state, setting.biology[0], h, now):
        h += 1
    return h < end


@kernel
def survey(state: State, setting: Setting, found: np.ndarray, now: int) -> None:
    """Fill in the census, and each village's measures in `found`."""
    hosts, biology, rng = state.hosts, setting.biology[0], state.streams[2]
    census = state.scratch.census
    open_survey_stream(state.streams[1], now, rng)
    for v in range(setting.villages.size):
        first, end = block(hosts, setting, v)
        snip(state, biology, first, end, rng)
        for h in range(first, end):
            census[h].village = v if hosts.people[h].present else -1
            _examine(state, biology, h, census[h], now, rng)
        tally(census[first:end], biology.snips, biology.snip_weight, found[v])
        found[v].eliminated = not any_worm(state, setting, v, now)
        found[v].annual_transmission_potential = 0
        for month in range(12):
            found[v].annual_transmission_potential += state.flies.potential[month, v]
        found[v].larvae_per_bite_low_risk = state.flies.larvae[v * biology.strata]
        found[v].larvae_per_bite_high_risk = state.flies.larvae[(v + 1) * biology.strata - 1]
