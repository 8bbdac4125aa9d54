"""Skin snips (eq. 9), serology and flies. A survey changes nothing in the village."""

from typing import Any

import numpy as np

from sim.engines.kernels.chance import Stream, open_survey_stream
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.kernels.lane_chance import poissons, seed_lanes
from sim.engines.kernels.tally import MEASURES, share_infective, tally, tally_by_age
from sim.engines.kernels.vectors import LANES, group, wholes
from sim.engines.onchosim.places import block, has_worms
from sim.engines.onchosim.serology import is_seropositive, tests_positive
from sim.engines.onchosim.state import DISPERSED, Flies, Setting, State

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
def _examine(state: State, biology: Any, h: int, found: Any, now: int, rng: Stream) -> None:
    """Fill in the columns that the measures need.

    `census.py` adds the rest when people are asked for.
    """
    hosts, person = state.hosts, state.hosts.people[h]
    found.age, found.male, found.blind = (now - person.born) * (1 / 12), person.male, person.blind
    found.mf_count, found.patent_females = state.scratch.mf_count[h], hosts.females[h]
    found.skin_density = np.float32(biology.mf_per_worm) * hosts.load[DISPERSED, h]
    found.seropositive = is_seropositive(state, biology, h, now)
    found.ov16 = tests_positive(found.seropositive, biology, rng)


@inlined
def _infective_flies(flies: Flies, biology: Any, v: int) -> float:
    """The share of last month's biting flies that carry an L3.

    A bite releases only some of a fly's.
    """
    infective = bites = 0.0
    for population in range(v * biology.strata, (v + 1) * biology.strata):
        if flies.larvae[population] > 0:
            share = share_infective(flies.larvae[population] / biology.l3_release, biology)
            infective += share * flies.meals[0, population]
        bites += flies.meals[0, population]
    return infective / bites if infective > 0 else 0.0


@kernel
def any_worm(state: State, setting: Setting, v: int, now: int) -> bool:
    """Whether anyone in a village has a living worm."""
    first, end = block(state.hosts, setting, v)
    h = first
    while h < end and not has_worms(state, setting.biology[0], h, now):
        h += 1
    return h < end


@kernel
def survey(
    state: State,
    setting: Setting,
    bands: np.ndarray,
    found: np.ndarray,
    by_age: np.ndarray,
    now: int,
) -> None:
    """Fill in the census, each village's measures in `found`, and its tallies `by_age`."""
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
        tally_by_age(census[first:end], bands, by_age[v])
        found[v].infective_flies = _infective_flies(state.flies, biology, v)
        found[v].eliminated = not any_worm(state, setting, v, now)
        found[v].annual_transmission_potential = 0
        for month in range(12):
            found[v].annual_transmission_potential += state.flies.potential[month, v]
        found[v].larvae_per_bite_low_risk = state.flies.larvae[v * biology.strata]
        found[v].larvae_per_bite_high_risk = state.flies.larvae[(v + 1) * biology.strata - 1]
