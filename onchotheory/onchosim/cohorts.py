"""The worms of each row of people, as means for a person of exposure 1.

Worms that arrived within one year, with no round between them, have met the same doses and form a
cohort. Let f(u) be the force of infection in month u, and e_r(u) the exposure that row r had at its
age then. With S(a) the share of worms that are alive and patent at age a, cohort c has in month t

    patent females = females[c, r] * (sum over its months u of f(u) S(t - u)),
    females[c, r]  = (sum of f(u) e_r(u) / 2) / (sum of f(u)) * (the share that doses have spared),

and likewise males. The sum in the first line is the same for every row, and `over_months` gives it
for any function of age. The other arrays hold what doses have done to the females (S1, eqs. 29-32):

    fecundity[c, r]     the product over doses of 1 - effect * fecundity_reduction
    recovered[c, r]     the month T in which the pause after the row's latest dose, in month D, ends
    shape[c, r]         the s in min(1, (t - D) / (T - D)) ** s, the share of output that is back
    congested[c, r]     those of `females` whom set 2 has stopped, for an exponential time

Two things are approximate. A cohort's worms have the same ages in every row, though a child's
exposure rises through the year. And old cohorts are merged into one, with their mean fecundity.

Arrays are by fly population, cohort and row, or by the last two. Single precision halves the time,
and its errors are far below those of the rows.
"""

import math

import numpy as np
from scipy import special

from onchotheory.onchosim import skin, worms
from onchotheory.onchosim.drugs import Drug
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.programme.dealing import Doses
from onchotheory.programme.people import People
from onchotheory.programme.schedule import Array

F = np.float32
# Cohorts are merged, to save time, once no more than this share of their worms is alive or has mf
# left. At 0.55, a rebound after vector control is already 0.15 points out.
_MERGED_BELOW = 0.3
_DROPPED_BELOW = 1e-3  # worms are dropped at the age at which so few are left
# The months ahead at which a dose is weighed: before the next yearly round, and half a life on.
_SOON, _LATER = 8, 72


def summed(values: Array) -> Array:
    """The sum over the first axis, which is mostly of one fly population."""
    return values[0] if len(values) == 1 else values.sum(axis=0)


