"""Branches of equilibria with their stability, and a fold's path in a second parameter."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onchotheory.allowed import POSITIVE, Between, refusal
from onchotheory.continuation.arclength import Array, Curve, derivative
from onchotheory.display import Tabular


@dataclasses.dataclass(frozen=True, repr=False)
class SaddleNode(Tabular):
    """A saddle-node: the point at which a branch turns back in its parameter."""

    parameter: float
    state: Array


@dataclasses.dataclass(frozen=True, repr=False)
class Branch(Tabular):
    """A whole curve, in order: each end is on a bound, or it is a closed loop."""

    parameter: Array  # (points,)
    state: Array  # (points, dimensions)
    stable: np.ndarray  # bool (points,); a fold is not stable
    folds: tuple[SaddleNode, ...]
    names: tuple[str, str] = ("Parameter", "State")

    def mapped(self, function: Callable[[Array], ArrayLike], names: tuple[str, str]) -> Branch:
        """The same branch, with each state replaced by a function of it."""

        def of(state: Array) -> Array:
            return np.atleast_1d(np.asarray(function(state), float))

        folds = tuple(SaddleNode(fold.parameter, of(fold.state)) for fold in self.folds)
        return Branch(self.parameter, np.array([*map(of, self.state)]), self.stable, folds, names)

    def plot(self, component: int = 0, ax: Any = None, **line: Any) -> Any:
        """Stable parts solid, unstable parts dashed, and folds as dots."""
        from onchotheory.plotting import axes_or_new

        ax, solid = axes_or_new(ax), self.stable[1:] | self.stable[:-1]
        label = line.pop("label", None)
        line["color"] = ax.plot([], [], label=label, **line)[0].get_color()
        for start, stop in pairwise([0, *np.flatnonzero(np.diff(solid)) + 1, solid.size]):
            part, style = slice(start, stop + 1), "-" if solid[start : stop + 1][:1].all() else "--"
            ax.plot(self.parameter[part], self.state[part, component], style, **line)
        for fold in self.folds:
            ax.plot(fold.parameter, fold.state[component], "o", ms=4, color=line["color"])
        ax.set(xlabel=self.names[0], ylabel=self.names[1])
        return ax

    def _rows(self) -> Sequence[Sequence[object]]:
        return [
            ("points", self.parameter.size, f"{self.stable.sum()} stable"),
            ("first", float(self.parameter[0]), self.state[0]),
            *(("fold", fold.parameter, fold.state) for fold in self.folds),
            ("last", float(self.parameter[-1]), self.state[-1]),
        ]


def _curve(
    equations: Callable[[Array], Array],
    start: Array,
    bounds: tuple[float, float],
    state_bounds: tuple[ArrayLike, ArrayLike],
    state_scale: ArrayLike,
) -> Curve:
    ends = Between().check_array("bounds", bounds)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise refusal("bounds", "a lower and a higher number", bounds)
    Between(*ends).check("parameter", start[-1])
    if np.shape(equations(start)) != (start.size - 1,):
        raise ValueError(f"The function must return {start.size - 1} rates, one for each state.")
    ones = np.ones(start.size - 1)
    low, high = (
        np.append(ones * np.asarray(x), end) for x, end in zip(state_bounds, ends, strict=True)
    )
    scale = ones * POSITIVE.check_array("state_scale", state_scale)
    # A parameter that spans decades is measured against its own size, down to its lower bound.
    span = min(ends[1] - ends[0], abs(start[-1]) or np.inf, ends[0] if ends[0] > 0 else np.inf)
    return Curve(equations, low, high, np.append(scale, span))


def _whole(
    curve: Curve, guess: Array, max_step: float, max_points: int
) -> tuple[Array, np.ndarray]:
    """The points of the curve in both directions from a guess, and which are folds."""
    Between(1e-6, 1).check("max_step", max_step)
    Between(1, 1e6, whole=True).check("max_points", max_points)
    start, jacobian = curve.on_curve(guess, fixed=-1)
    start[-1] = guess[-1]
    if (start < curve.low).any() or (start > curve.high).any():
        raise refusal("state", "an equilibrium inside state_bounds", start[:-1])
    heading = curve.tangent(jacobian, curve.units(start), np.eye(start.size)[-1]) * curve.units(
        start
    )
    ahead = list(curve.trace(start, heading, max_step, max_points))
    closed = len(ahead) > 2 and (ahead[-1][0] == start).all()
    behind = [] if closed else list(curve.trace(start, -heading, max_step, max_points))
    points, folds = zip(*behind[::-1], (start, False), *ahead, strict=True)
    return np.array(points), np.array(folds)


def continue_equilibria(
    rates: Callable[[Array, float], ArrayLike],
    state: ArrayLike,
    parameter: float,
    *,
    bounds: tuple[float, float],
    state_bounds: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf),
    state_scale: ArrayLike = 1.0,
    max_step: float = 0.08,
    max_points: int = 2000,
) -> Branch:
    """Follow an equilibrium of dx/dt = rates(x, p) both ways, until it leaves the bounds.

    Raises `ContinuationError`, with the place and the reason, rather than return part of a branch.

    Parameters
    ----------
    rates : function of a state array and the parameter
        The rates of change, which are 0 at an equilibrium.
    state, parameter
        At or near an equilibrium that is not a fold.
    bounds, state_bounds
        The lowest and highest values to follow it to.
    state_scale
        Below this size, a state's steps stop shrinking with it.
    max_step
        As a share of each coordinate's size. Folds much closer together than this can be missed.
    max_points : int
        The most points on the curve.

    Returns
    -------
    Branch
        The states in order, with their stability and the folds.

    Examples
    --------
    >>> branch = continue_equilibria(lambda x, p: p - 1 - x**2, [1], 2, bounds=(0, 2))
    >>> round(branch.folds[0].parameter, 10)
    1.0
    """
    guess = np.append(
        Between().check_array("state", state), Between().check("parameter", parameter)
    )

    def equations(u: Array) -> Array:
        return np.atleast_1d(np.asarray(rates(u[:-1], u[-1]), float))

    curve = _curve(equations, guess, bounds, state_bounds, state_scale)
    points, is_fold = _whole(curve, guess, max_step, max_points)
    growth = np.array([np.linalg.eigvals(curve.jacobian(u)[:, :-1]).real.max() for u in points])
    folds = tuple(SaddleNode(float(u[-1]), u[:-1]) for u in points[is_fold])
    return Branch(points[:, -1], points[:, :-1], (growth < 0) & ~is_fold, folds)


def continue_fold(
    rates: Callable[[Array, float, float], ArrayLike],
    fold: SaddleNode,
    second: float,
    *,
    bounds: tuple[float, float],
    state_scale: ArrayLike = 1.0,
    max_step: float = 0.08,
    max_points: int = 2000,
) -> Branch:
    """Follow a fold of dx/dt = rates(x, p, q) as q moves from `second` to both bounds.

    In the result, `parameter` is q, and each row of `state` is the fold's p followed by its x.
    Its `folds` are where the path turns back in q, as at a cusp.

    Parameters
    ----------
    rates : function
        The rates of change, from the state and the two parameters.
    fold : SaddleNode
        A fold that `continue_equilibria` found, with q at `second`.
    second : float
        The value of q at that fold.
    bounds : pair of float
        The lowest and highest q to follow it to.
    state_scale : float
        As for `continue_equilibria`.
    max_step : float
        As for `continue_equilibria`.
    max_points : int
        The most points on the curve.

    Returns
    -------
    Branch
        The path of the fold.

    Examples
    --------
    >>> def rates(x, p, q):
    ...     return p - q - x**2
    >>> fold = continue_equilibria(lambda x, p: rates(x, p, 1), [1], 2, bounds=(0, 2)).folds[0]
    >>> path = continue_fold(rates, fold, 1, bounds=(0.5, 3))
    >>> round(float(path.state[:, 0].max()), 6)
    3.0
    """
    n = fold.state.size
    size = np.maximum(np.abs(fold.state), state_scale)

    def at(p: float, q: float) -> Callable[[Array], Array]:
        return lambda x: np.atleast_1d(np.asarray(rates(x, p, q), float))

    def equations(u: Array) -> Array:
        """An equilibrium, whose Jacobian sends a unit vector to 0."""
        f, x, null = at(u[0], u[-1]), u[1 : n + 1], u[n + 1 : -1]
        units = np.maximum(np.abs(x), state_scale)
        return np.concatenate([f(x), derivative(f, x, null * units, fine=True), [null @ null - 1]])

    columns = [derivative(at(fold.parameter, second), fold.state, step) for step in np.diag(size)]
    null = np.linalg.svd(np.transpose(columns))[2][-1]
    guess = np.concatenate([[fold.parameter], fold.state, null, [second]])
    scale = np.concatenate([[1], np.ones(n) * np.asarray(state_scale), np.ones(n)])
    curve = _curve(equations, guess, bounds, (-np.inf, np.inf), scale)
    curve.tolerance = 1e-9  # the equations hold a numerical derivative
    points, turns = _whole(curve, guess, max_step, max_points)
    cusps = tuple(SaddleNode(float(u[-1]), u[: n + 1]) for u in points[turns])
    names = ("Second parameter", "Parameter at the fold")
    return Branch(points[:, -1], points[:, : n + 1], np.zeros(len(points), bool), cusps, names)
