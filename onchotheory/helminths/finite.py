"""Section 4.1's model in a population of a finite size, by the method of `onchotheory.finite`."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from onchotheory.allowed import Between
from onchotheory.blas import one_blas_thread
from onchotheory.finite import WIDEST, elimination
from onchotheory.finite.lives import Biology, Burden, Lives, Measure
from onchotheory.finite.noise import LinearNoise, MeanCourse
from onchotheory.helminths.rounds import YEARS, Rounds, Spread, Trajectory
from onchotheory.programme.schedule import Array, VillageRound

_LONGEST_LIFE = 14  # times the mean
_POPULATION = Between(10, 1e9, whole=True)
_MOST_ROUNDS = 60
_FINER = 4  # times the usual lives, since a dose leaves few hosts with any pair


class HelminthBiology(Biology):
    """The transmission potential of a month is the worms that it gives the average host."""

    def __init__(self, model: Any) -> None:
        self.mating, self.z, self.k = model.mating, model.z, model.aggregation
        self.dying = model.worm_death_rate / 12
        self.worm_survival = np.exp(-self.dying * np.arange(math.ceil(_LONGEST_LIFE / self.dying)))

    def exposure_index(self, above: Array, male: Array) -> Array:
        return special.gammainccinv(self.k, above) / self.k

    def arrivals(self, lives: Lives, potential: float, month: float) -> Array:
        return potential * lives.people.index

    def output(self, lives: Lives, month: float) -> Array:
        return np.zeros(lives.females.host.size)  # all females are alike, so their number serves

    def dose(self, lives: Lives, who: Array, plan: VillageRound) -> None:
        for worms in (lives.females, lives.males):
            lives.kill(worms, who * plan.drug)

    def transmission(self, lives: Lives, month: float) -> Measure:
        def eggs(burden: Burden) -> Array:  # eq. 4.5
            females, males, _ = burden
            partners = np.minimum(females, males) if self.mating == "monogamous" else females
            return partners * (males > 0) * self.z ** (females + males - 1)

        return Measure(eggs)

    def measures(self, lives: Lives, month: float) -> dict[str, Measure]:
        return {
            "mean": Measure(lambda x: x.females + x.males),
            "prevalence": Measure(lambda x: 1.0 * (x.females + x.males > 0)),
        }

    def course(self, path: Trajectory, rounds: Rounds) -> MeanCourse:
        """The worms gained in each month of a trajectory, which starts at rest."""
        gaps = 12 * np.diff(path.years)
        gained = (path.mean[1:] - path.mean[:-1] * np.exp(-self.dying * gaps)).clip(0) * (gaps > 0)
        total = np.append(0, np.cumsum(gained / special.exprel(-self.dying * gaps)))
        months = np.arange(math.ceil(12 * path.years[-1] - 1e-9) + 1)
        potentials = np.diff(np.interp(months, 12 * path.years, total))
        rule = {0: "random", 1: "systematic"}.get(rounds.correlation, "correlated")
        plans = [
            VillageRound(12 * year, 0, coverage, rounds.efficacy, rule, rounds.correlation)
            for year, coverage in zip(rounds.years.round(9), rounds.coverage, strict=True)
        ]
        return MeanCourse((self.dying * path.mean[0], 0), potentials, 0 * potentials, plans)


@one_blas_thread()
def spread(model: Any, r0: float, rounds: Rounds, years: ArrayLike, population: int) -> Spread:
    """`BreakpointModel.sd`."""
    people, biology = _POPULATION.check("population", population), HelminthBiology(model)
    times = np.unique(YEARS.check_array("years", years))
    monthly = np.arange(math.ceil(12 * times.max(initial=0)) + 1) / 12
    times = times if np.ndim(years) else np.union1d(monthly[monthly < times[0]], times)
    path = model.trajectory(r0, rounds, np.union1d(monthly.round(10), times.round(10)))
    found = list(
        LinearNoise(biology, biology.course(path, rounds), _FINER).follow((12 * times).tolist())
    )
    if any(x["annual_transmission_potential"].variation(people) > WIDEST for x in found):
        warnings.warn(
            f"Transmission comes to differ between populations by more than {WIDEST:.0%} of its "
            "mean. The SD is then rough. Simulate it.",
            stacklevel=4,
        )
    by_measure = (
        [
            path.at(time, name) * x[name].variation(people)
            for time, x in zip(times, found, strict=True)
        ]
        for name in ("mean", "prevalence")
    )
    return Spread(times, *map(np.array, by_measure))


@one_blas_thread()
def needed(
    model: Any, r0: float, each: Rounds, years_apart: float, population: int, follow_up: float
) -> elimination.RoundsNeeded:
    """The distribution of the number of rounds like `each` that a population needs."""
    biology, gap = HelminthBiology(model), Between(1 / 12, 20).check("years_apart", years_apart)
    people = _POPULATION.check("population", population)
    follow_up = Between(2 / model.worm_death_rate, 500).check("follow_up", follow_up)
    if not model.equilibria(r0).endemic:
        return elimination.RoundsNeeded(0)

    def stopped(count: float, after: int) -> MeanCourse:
        numbers = np.arange(math.ceil(count))
        coverage = each.coverage[0] * np.minimum(count - numbers, 1)
        rounds = Rounds(gap * numbers, coverage, each.correlation, each.efficacy)
        months = np.arange(round(12 * gap * count) + after + 1)
        return biology.course(model.trajectory(r0, rounds, months / 12), rounds)

    found = elimination.rounds_needed(biology, stopped, people, follow_up, _MOST_ROUNDS, _FINER)
    for doubt in found.doubts():
        warnings.warn(doubt, stacklevel=4)
    return found
