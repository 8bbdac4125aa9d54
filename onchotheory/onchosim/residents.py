"""The people of one very large village: their worms, blindness, snips and the flies' meals."""

import numpy as np

from onchotheory.onchosim import demography, skin, worms
from onchotheory.onchosim.bites import Classes
from onchotheory.onchosim.blindness import Blindness
from onchotheory.onchosim.cohorts import Cohorts, F
from onchotheory.onchosim.exponents import readers_of
from onchotheory.onchosim.exposure import contribution_of
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.onchosim.serology import Antibodies, pairing_hazard
from onchotheory.programme.attendance import Stakes, chances_in, deal
from onchotheory.programme.course import tested
from onchotheory.programme.people import People
from onchotheory.programme.schedule import Array, Round


def _share_of_bites(people: People, grown_at: list[float]) -> Array:
    """By month, sex and row, a column of weights that rise to full at an age for each sex."""
    women, men = (np.minimum(people.ages / age, 1) for age in grown_at)
    weights = [
        np.where(people.sex, people.weight(month, men[month]), people.weight(month, women[month]))
        for month in range(12)
    ]
    return np.reshape(weights, (12, 2, -1, 1)).astype(F)


class Hosts:
    """One village's people. Arrays are by class of exposure and row."""

    def __init__(self, p: OnchosimParameters, people: People, classes: Classes) -> None:
        self.p, self.people, (self._for_flies, self._for_snips) = p, people, readers_of(p)
        self._exposure = classes.exposure.astype(F)
        self._contribution = classes.contribution.astype(F)
        self._share = np.ascontiguousarray(classes.share[people.sex].T, F)
        self._by_age = people.mean(demography.age_exposure(p, people.ages)).astype(F)
        self._bitten = _share_of_bites(people, [p.full_exposure_age] * 2)
        self._fed_on = _share_of_bites(people, [contribution_of(p, x)[1] for x in (False, True)])
        self.worms = Cohorts(p, people, classes.exposure.shape[2])
        self.blindness = Blindness(p, people, self._share.shape)
        self.antibodies = Antibodies(p.ov16_waning, people, self._share.shape)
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
        if self.worms.past:
            self._seroconvert(force.astype(F)[:, None] * self._by_age[month % 12])

    def treat(self, plan: Round) -> float:
        """Give a round, and return the coverage that was within reach."""
        alive = self._alive.sum(axis=0)
        chances = chances_in(plan, self.people, alive, np.array(self.p.compliance))
        absorbed = chances.by_row * (1 - plan.drug.malabsorption)
        exposure, contribution = (
            (self._alive * x.sum(axis=2)[self.people.sex].T).sum(axis=0)
            for x in (self._exposure, self._contribution)
        )
        grown = self._fed_on[plan.month % 12].ravel() / (self.people.weight(plan.month) + 1e-30)
        soon, later = exposure * self.worms.potential()
        stakes = Stakes(contribution * grown, soon, later, self.worms.years_paused(plan.month))
        doses = deal(absorbed, self.people, plan.month, stakes, graded=True)
        self.worms.dose(plan.drug, doses, plan.month)
        return chances.reachable

    def feed_flies(self, month: int) -> Array:
        """Produce a month's mf. Returns each fly population's L1 and bites, for each resident."""
        cohorts = self.worms
        cohorts.produce(month)
        others = cohorts.mates, cohorts.load.sum(axis=1), cohorts.past[0].starting
        means = self._of_classes(np.concatenate([self._for_flies.exponents(cohorts), others]))
        *_, mates, load, starting = means
        chances = skin.at_least_one(means[:4])
        terms, mated = chances[:3].reshape(3, -1), chances[3]
        if_mated, if_partly = (self._for_flies.sizes @ terms).reshape(2, *mated.shape)
        self.blindness.lifetime_load += load * mated
        if cohorts.congested:
            self._release_unmated(if_mated, mated, starting)
        return self._meals(mated * if_mated + (1 - mated) * mates * if_partly, month)

    def _seroconvert(self, arrived: Array) -> None:
        """A month of serology, in which so many worms arrived at exposure 1."""
        cohorts, trigger, last = self.worms, self.p.ov16_trigger, self.worms.past[0]
        if trigger == "mf":
            males = skin.at_least_one(self._of_classes(last.serving))
            self.antibodies.convert(pairing_hazard(self._of_classes(last.starting), males))
            if self.p.ov16_waning:
                females = skin.at_least_one(self._of_classes(cohorts.producing.sum(axis=1)))
                self.antibodies.wane(1 - males * females)
            return
        gained = arrived if trigger == "prepatent" else 2 * cohorts.newly_patent(cohorts.males)
        self.antibodies.convert(self._of_classes(gained))
        if self.p.ov16_waning:
            counted = cohorts.living if trigger == "prepatent" else cohorts.patent
            self.antibodies.wane(
                np.exp(-self._of_classes(counted(cohorts.females + cohorts.males)))
            )

    def _release_unmated(self, uptake: Array, mated: Array, starting: Array) -> None:
        """Set 2 stops only mated females, so those who get their first male were never stopped."""
        weight = self._share * uptake * self._contribution.sum(axis=2)[self.people.sex].T
        first, had = ((weight * x).sum(axis=0) for x in ((1 - mated) * starting, mated))
        self.worms.release(np.minimum(first / (had + F(1e-20)), 1))

    def _meals(self, uptake: Array, month: int) -> Array:
        """Sum the L1 and the bites by sex and class, and then for each fly population."""
        fed_on, bitten = self._fed_on[month % 12], self._bitten[month % 12]
        taken = (self._alive * uptake).reshape(len(uptake), 2, -1).swapaxes(0, 1) @ fed_on
        bites = self._alive.reshape(len(uptake), 2, -1).swapaxes(0, 1) @ bitten
        meals = np.array([taken * self._contribution, bites * self._exposure])
        return meals.sum(axis=(1, 2)) / self._living

    def forget(self) -> None:
        """Set the lifelong totals to 0."""
        self.antibodies.forget()
        self.blindness.lifetime_load[:] = 0

    def extend_over_life(self) -> None:
        """A year after `forget`, take it that everyone has always lived as in that year."""
        self.antibodies.extend_over_life()
        self.blindness.extend_over_life()
        self._count_living()

    def grow_older(self) -> None:
        """Begin a year."""
        self.worms.grow_older()
        self.antibodies.grow_older()
        if self.blindness.lifetime_load.any():
            self.blindness.grow_older()
            self._count_living()

    def _count_living(self) -> None:
        self._alive = self._share * self.blindness.alive_and_blind(0)[0]
        self._living = float(self._alive.sum(axis=0) @ self.people.weight(0))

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
        if_mated = skin.at_least_one(
            self._of_classes(self._for_snips.exponents(cohorts, each_earlier[:-1]))
        )
        found = np.tensordot(self._for_snips.weights, if_mated, 1)
        positive, log_count = np.maximum(np.einsum("vxcr,vcr->xcr", found, level), 0)
        load, females = self._of_classes(
            np.stack([cohorts.load.sum(axis=1), cohorts.patent(cohorts.females)])
        )
        mf = load * np.tensordot(skin.LEVELS, level, 1) * p.mf_per_worm * worms.mean_dispersal(p)
        seropositive = self.antibodies.positive()
        with_mf = level.sum(axis=0) * skin.at_least_one(self._of_classes(cohorts.with_mf()))
        alive, blind = self.blindness.alive_and_blind(month)
        means = {
            "mf_prevalence": np.minimum(positive, 1),
            "log_count": log_count,
            "mf_per_snip": mf,
            "patent_females_per_person": females,
            "blindness": blind / (alive + F(1e-30)),
            "ov16_prevalence": tested(seropositive, p.ov16_sensitivity, p.ov16_specificity),
            "seropositive": seropositive,
            "seropositive_infected": np.minimum(with_mf, seropositive),
        }
        weight = alive * self._share
        living = weight.sum(axis=0)
        return living, {
            name: (x * weight).sum(axis=0) / (living + 1e-30) for name, x in means.items()
        }
