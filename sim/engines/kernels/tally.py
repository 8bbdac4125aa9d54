"""From what a survey finds in each person to the measures of a village."""

import math
from typing import Any

import numpy as np

from sim.engines.kernels.compiling import kernel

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
    ("ov16", "?"),
]

#: The measures of every onchocerciasis engine. `tally` fills in all but the last two.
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
