"""The steady states of one large village, in any model whose flies forget quickly.

People who receive T infective larvae a year end up giving their flies l(T) larvae per bite. With J
larvae a year imported, T is steady at exactly one biting rate, (T - J) / l(T). A state is stable
where that rate rises with T, and the rate turns at the folds.

Worms must mate, so l starts as T squared, and without imports the rate falls from infinity to one
fold, the threshold. Any import puts a stable low branch and a second fold before that. The two
folds meet at the cusp, where l has its inflection.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize
from scipy.interpolate import CubicSpline

from onchotheory.allowed import Between, refusal
from onchotheory.continuation.arclength import Array

IMPORTED_LARVAE = Between(0, 1_000_000)
_HIGHEST_RATE = 1_000_000
_LOCAL = np.geomspace(1e-30, 1e8, 3801)  # L3 a year from the village's own flies


class PowerSpline:
    """Positive values that are smooth in logarithms, and go on as powers beyond their nodes."""

    def __init__(self, nodes: Array, values: ArrayLike) -> None:
        self._spline = CubicSpline(np.log(nodes), np.log(np.maximum(values, 1e-300)))
        self._ends = self._spline.x[[0, -1]]

    def __call__(self, x: ArrayLike) -> Array:
        log = np.log(np.maximum(x, 1e-300))
        inside = np.clip(log, *self._ends)
        return np.exp(self._spline(inside) + self._spline(inside, 1) * (log - inside)) * (
            np.asarray(x) > 0
        )

    def power(self, x: ArrayLike) -> Array:
        """The slope in logarithms."""
        return self._spline(np.clip(np.log(x), *self._ends), 1)


def _bisect(rising: Callable[[Array], Array], target: Array, low: float, high: float) -> Array:
    """Solve for every target by bisection, which takes them all at once and is safe at a fold."""
    near, far = np.full(target.shape, low), np.full(target.shape, high)
    for _ in range(48):
        middle = np.sqrt(near * far)
        short = rising(middle) < target
        near, far = np.where(short, middle, near), np.where(short, far, middle)
    return near


def import_cusp(larvae_per_bite: PowerSpline) -> tuple[float, float]:
    """The imports above which there is no fold, and the transmission potential at that cusp."""

    def folding(log: ArrayLike) -> Array:
        return np.exp(log) * (1 - 1 / np.maximum(larvae_per_bite.power(np.exp(log)), 1e-9))

    logs = np.log(_LOCAL)
    near = logs[np.argmax(folding(logs))]
    best = optimize.minimize_scalar(
        lambda log: -folding(log), bounds=(near - 0.03, near + 0.03), options={"xatol": 1e-10}
    )
    return -float(best.fun), math.exp(best.x)


class SteadyStates:
    """All steady states under one rate of import. Each is named by its transmission potential."""

    def __init__(self, larvae_per_bite: PowerSpline, imported_larvae: float = 0.0) -> None:
        self.larvae_per_bite = larvae_per_bite
        self.imported = IMPORTED_LARVAE.check("imported_larvae", imported_larvae)
        rises = self._slope(_LOCAL) > 0
        self._folds = [
            optimize.brentq(self._slope, _LOCAL[i], _LOCAL[i + 1], xtol=1e-300)
            for i in np.flatnonzero(np.diff(rises))
        ]
        parts = list(pairwise([_LOCAL[0], *self._folds, _LOCAL[-1]]))
        self._stable, self._unstable = parts[int(not rises[0]) :: 2], parts[int(rises[0]) :: 2]

    def _slope(self, local: Any) -> Array:
        total = np.add(local, self.imported)
        return 1 - self.larvae_per_bite.power(total) * local / total

    def _rate(self, local: Any) -> Array:
        return local / np.maximum(self.larvae_per_bite(np.add(local, self.imported)), 1e-300)

    def biting_rate(self, potential: ArrayLike) -> Array:
        """The biting rate at which a transmission potential is steady."""
        return self._rate(np.maximum(np.subtract(potential, self.imported), 0))

    @property
    def folds(self) -> list[float]:
        """The transmission potentials at the folds, rising.

        The last is the threshold, and the one before it ends the low branch.
        """
        return [fold + self.imported for fold in self._folds]

    @property
    def threshold(self) -> float:
        """The fold that ends the endemic branch."""
        if not self._folds:
            cusp = import_cusp(self.larvae_per_bite)[0]
            allowed = f"below the cusp, {cusp:.4g}, for a threshold and a breakpoint to exist"
            raise refusal("imported_larvae", allowed, self.imported)
        return self.folds[-1]

    def _first_on(self, branches: list[tuple[float, float]], rate: Array) -> Array:
        local = np.zeros(rate.shape)
        for low, high in branches[::-1]:
            on = (self._rate(low) <= rate) & (rate <= self._rate(high))
            local = np.where(on, _bisect(self._rate, rate, low, high), local) if on.any() else local
        return local + self.imported

    def highest(self, rate: Array) -> Array:
        """The state that a heavily infected village settles to."""
        return self._first_on(self._stable[::-1], rate)

    def lowest(self, rate: Array) -> Array:
        """The state that an uninfected village settles to."""
        return self._first_on(self._stable if self.imported else [], rate)

    def breakpoint(self, rate: Array) -> Array:
        """The unstable state between the highest stable state and the lowest."""
        least = float(self.biting_rate(self.threshold))
        low, high = self._unstable[-1]
        most = float(self._rate(low))
        outside = (rate < least) | (rate > most)
        if outside.any():
            upper = f"and at most the second fold, {most:,.0f}, " if most < _HIGHEST_RATE else ""
            allowed = f"at least the threshold, {least:,.0f}, {upper}for a breakpoint to exist"
            raise refusal("annual_biting_rate", allowed, rate[outside].flat[0])
        return _bisect(self._rate, rate, high, low) + self.imported

    def with_measure(
        self, name: str, measure: Callable[[Array], Array], target: Array, exposure_shape: float
    ) -> tuple[Array, Array]:
        """The stable state in which a rising measure has each target, and its biting rate."""

        def of(local: ArrayLike) -> Array:
            return measure(np.add(local, self.imported))

        local, ranges, top = np.full(target.shape, np.nan), [], np.array(float(_HIGHEST_RATE))
        for low, high in self._stable:
            if self._rate(low) > top:
                continue
            end = float(_bisect(self._rate, top, low, high))
            least, most = float(of(low)), float(of(end))
            ranges.append(f"from {_inwards(least, math.ceil)} to {_inwards(most, math.floor)}")
            on = (least <= target) & (target <= most)
            if on.any():
                local = np.where(on, _bisect(of, target, low, end), local)
        if np.isnan(local).any():
            imports = f" and {self.imported:g} imported larvae a year" if self.imported > 0 else ""
            allowed = (
                f"{' or '.join(ranges) or 0} at exposure_shape {exposure_shape:g}{imports}, as no "
                "biting rate holds any other steady (imported larvae or a smaller shape sustain "
                "other low values)"
            )
            raise refusal(name, allowed, target[np.isnan(local)].flat[0])
        return local + self.imported, np.minimum(self._rate(local), top)


def _inwards(end: float, rounded: Callable[[float], int]) -> str:
    """The end of a range to three decimals, or more if it is small, without leaving the range."""
    unit = 10.0 ** min(-3, math.floor(math.log10(max(end, 1e-12))) - 1)
    return f"{rounded(end / unit) * unit:g}"


def reproduction_at(village: Any, annual_biting_rate: Array, mf_prevalence: Array) -> Any:
    """The biting rate, over the rate T / l(T) that would just sustain a prevalence."""
    most = float(village.prevalence(_HIGHEST_RATE))
    if (mf_prevalence > most).any():
        allowed = f"at most {_inwards(most, math.floor)} at this exposure_shape"
        raise refusal("mf_prevalence", allowed, mf_prevalence.max())
    try:
        rate, prevalence = np.broadcast_arrays(annual_biting_rate, mf_prevalence)
    except ValueError:
        allowed = f"one value, or an array that goes with the shape {annual_biting_rate.shape}"
        raise refusal("mf_prevalence", allowed, mf_prevalence.tolist()) from None
    potential = _bisect(village.prevalence, prevalence, 1e-12, _HIGHEST_RATE)
    found = rate * village.larvae_per_bite(potential) / potential * (prevalence > 0)
    return found if found.ndim else float(found)


def for_each_import(
    larvae_per_bite: PowerSpline,
    imported_larvae: ArrayLike,
    values: Array,
    solve: Callable[[SteadyStates, Array], Array],
) -> tuple[Array, Array]:
    """The values, broadcast against the imports, and what `solve` gives for each pair."""
    imported = IMPORTED_LARVAE.check_array("imported_larvae", imported_larvae)
    try:
        imported, values = np.broadcast_arrays(imported, values)
    except ValueError:
        allowed = f"one value, or an array that goes with the shape {values.shape}"
        raise refusal("imported_larvae", allowed, imported_larvae) from None
    found = np.zeros(values.shape)
    for each in np.unique(imported):
        states = SteadyStates(larvae_per_bite, float(each))
        found[imported == each] = solve(states, values[imported == each])
    return values.copy(), found
