"""Which rows take a dose in a round, and how strongly it acts on each.

A row either takes the dose or does not, so its chance cannot be met row by row. The rows are lined
up by weight and burden, and the doses are dealt along that line, so that the errors of neighbours
cancel. The round is dealt twice. Rows then change from the first deal to the second, one at a time,
while that brings the doses in each kind of person closer to their expected amount.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from onchotheory.programme.people import GOLDEN, People
from onchotheory.programme.schedule import Array, Round

_BY_AGE_TABLE = ("compliance-index", "by-age")
_MOST_CHANGES = 250


def _personal_chance(coverage: Array, rank: Array, plan: Round) -> Array:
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


def chances_in(plan: Round, people: People, alive: Array, compliance: Array | None) -> Chances:
    """Eqs. 26 to 28 of ONCHOSIM's S1, and the simpler rules.

    `alive` is the share of each row whom disease has spared.
    """
    month, ages = plan.month, people.ages[plan.month % 12]
    eligible = relative = people.between(month, plan.min_age, plan.max_age)
    if compliance is not None and plan.participation in _BY_AGE_TABLE:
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
    chance = _personal_chance(coverage, willingness, plan) * (exclusion >= plan.never_treated)
    reachable = (1 - plan.never_treated) * (coverage * eligible) @ alive / (counted @ alive)
    return Chances(chance * eligible / (everyone + 1e-300), float(reachable))


class Doses(NamedTuple):
    """The rows that absorb a dose."""

    rows: Array
    rank: Array  # of its strength in each of them, from 0 to 1


class Stakes(NamedTuple):
    """What a dose for each row would change, on any scale."""

    bitten: Array  # how much the flies feed on it
    soon: Array  # its output of mf within a year
    later: Array  # that of today's worms, some years on
    paused: Array | float = 0.0  # the years until its worms recover from earlier doses


def _dealt(chance: Array, line: Array, turn: float) -> Array:
    """The rank of each row's dose, or -1 for none."""
    offset = (0.5 + turn * 2**0.5) % 1
    rows = line[np.diff(np.floor(offset + np.cumsum(chance[line])), prepend=0) > 0]
    rank = np.full(chance.size, -1.0)
    rank[rows] = (0.5 + turn * 3**0.5 + GOLDEN * np.arange(rows.size)) % 1
    return rank


def _strengths(rank: Array) -> Array:
    """Measures of a dose's strength, with two for doses that soon wear off or nearly sterilise."""
    strength = np.sqrt(-np.log1p(-rank))
    weak, strong = np.clip(0.55 - strength, 0, 0.25), np.clip(strength - 1.8, 0, 0.75)
    return np.array([0.9 * strength, 0.5 * (strength - 0.9) ** 2, 2.5 * weak, 1.5 * strong])


_MEAN_STRENGTHS = _strengths((np.arange(20_000) + 0.5) / 20_000).mean(axis=1, keepdims=True)


def _amounts(rank: Array, graded: bool) -> Array:
    """A dose, and if it is `graded`, measures of its strength whose mean is 0."""
    strengths = _strengths(np.maximum(rank, 0)) - _MEAN_STRENGTHS if graded else ()
    return (rank >= 0) * np.array([np.ones(rank.size), *strengths])


def _by_pause(years: Array | float) -> list[Array]:
    """A dose changes little in those whom an earlier one will keep clear for longer."""
    middles = (x for x in (0, 0.6, 1.5, 3) if np.max(years) > x + 0.1)
    return [np.exp(-(((years - x) / (0.3 + x / 3)) ** 2)) for x in middles]


def _kinds(chance: Array, weight: Array, age: Array, stakes: Stakes) -> Array:
    """Smooth kinds of people. A row's share in snips and in flies' meals is close to a sum of them.

    The constants only set how well errors cancel. They cannot bias the result.
    """
    bitten, now, later = (x / (x @ weight / weight.sum() + 1e-30) for x in stakes[:3])
    spared = (1 - chance / 3) ** 5
    spared /= np.average(spared, weights=weight * chance + 1e-30)
    bitten, surveyed = 0.7 * bitten, age >= 5
    curves = (
        *((size * bitten, now, half) for size, half in ((4, 4), (2, 1), (1, 0.2))),
        *((2 * bitten, burden, 2) for burden in (now * spared, later * spared, later)),
        *((2 * surveyed, now, half) for half in (0.02, 0.1, 0.5)),
        *(
            (2 * surveyed * among, now, 0.2)
            for among in (age < 20, spared, now / (now + later + 1e-30))
        ),
        *((4 * surveyed * among, now, 0.1) for among in _by_pause(stakes.paused)),
    )
    kinds = weight * np.array([among * x / (x + half) for among, x, half in curves])
    sizes, patterns = np.linalg.eigh(kinds * chance @ kinds.T)
    return (patterns / (np.abs(sizes) + 1e-5 * sizes[-1] + 1e-100) ** 0.35).T @ kinds


def deal(chance: Array, people: People, month: int, stakes: Stakes, graded: bool) -> Doses:
    """Choose rows with these chances. A `graded` dose acts more strongly on some than others."""
    weight, age = people.weight(month), np.maximum(people.band - 0.5 + month % 12 / 12, 0)
    line = np.lexsort((-stakes.soon, np.floor(np.log2(weight + 1e-30))))
    first, second = _dealt(chance, line, month), _dealt(chance, line, month + 0.35)
    given, other = (_amounts(ranks, graded) for ranks in (first, second))
    kinds = _kinds(chance, weight, age, stakes)
    excess = (kinds @ (given - np.outer(np.eye(len(given))[0], chance)).T).astype(np.float32)
    # The light rows of the old and the newborn can change little, and would slow the search.
    free = np.flatnonzero(weight * (chance > 0) > 0.05 * weight.mean())
    moves = (kinds[:, None, free] * (other - given)[:, free]).astype(np.float32)
    moves, excess = moves.reshape(excess.size, free.size), excess.ravel()
    own = (moves**2).sum(axis=0) / 2
    for _ in range(min(_MOST_CHANGES, free.size)):
        growth = excess @ moves + own  # half the change in the squared excess
        best = growth.argmin()
        if growth[best] >= 0:
            break
        excess += moves[:, best]
        first[free[best]], own[best] = second[free[best]], np.inf
    rows = np.flatnonzero(first >= 0)
    return Doses(rows, first[rows])
