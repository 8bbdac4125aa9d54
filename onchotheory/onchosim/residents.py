"""The people of one very large village: their worms, blindness, snips and the flies' meals."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from onchotheory.onchosim import demography, skin, worms
from onchotheory.onchosim.bites import Classes
from onchotheory.onchosim.blindness import Blindness
from onchotheory.onchosim.cohorts import Cohorts, F, summed
from onchotheory.onchosim.exposure import contribution_of
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.programme.attendance import Stakes, chances_in, deal
from onchotheory.programme.people import People
from onchotheory.programme.schedule import Array, Round


class _Meals(NamedTuple):
    """Eq. 10 as a sum of three terms, allowing for worms who came or went as the mf were made."""

    rates: Array  # the t of each, for a female's full load
    # To save time, each term's I_t per unit of load is a polynomial in 1 / (1 + bend * a female's
    # load). There is none if the rates are too far apart.
    bend: float
    polynomials: Array | None
    sizes: Array  # of the terms in a mated host, and for each male from those who come and go
    unevenness: float  # E[x (1 - x)] / E[x] over the shares x of today's mf that predate a month


@lru_cache(maxsize=64)
def _meals(p: OnchosimParameters) -> _Meals:
    rates, sizes = np.transpose(worms.uptake_terms(p))
    earlier, life = skin.made_earlier(worms.mf_in_skin(p)), worms.patent_survival(p).sum()
    shares, density = np.append(earlier, 1 - earlier), p.mf_per_worm * np.geomspace(0.05, 6, 30)

    def terms(mf: Array) -> Array:
        return -np.expm1(-mf[..., None] * rates)

    excess = terms(np.outer(shares, density)) - shares[:, None, None] * terms(density)
    gain = np.linalg.lstsq(terms(density), excess.sum(axis=0) @ sizes / life, rcond=1e-4)[0]
    unevenness = 1.15 * earlier @ (1 - earlier) / max(earlier.sum(), 1e-9)
    loads, rates = np.geomspace(1e-4, 1, 60), rates * p.mf_per_worm
    bend = rates.max() / 2
    wanted = worms.transform(p, np.outer(loads, rates), p.uptake_with_dispersal) / loads[:, None]
    polynomials = None
    for degree in range(5, 0, -1):
        powers = np.vander(1 / (1 + bend * loads), degree + 1, increasing=True)
        fitted = np.linalg.lstsq(powers, wanted)[0]
        if (np.abs(powers @ fitted - wanted) <= 1e-3 * wanted).all():
            polynomials = fitted.T.astype(F)
    sizes = np.array([sizes, gain], F)
    return _Meals(rates.astype(F), float(bend), polynomials, sizes, float(unevenness))


@lru_cache(maxsize=64)
def _snips(p: OnchosimParameters) -> tuple[Array, Array, Array]:
    """A few snip rates, the sums that give a female's transform at all, and their weights."""
    count = 16 + max(round(math.log2(p.snips * p.mf_per_worm / 15)), 0)
    rates, loads = skin.snip_rates(p, count) * p.mf_per_worm, np.geomspace(1e-4, 1, 60)
    least = min(rates[0] / 32, 0.1)
    few = np.geomspace(rates[0], least, 1 + math.ceil(math.log(rates[0] / least, 3.6)))
    known, wanted = (worms.transform(p, np.outer(loads, x)) / loads[:, None] for x in (few, rates))
    sums = skin.at_each_level(count) @ np.linalg.lstsq(known / few, wanted, rcond=1e-5)[0].T / few
    return few.astype(F), sums.astype(F), skin.snip_weights(p, count).astype(F)


