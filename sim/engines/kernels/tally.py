"""From what a survey finds in each person to the measures of a village."""

import math
from typing import Any

import numpy as np

from sim.engines.kernels.compiling import inlined, kernel

#: Fields that an engine's census of a person must have.
EXAMINED = [
    ("village", "i4"),  # -1 for an empty place
    ("age", "f4"),
    ("exposure", "f4"),  # relative, today
    ("skin_density", "f4"),  # expected mf per snip
    ("mf_count", "i4"),  # over all of the person's snips
    ("patent_females", "i4"),
    ("patent_males", "i4"),
    ("worms", "i4"),  # of both sexes, prepatent ones included
    ("rounds_attended", "i4"),
    ("male", "?"),
    ("blind", "?"),
    ("ov16", "?"),  # by the test
    ("seropositive", "?"),  # in truth
]

#: The columns that follow those in a table of people.
FOR_PROCESSES = ("id", "susceptibility", "drug_response", "excluded")

#: The measures of every onchocerciasis engine. `tally` fills in all but the last three.
MEASURES = (
    "mf_prevalence",
    "mf_prevalence_20plus",
    "cmfl",
    "mf_intensity",
    "mf_per_snip",
    "patent_females_per_person",
    "blindness",
    "ov16_prevalence",
    "ov16_prevalence_under10",
    "population",
    "mf_free",
    "eliminated",
    "annual_transmission_potential",
    "infective_flies",
)


@kernel
def tally(census: np.ndarray, snips: int, snip_weight: float, found: Any) -> None:
    """Fill in a village's measures. A mean over nobody is NaN."""
    people = children = over5 = adults = positive = positive_adults = 0
    mf = mf_over5 = females = blind = ov16 = ov16_children = 0
    log_counts, product = 0.0, 1.0
    for person in census:
        if person.village < 0:
            continue
        is_child, is_over5, is_adult = person.age < 10, person.age >= 5, person.age >= 20
        people += 1
        children += is_child
        over5 += is_over5
        adults += is_adult
        positive += is_over5 & (person.mf_count > 0)
        mf += person.mf_count
        mf_over5 += is_over5 * person.mf_count
        females += person.patent_females
        blind += person.blind
        ov16 += person.ov16
        ov16_children += is_child & person.ov16
        if is_adult & (person.mf_count > 0):
            positive_adults += 1
            product *= 1 + person.mf_count / snips
            if product > 1e250:  # one logarithm serves a hundred people
                log_counts, product = log_counts + math.log(product), 1.0
    found.mf_prevalence = positive / over5
    found.mf_prevalence_20plus = positive_adults / adults
    found.cmfl = math.expm1((log_counts + math.log(product)) / adults)
    found.mf_intensity = mf_over5 / (over5 * snips * snip_weight)
    found.mf_per_snip = mf / (people * snips)
    found.patent_females_per_person = females / people
    found.blindness = blind / people
    found.ov16_prevalence = ov16 / people
    found.ov16_prevalence_under10 = ov16_children / children
    found.population = people
    found.mf_free = mf == 0


@kernel
def tally_by_age(census: np.ndarray, bands: np.ndarray, tallies: np.ndarray) -> None:
    """Fill in a village's `AGE_TALLY` for each of a schedule's `age_bands`."""
    for band in range(len(bands)):
        found = tallies[band]
        found.people = found.mf_positive = found.seropositive = found.infected = 0
        found.seropositive_infected = found.ov16_positive = found.blind = 0
        found.patent_females = found.mf_count = 0
        for person in census:
            counted = (person.age >= bands[band, 0]) & (person.age < bands[band, 1])
            counted &= bands.shape[1] == 2 or bands[band, 2] < 0 or person.male == bands[band, 2]
            if counted & (person.village >= 0):
                found.people += 1
                found.mf_positive += person.mf_count > 0
                found.seropositive += person.seropositive
                found.infected += person.skin_density > 0
                found.seropositive_infected += person.seropositive & (person.skin_density > 0)
                found.ov16_positive += person.ov16
                found.blind += person.blind
                found.patent_females += person.patent_females
                found.mf_count += person.mf_count


@inlined
def share_infective(l3_per_fly: float, biology: Any) -> float:
    """The flies with any L3, if those are negative binomial with a k that rises with their mean."""
    k = biology.l3_dispersion_intercept + biology.l3_dispersion_slope * l3_per_fly
    return -math.expm1(-k * math.log1p(l3_per_fly / k))
