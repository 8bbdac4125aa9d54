"""Pseudo-arclength tracing of the curve F(u) = 0, for n equations in n + 1 unknowns.

Each step goes along the tangent, and Newton's method then returns to the curve at right angles to
it. No coordinate is singled out, so a fold is a point like any other.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

Array = NDArray[np.float64]
Equations = Callable[[Array], Array]

_SMALLEST_STEP = 1e-9
_MAX_TURN = 0.12  # radians a step, which keeps a step from leaping to another branch


class ContinuationError(ArithmeticError):
    """The curve could not be followed to its end.

    `parameter` and `state` are the last point reached, and `reason` says what went wrong there.
    """

    def __init__(self, reason: str, point: Array) -> None:
        self.reason, self.state, self.parameter = reason, point[:-1], float(point[-1])
        state = np.array2string(self.state, precision=6, threshold=8)
        super().__init__(
            f"Continuation stopped at parameter {self.parameter:.9g}, state {state}: {reason}"
        )


class _NoConvergence(Exception):
    pass


def derivative(function: Equations, u: Array, direction: Array, fine: bool = False) -> Array:
    """Along a direction, by central differences of second order, or of fourth if `fine`."""
    if not fine:
        return (function(u + 1e-6 * direction) - function(u - 1e-6 * direction)) / 2e-6
    near, far = (function(u + h * direction) - function(u - h * direction) for h in (3e-4, 6e-4))
    return (8 * near - far) / 36e-4


@dataclass
class Curve:
    """A curve inside a box. Each coordinate is measured in units of its `scale`, or of its own
    size where that is larger."""

    equations: Equations
    low: Array
    high: Array
    scale: Array
    tolerance: float = 1e-11

    def units(self, u: Array) -> Array:
        return np.maximum(self.scale, np.abs(u))

    def jacobian(self, u: Array, fine: bool = False) -> Array:
        units = self.units(u)
        with np.errstate(all="ignore"):
            columns = np.array(
                [derivative(self.equations, u, step, fine) for step in np.diag(units)]
            )
        if not np.isfinite(columns).all():
            raise _NoConvergence("the equations are not finite nearby.")
        return columns.T / units

    def corrected(self, guess: Array, normal: Array) -> tuple[Array, Array]:
        """The point of the curve in the plane through a guess, and the Jacobian near it."""
        u, previous, jacobian = guess, np.inf, self.jacobian(guess)
        for _ in range(40):
            with np.errstate(all="ignore"):
                residual = np.append(self.equations(u), normal @ (u - guess))
            if not np.isfinite(residual).all():
                raise _NoConvergence("the equations are not finite nearby.")
            try:
                change = np.linalg.solve(np.vstack([jacobian, normal]), residual)
            except np.linalg.LinAlgError:
                raise _NoConvergence("the Jacobian is singular, as at a branch point.") from None
            u, size = u - change, np.abs(change / self.units(u)).max()
            if size < self.tolerance:
                return u, self.jacobian(u)
            if size > previous / 10:  # a kept Jacobian is cheaper, until it converges slowly
                jacobian = self.jacobian(u)
            previous = size
        raise _NoConvergence("Newton's method did not converge.")

    def on_curve(self, guess: Array, fixed: int) -> tuple[Array, Array]:
        """The point of the curve that shares one coordinate with a guess."""
        try:
            return self.corrected(guess, np.eye(guess.size)[fixed])
        except _NoConvergence as failure:
            raise ContinuationError(
                f"no equilibrium was found from here; {failure}", guess
            ) from None

    @staticmethod
    def tangent(jacobian: Array, units: Array, along: Array) -> Array:
        """The unit tangent, in these units, that points the same way as `along`."""
        scaled = jacobian * units
        sizes = np.linalg.norm(scaled, axis=1, keepdims=True)
        direction = np.linalg.svd(scaled / np.where(sizes > 0, sizes, 1))[2][-1]
        return direction if direction @ (along / units) >= 0 else -direction

    def between(self, a: Array, b: Array, function: Callable[[Array], float]) -> Array:
        """The point of the curve, between two of its points, at which a function is 0."""
        normal = (b - a) / self.units(a) ** 2

        def point(share: float) -> Array:
            return self.corrected(a + share * (b - a), normal)[0]

        try:
            ends = function(point(0)), function(point(1))
            if ends[0] * ends[1] > 0:  # only rounding hides the root, so it is at an end
                return a if abs(ends[0]) < abs(ends[1]) else b
            return point(optimize.brentq(lambda share: function(point(share)), 0, 1, xtol=1e-13))
        except _NoConvergence as failure:
            raise ContinuationError(str(failure), a) from None

    def _step(self, u: Array, heading: Array, length: float) -> tuple[Array, Array, Array, float]:
        """A step that is as long as allowed: the new point, its Jacobian, heading and length."""
        units = self.units(u)
        tangent = heading / units / np.linalg.norm(heading / units)
        while True:
            guess = u + length * tangent * units
            try:
                new, jacobian = self.corrected(guess, tangent / units)
                onward = self.tangent(jacobian, units, heading)
                drift = np.linalg.norm((new - guess) / units) / length
                if onward @ tangent > np.cos(_MAX_TURN) and drift < _MAX_TURN:
                    return new, jacobian, onward * units, length
                reason = "the curve turns too sharply, as at a corner."
            except _NoConvergence as failure:
                reason = str(failure)
            length /= 2
            if length < _SMALLEST_STEP:
                raise ContinuationError(f"even the smallest step failed; {reason}", u)

    def _exit(self, u: Array, new: Array) -> Array | None:
        """The point at which a step leaves the box, or None if it stays inside."""
        left = False
        for i in range(u.size):
            edge = np.clip(new[i], self.low[i], self.high[i])
            if edge != new[i]:
                new = u if u[i] == edge else self.between(u, new, lambda x: x[i] - edge)  # noqa: B023
                new, left = np.where(np.arange(u.size) == i, edge, new), True
        return new if left else None

    def trace(
        self, start: Array, heading: Array, max_step: float, max_points: int
    ) -> Iterator[tuple[Array, bool]]:
        """Each point after the start, and whether it is a fold in the last coordinate.

        It ends at the edge of the box, or back at the start.
        """
        u, length = start, max_step / 8
        for count in range(max_points):
            new, _, onward, length = self._step(u, heading, length)
            units = self.units(u)
            chord, home = (new - u) / units, (start - u) / units
            ahead = home @ chord / (chord @ chord)
            closed = (
                count > 2
                and 0 < ahead <= 1
                and np.linalg.norm(home - ahead * chord) < 0.03 * length
            )
            if closed:
                new, onward = start, self.tangent(self.jacobian(start), units, heading)
            stops = [(new, False)]
            if heading[-1] * onward[-1] < 0:

                def climb(x: Array, units: Array = units, heading: Array = heading) -> float:
                    return self.tangent(self.jacobian(x, fine=True), units, heading)[-1]

                stops.insert(0, (self.between(u, new, climb), True))
            for point, is_fold in stops:
                if (end := self._exit(u, point)) is not None:
                    yield from [] if (end == u).all() else [(end, False)]
                    return
                yield point, is_fold
                u = point
            if closed:
                return
            heading, length = onward, min(1.5 * length, max_step)
        raise ContinuationError(
            f"the curve has not ended after max_points = {max_points} steps. If it runs off to "
            "infinity, give state_bounds.",
            u,
        )
