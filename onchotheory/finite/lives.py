"""A fixed set of independent lives under a given force of infection, to average over.

The set is a rule of integration, and is the same on every call. Lifelong traits are quasi-random.
They crowd towards the heavily bitten and the rarely treated, who hold the last worms, and each life
has a weight that undoes this. Times are in months.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from onchotheory.programme.attendance import BY_AGE_TABLE, personal_chance
from onchotheory.programme.schedule import Array, VillageRound

_EXPOSURE_SHIFT = 0.6  # of the normal score of exposure
_WILLINGNESS_POWER, _EXCLUSION_POWER = 1.5, 2.0  # of their uniform ranks


class Columns(SimpleNamespace):
    """Arrays of one length."""

    def keep(self, kept: Array) -> None:
        rows = np.flatnonzero(kept)
        vars(self).update({name: x[rows] for name, x in vars(self).items()})

    def extend(self, **more: Array) -> None:
        old = vars(self)
        old.update({name: np.append(old.get(name, x[:0]), x) for name, x in more.items()})


class Burden(NamedTuple):
    """Each person's worms."""

    females: Array
    males: Array
    load: Array  # the females' output, if they are mated


class Measure(NamedTuple):
    """A mean over people: the sum of `counted` times the value, over the sum of `among`."""

    expected: Callable[[Burden], Array]
    counted: Array | float = 1.0
    among: Array | None = None  # if not `counted`
    found: Callable[[Burden], Array] | None = None  # the value with the chance of the test itself


class Biology(ABC):
    """What `Lives` needs to know of a model."""

    ages: Array | None = None  # the stable share of people by month of age, unless they never die
    compliance: Array | None = None  # ONCHOSIM's table by age and sex
    worm_survival: Array  # by month since arrival, falling to 0
    size_factor: float = 1  # a village's mean number of people, over its nominal size
    delay: float = 0  # from a worm's arrival until it counts
    lag: float = 0  # from a worm's work until its offspring are seen

    @abstractmethod
    def exposure_index(self, above: Array, male: Array) -> Array:
        """The lifelong exposure that these shares of people exceed."""

    @abstractmethod
    def arrivals(self, lives: "Lives", potential: float, month: float) -> Array:
        """The worms that each person gains in a month that has this transmission potential."""

    def vigour(self, rng: np.random.Generator, count: int) -> Array:
        """The lifelong factor of each new female's output."""
        return np.ones(count)

    @abstractmethod
    def output(self, lives: "Lives", month: float) -> Array:
        """What each female has to show for her work, if she counts and is mated."""

    @abstractmethod
    def dose(self, lives: "Lives", who: Array, plan: VillageRound) -> None:
        """Harm the worms of these people."""

    @abstractmethod
    def transmission(self, lives: "Lives", month: float) -> Measure:
        """The mean to which local transmission is proportional."""

    @abstractmethod
    def measures(self, lives: "Lives", month: float) -> dict[str, Measure]:
        """What a survey reports."""

    def fertility(self, lives: "Lives", month: float) -> Array | None:
        """Each person's rate of having children, unless births only replace the dead."""
        return None

    def dilution(self, lives: "Lives", month: float) -> Array:
        """The bites that each person draws away from the others, if a village's are fixed."""
        return np.zeros(lives.people.life.size)

    @property
    def worm_months(self) -> float:
        """The mean time from a worm's arrival to its death."""
        return float(np.trapezoid(self.worm_survival))


def _age_at(survival: Array, share: Array) -> Array:
    """The age in months at which a falling curve reaches each share."""
    return np.interp(-share, -survival, np.arange(survival.size))


