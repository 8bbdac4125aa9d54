"""The mf that each row's females would leave if mated, and the males that there were to mate them.

In month u a female of cohort c in row r produces (S1, eqs. 5 and 29)

    o(u) = R_c(u) * fecundity[c, r] * recovery[c, r](u),

where R_c is the cohort's mean potential output at its age. Let n(u) be the number who produce: the
patent, less the congested. With w(j) the share of a month's mf left after j months (eq. 8),

    each(t) = sum over u of w(t - u) o(u)         the load of one female who always produced
    load(t) = sum over u of w(t - u) o(u) n(u)    that of all, with those who started or stopped
    mates(t) = the mean over today's mf of the males who served when they were made.

A male serves while he is patent, and for up to a mating cycle after his death.

These are found for a spell of months at once, and by cohort only in a few of them. The months
before the spell are kept by row alone. To say how old a cohort's mf from then are, it is taken to
have reached the same share of its potential output in each month as its whole row did.
"""

from typing import NamedTuple

import numpy as np

from onchotheory.onchosim import skin, worms
from onchotheory.onchosim.cohorts import Cohorts, F, renewed, summed
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.programme.schedule import Array

_LIFESPANS = 7  # after which under 0.1% are left of mf that die at a constant rate


def remembered_months(p: OnchosimParameters) -> int:
    """How long mf stay in the skin, until too few are left to matter."""
    return p.mf_lifespan_months * (1 if p.mf_survival == "fixed" else _LIFESPANS)


class Loads(NamedTuple):
    """One month's mf, by fly population, cohort and row."""

    load: Array
    each: Array  # by cohort and row
    producing: Array  # n


class MonthlySums(NamedTuple):
    """Sums over the cohorts, by month (the latest last), fly population and row."""

    males: Array  # who are patent
    starting: Array  # males who became patent, who are as many as the females
    serving: Array  # patent males, and the dead whose females are still mated
    producing: Array  # n
    output: Array  # o n by month and row, as far as doses have spared those mf

    def last(self, count: int) -> "MonthlySums":
        return MonthlySums(*(x[-count:] for x in self))


class Production(NamedTuple):
    """The mf and the males of some consecutive months."""

    months: MonthlySums
    total: Array  # by month and row, the load of all cohorts from all fly populations
    loads: list[Loads]  # in the sampled months only
    mates: Array  # by sampled month, fly population and row


class _Rates(NamedTuple):
    """The rates that hold through a spell, for each unit of `Cohorts.females`."""

    patent: Array  # by month and cohort
    output: Array  # of those, at their potential
    recovery: Array  # by cohort, month and row
    left: Array  # w(t - u), by sampled month t and month u


def _in_skin(left: Array, by_cohort: Array, by_row: Array) -> Array:
    """The sum over u of left[t, u] by_cohort[u, c] by_row[c, u, r], by t, c and r."""
    return ((left * by_cohort.T[:, None]) @ by_row).swapaxes(0, 1)


