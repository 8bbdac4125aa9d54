"""The large-village limit of ONCHOSIM with several fly populations.

It serves assortative mixing (de Vos et al. 2018, doi:10.1371/journal.pntd.0006624) and connected
villages (de Vos et al. 2021, doi:10.1371/journal.pntd.0009011). The unknown is the L3 per bite of
each fly population. Those larvae infect people, whose mf give the next generation of larvae, and
an equilibrium is a fixed point of that cycle.
"""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from onchotheory.allowed import FRACTION, POSITIVE, Between, refusal
from onchotheory.continuation import Branch, continue_equilibria
from onchotheory.continuation.steady import IMPORTED_LARVAE
from onchotheory.display import Tabular
from onchotheory.onchosim.bites import FineClasses, Mixing, residents
from onchotheory.onchosim.equilibrium import Equilibrium, Parameters, measures, worms_per_l1
from onchotheory.onchosim.exposure import BITING_RATE, EXPOSURE_SHAPE
from onchotheory.onchosim.hosts import Array, host_response
from onchotheory.onchosim.parameters import preset

_FEW_LARVAE = 1e-4  # per bite; below this, errors are measured absolutely


@dataclasses.dataclass(frozen=True, repr=False)
class RegionalEquilibrium(Equilibrium):
    """A steady state, with an entry for each village.

    The force of infection and transmission potential are those of a village's own flies and its
    imports. The larvae per bite leave the imports out.
    """

    larvae_per_bite: Any  # (villages, fly populations): low-risk then high-risk under mixing

    @property
    def larval_ratio(self) -> float:
        """The L3 per bite of the most heavily infected flies over that of the least."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(self.larvae_per_bite.max() / self.larvae_per_bite.min())


def _movement(name: str, matrix: ArrayLike | None, count: int) -> Array:
    rows: Any = np.eye(count) if matrix is None else matrix
    if not hasattr(rows, "__len__") or len(rows) != count:
        raise refusal(name, f"a row for each of the {count} villages", matrix)
    for i, row in enumerate(rows, 1):
        shares = FRACTION.check_array(f"{name} row {i}", row)
        if shares.shape != (count,) or abs(shares.sum() - 1) > 1e-6:
            raise refusal(f"{name} row {i}", f"{count} shares that sum to 1", row)
    return np.array(rows, float)


class Region(Tabular):
    """Large villages that share flies or people.

    Parameters
    ----------
    populations : list
        Only their ratios matter.
    exposure_shape : float or list
        The gamma shape of people's exposure, for all villages or for each.
    human_movement, fly_movement : matrices with a row for each home village
        The mean share of time spent in each village, and the share of flies that go there.
    movement_concentration : float
        Of people's Dirichlet time shares; smaller means that they differ more.
    mixing : (high-risk share, segregation)
        Separate flies for the most exposed people.
    imported_larvae : float or list
        L3 a year from outside the region, for a person of exposure 1 who is always in the village.

    Examples
    --------
    >>> region = Region([400, 400], human_movement=[[0.95, 0.05], [0.05, 0.95]],
    ...                 parameters="onchosim-devos")
    >>> region.equilibrium([16_000, 8000]).mf_prevalence.round(1)
    array([0.8, 0.4])
    """

    def __init__(
        self,
        populations: ArrayLike = (400,),
        exposure_shape: ArrayLike = 3.5,
        *,
        human_movement: ArrayLike | None = None,
        fly_movement: ArrayLike | None = None,
        movement_concentration: float = 10.0,
        mixing: Mixing | None = None,
        parameters: Parameters = "onchosim",
        imported_larvae: ArrayLike = 0.0,
    ) -> None:
        self.populations = POSITIVE.check_array("populations", populations)
        if self.populations.ndim != 1 or not 1 <= self.populations.size <= 200:
            raise refusal("populations", "a list of 1 to 200 sizes", populations)
        count, self.parameters, self.mixing = self.populations.size, preset(parameters), mixing
        self.exposure_shapes = self._each("exposure_shape", exposure_shape, EXPOSURE_SHAPE)
        self.imported_larvae = self._each("imported_larvae", imported_larvae, IMPORTED_LARVAE)
        self.human_movement = _movement("human_movement", human_movement, count)
        self.fly_movement = _movement("fly_movement", fly_movement, count)
        concentration = Between(0.1, 1e6).check("movement_concentration", movement_concentration)
        self._strata = 1 if mixing is None else 2
        self._people = [
            residents(self.parameters, shape, time, concentration, mixing)
            for shape, time in zip(self.exposure_shapes, self.human_movement, strict=True)
        ]
        self._exposed = np.zeros(count * self._strata)
        for size, people in zip(self.populations, self._people, strict=True):
            self._exposed[people.flies] += size * people.share @ people.exposure
        self._flights = np.kron(self.fly_movement, np.eye(self._strata)).T

    def _each(self, name: str, values: ArrayLike, allowed: Between) -> Array:
        array = allowed.check_array(name, values)
        if array.shape not in ((), self.populations.shape):
            raise refusal(name, f"one value, or one for each of {self.populations.size}", values)
        return array * np.ones(self.populations.size)

    def _acquired(self, larvae: Array, rates: Array) -> Iterator[tuple[FineClasses, Array]]:
        """Each village's people, and the worms a year that each class acquires as adults."""
        local = np.maximum(larvae, 0).reshape(-1, self._strata) * rates[:, None]
        force = (local + self.imported_larvae[:, None]).ravel() * self.parameters.success_ratio
        return ((people, people.exposure @ force[people.flies]) for people in self._people)

    def _next_larvae(self, larvae: Array, rates: Array) -> Array:
        """The L3 per bite that would come of infection by these."""
        host, meals = host_response(self.parameters), np.zeros((2, larvae.size))
        for size, (people, worms) in zip(
            self.populations, self._acquired(larvae, rates), strict=True
        ):
            # Births make up a village's size, however many blindness takes.
            share = size * people.share / (host.mf_per_snip.people(worms) @ people.share)
            meals[0, people.flies] += share * host.taken(worms, people.male) @ people.contribution
            meals[1, people.flies] += share * host.bites(worms) @ people.exposure
        taken, bites = meals * np.repeat(rates, self._strata)
        v = worms_per_l1(self.parameters) / self.parameters.success_ratio
        return v * self._flights @ taken / np.where(bites > 0, bites, np.inf)

    def _state(self, larvae: Array, rates: Array) -> RegionalEquilibrium:
        by_village, exposed = (x.reshape(-1, self._strata) for x in (larvae, self._exposed))
        mean = (by_village * exposed).sum(axis=1) / np.maximum(exposed.sum(axis=1), 1e-300)
        forces = (mean * rates + self.imported_larvae) * self.parameters.success_ratio
        rows = [
            dataclasses.astuple(measures(self.parameters, worms, people.share, force, rate))
            for (people, worms), force, rate in zip(
                self._acquired(larvae, rates), forces, rates, strict=True
            )
        ]
        columns: Any = np.array(rows).T
        return RegionalEquilibrium(*columns, larvae_per_bite=by_village)  # type: ignore[misc]

    def _endemic_larvae(self, rates: Array, start: Array | float = 1e3) -> Array:
        """The fixed point that generations approach: the greatest, from a heavy infection."""
        larvae = self._next_larvae(np.ones(self._exposed.size) * start, rates)
        for generation in range(20_000):
            before, larvae = larvae, self._next_larvae(larvae, rates)
            larvae[larvae < 1e-13] = 0
            change = np.abs(larvae - before) / (larvae + 1e-13)
            if change.max() < 1e-11:
                break
            if generation % 10 == 9 and change.max() < 1e-3:
                # Near the fold generations crawl, so Newton's method is tried for the last stretch.
                found = optimize.root(lambda x: self._next_larvae(x, rates) - x, larvae, tol=1e-12)
                near = (np.abs(found.x - larvae) <= 0.05 * larvae + 1e-12).all()
                if near and np.abs(found.fun).max() < 1e-12:
                    return np.where(larvae > 0, np.maximum(found.x, 0), 0)
        else:
            raise ArithmeticError("No equilibrium was reached: these rates are at the threshold.")
        return larvae

    def equilibrium(self, annual_biting_rates: ArrayLike) -> RegionalEquilibrium:
        """The highest stable state. Every measure is 0 where infection cannot persist."""
        rates = self._each("annual_biting_rates", annual_biting_rates, BITING_RATE)
        return self._state(self._endemic_larvae(rates), rates)

    def _branch(self, rates: Array, factor: float, larvae: Array) -> Branch:
        return continue_equilibria(
            lambda x, times: self._next_larvae(x, times * rates) - x,
            larvae,
            factor,
            bounds=(factor * 1e-3 * self.imported_larvae.any(), factor),
            state_scale=30 * _FEW_LARVAE,
            max_step=0.2,
        )

    def endemic_curve(self, annual_biting_rates: ArrayLike) -> Branch:
        """Each village's prevalence as all these rates fall in proportion, through the folds.

        The branch's parameter is the highest of the biting rates.
        """
        rates = self._each("annual_biting_rates", annual_biting_rates, BITING_RATE)
        larvae, top = self._endemic_larvae(rates), float(rates.max())
        if not larvae.any():
            raise refusal("annual_biting_rates", "above the threshold", annual_biting_rates)
        branch = self._branch(rates / top, top, larvae)

        def prevalence(state: Array, rate: float) -> Array:
            return self._state(state, rates / top * rate).mf_prevalence

        return dataclasses.replace(
            branch,
            state=np.array([*map(prevalence, branch.state, branch.parameter)]),
            folds=tuple(
                dataclasses.replace(f, state=prevalence(f.state, f.parameter)) for f in branch.folds
            ),
            names=("Biting rate (bites per year at exposure 1)", "Mf prevalence, ages 5+"),
        )

    def threshold(self, relative_biting_rates: ArrayLike = 1.0) -> RegionalEquilibrium:
        """The fold below which no village keeps the infection, for rates in these proportions."""
        given = self._each("relative_biting_rates", relative_biting_rates, Between(0))
        if not given.any():
            raise refusal("relative_biting_rates", "above 0 somewhere", relative_biting_rates)
        rates, rate, fold = given / given.max(), 20_000.0, None
        if self.imported_larvae.any():
            return self._threshold_with_imports(rates)
        while not (larvae := self._endemic_larvae(rate * rates)).any():
            rate *= 2
            if rate > BITING_RATE.high:
                raise ValueError("No biting rates in these proportions sustain the infection.")
        # Villages that are barely connected each have a fold, so look again below the one found.
        while larvae.any():
            fold = min(self._branch(rates, rate, larvae).folds, key=lambda fold: fold.parameter)
            rate = 0.999 * fold.parameter
            larvae = self._endemic_larvae(rate * rates)
        assert fold is not None
        return self._state(fold.state, fold.parameter * rates)

    def _threshold_with_imports(self, rates: Array) -> RegionalEquilibrium:
        """The threshold under imports, which is the lowest fold if they leave one.

        Imports never let the infection go.
        """
        top = 200_000.0
        folds = self._branch(rates, top, self._endemic_larvae(top * rates)).folds
        if not folds:
            allowed = "below the cusp, for a threshold to exist"
            raise refusal("imported_larvae", allowed, self.imported_larvae.tolist())
        fold = min(folds, key=lambda fold: fold.parameter)
        return self._state(fold.state, fold.parameter * rates)

    def biting_rates_for(
        self,
        mf_prevalences: Sequence[float | None],
        known_rates: Sequence[float | None] | None = None,
    ) -> Array:
        """The biting rates whose endemic state has these prevalences.

        A village whose prevalence is None keeps its entry in `known_rates`. With imports the state
        may be a lower stable one, of rates that also have an endemic state.
        """
        return self._state_with(mf_prevalences, known_rates).annual_biting_rate

    def _state_with(
        self,
        mf_prevalences: Sequence[float | None],
        known_rates: Sequence[float | None] | None,
    ) -> RegionalEquilibrium:
        known = [None] * len(mf_prevalences) if known_rates is None else known_rates
        free = np.array([x is not None for x in mf_prevalences])
        if free.shape != self.populations.shape or [x is None for x in known] != free.tolist():
            raise ValueError("Each village needs exactly one of a prevalence and a known rate.")
        target = FRACTION.check_array("mf_prevalence", [x for x in mf_prevalences if x is not None])
        guess = BITING_RATE.check_array("known_rates", [20_000 if x is None else x for x in known])
        if not free.any():
            return self.equilibrium(guess)

        def split(unknowns: Array) -> tuple[Array, Array]:
            rates = guess.copy()
            rates[free] = np.exp(unknowns[: target.size])
            return np.exp(unknowns[target.size :]) - _FEW_LARVAE, rates

        def gaps(unknowns: Array) -> Array:
            larvae, rates = split(unknowns)
            cycle = np.log(self._next_larvae(larvae, rates) + _FEW_LARVAE) - unknowns[target.size :]
            return np.append(self._state(larvae, rates).mf_prevalence[free] - target, cycle)

        heavy = self._next_larvae(np.full(self._exposed.size, 0.05), guess)
        start = np.log(np.append(guess[free], heavy + _FEW_LARVAE))
        limits = np.log(1e-6), np.log(BITING_RATE.high)
        larvae, rates = split(
            optimize.least_squares(gaps, start, bounds=limits, gtol=1e-14, max_nfev=100).x
        )
        state = self.equilibrium(rates)
        if self.imported_larvae.any() and np.abs(state.mf_prevalence[free] - target).max() > 1e-4:
            # Generations return to a state from just above it only if it is stable.
            state = self._state(self._endemic_larvae(rates, 1.01 * larvae), rates)
        reached = state.mf_prevalence[free]
        if np.abs(reached - target).max() > 1e-4:
            allowed = (
                "a stable state of these villages, which no biting rates give here (the closest "
                f"attempt settles at {reached.round(3).tolist()})"
            )
            raise refusal("mf_prevalence", allowed, target.tolist())
        return state

    def _rows(self) -> Sequence[Sequence[object]]:
        names = ("populations", "exposure_shapes", "human_movement", "fly_movement", "mixing")
        return [(name, getattr(self, name)) for name in (*names, "imported_larvae")]


def settled_states(
    region: Region, mf_prevalences: Sequence[float | None], known_rates: Sequence[float | None]
) -> tuple[RegionalEquilibrium, RegionalEquilibrium, RegionalEquilibrium]:
    """The state that `biting_rates_for` finds, and the lowest and highest at the same rates."""
    state = region._state_with(mf_prevalences, known_rates)
    rates = state.annual_biting_rate
    return state, region._state(region._endemic_larvae(rates, 0), rates), region.equilibrium(rates)


def residents_of(region: Region) -> list[FineClasses]:
    """The classes of each village's people."""
    return region._people


def recovers(region: Region, rates: Array, potential: Array, imported: Array) -> bool:
    """Whether generations lead from these L3 a year to a state that is not below a breakpoint."""
    region = copy.copy(region)
    region.imported_larvae = imported
    local = np.maximum(potential - np.repeat(imported, region._strata), 0)
    reached = region._endemic_larvae(
        rates, local / np.repeat(np.maximum(rates, 1e-9), region._strata)
    )
    if not imported.any():
        return bool(reached.any())
    lowest, highest = (region._endemic_larvae(rates, start) for start in (0, 1e3))
    return bool((reached > 1.001 * lowest).any() or (highest <= 1.001 * lowest).all())
