"""Ov16 antibodies and lasting disease in a very large village. Arrays are by class and row.

None of it acts on transmission. It is more approximate than the rest: a person's risk is taken as
the mean of those with the same exposure and treatment, whatever their own luck with worms.

Worms are Poisson, so their means give the chance of each of four states:

    breeding    a male and a fertile female     always seropositive
    paired      both sexes, but none fertile    a share `resting` of slow reverters are positive
    single      any other worms or larvae       a share `lingering` of them are
    clear       none at all                     always negative

Fast reverters are positive only while breeding. Slow ones take their antibodies along when they
change state. So where flows f_i, each with a positive share s_i, enter a state of size n,

    s <- s + sum of f_i (s_i - s) / (n + sum of f_i).

Lasting disease comes from totals over life: blindness = 1 - exp(-hazard, some years ago), and each
skin disease = 1 - (1 - risk) ** (years with a positive snip / lasting_skin_years).
"""

import math
from typing import NamedTuple

import numpy as np

from onchotheory.epioncho.parameters import DAYS_A_YEAR, EpionchoParameters
from onchotheory.programme.course import tested
from onchotheory.programme.people import People
from onchotheory.programme.schedule import Array

_LASTING = ("atrophy", "hanging_groin", "depigmentation")


class Burden(NamedTuple):
    """Mean worms."""

    males: Array
    idle: Array  # females who are not fertile
    fertile: Array
    larvae: Array

    def states(self) -> tuple[Array, Array, Array]:
        """The chances of a breeding pair, of both sexes but no such pair, and of no worm at all."""
        no_male, no_idle, no_fertile, no_larva = (np.exp(-x) for x in self)
        paired = (1 - no_male) * no_fertile * (1 - no_idle)
        return (1 - no_male) * (1 - no_fertile), paired, no_male * no_idle * no_fertile * no_larva


class Disease:
    """The antibodies and lasting disease of each class and row."""

    def __init__(self, p: EpionchoParameters, shape: tuple[int, ...]) -> None:
        self.p = p
        # Of those who revert slowly, the share with antibodies: among those with worms of both
        # sexes who do not breed, and among those with other worms.
        self.resting, self.lingering = np.zeros((2, *shape), np.float32)
        # Years with a positive snip, the hazard of blindness, and the chance of epilepsy.
        self.totals, self.monthly = np.zeros((2, 3, *shape), np.float32)
        self.earlier = np.zeros((math.ceil(p.blindness_delay) + 1, *shape), np.float32)

    def select(self, rows: Array) -> None:
        """Make these the rows."""
        for name in ("resting", "lingering", "totals", "monthly", "earlier"):
            setattr(self, name, getattr(self, name).take(rows, axis=-1))

    def react(
        self, before: Burden, worms: Burden, arrived: Array, bitten: Array, pausing: Array
    ) -> None:
        """A month of serology, from the worms before and after it and those who came or paused."""
        had, have = (x.idle + x.fertile for x in (before, worms))
        dying = np.clip(1 - (have - arrived) / (had + 1e-20), 0, 1)
        males = np.maximum(before.males + arrived - worms.males, 0)
        lost = Burden(males, dying * before.idle, dying * before.fertile, 0 * males)
        paused = pausing * (before.fertile - lost.fertile)
        _, paired, clear = worms.states()
        no_male, no_idle, no_fertile = (np.exp(-x) for x in worms[:3])
        male, no_female = 1 - no_male, no_idle * no_fertile
        single = no_male + male * no_female - clear

        # Into `paired`: from `breeding` as the last fertile female stops, and from `single`.
        stopped = male * no_fertile * (paused + lost.fertile * (1 - no_idle))
        joined = arrived * (male * no_female + no_male * no_fertile * (1 - no_idle))
        self.resting += (
            stopped * (1 - self.resting) + joined * (self.lingering - self.resting)
        ) / (paired + stopped + joined + 1e-12)
        # Into `single`: from `breeding` and `paired` as the last of a sex dies, and from `clear`.
        bereft = lost.males * no_male * (1 - no_fertile) + lost.fertile * male * no_female
        parted = lost.males * no_male * no_fertile * (1 - no_idle) + lost.idle * male * no_female
        infected = bitten * clear
        change = bereft + parted * self.resting - (bereft + parted + infected) * self.lingering
        self.lingering += change / (np.maximum(single, 0) + bereft + parted + infected + 1e-12)
        self.totals += self.monthly

    def _seropositive(self, worms: Burden) -> tuple[Array, Array]:
        """The seropositive shares of those who revert fast, and of those who revert slowly."""
        breeding, paired, clear = worms.states()
        single = np.maximum(1 - breeding - paired - clear, 0)
        return breeding, breeding + paired * self.resting + single * self.lingering

    def set_risks(self, worms: Burden, found: dict[str, Array], tried: Array) -> None:
        """Renew the monthly risks. A share `tried` of each row meet their trial for epilepsy."""
        p, (breeding, paired, _) = self.p, worms.states()
        # Any trace of mf carries the base risk of blindness, and traces last for years.
        traces = self._seropositive(worms)[1]
        blinding = (
            traces * -math.log1p(-min(p.blindness_risk, 1 - 1e-9)) + found["excess_blindness"]
        )
        epilepsy = (breeding + paired) * math.exp(p.epilepsy_log_risk) + found["excess_epilepsy"]
        # The model's risks are for 365 days, and its year has `DAYS_A_YEAR`.
        a_month = DAYS_A_YEAR / 365 / 12
        self.monthly[:] = found["rounded_positive"] * a_month, blinding * a_month, epilepsy * tried

    def grow_older(self, people: People) -> None:
        """Move everyone up a band."""
        self.earlier[1:], self.earlier[0] = self.earlier[:-1].copy(), self.totals[1]
        people.grow_older(self.resting, self.lingering, self.totals, self.monthly, self.earlier)

    def extend_over_life(self, people: People) -> None:
        """Extend one year's disease over each person's life, as if every year had been alike.

        Call it in a January.
        """
        self.totals = people.over_life(self.totals)
        self.earlier[:] = self.totals[1]
        for years in range(1, len(self.earlier)):
            people.grow_older(self.earlier[years:])

    def means(self, worms: Burden, month: int) -> dict[str, Array]:
        """The share of each class and row with each finding."""
        p, (fast, slow) = self.p, self._seropositive(worms)
        reacts = p.ov16_fast_share * fast + (1 - p.ov16_fast_share) * slow
        ago = np.append(0, month % 12 / 12 + 1e-9 + np.arange(len(self.earlier)))
        weights = [np.interp(p.blindness_delay, ago, unit) for unit in np.eye(ago.size)]
        hazard = weights[0] * self.totals[1] + np.tensordot(weights[1:], self.earlier, 1)
        means = {
            "blindness": 1 - np.exp(-hazard),
            "ov16_prevalence": tested(reacts, p.ov16_sensitivity, p.ov16_specificity),
            "seropositive": reacts,
            "epilepsy": self.totals[2],
        }
        for name, risk in zip(_LASTING, p.lasting_skin_risks, strict=True):
            means[name] = 1 - (1 - risk) ** (self.totals[0] / p.lasting_skin_years)
        return means
