"""Skin disease, blindness and epilepsy. None affects transmission or survival."""

import math
from typing import Any

from sim.engines.epioncho.snips import chance_of_rounded_density, rounded_density
from sim.engines.epioncho.state import BLINDNESS, NEVER, TICKS_A_YEAR, Setting, State
from sim.engines.kernels.chance import Stream, exponential, uniform
from sim.engines.kernels.compiling import inlined, kernel


@kernel
def blindness_risk(density: float, females: int, biology: Any, rng: Stream) -> float:
    """The yearly risk, by a fresh measurement of a person's mf."""
    measured = min(rounded_density(density, females, biology, rng), biology.blindness_density_cap)
    return biology.blindness_risk * math.exp(biology.blindness_slope * measured)


@inlined
def _goes_blind(person: Any, density: float, biology: Any, highest: float, rng: Stream) -> bool:
    risk = blindness_risk(density, person.females, biology, rng)
    return risk >= 1 or uniform(rng) * highest < -math.log1p(-risk) / 365 / 2


@inlined
def lasting_harm(state: State, setting: Setting, rng: Stream) -> None:
    """Start the permanent skin conditions and blindness.

    Each person could be snipped every day to decide. Instead, trials fall on random people at a
    condition's highest rate, and only those people are snipped.
    """
    calendar, biology, people = state.calendar[0], setting.biology[0], state.people
    for condition, highest in enumerate(setting.morbidity):
        calendar.morbidity_clocks[condition] -= highest * calendar.step * people.size
        while calendar.morbidity_clocks[condition] < 0:
            calendar.morbidity_clocks[condition] += exponential(rng)
            h = int(uniform(rng) * people.size)
            person, density = people[h], float(state.density[h])
            if condition != BLINDNESS:
                person.skin[condition] |= rounded_density(density, person.females, biology, rng) > 0
            elif (
                density > 0
                and person.blind_from == NEVER
                and _goes_blind(person, density, biology, highest, rng)
            ):
                person.blind_from = calendar.tick + round(biology.blindness_delay * TICKS_A_YEAR)


@kernel
def epilepsy_trial(person: Any, density: float, females: int, biology: Any, rng: Stream) -> None:
    """A child's one trial, if they have ever had worms of both sexes."""
    person.epilepsy_trial = NEVER
    if person.had_both_sexes:
        measured = rounded_density(density, females, biology, rng)
        risk = math.exp(biology.epilepsy_log_risk) * (measured + 1.0) ** biology.epilepsy_exponent
        person.epilepsy = uniform(rng) < risk


@kernel
def in_an_episode(onset: float, density: float, females: int, biology: Any, rng: Stream) -> bool:
    """Whether a survey finds itch or reactive skin disease.

    Episodes last days and densities change over months, so the share of days spent in one is
    at its steady value. A new episode can start on the day that the last one clears.
    """
    daily, days = onset * chance_of_rounded_density(density, females, biology), biology.episode_days
    return uniform(rng) < days * daily / (1 + (days - 1) * daily)
