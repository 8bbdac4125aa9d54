"""Skin snips (eq. 9) and serology. A survey changes nothing in the village."""

from typing import Any

import numpy as np

from sim.engines.kernels.chance import Stream, open_survey_stream, poisson, uniform
from sim.engines.kernels.compiling import inlined
from sim.engines.kernels.tally import MEASURES, tally
from sim.engines.onchosim.places import block
from sim.engines.onchosim.state import DISPERSED, FEMALE, MALE, Hosts, Scratch, Setting, State

OV16_TRIGGERS = ("prepatent", "patent", "mf")
MIXING_MEASURES = ("larvae_per_bite_low_risk", "larvae_per_bite_high_risk")
SURVEY_FIELDS = np.dtype([(name, "f8") for name in (*MEASURES, *MIXING_MEASURES)])


@inlined
def snip_count(hosts: Hosts, biology: Any, h: int, rng: Stream) -> int:
    """The mf in all of a person's snips together."""
    density = np.float32(biology.mf_per_worm * hosts.load[DISPERSED, h])
    return poisson(rng, biology.snips * np.float64(density))


@inlined
def ov16_test(hosts: Hosts, biology: Any, h: int, rng: Stream) -> bool:
    """Whether a person tests positive."""
    person = hosts.people[h]
    triggers = (person.ever_infected, person.ever_patent, hosts.lifetime_load[h] > 0)
    chance = (
        biology.ov16_sensitivity if triggers[biology.ov16_trigger] else 1 - biology.ov16_specificity
    )
    return uniform(rng) < chance if 0 < chance < 1 else chance > 0


@inlined
def _examine(hosts: Hosts, biology: Any, h: int, found: Any, now: int, rng: Stream) -> None:
    person = hosts.people[h]
    found.age, found.male, found.blind = (now - person.born) / 12, person.male, person.blind
    grown = min((now - person.born) / biology.full_exposure_months, 1.0)
    found.exposure = hosts.adult_exposure[h] * grown
    found.skin_density = biology.mf_per_worm * hosts.load[DISPERSED, h]
    found.mf_count = snip_count(hosts, biology, h, rng)
    found.patent_females, found.patent_males = hosts.patent[FEMALE, h], hosts.patent[MALE, h]
    found.worms, found.rounds_attended = hosts.worms[h], person.rounds_attended
    found.ov16 = ov16_test(hosts, biology, h, rng)


@inlined
def survey(state: State, scratch: Scratch, setting: Setting, found: np.ndarray, now: int) -> None:
    """Fill in the census, and each village's measures in `found`."""
    hosts, biology, rng = state.hosts, setting.biology[0], state.streams[2]
    open_survey_stream(state.streams[1], now, rng)
    for v in range(setting.villages.size):
        places = block(hosts, setting, v)
        for h in range(places.start, places.stop):
            scratch.census[h].village = v if hosts.people[h].present else -1
            if hosts.people[h].present:
                _examine(hosts, biology, h, scratch.census[h], now, rng)
        tally(scratch.census[places], biology.snips, biology.snip_weight, found[v])
        found[v].annual_transmission_potential = 0
        for month in range(12):
            found[v].annual_transmission_potential += state.flies.potential[month, v]
        found[v].larvae_per_bite_low_risk = state.flies.larvae[v * biology.strata]
        found[v].larvae_per_bite_high_risk = state.flies.larvae[(v + 1) * biology.strata - 1]
