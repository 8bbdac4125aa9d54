"""A survey of one village. It changes nothing there."""

from typing import Any

import numpy as np

from sim.engines.epioncho.morbidity import in_an_episode
from sim.engines.epioncho.serology import ov16_test
from sim.engines.epioncho.snips import snip_count
from sim.engines.epioncho.state import TICKS_A_MONTH, State
from sim.engines.kernels.chance import Stream, open_survey_stream
from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.kernels.tally import EXAMINED, MEASURES, share_infective, tally

_CONDITIONS = (
    "severe_itch",
    "reactive_skin_disease",
    "atrophy",
    "hanging_groin",
    "depigmentation",
    "epilepsy",
)
_OTHERS = (
    "visual_impairment",
    "worms_per_person",
    "l3_per_fly",
    "never_treated",
)
CENSUS = np.dtype([*EXAMINED, *((name, "?") for name in _CONDITIONS)], align=True)
CONDITIONS = (*_CONDITIONS, "blindness")  # in the order of `count_burden`
SURVEY_FIELDS = np.dtype([(name, "f8") for name in (*MEASURES, *_CONDITIONS, *_OTHERS)])


@inlined
def _examine(state: State, biology: Any, h: int, found: Any, rng: Stream) -> None:
    person, now, density = state.people[h], state.calendar[0].tick, float(state.density[h])
    found.village, found.male, found.exposure = biology.village, person.male, state.exposure[h]
    found.age = (now / TICKS_A_MONTH - person.born) / 12
    found.skin_density = density * biology.snip_weight
    found.mf_count = snip_count(density, person.females, biology, rng)
    found.patent_females, found.patent_males = person.females, person.males
    found.worms, found.rounds_attended = (
        person.females + person.males + person.larvae,
        person.rounds_attended,
    )
    found.ov16, found.blind, found.epilepsy = (
        ov16_test(state, biology, h, rng),
        person.blind_from <= now,
        person.epilepsy,
    )
    found.seropositive = state.seropositive[h] > 0
    found.atrophy, found.hanging_groin, found.depigmentation = (
        person.skin[0],
        person.skin[1],
        person.skin[2],
    )
    at_risk = density * (found.age >= 2)
    found.severe_itch = in_an_episode(
        biology.severe_itch_onset, at_risk, person.females, biology, rng
    )
    found.reactive_skin_disease = in_an_episode(
        biology.reactive_skin_onset, at_risk, person.females, biology, rng
    )


@inlined
def survey(state: State, biology: Any, census: np.ndarray, found: Any) -> None:
    """Fill in the census, and the village's measures in `found`."""
    calendar, rng = state.calendar[0], state.streams[2]
    open_survey_stream(state.streams[1], calendar.month, rng)
    itch = reactive = atrophy = groin = pigment = epilepsy = worms = larvae = untreated = 0
    for h, person in enumerate(census):
        _examine(state, biology, h, person, rng)
        itch, reactive = itch + person.severe_itch, reactive + person.reactive_skin_disease
        atrophy, groin = atrophy + person.atrophy, groin + person.hanging_groin
        pigment, epilepsy = pigment + person.depigmentation, epilepsy + person.epilepsy
        worms += person.patent_females + person.patent_males
        larvae += state.people[h].larvae
        untreated += person.rounds_attended == 0
    tally(census, biology.snips, biology.snip_weight, found)
    n, found.eliminated = census.size, worms + larvae == 0
    found.severe_itch, found.reactive_skin_disease, found.atrophy = (
        itch / n,
        reactive / n,
        atrophy / n,
    )
    found.hanging_groin, found.depigmentation, found.epilepsy = groin / n, pigment / n, epilepsy / n
    found.worms_per_person, found.never_treated = worms / n, untreated / n
    found.visual_impairment = min(biology.impaired_per_blind * found.blindness, 1.0)
    found.l3_per_fly, found.infective_flies = calendar.l3, share_infective(calendar.l3, biology)
    found.annual_transmission_potential = 0
    for month in range(12):
        found.annual_transmission_potential += calendar.potential[month]


@kernel
def count_burden(state: State, census: np.ndarray, weights: np.ndarray, found: np.ndarray) -> None:
    """Fill in each condition's `BURDEN`.

    A person loses 1 - prod(1 - w) over their conditions, which is shared out in proportion to w.
    """
    last_month = state.calendar[0].month - 1
    for burden in found:
        burden.losing = burden.new_cases = 0
    for h, x in enumerate(census):
        person, healthy, summed = state.people[h], 1.0, 1e-300
        skin = x.severe_itch, x.reactive_skin_disease, x.atrophy, x.hanging_groin, x.depigmentation
        has = (*skin, x.epilepsy, x.blind)
        for c in range(weights.size):
            healthy, summed = healthy * (1 - has[c] * weights[c]), summed + has[c] * weights[c]
        for c in range(weights.size):
            found[c].losing += (1 - healthy) * has[c] * weights[c] / summed
        for lasting in range(person.onset.size):  # which follow the two that come and go
            found[2 + lasting].new_cases += has[2 + lasting] & (person.onset[lasting] == last_month)
        found[weights.size - 1].new_cases += x.blind & (
            (person.blind_from - 1) // TICKS_A_MONTH == last_month
        )
