"""The worms of each row of people, as means for a person of exposure 1.

Worms that arrived within one year, with no round between them, have met the same doses and form a
cohort. Arrays here are by fly population, cohort and row, or by the last two. Single precision
halves the time, and its errors are far below those of the rows.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from onchotheory.onchosim import skin, worms
from onchotheory.onchosim.drugs import Drug
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.programme.attendance import Doses
from onchotheory.programme.people import People
from onchotheory.programme.schedule import Array

F = np.float32
_RAREST = 1e-3  # worms are dropped at the age at which so few are left, or have left mf
_WAITS = -np.log((np.arange(8) + 0.5) / 8)  # evenly spread, exponential with mean 1


def remembered_months(p: OnchosimParameters) -> int:
    """How long mf stay in the skin, until too few are left to matter."""
    return p.mf_lifespan_months * (1 if p.mf_survival == "fixed" else 7)


class InSkin:
    """What monthly outputs leave in the skin (eq. 8)."""

    def __init__(self, p: OnchosimParameters, *shape: int) -> None:
        self._months, self._fixed = p.mf_lifespan_months, p.mf_survival == "fixed"
        self.kept = np.zeros((self._months if self._fixed else 1, *shape), F)

    def add(self, output: Array, month: int) -> Array:
        """Add a month's output, and return the load."""
        if not self._fixed:
            self.kept += (output - self.kept) * F(1 / self._months)
            return self.kept[0].copy()
        self.kept[month % self._months] = output
        weights = np.full(self._months, 1 / self._months, F)
        return (weights @ self.kept.reshape(self._months, -1)).reshape(output.shape)


class _Month(NamedTuple):
    """What a survey needs to know of a past month, by fly population and row."""

    serving: Array  # patent males, and those whose females are still mated
    starting: Array  # males who became patent
    output: Array  # of the females together, as far as doses have spared those mf
    producing: Array  # their number