class Microfilariae:
    """The `Loads` of the month just lived, and the `MonthlySums` that led to it."""

    def __init__(self, cohorts: Cohorts) -> None:
        p, links, rows = cohorts.p, len(cohorts.females), cohorts.people.size
        self._cohorts = cohorts
        self._still_mated = skin.mating_memory(p).astype(F)
        self._kept = max(remembered_months(p) + 1, p.mating_cycle_months)
        self.survival = np.pad(worms.mf_in_skin(p), (0, self._kept)).astype(F)  # w
        males, starting, serving, producing = np.zeros((4, self._kept, links, rows), F)
        self.past = MonthlySums(
            males, starting, serving, producing, np.zeros((self._kept, rows), F)
        )
        self.now = Loads(0 * cohorts.females, 0 * cohorts.fecundity, 0 * cohorts.females)
        #: The share of each row's congested females who are freed for each male `starting`.
        self.freed = np.zeros(rows, F)

    def _left(self, months: Array, first: int, count: int) -> Array:
        """w(t - u), for some t and for so many u from the first."""
        since = np.subtract.outer(months, np.arange(first, first + count))
        return self.survival.take(since, mode="clip") * (since >= 0)

    def _from_before(self, months: Array) -> tuple[Array, Array]:
        """What is left of the `load` and of `each` in some months of the coming spell."""
        cohorts, before = self._cohorts, np.arange(-self._kept, 0)
        potential = cohorts.over_months(cohorts.output, before).astype(F)
        undosed = potential @ (summed(cohorts.females) * cohorts.fecundity)
        reached = self.past.output / (undosed + F(1e-20))
        left = self._left(np.append(-1, months), -self._kept, self._kept)
        load = _in_skin(left, potential, reached)
        if cohorts.congested:  # which changes how many produce, and not what each does
            patent = cohorts.count(cohorts.patent, cohorts.females, before).sum(axis=1)
            reached *= patent / (self.past.producing.sum(axis=1) + F(1e-20))
        each = left @ reached
        return (
            self.now.load * (load[1:] / (load[0] + F(1e-30)))[:, None],
            self.now.each * (each[1:] / (each[0] + F(1e-30)))[:, None],
        )

    def _males(self, ahead: Array) -> tuple[Array, Array, Array]:
        """The first three fields of `MonthlySums`, for the past and the spell."""
        cohorts, past, months = self._cohorts, self.past, ahead.size
        males = np.concatenate([past.males, cohorts.count(cohorts.patent, cohorts.males, ahead)])
        starting = cohorts.count(cohorts.starting, cohorts.males, ahead)
        starting = np.concatenate([past.starting, starting])
        died = skin.not_below(males[:-1] + starting[1:] - males[1:])
        serving = males[-months:].copy()
        for ago, share in enumerate(self._still_mated):
            serving += share * died[len(died) - months - ago : len(died) - ago]
        return males, starting, np.concatenate([past.serving, serving])

    def _by_females(
        self, females: Array, among: Array, rates: _Rates, sampled: Array
    ) -> tuple[Array, Array, Array, Array]:
        """What some of `Cohorts.females` add, if they count for a share `among` by month and row.

        Returns their load and n in the sampled months, and their n and output in every month.
        """
        fecund = females * self._cohorts.fecundity
        share = rates.recovery * among if among.size > len(among) else rates.recovery
        load = fecund * _in_skin(rates.left, rates.output, share)[:, None]
        producing = females * (rates.patent[sampled, :, None] * among[sampled, None])[:, None]
        if len(share) == 1:  # the same in all cohorts, which is far quicker
            output = rates.output @ summed(fecund) * share[0]
        else:
            output = np.einsum("mc,cr,cmr->mr", rates.output, summed(fecund), share)
        return load, producing, (rates.patent @ females * among).swapaxes(0, 1), output

    def _by_all(self, rates: _Rates, sampled: Array, starting: Array) -> tuple[Array, ...]:
        """`_by_females` for all, less the congested. Those whose waits end are then freed."""
        cohorts, months = self._cohorts, len(rates.patent)
        parts: tuple[Array, ...]
        parts = self._by_females(cohorts.females, np.ones((months, 1), F), rates, sampled)
        for wait, congested in cohorts.congested.items():
            ending = F(1 / wait) + self.freed * starting.sum(axis=1)
            waiting = np.exp(-np.tri(months + 1, months, -1, F) @ ending)
            stopped = self._by_females(congested, waiting[:-1], rates, sampled)
            parts = tuple(skin.not_below(x - y) for x, y in zip(parts, stopped, strict=True))
            congested *= waiting[-1]
        return parts

    def produce(self, first: int, count: int, sampled: Array) -> Production:
        """Live so many months from the `first`. Those `sampled` count from 0, and end them."""
        cohorts, past, ahead = self._cohorts, self.past, np.arange(count)
        patent, output = cohorts.over_months(np.stack([cohorts.patent, cohorts.output]), ahead)
        potential = np.where(patent > 0, output / (patent + 1e-300), 1).astype(F)  # R
        recovery, left = cohorts.recovery(first + ahead), self._left(sampled, 0, count)
        rates = _Rates(patent.astype(F), output.astype(F), recovery, left)

        load, each = self._from_before(sampled)
        males, starting, serving = self._males(ahead)
        fresh, producing, all_producing, all_output = self._by_all(
            rates, sampled, starting[-count:]
        )
        load += fresh
        each += cohorts.fecundity * _in_skin(left, potential, recovery)
        loads = [*map(Loads, load, each, producing)]

        months = MonthlySums(
            males,
            starting,
            serving,
            np.concatenate([past.producing, all_producing]),
            np.concatenate([past.output, all_output]),
        )
        left = self._left(ahead, -self._kept, self._kept + count)
        total = left @ months.output
        served = np.tensordot(left[sampled], months.output[:, None] * months.serving, 1)
        mates = served / (total[sampled] + F(1e-30))[:, None]
        self.now, self.past = Loads(*map(np.ascontiguousarray, loads[-1])), months.last(self._kept)
        return Production(months.last(count), total, loads, mates)

    def kill(self, rows: Array, share: float) -> None:
        """A dose kills a share of the mf in these rows."""
        spared = np.ones(self.freed.size, F)
        spared[rows] = 1 - share
        for mf in (self.now.load, self.now.each, self.past.output):
            mf *= spared

    def begin_cohort(self, gone: int) -> None:
        """Follow `Cohorts.begin_cohort`. The new cohort's `each` is that of the last, undosed."""
        load, each, producing = self.now
        if gone:
            load[:, gone] = load[:, : gone + 1].sum(axis=1)
        newest = each[-1:] if len(each) else 0.0
        self.now = Loads(renewed(load, gone), renewed(each, gone, newest), renewed(producing, gone))

    def grow_older(self) -> None:
        """Move everyone up a band."""
        self._cohorts.people.grow_older(*self.now, *self.past, self.freed)
