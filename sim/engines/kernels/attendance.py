"""Who takes part in a round of treatment: eqs. 26 to 28 of S1, and four simpler rules."""

from typing import Any

import numpy as np

from sim.engines.kernels.chance import Stream, uniform
from sim.engines.kernels.compiling import inlined, kernel
from sim.scenario.choices import NO_TEST, PARTICIPATION

#: Fields that an engine's record of a person must have.
PERSON = [
    ("born", "f8"),  # month
    ("willingness", "f8"),  # lifelong rank, uniform on [0, 1)
    ("exclusion", "f8"),  # the same; never treated if it is below the round's share
    ("drug_response", "f8"),  # the chance that a dose works, over the usual
    ("id", "i4"),
    ("rounds_attended", "i4"),
    ("present", "?"),
    ("male", "?"),
    ("excluded", "?"),  # from mass treatment, by a user's process
    ("treated", "?"),  # in the latest round
    ("tests_positive", "?"),  # in the latest round that had a test
]
#: Those of them that are also columns of people.
KEPT_BY_PERSON = ("id", "rounds_attended", "drug_response", "excluded")

_COMPLIANCE_INDEX, _BY_AGE, _RANDOM, _SYSTEMATIC = map(
    PARTICIPATION.index, ("compliance-index", "by-age", "random", "systematic")
)


@inlined
def enrol(person: Any, number: int) -> None:
    """Give a new person their id, and what every newborn starts with."""
    person.present, person.id, person.rounds_attended = True, number, 0
    person.drug_response, person.excluded = 1.0, False


@kernel
def _relative_compliance(person: Any, plan: Any, compliance: np.ndarray) -> float:
    age = (plan.month - person.born) / 12
    if person.excluded or not plan.min_age <= age < plan.max_age:
        return 0.0
    if plan.participation != _COMPLIANCE_INDEX and plan.participation != _BY_AGE:
        return 1.0
    row = 0
    for below in range(len(compliance) - 1):  # with no branch on age to mispredict
        row += age >= compliance[below, 0]
    return compliance[row, 1 if person.male else 2]


@kernel
def _personal_chance(coverage: float, rank: float, plan: Any, chances: np.ndarray) -> float:
    """Spread a group's coverage over its members, keeping its mean."""
    if coverage <= 0 or coverage >= 1 or plan.participation in (_BY_AGE, _RANDOM):
        return coverage
    if plan.participation == _COMPLIANCE_INDEX:
        return rank ** ((1 - coverage) / coverage)
    if plan.participation == _SYSTEMATIC:
        return 1.0 if rank >= 1 - coverage else 0.0
    row = coverage * (chances.shape[1] - 1)
    below, column = int(row), int(rank * chances.shape[2])
    low, high = chances[plan.table, below, column], chances[plan.table, below + 1, column]
    return low + (row - below) * (high - low)


@kernel
def choose_treated(
    people: np.ndarray,
    plan: Any,
    compliance: np.ndarray,
    chances: np.ndarray,
    count_excluded: bool,
    delivery: Any,
    rng: Stream,
) -> None:
    """Set `treated` for one village's people, and fill in the round's `delivery`.

    The coverage is raised to make up for the never treated: by their expected share (eq. 26),
    or by their actual share if `count_excluded`. In a round with a test, the engine has set
    `tests_positive` for everyone.
    """
    present, everyone, willing, weights = 0, 0, 0, 0.0
    for person in people:
        counts = person.present and (
            not plan.of_eligible
            or 12 * plan.min_age <= plan.month - person.born < 12 * plan.max_age
        )
        present, everyone = present + person.present, everyone + counts
        if counts and person.exclusion >= plan.never_treated:
            willing += 1
            weights += _relative_compliance(person, plan, compliance)
    wanted = plan.coverage * (everyone if count_excluded else willing / (1 - plan.never_treated))
    attending, treated, expected = 0, 0, 0.0
    for person in people:
        person.treated = False
        if person.present and person.exclusion >= plan.never_treated and weights > 0:
            coverage = min(wanted * _relative_compliance(person, plan, compliance) / weights, 1.0)
            chance = _personal_chance(coverage, person.willingness, plan, chances)
            attends = uniform(rng) < chance
            attending += attends
            person.treated = attends & ((plan.test == NO_TEST) | person.tests_positive)
            person.rounds_attended += person.treated
            treated += person.treated
            expected += coverage
    delivery.delivered = attending / everyone if everyone else np.nan
    delivery.treated = treated / everyone if everyone else np.nan
    delivery.counted = everyone / max(present, 1)
    delivery.reachable = expected / wanted * plan.coverage if wanted else 0.0