class Hosts:
    """One village's people. Arrays are by class of exposure and row."""

    def __init__(self, p: OnchosimParameters, people: People, classes: Classes) -> None:
        self.p, self.people, self._meals = p, people, _meals(p)
        self._exposure, self._contribution = (
            classes.exposure.astype(F),
            classes.contribution.astype(F),
        )
        self._share = np.ascontiguousarray(classes.share[people.sex].T, F)
        self._by_age = people.mean(demography.age_exposure(p, people.ages)).astype(F)
        women, men = (np.minimum(people.ages / contribution_of(p, x)[1], 1) for x in (False, True))
        self._fed_on = np.array(
            [
                np.where(people.sex, people.weight(m, men[m]), people.weight(m, women[m]))
                for m in range(12)
            ],
            F,
        )
        by_age = demography.age_exposure(p, people.ages)
        self._bitten = np.array([people.weight(m, by_age[m]) for m in range(12)], F)
        self._fed_on, self._bitten = (x.reshape(12, 2, -1, 1) for x in (self._fed_on, self._bitten))
        self.worms = Cohorts(p, people, classes.exposure.shape[2])
        self.blindness = Blindness(p, people, self._share.shape)
        self._ever = np.zeros_like(self._share)  # the cumulative hazard of Ov16's trigger
        self._alive = self._share  # of each row, in each class, as of the last January
        self._living = 1.0  # their sum over all rows

    def _of_classes(self, per_unit: Array) -> Array:
        """From means at exposure 1, by fly population and row, to means by class and row."""
        *first, links, _ = per_unit.shape
        by_sex = per_unit.reshape(*first, links, 2, -1)
        if links == 1:
            means = self._exposure.swapaxes(0, 1) * by_sex
        else:
            means = (self._exposure @ by_sex.swapaxes(-2, -3)).swapaxes(-2, -3)
        return means.reshape(*first, *self._share.shape)

    def infect(self, force: Array, month: int) -> None:
        """Add a month's worms at exposure 1, from each fly population."""
        self.worms.infect(force, self._by_age[month % 12])
        if self.p.ov16_trigger == "prepatent":
            self._ever += self._of_classes(force.astype(F)[:, None] * self._by_age[month % 12])

    def treat(self, plan: Round) -> float:
        """Give a round, and return the coverage that was within reach."""
        alive = self._alive.sum(axis=0)
        chances = chances_in(plan, self.people, alive, np.array(self.p.compliance))
        absorbed = chances.by_row * (1 - plan.drug.malabsorption)
        exposure, contribution = (
            (self._alive * x.sum(axis=2)[self.people.sex].T).sum(axis=0)
            for x in (self._exposure, self._contribution)
        )
        bitten = (
            contribution
            * self._fed_on[plan.month % 12].ravel()
            / (self.people.weight(plan.month) + 1e-30)
        )
        stakes = Stakes(bitten, *exposure * self.worms.potential())
        doses = deal(absorbed, self.people, plan.month, stakes, graded=True)
        self.worms.dose(plan.drug, doses, plan.month)
        return chances.reachable

    def _exponents(self) -> Array:
        """I_t for each term of the uptake, by fly population and row."""
        cohorts, meals = self.worms, self._meals
        # Females who have been starting or stopping have left less than a full load each.
        load, spread = summed(cohorts.load), summed(cohorts.producing) * cohorts.each
        spread = np.abs(spread - load, out=spread)
        spread *= meals.unevenness
        spread += load
        spread += F(1e-20)
        bent = load * cohorts.each
        if meals.polynomials is None:
            each = bent / spread + F(1e-7)
            rates, dispersed = meals.rates[:, None, None], self.p.uptake_with_dispersal
            taken = worms.transform(self.p, rates * each, dispersed)
            return np.einsum("tcr,lcr->tlr", taken, cohorts.load / each)
        bent *= meals.bend
        bent += spread
        np.divide(spread, bent, out=bent)
        ones, term = np.ones(len(bent), F), cohorts.load
        sums = [ones @ term]
        for _ in meals.polynomials[0, 1:]:
            term = term * bent
            sums.append(ones @ term)
        return (meals.polynomials @ np.array(sums).reshape(len(sums), -1)).reshape(
            3, *sums[0].shape
        )

    def feed_flies(self, month: int) -> Array:
        """Produce a month's mf. Returns each fly population's L1 and bites, for each resident."""
        cohorts = self.worms
        cohorts.produce(month)
        others = cohorts.mates, cohorts.load.sum(axis=1), cohorts.past[0].starting
        *_, mates, load, starting = means = self._of_classes(
            np.concatenate([self._exponents(), others])
        )
        chances = skin.at_least_one(means[:4])
        mated = chances[3]
        if_mated, if_partly = (self._meals.sizes @ chances[:3].reshape(3, -1)).reshape(
            2, *mated.shape
        )
        uptake = mated * if_mated + (1 - mated) * mates * if_partly

        self.blindness.lifetime_load += load * mated
        if self.p.ov16_trigger != "prepatent":
            # Mf need a worm of the other sex, in someone who has not had both.
            paired: Array | int = 1
            if self.p.ov16_trigger == "mf":
                other = skin.at_least_one(self._of_classes(cohorts.past[0].serving))
                paired = other / (2 - other)
            self._ever += 2 * starting * paired

        if cohorts.congested:
            # Set 2 stops only mated females, so those who get their first male were never stopped.
            weight = self._share * if_mated * self._contribution.sum(axis=2)[self.people.sex].T
            first, had = ((weight * x).sum(axis=0) for x in ((1 - mated) * starting, mated))
            cohorts.release(np.minimum(first / (had + F(1e-20)), 1))
        # Each is summed by class and sex, and then over those for each fly population.
        fed_on, bitten = self._fed_on[month % 12], self._bitten[month % 12]
        taken = (self._alive * uptake).reshape(len(uptake), 2, -1).swapaxes(0, 1) @ fed_on
        bites = self._alive.reshape(len(uptake), 2, -1).swapaxes(0, 1) @ bitten
        meals = np.array([taken * self._contribution, bites * self._exposure])
        return meals.sum(axis=(1, 2)) / self._living

    def forget(self) -> None:
        """Set the lifelong totals to 0."""
        self._ever[:] = self.blindness.lifetime_load[:] = 0

    def extend_over_life(self) -> None:
        """A year after `forget`, take it that everyone has always lived as in that year."""
        self._ever = self.people.over_life(self._ever)
        self.blindness.extend_over_life()
        self._count_living()

    def grow_older(self) -> None:
        """Begin a year."""
        self.worms.grow_older()
        self.people.grow_older(self._ever)
        if self.blindness.lifetime_load.any():
            self.blindness.grow_older()
            self._count_living()

    def _count_living(self) -> None:
        self._alive = self._share * self.blindness.alive_and_blind(0)[0]
        self._living = float(self._alive.sum(axis=0) @ self.people.weight(0))

    def _females(self, earlier: Array) -> Array:
        """I_t at each of the snip rates, by fly population and row."""
        cohorts, (rates, at_each_level, _) = self.worms, _snips(self.p)
        each = cohorts.each + F(1e-7)
        always = cohorts.load / each
        # Where load and producers are out of step, females have been starting or stopping.
        surplus = (cohorts.producing - always) / np.maximum(earlier.sum(axis=0), 0.5)
        stopping = np.maximum(-surplus, always * cohorts.death_rates())
        counts = np.stack([always, surplus + stopping, stopping])
        found = worms.transform(self.p, rates[:, None, None] * each)
        whole, *partial = np.einsum("tcr,xlcr->xtlr", found, counts)
        sums = np.zeros((skin.LEVELS.size, *whole.shape), F)
        sums[0] = whole
        for shares, each_month in zip((1 - earlier, earlier), partial, strict=True):
            at_level = np.diff(skin.reaches_level(shares).sum(axis=1), axis=0, prepend=F(0))
            at_level[0] -= shares.sum(axis=0)
            sums += at_level[:, None, None] * each_month
        return np.maximum(np.tensordot(at_each_level, sums, ((0, 2), (0, 1))), 0)

    def examine(self, month: int) -> tuple[Array, dict[str, Array]]:
        """The share of each row that is alive, and the means of its living."""
        p, cohorts = self.p, self.worms
        serving, starting, output, producing = (
            np.stack(x) for x in zip(*cohorts.past, strict=True)
        )
        in_skin = np.append(worms.mf_in_skin(p), 0)[: len(output), None].astype(F)
        earlier = skin.made_earlier(output * in_skin)
        each_earlier = skin.made_earlier(output / (producing + F(1e-30)) * in_skin)
        males = skin.males_by_level(serving, starting, earlier[:, None])
        level = skin.best_male(self._of_classes(males))
        if_mated = skin.at_least_one(self._of_classes(self._females(each_earlier[:-1])))
        found = np.tensordot(_snips(p)[2], if_mated, 1)
        positive, log_count = np.maximum(np.einsum("vxcr,vcr->xcr", found, level), 0)
        load, females = self._of_classes(
            np.stack([cohorts.load.sum(axis=1), cohorts.patent(cohorts.females)])
        )
        mf = load * np.tensordot(skin.LEVELS, level, 1) * p.mf_per_worm * worms.mean_dispersal(p)
        ever = skin.at_least_one(self._ever)
        alive, blind = self.blindness.alive_and_blind(month)
        means = {
            "mf_prevalence": np.minimum(positive, 1),
            "log_count": log_count,
            "mf_per_snip": mf,
            "patent_females_per_person": females,
            "blindness": blind / (alive + F(1e-30)),
            "ov16_prevalence": p.ov16_sensitivity * ever + (1 - p.ov16_specificity) * (1 - ever),
        }
        weight = alive * self._share
        living = weight.sum(axis=0)
        return living, {
            name: (x * weight).sum(axis=0) / (living + 1e-30) for name, x in means.items()
        }
