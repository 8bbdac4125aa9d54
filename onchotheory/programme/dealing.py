"""Which rows take a dose in a round, and how strongly it acts on each.

A row either takes the dose or does not, so its chance cannot be met row by row. Independent draws
would add the noise of a village of a few thousand people. Two steps remove most of it.

1. Systematic sampling. The rows are lined up by weight and burden, and a dose is dealt each time
   that the running sum of their chances passes a whole number. The errors of neighbours cancel.
2. Balancing. Let x_j(r) be a few traits of row r, such as its share in the flies' meals, and a_i(r)
   its dose and measures of that dose's strength. The deal's errors are

       e[i, j] = sum over r of weight(r) x_j(r) (a_i(r) - E a_i(r)).

   The round is dealt a second time, half a step along. Rows change from the first deal to the
   second, one at a time, while that lowers the sum of e ** 2.

The constants only set how well errors cancel, and what is left shrinks with more rows. It is about
0.05 points of prevalence. Without the second step it is twice that.
"""

from typing import NamedTuple

import numpy as np

from onchotheory.programme.people import GOLDEN, People
from onchotheory.programme.schedule import Array

# Snips and flies both saturate with the burden, at a level that shifts as control goes on. So each
# is stood for by burden / (burden + half), with these halves as multiples of the mean burden.
_SNIP_HALVES, _FLY_HALVES = (0.1, 1.0), (0.2, 2.0)
# The traits nearly repeat each other. Their principal components are divided by this power of
# their variance: at 0 only the first would count, and at 0.5 the least would count as much.
_EVENING = 0.35
_MOST_CHANGES = 150  # later ones gain little
_LIGHT = 0.05  # of the mean weight; lighter rows can change little, and would slow the search
_TINY = 1e-30


class Doses(NamedTuple):
    """The rows that absorb a dose."""

    rows: Array
    rank: Array  # of its strength in each of them, from 0 to 1


class Infectiousness(NamedTuple):
    """How infectious each row would be without a dose. The first three fields are on any scale."""

    bitten: Array  # how much the flies feed on it
    soon: Array  # its output of mf within a year
    later: Array  # that of today's worms, some years on
    years_paused: Array | float = 0.0  # until its worms recover from earlier doses


def _systematic_sample(chance: Array, line: Array, start: float) -> Array:
    """The rank of each row's dose, or -1 for none. Golden steps spread the ranks along the line."""
    rows = line[np.diff(np.floor(start % 1 + np.cumsum(chance[line])), prepend=0) > 0]
    rank = np.full(chance.size, -1.0)
    rank[rows] = (start + GOLDEN * np.arange(rows.size)) % 1
    return rank


def _amounts(rank: Array, graded: bool) -> Array:
    """The a_i: a dose, and if it is `graded` two Legendre polynomials of its rank, of mean 0."""
    return (rank >= 0) * np.polynomial.legendre.legvander(2 * rank - 1, 2 if graded else 0).T


def _traits(chance: Array, weight: Array, rows: Infectiousness) -> Array:
    """The x_j, times the weights."""
    bitten, soon, later = (x / (x @ weight / weight.sum() + _TINY) for x in rows[:3])
    traits = [soon / (soon + half) for half in _SNIP_HALVES]
    traits += [bitten * soon / (soon + half) for half in _FLY_HALVES]
    traits.append(bitten * later / (later + _FLY_HALVES[-1]))
    # An error lasts longest in those who are likely to miss the next two rounds.
    traits += [x * (1 - chance) ** 2 for x in (traits[1], traits[-1])]
    if np.max(rows.years_paused) > 1:  # a dose changes little in those who will stay clear anyway
        traits.append(traits[0] * np.exp(-rows.years_paused))
    weighted = weight * np.array(traits)
    sizes, patterns = np.linalg.eigh(weighted * chance @ weighted.T)
    sizes = np.abs(sizes) + 1e-5 * sizes[-1] + _TINY  # so that rounding errors are not magnified
    return (patterns / sizes**_EVENING).T @ weighted


def _best_changes(errors: Array, changes: Array) -> list[int]:
    """The columns of `changes` to add to the errors, each lowering their squares the most."""
    errors, chosen = errors.copy(), []
    own = (changes**2).sum(axis=0) / 2
    for _ in range(min(_MOST_CHANGES, own.size)):
        growth = errors @ changes + own  # half the change in the sum of squares
        best = int(growth.argmin())
        if growth[best] >= 0:
            break
        errors += changes[:, best]
        own[best] = np.inf
        chosen.append(best)
    return chosen


def deal(chance: Array, people: People, month: int, rows: Infectiousness, graded: bool) -> Doses:
    """Choose rows with these chances. A `graded` dose acts more strongly on some than others."""
    weight = people.weight(month)
    line = np.lexsort((-rows.soon, np.floor(np.log2(weight + _TINY))))
    first, second = (_systematic_sample(chance, line, GOLDEN * month + x) for x in (0.25, 0.75))
    traits, given = _traits(chance, weight, rows), _amounts(first, graded)
    errors = given @ traits.T
    errors[0] -= traits @ chance

    free = np.flatnonzero(weight * (chance > 0) > _LIGHT * weight.mean())
    changed = (_amounts(second[free], graded) - given[:, free]).astype(np.float32)
    changes = changed[:, None] * traits[:, free].astype(np.float32)
    errors = errors.ravel().astype(np.float32)
    better = free[_best_changes(errors, changes.reshape(errors.size, free.size))]
    first[better] = second[better]
    dosed = np.flatnonzero(first >= 0)
    return Doses(dosed, first[dosed])
