"""The exact large-population equations of section 4.1's model, which the paper lacks.

People with one history h of attendance stay negative binomial, with the original k and a mean m_h:

    dm_h/dt = mu * (R0 * sum over histories of share_h * output(m_h) - m_h).

A round splits each history in two. Between rounds all histories gain the same worms, so one
equation serves them all. Beyond `MAX_HISTORIES`, those with nearly equal means and the same future
attendance are merged into two that keep their first three moments. That bounds their number by a
constant for each class of attendance, and the relative error is below 1e-6.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from onchotheory.helminths.attendance import chance_at_rank
from onchotheory.helminths.logs import Array
from onchotheory.helminths.rounds import Rounds

MAX_HISTORIES = 4096
_BIN = 0.1  # of log mean


class Histories(NamedTuple):
    share: Array  # of people
    mean: Array
    kind: np.ndarray  # all that matters for future attendance: rounds attended, or a rank's number


def _is_beta_binomial(rounds: Rounds) -> bool:
    return np.unique(rounds.coverage).size <= 1 and 0 < rounds.correlation < 1


def _ranks(rounds: Rounds) -> tuple[Array, Array]:
    """Nodes and weights over people's lifelong rank, crowded where their chances change fastest."""
    if rounds.correlation == 0 or _is_beta_binomial(rounds):
        return np.array([0.5]), np.ones(1)
    edges = np.unique([0, 1, *(1 - rounds.coverage)])
    nodes, weights = np.array([0.5]), np.ones(1)
    if rounds.correlation < 1:
        score = np.linspace(-2.6, 2.6, 27)  # the tanh-sinh rule
        nodes = (1 + np.tanh(np.pi / 2 * np.sinh(score))) / 2
        weights = np.cosh(score) / np.cosh(np.pi / 2 * np.sinh(score)) ** 2
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights / weights.sum()).ravel()


def untreated(mean: float, rounds: Rounds) -> Histories:
    """Everyone before the first round."""
    weights = _ranks(rounds)[1]
    return Histories(weights, np.full(weights.size, mean), np.arange(weights.size))


def treated(before: Histories, rounds: Rounds, number: int) -> Histories:
    """Split each history by whether it attends one more round."""
    share, mean, kind = before
    rho, coverage = rounds.correlation, rounds.coverage[number]
    if _is_beta_binomial(rounds):  # Polya's urn
        chance, then = (coverage * (1 - rho) + kind * rho) / (1 - rho + number * rho), kind + 1
    else:
        chance, then = chance_at_rank(_ranks(rounds)[0], np.array([coverage]), rho)[kind, 0], kind
    shares = np.concatenate([share * (1 - chance), share * chance])
    means, kinds = (
        np.concatenate([mean, mean * (1 - rounds.efficacy)]),
        np.concatenate([kind, then]),
    )
    after = Histories(*(x[shares > 1e-300] for x in (shares, means, kinds)))
    return _merged(after) if after.share.size > MAX_HISTORIES else after


def _merged(histories: Histories) -> Histories:
    """Two-point Gaussian quadrature within each bin."""
    share, mean, kind = histories
    relative = mean / max(mean.max(), 1e-300)
    # Bins widen far below the largest mean, where output is the square of a negligible number.
    depth = -np.log(np.maximum(relative, 1e-40))
    level = (np.minimum(depth, 12) / _BIN + np.maximum(depth - 12, 0)).astype(int)
    _, first, cell = np.unique(kind * 1000 + level, return_index=True, return_inverse=True)
    total = np.bincount(cell, share)
    weight = share / total[cell]
    centre = np.bincount(cell, weight * mean)
    gap = mean / np.maximum(centre, 1e-300)[cell] - 1
    spread = np.maximum(np.bincount(cell, weight * gap**2), 1e-30)
    lean = np.bincount(cell, weight * gap**3) / spread / 2
    reach = np.sqrt(spread + lean**2)
    upper = (1 - lean / reach) / 2
    means = np.maximum(centre * (1 + lean + np.array([[-1], [1]]) * reach), 0)
    shares = np.array([total * (1 - upper), total * upper])
    return Histories(*(x[shares > 0] for x in (shares, means, np.tile(kind[first], (2, 1)))))


def means_over(
    start: Histories, lifespans: Array, acquired: Callable[[Array], Array]
) -> Callable[[int], Array]:
    """Each history's mean at the i-th of some rising times, counted in worm lifespans.

    `acquired` is R0 times the fertilised output of hosts with a given mean.
    """
    scale = start.share @ start.mean
    gained = np.zeros(lifespans.size)
    if scale > 0 and lifespans[-1] > 0:

        def change(t: float, new: Array) -> Array:
            means = start.mean * np.exp(-t) + max(new[0], 0) * scale
            return start.share @ acquired(means) / scale - new

        span = (0, lifespans[-1])
        solved = solve_ivp(change, span, [0.0], "DOP853", dense_output=True, rtol=1e-11, atol=1e-14)
        if not solved.success or not np.isfinite(solved.y).all():
            raise ArithmeticError("The burden grows without bound, and could not be followed.")
        gained = np.maximum(solved.sol(lifespans)[0], 0) * scale
    return lambda i: start.mean * np.exp(-lifespans[i]) + gained[i]
