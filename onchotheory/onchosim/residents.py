"""The people of one very large village: their worms, blindness, snips and the flies' meals."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from onchotheory.onchosim import demography, skin, worms
from onchotheory.onchosim.bites import Classes
from onchotheory.onchosim.blindness import blind_by, lost_to_blindness
from onchotheory.onchosim.cohorts import Cohorts, F
from onchotheory.onchosim.exposure import contribution_of
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.programme.attendance import chances_in, deal
from onchotheory.programme.people import People
from onchotheory.programme.schedule import Array, Round

_SNIP_RATES = 16


class _Meals(NamedTuple):
    """Eq. 10 as sums over `rates`, allowing for worms who came or went as the mf were made."""

    rates: Array
    if_mated: Array
    if_partly: Array  # what a host gains with each male, from those who come and go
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
    return _Meals(rates * p.mf_per_worm, sizes.astype(F), gain.astype(F), float(unevenness))


class _Blindness:
    """Who has gone blind at each age, by class and row."""

    def __init__(self, p: OnchosimParameters, people: People, shape: tuple[int, ...]) -> None:
        self.p, self.people = p, people
        self.lifetime_load, self.blind = np.zeros((2, *shape), F)
        bands = people.shape[1] * (p.blindness_threshold is not None and p.blindness_shortens_life)
        self._onsets = np.zeros((bands, *shape), F)  # in each band, for those who have left it

    def _lost(self, month: int) -> Array:
        """By band of onset and row."""
        bands = np.arange(self.people.shape[1])
        age = np.maximum(bands - 0.5 + month % 12 / 12, 0)
        onset = np.minimum(bands[: len(self._onsets), None], (bands - 0.5 + age) / 2)
        return lost_to_blindness(self.p, age, onset).astype(F)[:, self.people.band]

    def at_rest(self) -> None:
        """In a January, extend the last year's load back over each life."""
        self.lifetime_load = self.people.over_life(self.lifetime_load)
        self.blind = blind_by(self.p, self.lifetime_load)
        by_band = self.blind.reshape(-1, *self.people.shape)
        onsets = np.moveaxis(np.diff(by_band, axis=2, append=0), 2, 0)[
            : len(self._onsets), :, :, None
        ]
        passed = np.arange(len(self._onsets))[:, None, None] < self.people.band
        self._onsets[:] = (
            np.broadcast_to(onsets, (len(onsets), *by_band.shape)).reshape(self._onsets.shape)
            * passed
        )

    def grow_older(self) -> None:
        blind = blind_by(self.p, self.lifetime_load)
        if self._onsets.size:
            self._onsets[self.people.band, :, np.arange(self.people.size)] = (blind - self.blind).T
        self.blind = blind
        self.people.grow_older(self.lifetime_load, self.blind, self._onsets)

    def alive_and_blind(self, month: int) -> tuple[Array, Array]:
        """Shares of those who would be alive without blindness."""
        if not self._onsets.size:
            return np.ones_like(self.blind), blind_by(self.p, self.lifetime_load)
        chances = self._lost(month)
        lost, blind = np.einsum("ar,acr->cr", chances, self._onsets), self.blind
        if month % 12:
            blind = blind_by(self.p, self.lifetime_load)
            lost += (blind - self.blind) * chances[self.people.band, np.arange(self.people.size)]
        return 1 - lost, blind - lost


