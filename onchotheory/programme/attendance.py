"""Each row's chance of taking part in a round (eqs. 26 to 28 of ONCHOSIM's S1, and simpler rules).

A person has two lifelong ranks from 0 to 1. Those whose rank of exclusion is below `never_treated`
never take part. For the others, a coverage c and a rank of willingness x give the chance

    compliance-index    x ** ((1 - c) / c)
    systematic          1 if x >= 1 - c, and otherwise 0
    correlated          the x-quantile of the beta distribution with mean c and correlation rho
    probit              Phi((Phi^-1(c) + sqrt(rho) Phi^-1(x)) / sqrt(1 - rho))
    random, by-age      c

Each has the mean c over x. The c of an age and sex is in proportion to its compliance, and is
scaled so that the round reaches its coverage. `dealing` then picks the rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from onchotheory.programme.people import People
from onchotheory.programme.schedule import Array, VillageRound

BY_AGE_TABLE = ("compliance-index", "by-age")


def personal_chance(coverage: Array, rank: Array, plan: VillageRound) -> Array:
    """Spread a group's coverage over its members, keeping its mean."""
    inside, correlation = np.clip(coverage, 1e-9, 1 - 1e-9), plan.correlation
    match plan.participation:
        case "compliance-index":
            chance = rank ** ((1 - inside) / inside)
        case "systematic":
            chance = 1.0 * (rank >= 1 - inside)
        case "correlated":
            size = (1 - correlation) / correlation
            chance = special.betaincinv(inside * size, (1 - inside) * size, rank)
        case "probit":
            score = special.ndtri(inside) + correlation**0.5 * special.ndtri(rank)
            chance = special.ndtr(score / (1 - correlation) ** 0.5)
        case _:
            chance = coverage
    return np.where(coverage == inside, chance, coverage)


class Chances(NamedTuple):
    """Who may take part in a round."""

    by_row: Array
    reachable: float  # the coverage, or less if too few people can be treated


def chances_in(
    plan: VillageRound, people: People, alive: Array, compliance: Array | None
) -> Chances:
    """Each row's chance of taking part in a round.

    `alive` is the share of it whom disease has spared, and `compliance` is S1's table.
    """
    month, ages = plan.month, people.ages[plan.month % 12]
    eligible = relative = people.between(month, plan.min_age, plan.max_age)
    if compliance is not None and plan.participation in BY_AGE_TABLE:
        table = compliance[np.searchsorted(compliance[:-1, 0], ages, side="right")]
        table = table * ((plan.min_age <= ages) & (ages < plan.max_age))[..., None]
        men, women = (people.weight(month, table[..., column]) for column in (1, 2))
        eligible = np.where(people.sex, *(people.weight(month, table[..., x] > 0) for x in (1, 2)))
        relative = np.where(people.sex, men, women)
    everyone = people.weight(month)
    counted = people.between(month, plan.min_age, plan.max_age) if plan.of_eligible else everyone
    willing = (1 - plan.never_treated) * (relative @ alive)
    if willing == 0:
        return Chances(np.zeros(people.size), 0.0)
    scale = plan.coverage * (counted @ alive) / willing
    coverage = np.minimum(scale * relative / (eligible + 1e-300), 1)
    exclusion, willingness = people.ranks(month)
    chance = personal_chance(coverage, willingness, plan) * (exclusion >= plan.never_treated)
    reachable = (1 - plan.never_treated) * (coverage * eligible) @ alive / (counted @ alive)
    return Chances(chance * eligible / (everyone + 1e-300), float(reachable))
