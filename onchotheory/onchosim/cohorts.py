"""The worms of each row of people, as means for a person of exposure 1.

Worms that arrived within one year, with no round between them, have met the same doses and form a
cohort. Arrays here are by fly population, cohort and row, or by the last two. Single precision
halves the time, and its errors are far below those of the rows.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import special

from onchotheory.onchosim import skin, worms
from onchotheory.onchosim.drugs import Drug
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.programme.attendance import Doses
from onchotheory.programme.people import People
from onchotheory.programme.schedule import Array

F = np.float32
_OLD = 0.3  # cohorts of which no more than this share is left are merged, to save time
_RAREST = 1e-3  # worms are dropped at the age at which so few are left, or have left mf


def remembered_months(p: OnchosimParameters) -> int:
    """How long mf stay in the skin, until too few are left to matter."""
    return p.mf_lifespan_months * (1 if p.mf_survival == "fixed" else 7)


class InSkin:
    """What monthly outputs leave in the skin (eq. 8)."""

    def __init__(self, p: OnchosimParameters, *shape: int) -> None:
        self._months, self._fixed = p.mf_lifespan_months, p.mf_survival == "fixed"
        self.kept = np.zeros((self._months + 1 if self._fixed else 1, *shape), F)

    def add(self, output: Array, month: int) -> Array:
        """Add a month's output, divided by the mf's lifespan, and return the load."""
        kept, now = self.kept, month % self._months
        if not self._fixed:
            kept *= F(1 - 1 / self._months)
            kept += output
            return kept[0].copy()
        # The window is the rest of the last lap of months and the start of this one. Sums of both
        # are kept, as taking dead mf from one running sum would leave rounding errors for ever.
        if now == 0:
            for later in range(self._months - 1, 1, -1):
                kept[later - 1] += kept[later]
            kept[-1] = 0
        kept[now] = output
        kept[-1] += output
        return kept[-1] + kept[now + 1] if now + 1 < self._months else kept[-1].copy()


def summed(values: Array) -> Array:
    """The sum over the first axis, which is mostly of one fly population."""
    return values[0] if len(values) == 1 else values.sum(axis=0)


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
        old, dead = (np.flatnonzero(lingering > share)[-1] for share in (_OLD, _RAREST))
        self._old = max(min(old, 12 * people.shape[1]), p.prepatent_months + 2)
        self._horizon = max(min(dead, 12 * people.shape[1]), self._old + 25)
        first = np.arange(patent.size) == p.prepatent_months + 1
        by_count = [patent, patent * first, patent * worms.potential_output(p, patent.size)]
        self._by_count = np.pad(by_count, ((0, 0), (0, self._horizon + 14)))
        self._alive = np.pad(worms.worm_survival(p), (0, self._horizon + 14))
        self._forces = np.zeros(0)  # of each month whose worms may be alive
        self._starts: list[int] = []  # each cohort's first place in those
        # Worms for each unit of their cohort's force, had they all lived their natural lives.
        self.females, self.males = np.zeros((2, links, 0, rows), F)
        self.congested: dict[float, Array] = {}  # of those females, by their mean wait in months
        self.fecundity = np.zeros((0, rows), F)
        # The recovery from a person's latest dose of set 1: its end, log length and shape.
        self.recovered, self.log_pause, self.shape = np.zeros((3, 0, rows), F)
        self.dosed, self._all_recovered = np.full(rows, np.inf, F), -math.inf
        self._load, self._each = InSkin(p, links, 0, rows), InSkin(p, 0, rows)
        self.producing, self.load, self.each = np.zeros((3, 0, rows), F)
        self._mated_load = InSkin(p, links + 1, rows)
        self._memory = skin.mating_memory(p).astype(F)
        self._patent_males = np.zeros((links, rows), F)
        self._lost_males: deque[Array] = deque(maxlen=p.mating_cycle_months - 1)
        self.past: deque[_Month] = deque(maxlen=remembered_months(p) + 1)

    # Arriving and ageing

    def _merge_oldest(self, count: int) -> None:
        """Make so many cohorts one, in the last one's place, with all the life they have left."""
        left = self._summed(np.cumsum(self._by_count[0, ::-1])[::-1])[:count] + 1e-100
        weights, last = (left / left.sum()).astype(F), count - 1
        females = summed(self.females)[:count] + F(1e-20)
        self.fecundity[last] = weights @ (self.fecundity[:count] * females) / (weights @ females)
        for worm_means in (self.females, self.males, *self.congested.values()):
            worm_means[:, last] = weights @ worm_means[:, :count]
        if self.past:
            self._load.kept[:, :, last] = self._load.kept[:, :, :count].sum(axis=2)

    def begin_cohort(self) -> None:
        """Close the newest cohort, before any dose reaches it."""
        now = len(self._forces)
        gone = sum(now - start > self._old for start in self._starts[2:])
        if gone:
            self._merge_oldest(gone + 1)
        dead = max(now - self._horizon, 0)
        self._forces = self._forces[dead:]
        self._starts = [0, *(max(start - dead, 0) for start in (*self._starts, now)[gone + 1 :])]

        def extended(array: Array, newest: Array | float = 0.0) -> Array:
            new = np.empty((*array.shape[:-2], len(self._starts), array.shape[-1]), F)
            new[..., :-1, :], new[..., -1:, :] = array[..., gone:, :], newest
            return new

        self.females, self.males = extended(self.females), extended(self.males)
        self.congested = {wait: extended(x) for wait, x in self.congested.items()}
        self.fecundity, self.shape = extended(self.fecundity, 1), extended(self.shape, 1)
        self.recovered, self.log_pause = (
            extended(x, -np.inf) for x in (self.recovered, self.log_pause)
        )
        if self.past:
            self._load.kept = extended(self._load.kept)
            self._each.kept = extended(self._each.kept, self._each.kept[:, -1:])  # as yet undosed

    @property
    def open_for(self) -> float:
        """The months for which the newest cohort has been arriving."""
        return len(self._forces) - self._starts[-1] if self._starts else math.inf

    def infect(self, force: Array, exposure: Array) -> None:
        """Add a month's worms, of both sexes, from each fly population."""
        self._forces = np.concatenate([self._forces, force.sum(keepdims=True)])
        total = self._forces[self._starts[-1] :].sum()
        if total > 0:
            newest = self.females[:, -1]
            newest *= F(1 - self._forces[-1] / total)
            newest += (force / (2 * total)).astype(F)[:, None] * exposure
            self.males[:, -1] = newest

    def grow_older(self) -> None:
        """Move everyone up a band."""
        move = self.people.grow_older
        move(self.females, self.males, *self.congested.values(), self._patent_males)
        move(self._load.kept, self._each.kept, self._mated_load.kept, *self._lost_males)
        move(*(array for month in self.past for array in month))
        move(self.fecundity, self.shape, newborn=1)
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

    def living(self, sex: Array) -> Array:
        """Worms of any age."""
        return self._summed(self._alive).astype(F) @ sex

    def newly_patent(self, sex: Array) -> Array:
        """Worms in their first patent month."""
        return self._summed(self._by_count[1]).astype(F) @ sex

    def with_mf(self) -> Array:
        """The females, living or dead, who have mf in the skin if they were mated."""
        months = sum(month.output > 0 for month in self.past)
        dead = self.load / (self.each + F(1e-30)) * self.death_rates() * (months - 1)
        return ((self.producing + dead) * (self.each > 0)).sum(axis=1)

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

    def years_paused(self, month: int) -> Array:
        """Until the last of each row's females has recovered from set 1."""
        return (self.recovered.max(axis=0, initial=month) - month) / 12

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
        own, before = month + effect * drug.recovery_months, self.recovered[:-1, rows]
        self.shape[:-1, rows] = np.where(own >= before, drug.recovery_shape, self.shape[:-1, rows])
        self.recovered[:-1, rows] = recovered = np.maximum(own, before)
        with np.errstate(divide="ignore"):
            self.log_pause[:-1, rows], self.dosed[rows] = np.log(recovered - month), month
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

    def release(self, share: Array) -> None:
        """End the wait of a share of each row's congested females."""
        for congested in self.congested.values():
            congested *= 1 - share

    # A month's output

    def _flowing(self) -> Array:
        """The females who are not congested. Then some waits end."""
        flowing = self.females
        for wait, congested in self.congested.items():
            flowing = np.maximum(flowing - congested, 0)
            congested *= F(math.exp(-1 / wait))
        return flowing

    def _output(self, potential: Array, month: int) -> Array:
        """Each female's output (eqs. 5 and 29)."""
        output = self.fecundity * potential[:, None]
        if month < self._all_recovered:
            since = month - self.dosed
            progress = np.where(since > 0, np.log(np.maximum(since, 1)), F(-1e4)) - self.log_pause
            progress *= self.shape
            output *= np.exp(progress.clip(F(-35), F(0), out=progress), out=progress)
        return output

    def produce(self, month: int) -> None:
        """Set `load`, `each`, `producing` and `mates`, after this month's output."""
        if not self.past:  # the years before need only the worms, which is quicker
            self._load, self._each = (
                InSkin(self.p, *self.females.shape),
                InSkin(self.p, *self.fecundity.shape),
            )
        patent, starting, total = self._summed(self._by_count)
        potential = np.where(patent > 0, total / (patent + 1e-300), 1) / self.p.mf_lifespan_months
        flowing, output = self._flowing(), self._output(potential.astype(F), month)
        #: Females who produce, the load that all have left, and that of one who always produced.
        self.producing = flowing * patent.astype(F)[:, None]
        made = self.producing * output
        self.load, self.each = self._load.add(made, month), self._each.add(output, month)

        males, started = (np.array([patent, starting], F) @ self.males).swapaxes(0, 1)
        self._lost_males.appendleft(np.maximum(self._patent_males + started - males, 0))
        self._patent_males, serving = males.copy(), males.copy()
        for still_mated, lost in zip(self._memory, self._lost_males, strict=False):
            serving += still_mated * lost
        made = np.ones(len(output), F) @ summed(made)
        self.past.appendleft(
            _Month(serving, started.copy(), made, patent.astype(F) @ summed(flowing))
        )
        served = self._mated_load.add(np.concatenate([made * serving, made[None]]), month)
        #: Males, on average over the months in which today's mf were made.
        self.mates = served[:-1] / (served[-1] + F(1e-30))