class Lives:
    """The fixed set of lives.

    `people` are those alive now, and `females` and `males` their worms.
    """

    def __init__(self, biology: Biology, size: int, month: float) -> None:
        self.biology, self.rng = biology, np.random.default_rng(0)
        self._traits = qmc.Halton(5, seed=0)
        self.weights = np.zeros(0)  # of every life so far, by its number
        self.drugs: list[Any] = []  # that have been given
        self.people, self.females, self.males = self._born(size, month, -1), Columns(), Columns()

    def _born(self, count: int, month: float, step: int) -> Columns:
        exposure, exclusion, willingness, age, sex = self._traits.random(count).T
        score, male = special.ndtri(exposure) + _EXPOSURE_SHIFT, sex < 0.5
        weight = np.exp(_EXPOSURE_SHIFT * (_EXPOSURE_SHIFT / 2 - score))
        for rank, power in ((willingness, _WILLINGNESS_POWER), (exclusion, _EXCLUSION_POWER)):
            weight *= power * rank ** (power - 1)
        born, dies = np.full(count, -np.inf), np.full(count, np.inf)
        if (stable := self.biology.ages) is not None:
            older = np.append(np.cumsum(stable[::-1])[::-1], 0)
            born = month - (_age_at(older, age) if step < 0 else np.zeros(count))
            survival = np.minimum.accumulate(np.append(stable, 0))
            reached = survival[(month - born).astype(int)]
            dies = born + _age_at(survival, reached * self.rng.random(count))
        self.weights = np.append(self.weights, weight)
        return Columns(
            life=np.arange(self.weights.size - count, self.weights.size),
            weight=weight,
            step=np.full(count, step),  # of birth, or -1 for the first people, of all ages
            born=born,
            dies=dies,
            male=male,
            index=self.biology.exposure_index(special.ndtr(-score), male),
            willingness=willingness**_WILLINGNESS_POWER,
            exclusion=exclusion**_EXCLUSION_POWER,
            dosed=np.full(count, -np.inf),  # the month of the latest dose
            drug=np.full(count, -1),  # its place in `drugs`
            recovered=np.full(count, -np.inf),
        )

    def age(self, month: float) -> Array:
        """Each person's age in years."""
        return np.maximum(month - self.people.born, 0) / 12

    def infect(self, start: float, end: float, potential: float, step: int) -> None:
        """Add the worms that arrive between two months, marked with the number of the step."""
        biology, middle = self.biology, (start + end) / 2
        rate = biology.arrivals(self, potential, middle) * (self.people.born < middle)
        for worms in (self.females, self.males):
            host = np.repeat(np.arange(rate.size), self.rng.poisson(rate * (end - start) / 2))
            arrived = self.rng.uniform(start, end, host.size)
            ends = arrived + _age_at(biology.worm_survival, self.rng.random(host.size))
            columns = {"host": host, "arrived": arrived, "ends": ends + biology.lag}
            if worms is self.females:
                columns |= {"vigour": biology.vigour(self.rng, host.size), "resumes": arrived}
            worms.extend(**columns, step=np.full(host.size, step))

    def treat(self, plan: VillageRound) -> None:
        """Give a round, by the rules of `onchotheory.programme.attendance`."""
        people, age, table = self.people, self.age(plan.month), self.biology.compliance
        eligible = relative = 1.0 * ((plan.min_age <= age) & (np.minimum(age, 1e9) < plan.max_age))
        if table is not None and plan.participation in BY_AGE_TABLE:
            relative = eligible * table[np.digitize(age, table[:-1, 0]), 2 - people.male]
        counted = people.weight @ eligible if plan.of_eligible else people.weight.sum()
        willing = (1 - plan.never_treated) * people.weight @ relative + 1e-300
        coverage = np.minimum(plan.coverage * counted / willing * relative, 1)
        chance = personal_chance(coverage, people.willingness, plan)
        who = (self.rng.random(age.size) < chance) & (people.exclusion >= plan.never_treated)
        self.biology.dose(self, who, plan)

    def note_dose(self, who: Array, plan: VillageRound) -> None:
        """Make this round the latest dose of some people."""
        if plan.drug not in self.drugs:
            self.drugs.append(plan.drug)
        self.people.dosed[who], self.people.drug[who] = plan.month, self.drugs.index(plan.drug)

    def kill(self, worms: Columns, chance: Any) -> None:
        """Remove worms, with a chance for each host."""
        if np.any(chance):
            worms.keep(self.rng.random(worms.host.size) >= chance[worms.host])

    def bury(self, month: float, step: int) -> None:
        """Remove the dead worms, and put a newborn in the place of each person who has died."""
        dead = self.people.dies < month
        for worms in (self.females, self.males):
            worms.keep((worms.ends > month) & ~dead[worms.host])
        if dead.any():
            for name, values in vars(self._born(dead.sum(), month, step)).items():
                getattr(self.people, name)[dead] = values

    def counting(self, worms: Columns, month: float) -> Array:
        """Whether each worm is at work, as seen in a month."""
        return (worms.arrived < month - self.biology.delay - self.biology.lag) & (
            month < worms.ends
        )

    def by_host(self, worms: Columns, values: Array) -> Array:
        """The sum over each person's worms."""
        return np.bincount(worms.host, values, self.people.life.size)
