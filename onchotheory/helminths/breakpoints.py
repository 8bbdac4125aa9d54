"""The mean burden of a worm that must mate: its equilibria, fold and breakpoint (section 5).

    dm/dt = mu * (R0 * mating(m) * crowding(m) - 1) * m

Mating fails at low burdens and crowding bites at high ones, so their product has one peak. Its
reciprocal is the R0 of the fold, above which a breakpoint parts extinction from the endemic state.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from onchotheory.allowed import FRACTION, POSITIVE, Between, OneOf, refusal
from onchotheory.continuation import Branch, SaddleNode
from onchotheory.display import Tabular
from onchotheory.helminths import dynamics, histories, logs, mating
from onchotheory.helminths.burden import AGGREGATION, MEAN, post_mda_burden
from onchotheory.helminths.logs import Array, plain
from onchotheory.helminths.rounds import YEARS, Rounds, Spread, Trajectory

R0 = Between(0, 1e6)
_MAX_ROUNDS = Between(1, 500, whole=True)


class NoFoldError(ValueError):
    """The model has no saddle-node."""


@dataclasses.dataclass(frozen=True, repr=False)
class Fold(Tabular):
    """The saddle-node: the least R0 at which worms persist, and the burden there."""

    r0: float
    mean: float
    prevalence: float


@dataclasses.dataclass(frozen=True, repr=False)
class Equilibria(Tabular):
    """Mean burdens that do not change. Extinction is always one, and is stable.

    `breakpoint` and `endemic` are None below the fold. Without crowding (z = 1) burdens above the
    breakpoint grow for ever, and `endemic` is infinite.
    """

    r0: float
    breakpoint: float | None
    endemic: float | None
    #: for each state, the eigenvalue per year: negative if it is stable
    eigenvalues: dict[str, float]

    @property
    def stable(self) -> dict[str, bool]:
        """Whether each state is stable."""
        return {name: rate < 0 for name, rate in self.eigenvalues.items()}

    def _title(self) -> str:
        if self.breakpoint is None:
            return f"At R0 = {self.r0:g} only extinction remains: the worms cannot persist"
        return f"Equilibria at R0 = {self.r0:g}"

    def _header(self) -> Sequence[str]:
        return ("state", "mean burden", "stable", "eigenvalue (per year)")

    def _rows(self) -> Sequence[Sequence[object]]:
        return [
            (name, getattr(self, name, 0.0), self.stable[name], rate)
            for name, rate in self.eigenvalues.items()
        ]


def _root(function: Callable[[float], float], start: float, direction: int) -> float:
    """The mean, on one side of a log mean, at which a function of log mean changes sign."""
    near, reach, sign = start, 1.0, function(start) > 0
    while (function(near + direction * reach) > 0) == sign:
        near, reach = near + direction * reach, min(2 * reach, 8)
    return math.exp(
        optimize.brentq(function, near, near + direction * reach, xtol=1e-15, rtol=1e-15)
    )


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class BreakpointModel(Tabular):
    """Eqs. 5.1 to 5.4.

    Parameters
    ----------
    mating : 'polygamous' or 'monogamous'
        Whether one male can mate with all of a host's females, or with one only.
    z : float
        The share of her output that a female keeps for each other worm in her host.
    aggregation : float
        The negative binomial k; smaller means more clumped.
    worm_death_rate : float
        Per year. It sets the pace, and no equilibrium depends on it.
    exact_mating : bool
        For monogamous worms, replace eq. 5.4, which assumes z near 1, by its exact form.

    Examples
    --------
    >>> worms = BreakpointModel(mating="polygamous", z=0.92, aggregation=0.5)
    >>> round(worms.fold().r0, 8), round(worms.equilibria(r0=3).breakpoint, 8)
    (2.04679446, 0.41285258)
    """

    mating: str = "polygamous"
    z: float = 0.92
    aggregation: float = 0.5
    worm_death_rate: float = 0.4
    exact_mating: bool = False

    def __post_init__(self) -> None:
        OneOf(*mating.MATING_SYSTEMS).check("mating", self.mating)
        Between(1e-6, 1).check("z", self.z)
        AGGREGATION.check("aggregation", self.aggregation)
        POSITIVE.check("worm_death_rate", self.worm_death_rate)
        OneOf(True, False).check("exact_mating", self.exact_mating)

    def _output(self, mean: ArrayLike, k: ArrayLike | None = None) -> tuple[Array, Array]:
        """Mating times crowding, and its elasticity."""
        k = self.aggregation if k is None else k
        kept, falls = mating.crowding(mean, k, self.z)
        mated, rises = mating.mating(self.mating, mean, k, self.z, exact=self.exact_mating)
        return kept * mated, falls + rises

    def crowding(self, mean: ArrayLike) -> Any:
        """Eq. 5.2: the mean share of her output that a female keeps."""
        return plain(mating.crowding(MEAN.check_array("mean", mean), self.aggregation, self.z)[0])

    def mating_probability(self, mean: ArrayLike) -> Any:
        """Eq. 5.3 or 5.4: the share of the output that is fertilised."""
        m = MEAN.check_array("mean", mean)
        return plain(
            mating.mating(self.mating, m, self.aggregation, self.z, exact=self.exact_mating)[0]
        )

    def growth(self, mean: ArrayLike, r0: ArrayLike) -> Any:
        """Eq. 5.1: dm/dt, in worms per person per year."""
        m, r = logs.broadcast(mean=MEAN.check_array("mean", mean), r0=R0.check_array("r0", r0))
        return plain(self.worm_death_rate * (r * self._output(m)[0] - 1) * m)

    def prevalence(self, mean: ArrayLike) -> Any:
        """The share of people infected at a mean burden."""
        k = self.aggregation
        return plain(-np.expm1(-k * np.log1p(Between(0).check_array("mean", mean) / k)))

    @cached_property
    def _fold(self) -> Fold:
        def elasticity(log_mean: float) -> float:
            return float(self._output(math.exp(log_mean))[1])

        mean = _root(elasticity, math.log(min(self.aggregation, 1) * 1e-3), 1)
        return Fold(1 / float(self._output(mean)[0]), mean, self.prevalence(mean))

    def fold(self) -> Fold:
        """The saddle-node. Raises `NoFoldError`, a ValueError, if there is no crowding."""
        if self.z == 1:
            raise NoFoldError(
                "There is no fold at z = 1: without crowding a breakpoint exists for every R0 "
                "above 1, and no endemic state meets it."
            )
        return self._fold

    def equilibria(self, r0: float) -> Equilibria:
        """The states that do not change at one R0, and their stability."""
        r0, rates = R0.check("r0", r0), {"extinction": -self.worm_death_rate}

        def surplus(log_mean: float) -> float:
            return r0 * float(self._output(math.exp(log_mean))[0]) - 1

        if r0 <= 1 + 1e-12 or (self.z < 1 and r0 < self._fold.r0):
            return Equilibria(r0, None, None, rates)
        peak = math.log(self._fold.mean) if self.z < 1 else 0.0
        if self.z == 1:
            means = {"breakpoint": _root(surplus, peak, -1 if surplus(peak) > 0 else 1)}
        elif r0 == self._fold.r0 or surplus(peak) <= 0:
            both = self._fold.mean
            return Equilibria(r0, both, both, rates | {"breakpoint": 0.0, "endemic": 0.0})
        else:
            means = {"breakpoint": _root(surplus, peak, -1), "endemic": _root(surplus, peak, 1)}
        rates |= {
            name: self.worm_death_rate * float(self._output(m)[1]) for name, m in means.items()
        }
        return Equilibria(r0, means["breakpoint"], means.get("endemic", math.inf), rates)

    def bifurcation_diagram(self, max_r0: float = 6.0) -> Branch:
        """Both branches of mean burdens up to an R0, through the fold.

        R0 is an explicit function of the mean here, so no continuation is needed.
        """
        endemic, fold = self._endemic(max_r0, "max_r0"), self.fold()
        lower = np.geomspace(self.equilibria(max_r0).breakpoint or fold.mean, fold.mean, 100)
        means = np.append(lower, np.geomspace(fold.mean, endemic, 100)[1:])
        return Branch(
            1 / self._output(means)[0],
            means[:, None],
            np.arange(means.size) >= lower.size,
            (SaddleNode(fold.r0, np.array([fold.mean])),),
            ("R0", "Mean burden (worms per person)"),
        )

    def _endemic(self, r0: float, name: str = "r0") -> float:
        least = self.fold().r0
        if R0.check(name, r0) <= least:
            raise refusal(name, f"above the fold at {least:.6g}, for an endemic state to exist", r0)
        return self.equilibria(r0).endemic or 0.0

    def rounds_to_breakpoint(
        self,
        r0: float,
        coverage: ArrayLike,
        correlation: ArrayLike = 0.0,
        efficacy: ArrayLike = 0.95,
        *,
        max_rounds: int = 15,
    ) -> Any:
        """Eq. 5.5: the first round, from the endemic state, after which dm/dt is negative.

        It is infinite if `max_rounds` are too few, and 0 below the fold. Arguments broadcast.
        A falling mean is not elimination: `rounds_to_elimination` gives the true fate.

        Parameters
        ----------
        r0 : float
            The basic reproduction number.
        coverage : float or array
            The share of people treated in a round.
        correlation : float or array
            The correlation of a person's attendance between rounds.
        efficacy : float or array
            The chance that a dose kills a worm.
        max_rounds : int
            The most rounds tried.

        Returns
        -------
        float or array
            The number of rounds.

        Examples
        --------
        >>> BreakpointModel().rounds_to_breakpoint(3, coverage=0.8)
        15.0
        """
        c, rho, killed = self._treatment(coverage, correlation, efficacy)
        _MAX_ROUNDS.check("max_rounds", max_rounds)
        if R0.check("r0", r0) <= self.fold().r0:
            return plain(np.zeros(c.shape))
        endemic, needed = self._endemic(r0), np.where(c * killed > 0, np.nan, np.inf)
        for n in range(1, int(max_rounds) + 1):
            left = np.isnan(needed)
            burden = post_mda_burden(endemic, self.aggregation, n, c[left], rho[left], killed[left])
            k = np.maximum(np.nan_to_num(burden.aggregation(), nan=1.0), 1e-300)
            needed[left] = np.where(r0 * self._output(burden.mean(), k)[0] < 1, n, np.nan)
        return plain(np.where(np.isnan(needed), np.inf, needed))

    @staticmethod
    def _treatment(coverage: ArrayLike, correlation: ArrayLike, efficacy: ArrayLike) -> Any:
        given = {"coverage": coverage, "correlation": correlation, "efficacy": efficacy}
        return logs.broadcast(**{name: FRACTION.check_array(name, x) for name, x in given.items()})

    def _acquired(self, r0: float) -> dynamics.Acquired:
        return lambda mean: r0 * mean * self._output(mean)[0]

    def _dies_out(self, r0: float, people: histories.Histories) -> bool:
        breakpoint = self.equilibria(r0).breakpoint
        return breakpoint is None or dynamics.settled_mean(people, self._acquired(r0)) < breakpoint

    def trajectory(
        self,
        r0: float,
        rounds: Rounds | None = None,
        years: ArrayLike = 10.0,
        *,
        method: str = "exact",
        initial_mean: float | None = None,
        reservoir: str = "endemic",
    ) -> Trajectory:
        """The burden under a schedule of rounds, from the endemic state unless told otherwise.

        Parameters
        ----------
        r0 : float
            The basic reproduction number.
        rounds : Rounds, optional
            By default, none.
        years : float or array
            How long to follow it, month by month; or the times wanted.
        method : str
            'exact': the history equations, true for a large population.
            'mean-field': eq. 5.1, in which the aggregation never changes.
            'linear': section 4.2, in which the reservoir is fixed between rounds.
            'linear-covariance': the same, allowing that hosts keep their exposure.
        initial_mean : float, optional
            The mean burden at time 0, in place of the endemic one.
        reservoir : str
            Where a linear method fixes it: at its 'endemic' level, or at that 'after-round'.

        Returns
        -------
        Trajectory
            The burden over time, and whether it dies out.

        Examples
        --------
        >>> BreakpointModel().trajectory(3, Rounds([0, 1, 2], coverage=0.8)).eliminated
        True
        """
        OneOf("endemic", "after-round").check("reservoir", reservoir)
        OneOf("exact", "mean-field", "linear", "linear-covariance").check("method", method)
        rounds, times = rounds or Rounds(), np.sort(YEARS.check_array("years", years), axis=None)
        if np.ndim(years) == 0:
            times = np.append(np.arange(0, 12 * times[0]) / 12, times)
        if times.size == 0:
            raise refusal("years", "at least one time", years)
        mean = (
            self._endemic(r0) if initial_mean is None else MEAN.check("initial_mean", initial_mean)
        )
        k, mu, fate = self.aggregation, self.worm_death_rate, None
        if method.startswith("linear"):

            def level(m: float, aggregation: float) -> float:
                if reservoir == "endemic":
                    return self._endemic(r0)
                return R0.check("r0", r0) * m * float(self._output(m, aggregation)[0])

            rows = dynamics.follow_linear(mean, k, mu, rounds, times, method != "linear", level)
        else:
            exact = method == "exact"
            model = dataclasses.replace(self, exact_mating=True) if exact else self
            acquired = model._acquired(R0.check("r0", r0))
            if exact and initial_mean is None:
                mean = model.equilibria(r0).endemic or mean
            rows, people = dynamics.follow(mean, k, mu, acquired, rounds, times, exact)
            fate = model._dies_out(r0, people)
        time, m, clumping, infected = np.array(rows).T
        variance = m + np.nan_to_num(m**2 * clumping)
        return Trajectory(time, m, variance, 1 / clumping, infected, fate)

    def rounds_to_elimination(
        self,
        r0: float,
        coverage: ArrayLike,
        correlation: ArrayLike = 0.0,
        efficacy: ArrayLike = 0.95,
        *,
        years_apart: float = 1.0,
        max_rounds: int = 15,
    ) -> Any:
        """The fewest rounds after which the exact equations go to extinction.

        It is infinite if `max_rounds` are too few, and 0 below the fold. Arguments broadcast.

        Parameters
        ----------
        r0 : float
            The basic reproduction number.
        coverage : float or array
            The share of people treated in a round.
        correlation : float or array
            The correlation of a person's attendance between rounds.
        efficacy : float or array
            The chance that a dose kills a worm.
        years_apart : float
            The time between rounds.
        max_rounds : int
            The most rounds tried.

        Returns
        -------
        float or array
            The number of rounds.

        Examples
        --------
        >>> BreakpointModel().rounds_to_elimination(3, coverage=0.8)
        2.0
        """
        from onchotheory.progress import progress_bar

        c, rho, killed = self._treatment(coverage, correlation, efficacy)
        gap = Between(0, 20).check("years_apart", years_apart)
        times = gap * np.arange(_MAX_ROUNDS.check("max_rounds", max_rounds))
        model, needed = dataclasses.replace(self, exact_mating=True), np.zeros(c.shape)
        if R0.check("r0", r0) <= model.fold().r0:
            return plain(needed)
        endemic, acquired = model._endemic(r0), model._acquired(r0)
        wait = np.array([gap * self.worm_death_rate])
        for cell in progress_bar(np.ndindex(c.shape), total=c.size):
            rounds = Rounds(times, c[cell], rho[cell], killed[cell])
            people, needed[cell] = histories.untreated(endemic, rounds), np.inf
            for number in range(times.size):
                people = histories.treated(people, rounds, number)
                if model._dies_out(r0, people):
                    needed[cell] = number + 1
                    break
                people = people._replace(mean=histories.means_over(people, wait, acquired)(0))
        return plain(needed)

    def sd(
        self, r0: float, rounds: Rounds | None = None, years: ArrayLike = 10.0, *, population: int
    ) -> Spread:
        """How far populations of a finite size spread about the exact `trajectory`.

        Parameters
        ----------
        r0, rounds, years
            As for `trajectory`, which starts at the endemic state.
        population : int
            The number of hosts.

        Returns
        -------
        Spread
            The `years`, and the standard deviations of the `mean` burden and of the `prevalence`
            then. At the time of a round, they are those before it.

        Examples
        --------
        >>> spread = BreakpointModel().sd(3, years=[0], population=1000)
        >>> spread.mean.round(1)
        array([0.5])
        """
        from onchotheory.helminths import finite

        return finite.spread(self, r0, rounds or Rounds(), years, population)

    def elimination_probability(
        self,
        r0: float,
        coverage: float,
        correlation: float = 0.0,
        efficacy: float = 0.95,
        *,
        population: int,
        rounds: ArrayLike = range(16),
        years_apart: float = 1.0,
        follow_up: float = 50.0,
    ) -> Any:
        """The chance that a population of a finite size loses its worms, against the rounds given.

        Parameters
        ----------
        r0, coverage, correlation, efficacy, years_apart : float
            As for `rounds_to_elimination`.
        population : int
            The number of hosts.
        rounds : int or array
            The numbers of rounds after which treatment stops.
        follow_up : float
            Years from stopping to judging.

        Returns
        -------
        float or array
            For each number of rounds.

        Examples
        --------
        >>> worms = BreakpointModel()
        >>> worms.elimination_probability(3, 0.65, population=2000, rounds=[1, 12]).round(1)
        array([0., 1.])
        """
        from onchotheory.helminths import finite

        counts = Between(0, 10_000, whole=True).check_array("rounds", rounds)
        one = Rounds([0], FRACTION.check("coverage", coverage), correlation, efficacy)
        return plain(
            finite.needed(self, r0, one, years_apart, population, follow_up).chance(counts)
        )