class Cohorts:
    """Each row's worms, and the load of mf that their females would leave if mated."""

    def __init__(self, p: OnchosimParameters, people: People, links: int) -> None:
        self.p, self.people, rows = p, people, people.size
        patent = worms.patent_survival(p)
        lingering = np.convolve(worms.worm_survival(p), worms.mf_in_skin(p))
        oldest = max(np.flatnonzero(lingering > _RAREST)[-1], p.prepatent_months + 2)
        self._horizon = min(oldest, 12 * people.shape[1])
        first = np.arange(patent.size) == p.prepatent_months + 1
        by_count = [patent, patent * first, patent * worms.potential_output(p, patent.size)]
        self._by_count = np.pad(by_count, ((0, 0), (0, self._horizon + 14)))
        self._forces: list[float] = []  # of each month since the oldest cohort began
        self._starts: list[int] = []  # each cohort's first place in that list
        # Worms for each unit of their cohort's force, had they all lived their natural lives.
        self.females, self.males = np.zeros((2, links, 0, rows), F)
        self.congested: dict[float, Array] = {}  # of those females, by their mean wait in months
        self.fecundity, self.recovered, self.log_pause = np.zeros((3, 0, rows), F)
        self.dosed, self.recovery_shape = np.full(rows, np.inf, F), np.ones(rows, F)
        self._all_recovered = -math.inf
        self._waits_on = np.zeros(rows, bool)  # whether the latest dose was of set 2
        self._load, self._each = InSkin(p, links, 0, rows), InSkin(p, 0, rows)
        self.producing, self.load, self.each = np.zeros((3, 0, rows), F)
        self._mated_load = InSkin(p, 2, links, rows)
        self._patent_males = np.zeros((links, rows), F)
        self._lost_males: deque[Array] = deque(maxlen=p.mating_cycle_months - 1)
        self.past: deque[_Month] = deque(maxlen=remembered_months(p) + 1)

    # Arriving and ageing

    def begin_cohort(self) -> None:
        """Close the newest cohort, before any dose reaches it, and drop those that have died."""
        self._starts.append(len(self._forces))
        gone = sum(self._starts[-1] - start > self._horizon for start in self._starts[1:])
        self._forces = self._forces[self._starts[gone] :]
        self._starts = [start - self._starts[gone] for start in self._starts[gone:]]

        def extended(array: Array, newest: Array | float = 0.0) -> Array:
            new = np.empty((*array.shape[:-2], len(self._starts), array.shape[-1]), F)
            new[..., :-1, :], new[..., -1:, :] = array[..., gone:, :], newest
            return new

        self.females, self.males = extended(self.females), extended(self.males)
        self.congested = {wait: extended(x) for wait, x in self.congested.items()}
        self.fecundity, self.log_pause = (
            extended(self.fecundity, 1),
            extended(self.log_pause, -np.inf),
        )
        self.recovered = extended(self.recovered, -np.inf)
        self._load.kept = extended(self._load.kept)
        undosed = self._each.kept[:, -1:]
        self._each.kept = extended(self._each.kept, undosed if undosed.size else 1)

    @property
    def open_for(self) -> float:
        """The months for which the newest cohort has been arriving."""
        return len(self._forces) - self._starts[-1] if self._starts else math.inf

    def infect(self, force: Array, exposure: Array) -> None:
        """Add a month's worms, of both sexes, from each fly population."""
        self._forces.append(float(force.sum()))
        total = sum(self._forces[self._starts[-1] :])
        if total > 0:
            newest = self.females[:, -1]
            newest *= F(1 - self._forces[-1] / total)
            newest += (force / (2 * total)).astype(F)[:, None] * exposure
            self.males[:, -1] = newest

    def grow_older(self) -> None:
        """Move everyone up a band."""
        move = self.people.grow_older
        move(self.females, self.males, *self.congested.values(), self._patent_males, self._waits_on)
        move(self._load.kept, self._mated_load.kept, *self._lost_males)
        move(*(array for month in self.past for array in month))
        move(self.fecundity, self._each.kept, self.recovery_shape, newborn=1)
        move(self.recovered, self.log_pause, newborn=-np.inf)
        move(self.dosed, newborn=np.inf)
        move(self.producing, self.load, self.each)

    def _summed(self, by_count: Array) -> Array:
        """For each cohort, the sum over its months of their force times a function of age."""
        terms = np.zeros((*by_count.shape[:-1], len(self._forces) + 1))
        terms[..., :-1] = by_count[..., len(self._forces) : 0 : -1] * self._forces
        return np.add.reduceat(terms, self._starts, axis=-1)

    def _older_than(self, months: int, of: Array) -> Array:
        """The share of each cohort's worms, of those counted by `of`, that are past an age."""
        older, everyone = self._summed(np.stack([of * (np.arange(of.size) > months), of]))
        return (older / (everyone + 1e-300)).astype(F)[:, None]

    def patent(self, sex: Array) -> Array:
        """Patent worms, from `females` or `males`."""
        return self._summed(self._by_count[0]).astype(F) @ sex

    def death_rates(self) -> Array:
        """The share of each cohort's patent worms that has died of age each month, of late."""
        patent, months = self._by_count[0], (self.p.mf_lifespan_months + 1) // 2
        dying = np.maximum(-np.diff(patent, prepend=0), 0)
        died, lived = self._summed(np.roll([dying, patent + dying], months, axis=1))
        return (died / (lived + 1e-300)).astype(F)[:, None]

    def potential(self) -> Array:
        """What each row's females would produce in 8 months and in 6 years, left alone."""
        output = self._by_count[2]
        output = self._summed(np.array([np.pad(output, (0, x))[x:] for x in (8, 72)])).astype(F)
        return output @ (self.females.sum(axis=0) * self.fecundity)

    # Treatment

    def dose(self, drug: Drug, doses: Doses, month: int) -> None:
        """Eqs. 29 to 32."""
        spared = np.ones(self.people.size, F)
        spared[doses.rows] = 1 - drug.mf_killed
        for mf in (self._load.kept, self._each.kept, self._mated_load.kept):
            mf *= spared
        for past in self.past:
            past.output[:] *= spared
        (self._congest if drug.set_2 else self._weaken)(drug, doses, month)

    def _kill(self, rows: Array, females: Array, males: Array) -> None:
        for array in (self.females, *self.congested.values()):
            array[..., rows] *= 1 - females.astype(F)
        self.males[..., rows] *= 1 - males.astype(F)

    def _weaken(self, drug: Drug, doses: Doses, month: int) -> None:
        rows, shape = doses.rows, drug.drug_effect_shape or math.inf
        effect = (worms.weibull_scale(1, shape) * (-np.log1p(-doses.rank)) ** (1 / shape)).astype(F)
        if drug.worms_killed:
            self._kill(rows, *[np.minimum(effect * drug.worms_killed, 1)] * 2)
        # The newest cohort has only begun, and so escapes.
        self.fecundity[:-1, rows] *= np.maximum(1 - effect * drug.fecundity_reduction, 0)
        recovered = np.maximum(self.recovered[:-1, rows], month + effect * drug.recovery_months)
        with np.errstate(divide="ignore"):
            self.recovered[:-1, rows], self.log_pause[:-1, rows] = (
                recovered,
                np.log(recovered - month),
            )
        self.dosed[rows], self.recovery_shape[rows] = month, drug.recovery_shape
        self._waits_on[rows] = False
        self._all_recovered = max(self._all_recovered, recovered.max(initial=-np.inf))

    def _congest(self, drug: Drug, doses: Doses, month: int) -> None:
        rows, size, prepatent = doses.rows, drug.killing_sample_size, self.p.prepatent_months
        patent = self._older_than(prepatent, np.ones(self._by_count.shape[1]))
        females, males = (
            special.betaincinv(mean * size, (1 - mean) * size, doses.rank) if 0 < mean < 1 else mean
            for mean in (drug.females_killed, drug.males_killed)
        )
        self._kill(rows, patent * females, patent * males)
        # A female is first mated just after the round of the month in which she becomes patent.
        mated = self._older_than(prepatent + 1, self._by_count[0])
        flowing = (self.females - sum(self.congested.values()))[..., rows]
        if drug.congestion_years:
            waiting = self.congested.setdefault(12 * drug.congestion_years, 0 * self.females)
            waiting[..., rows] += mated * flowing
        # Her wait takes the place of any recovery.
        self.recovered[:-1, rows] = np.where(mated[:-1] > 0, -np.inf, self.recovered[:-1, rows])
        self.log_pause[:-1, rows] = np.where(mated[:-1] > 0, -np.inf, self.log_pause[:-1, rows])
        self._waits_on[rows] = True

    def release(self, share: Array) -> None:
        """End the wait of a share of each row's congested females."""
        for congested in self.congested.values():
            congested *= 1 - share

    # A month's output

    def _flowing(self, month: int) -> tuple[Array, Array | float]:
        """The females who are not congested, and the share of their output that they give.

        Set 1 turns what is left of a wait into a recovery. Those females give little, and unevenly,
        and count as so many equal ones as keep the mean and variance.
        """
        waiting: Any = 0
        giving = counted = waiting
        since = np.maximum(month - self.dosed, 0) * ~self._waits_on
        for wait, congested in self.congested.items():
            waiting = waiting + congested
            if since.any():
                ramp = (since / (since + wait * _WAITS[:, None])) ** self.recovery_shape
                mean, square = ramp.mean(axis=0), (ramp**2).mean(axis=0) + 1e-100
                giving = giving + congested * mean.astype(F)
                counted = counted + congested * (mean**2 / square).astype(F)
            congested *= F(math.exp(-1 / wait))
        flowing = np.maximum(self.females - waiting, 0) if self.congested else self.females
        if np.ndim(counted) == 0:
            return flowing, 1.0
        given, number = ((flowing + x).sum(axis=0) + F(1e-20) for x in (giving, counted))
        return flowing + counted, given / number

    def _output(self, potential: Array, month: int) -> Array:
        """Each female's output (eqs. 5 and 29)."""
        output = self.fecundity * potential[:, None]
        if month < self._all_recovered:
            since = month - self.dosed
            progress = np.where(since > 0, np.log(np.maximum(since, 1)), F(-1e4)) - self.log_pause
            output *= np.exp(np.clip(progress * self.recovery_shape, -30, 0))
        return output

    def produce(self, month: int) -> None:
        """Set `load`, `each`, `producing` and `mates`, after this month's output."""
        patent, starting, total = self._summed(self._by_count)
        potential = np.where(patent > 0, total / (patent + 1e-300), 1).astype(F)
        flowing, share = self._flowing(month)
        output = self._output(potential, month) * share
        #: Females who produce, the load that all have left, and that of one who always produced.
        self.producing = flowing * patent.astype(F)[:, None]
        made = self.producing * output
        self.load, self.each = self._load.add(made, month), self._each.add(output, month)

        males, started = np.moveaxis(np.array([patent, starting], F) @ self.males, 1, 0)
        self._lost_males.appendleft(np.maximum(self._patent_males + started - males, 0))
        memory = zip(skin.mating_memory(self.p).astype(F), self._lost_males, strict=False)
        self._patent_males = males.copy()
        serving = males + sum(share * lost for share, lost in memory)
        made = made.sum(axis=1)
        self.past.appendleft(
            _Month(serving, started.copy(), made.sum(axis=0), self.producing.sum(axis=(0, 1)))
        )
        weight = made.sum(axis=0) * np.ones_like(serving)
        served, weight = self._mated_load.add(np.stack([weight * serving, weight]), month)
        #: Males, on average over the months in which today's mf were made.
        self.mates = served / (weight + F(1e-30))