class Hosts:
    """One village's people. Arrays are by class of exposure and row."""

    def __init__(self, p: OnchosimParameters, people: People, classes: Classes) -> None:
        self.p, self.people, self._meals = p, people, _meals(p)
        self._exposure, self._contribution = (
            classes.exposure.astype(F),
            classes.contribution.astype(F),
        )
        self._share = classes.share[people.sex].T.astype(F)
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
        self.worms = Cohorts(p, people, classes.exposure.shape[2])
        self.blindness = _Blindness(p, people, self._share.shape)
        self._ever = np.zeros_like(self._share)  # the cumulative hazard of Ov16's trigger
        self._alive = self._share  # of each row, in each class, as of the last January
        self._living = 1.0  # their sum over all rows

    def _of_classes(self, per_unit: Array) -> Array:
        """From means at exposure 1, by fly population and row, to means by class and row."""
        *first, links, _ = per_unit.shape
        by_sex = np.swapaxes(per_unit.reshape(*first, links, 2, -1), -2, -3)
        means = self._exposure * by_sex if links == 1 else self._exposure @ by_sex
        return np.swapaxes(means, -2, -3).reshape(*first, *self._share.shape)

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
        doses = deal(absorbed, self.people, plan.month, self.worms.potential(), graded=True)
        self.worms.dose(plan.drug, doses, plan.month)
        return chances.reachable

    def feed_flies(self, month: int) -> Array:
        """Produce a month's mf. Returns each fly population's L1 and bites, for each resident."""
        cohorts, meals = self.worms, self._meals
        cohorts.produce(month)
        # Females who have been starting or stopping have left less than a full load each.
        load = cohorts.load.sum(axis=0) + F(1e-20)
        out_of_step = np.abs(cohorts.producing.sum(axis=0) * cohorts.each - load)
        each = cohorts.each * load / (load + meals.unevenness * out_of_step) + F(1e-7)
        taken = worms.transform(
            self.p, meals.rates.astype(F)[:, None, None] * each, self.p.uptake_with_dispersal
        )
        exponents = np.einsum("tcr,lcr->tlr", taken, cohorts.load / each)
        others = cohorts.mates, cohorts.load.sum(axis=1), cohorts.past[0].starting
        *_, mates, load, starting = means = self._of_classes(np.concatenate([exponents, others]))
        chances = skin.at_least_one(means[:4])
        mated = chances[3]
        if_mated, if_partly = np.tensordot([meals.if_mated, meals.if_partly], chances[:3], 1)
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
        fed_on, bitten = self._fed_on[month % 12], self._bitten[month % 12]
        totals = np.stack([self._alive * fed_on * uptake, self._alive * bitten])
        by_class = totals.reshape(2, len(uptake), 2, -1).sum(axis=-1)
        return (
            np.einsum("xcs,xscl->xl", by_class, [self._contribution, self._exposure]) / self._living
        )

    def forget(self) -> None:
        """Set the lifelong totals to 0."""
        self._ever[:] = self.blindness.lifetime_load[:] = 0

    def extend_over_life(self) -> None:
        """A year after `forget`, take it that everyone has always lived as in that year."""
        self._ever = self.people.over_life(self._ever)
        self.blindness.at_rest()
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
        cohorts, rates = self.worms, skin.snip_rates(self.p, _SNIP_RATES) * self.p.mf_per_worm
        each = cohorts.each + F(1e-7)
        always = cohorts.load / each
        # Where load and producers are out of step, females have been starting or stopping.
        surplus = (cohorts.producing - always) / np.maximum(earlier.sum(axis=0), 0.5)
        stopping = np.maximum(-surplus, always * cohorts.death_rates())
        counts = np.stack([always, surplus + stopping, stopping])
        found = worms.transform(self.p, rates.astype(F)[:, None, None] * each)
        total, *partial = np.einsum("tcr,xlcr->xtlr", found, counts)
        shifts = skin.at_each_level(_SNIP_RATES).astype(F)
        for shares, sums in zip((1 - earlier, earlier), partial, strict=True):
            at_level = np.diff(skin.reaches_level(shares).sum(axis=1), axis=0, prepend=F(0))
            at_level[0] -= shares.sum(axis=0)
            total += np.einsum("vr,vtlr->tlr", at_level, np.tensordot(shifts, sums, 1))
        return np.maximum(total, 0)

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
        level = skin.best_male(self._of_classes(np.maximum(males, 0)))
        if_mated = skin.at_least_one(self._of_classes(self._females(each_earlier[:-1])))
        found = np.tensordot(skin.snip_weights(p, _SNIP_RATES).astype(F), if_mated, 1)
        positive, log_count = np.maximum(np.einsum("vxcr,vcr->xcr", found, level), 0)
        load, females = self._of_classes(
            np.stack([cohorts.load.sum(axis=1), cohorts.patent(cohorts.females)])
        )
        mf = load * np.tensordot(skin.LEVELS, level, 1) * p.mf_per_worm * worms.mean_dispersal(p)
        ever = skin.at_least_one(self._ever)
        alive, blind = self.blindness.alive_and_blind(month)
        means = {
            "mf_prevalence": positive,
            "log_count": log_count,
            "mf_per_snip": mf,
            "patent_females_per_person": females,
            "blindness": np.maximum(blind, 0) / (alive + F(1e-30)),
            "ov16_prevalence": p.ov16_sensitivity * ever + (1 - p.ov16_specificity) * (1 - ever),
        }
        weight = alive * self._share
        living = weight.sum(axis=0)
        return living, {
            name: (x * weight).sum(axis=0) / (living + 1e-30) for name, x in means.items()
        }
