"""Skin disease, blindness and epilepsy. None affects transmission or survival."""

import math
from typing import Any

from sim.engines.epioncho.snips import (
    chance_of_rounded_density,
    count_by_size,
    rounded_density,
    snip_count,
)
from sim.engines.epioncho.state import ALMOST, BLINDNESS, NEVER, TICKS_A_YEAR, Setting, State
from sim.engines.kernels.chance import Stream, exponential, uniform
from sim.engines.kernels.compiling import inlined, kernel


@kernel
def blindness_hazard(count: int, biology: Any) -> float:
    """The hazard of blindness in one tick, for a person whose snips hold `count` mf.

    A yearly risk is stated over 365 days.
    """
    measured = min(
        round(count / (biology.snips * biology.snip_weight)), biology.blindness_density_cap
    )
    risk = biology.blindness_risk * math.exp(min(biology.blindness_slope * measured, 700.0))
    return -math.log1p(-min(risk, ALMOST)) / 365 / 2


@inlined
def goes_blind(density: float, females: int, biology: Any, highest: float, rng: Stream) -> bool:
    """A trial that is passed with the person's mean hazard over the highest.

    The hazard's rise above its least is at most in proportion to the count. So few trials need
    snips, and those few draw a count with a chance in proportion to its size.
    """
    bar, mean = uniform(rng) * highest, density * biology.snips * biology.snip_weight
    least = biology.least_blindness
    bound = least + mean * biology.steepest_blindness
    if bound >= highest:
        return bar < blindness_hazard(snip_count(density, females, biology, rng), biology)
    if bar >= bound:
        return False
    count = count_by_size(density, females, biology, rng)
    return bar < least + mean * (blindness_hazard(count, biology) - least) / count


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
                if not person.skin[condition]:
                    person.skin[condition] = (
                        rounded_density(density, person.females, biology, rng) > 0
                    )
                    person.onset[condition] = calendar.month
            elif (
                density > 0
                and person.blind_from == NEVER
                and goes_blind(density, person.females, biology, highest, rng)
            ):
                person.blind_from = calendar.tick + round(biology.blindness_delay * TICKS_A_YEAR)


@kernel
def epilepsy_trial(person: Any, density: float, females: int, biology: Any, rng: Stream) -> None:
    """Hold a child's one trial for epilepsy, if they have ever had worms of both sexes."""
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