class Cohorts:
    """Each row's worms, after a lifetime of years with the `forces` and `exposures` of `infect`."""

    def __init__(
        self, p: OnchosimParameters, people: People, forces: Array, exposures: Array
    ) -> None:
        self.p, self.people, rows, links = p, people, people.size, forces.shape[1]
        alive, lifetime = worms.worm_survival(p), 12 * people.shape[1]
        lingering = np.convolve(alive, worms.mf_in_skin(p))
        merged, dropped = (
            min(np.flatnonzero(lingering > share)[-1], lifetime)
            for share in (_MERGED_BELOW, _DROPPED_BELOW)
        )
        self._merged_at = max(merged, p.prepatent_months + 2)
        # The oldest cohort must still hold the two years that join it.
        self._dropped_at = max(dropped, self._merged_at + 25)
        # Functions of a worm's age, in the counts of `worms`. They are 0 at both ends.
        age = np.arange(alive.size)
        self.alive, self.patent = alive * (age > 0), worms.patent_survival(p)
        self.starting = self.patent * (age == p.prepatent_months + 1)
        self.output = self.patent * worms.potential_output(p, age.size)

        self._forces = np.zeros(0)  # f(u), for each month whose worms may be alive
        self._starts: list[int] = []  # each cohort's first place in those
        self.females, self.males = np.zeros((2, links, 0, rows), F)
        self.congested: dict[float, Array] = {}  # by the mean wait in months
        self.fecundity, self.recovered, self.shape = np.zeros((3, 0, rows), F)
        self._dosed = np.full(rows, np.inf, F)  # D
        for _ in range(math.ceil(self._dropped_at / 12) + 1):
            self.begin_cohort()
            self.infect(forces, exposures)
            self.grow_older()

    # Counting

    def over_months(self, by_age: Array, ahead: Array | int = 0) -> Array:
        """The sum of f(u) by_age(t - u), by cohort and for each t so many months ahead."""
        ages = np.add.outer(ahead, np.arange(len(self._forces), -1, -1))
        terms = by_age.take(ages, axis=-1, mode="clip") * np.append(self._forces, 0)
        return np.add.reduceat(terms, self._starts, axis=-1)

    def count(self, by_age: Array, sex: Array, ahead: Array | int = 0) -> Array:
        """The `females` or `males` of each row, each counted by a function of its age."""
        sums = self.over_months(by_age, ahead).astype(F)
        return (sums @ sex).swapaxes(0, -2)

    def _older_than(self, months: int, by_age: Array) -> Array:
        """The share of each cohort's worms, as counted `by_age`, that are past an age."""
        past = by_age * (np.arange(by_age.size) > months)
        older, everyone = self.over_months(np.stack([past, by_age]))
        return (older / (everyone + 1e-300)).astype(F)[:, None]

    def death_rates(self) -> Array:
        """The share of each cohort's patent worms that died a month, as today's mf were made."""
        dying = np.maximum(-np.diff(self.patent, prepend=0), 0)
        middle = -((self.p.mf_lifespan_months + 1) // 2)
        died, lived = self.over_months(np.stack([dying, self.patent + dying]), middle)
        return (died / (lived + 1e-300)).astype(F)[:, None]

    def future_output(self) -> Array:
        """What each row's females would produce soon and later, if no more doses came."""
        ahead = np.array([_SOON, _LATER])
        return self.over_months(self.output, ahead).astype(F) @ (
            summed(self.females) * self.fecundity
        )

    def years_paused(self, month: int) -> Array:
        """The years until the last of each row's females has recovered from a dose of set 1."""
        return (self.recovered.max(axis=0, initial=month) - month) / 12

    def recovery(self, months: Array) -> Array:
        """The share of output that is back (eq. 29), by cohort, month and row."""
        if self.recovered.max() <= months[0]:
            return np.ones((1, months.size, 1), F)
        with np.errstate(divide="ignore"):  # undosed worms have a pause of 0, and have recovered
            pause = np.log(skin.not_below(self.recovered - self._dosed))
        since = months.astype(F)[:, None] - self._dosed
        since = np.where(since > 0, np.log(skin.not_below(since, 1)), F(-1e4))  # a finite log(0)
        share = since - pause[:, None]
        share *= self.shape[:, None]
        share.clip(F(-35), F(0), out=share)  # still smaller numbers would be slow
        return np.exp(share, out=share)

    # Arriving and ageing

    @property
    def open_for(self) -> float:
        """The months for which the newest cohort has been arriving."""
        return len(self._forces) - self._starts[-1] if self._starts else math.inf

    def infect(self, forces: Array, exposures: Array) -> None:
        """Add some months' worms, from their forces by fly population and exposures by row."""
        before = self._forces[self._starts[-1] :].sum()
        self._forces, total = np.append(self._forces, forces.sum(axis=1)), before + forces.sum()
        if total > 0:
            newest = self.females[:, -1]
            newest *= F(before / total)
            newest += (forces.T / (2 * total)).astype(F) @ exposures
            self.males[:, -1] = newest

    def _merge_oldest(self, count: int) -> None:
        """Make so many cohorts one, in the last one's place, with all the life they have left."""
        left = self.over_months(np.cumsum(self.patent[::-1])[::-1])[:count] + 1e-100
        weights, last = (left / left.sum()).astype(F), count - 1
        females = summed(self.females)[:count] + F(1e-20)
        self.fecundity[last] = weights @ (self.fecundity[:count] * females) / (weights @ females)
        for means in (self.females, self.males, *self.congested.values()):
            means[:, last] = weights @ means[:, :count]

    def begin_cohort(self) -> int:
        """Close the newest cohort. Returns how many of the oldest were merged into the next."""
        now = len(self._forces)
        gone = sum(now - start > self._merged_at for start in self._starts[2:])
        if gone:
            self._merge_oldest(gone + 1)
        dead = max(now - self._dropped_at, 0)
        self._forces = self._forces[dead:]
        self._starts = [0, *(max(start - dead, 0) for start in (*self._starts, now)[gone + 1 :])]
        self.females, self.males = (renewed(x, gone) for x in (self.females, self.males))
        self.congested = {wait: renewed(x, gone) for wait, x in self.congested.items()}
        self.fecundity, self.shape = (renewed(x, gone, 1) for x in (self.fecundity, self.shape))
        self.recovered = renewed(self.recovered, gone, -np.inf)
        return gone

    def grow_older(self) -> None:
        """Move everyone up a band."""
        move = self.people.grow_older
        move(self.females, self.males, *self.congested.values())
        move(self.fecundity, self.shape, newborn=1)
        move(self.recovered, newborn=-np.inf)
        move(self._dosed, newborn=np.inf)

    # Treatment

    def dose(self, drug: Drug, doses: Doses, month: int) -> None:
        """What a dose does to adult worms."""
        if drug.set_2:
            self._congest(drug, doses)
        else:
            self._weaken(drug, doses, month)

    def _kill(self, rows: Array, females: Array, males: Array) -> None:
        for array in (self.females, *self.congested.values()):
            array[..., rows] *= 1 - females.astype(F)
        self.males[..., rows] *= 1 - males.astype(F)

    def _weaken(self, drug: Drug, doses: Doses, month: int) -> None:
        """Set 1 (eq. 29). The newest cohort has only begun, and so escapes."""
        rows, shape = doses.rows, drug.drug_effect_shape or math.inf
        effect, ends = np.zeros(self.people.size, F), np.full(self.people.size, -np.inf, F)
        effect[rows] = worms.weibull_scale(1, shape) * (-np.log1p(-doses.rank)) ** (1 / shape)
        ends[rows], self._dosed[rows] = month + effect[rows] * drug.recovery_months, month
        if drug.worms_killed:
            self._kill(rows, *[np.minimum(effect[rows] * drug.worms_killed, 1)] * 2)
        self.fecundity[:-1] *= skin.not_below(1 - effect * drug.fecundity_reduction)
        # A longer pause from an earlier dose keeps its end and its shape.
        recovered = self.recovered[:-1]
        self.shape[:-1] += (drug.recovery_shape - self.shape[:-1]) * (ends > recovered)
        np.maximum(recovered, ends, out=recovered)

    def _congest(self, drug: Drug, doses: Doses) -> None:
        """Set 2 (eqs. 30 to 32), which spares prepatent worms."""
        rows, size, prepatent = doses.rows, drug.killing_sample_size, self.p.prepatent_months
        patent = self._older_than(prepatent, np.ones(self.patent.size))
        females, males = (
            special.betaincinv(mean * size, (1 - mean) * size, doses.rank) if 0 < mean < 1 else mean
            for mean in (drug.females_killed, drug.males_killed)
        )
        self._kill(rows, patent * females, patent * males)
        # A female is first mated just after the round of the month in which she becomes patent.
        mated = self._older_than(prepatent + 1, self.patent)
        flowing = (self.females - sum(self.congested.values()))[..., rows]
        if drug.congestion_years:
            waiting = self.congested.setdefault(12 * drug.congestion_years, 0 * self.females)
            waiting[..., rows] += mated * flowing


def renewed(by_cohort: Array, gone: int, newest: Array | float = 0.0) -> Array:
    """The array without its `gone` oldest cohorts, and with a new one."""
    *first, cohorts, rows = by_cohort.shape
    new = np.empty((*first, cohorts - gone + 1, rows), F)
    new[..., :-1, :], new[..., -1:, :] = by_cohort[..., gone:, :], newest
    return new
