"""The people of one very large village: their worms, blindness, snips and the flies' meals.

A person's worms are Poisson, with a mean that is their exposure times that of their row at exposure
1 (`cohorts`). So the chance that they have a male is 1 - exp(-exposure * mates), and each term of
eq. 10, the L1 that a fly takes up, has in a mated host the mean

    E[1 - exp(-t * mf per snip)] = 1 - exp(-exposure * I_t),

with the I_t of `exponents`. The flies' meal is the sum of those over classes of exposure and rows,
weighted by how much each is bitten. Males and females are independent, so their chances multiply.

That sum is costly, and is made in only three months of a spell. Between them it follows a cheap
guide: the same sum with everyone in a row at its mean load. The ratio of the two changes slowly,
and is taken as a parabola. With flies in only four months of the year, that has moved the
prevalence by under 0.1 points, and with the usual seasons by 0.02.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from onchotheory.onchosim import demography, skin, worms
from onchotheory.onchosim.bites import FewClasses
from onchotheory.onchosim.blindness import Blindness
from onchotheory.onchosim.cohorts import Cohorts, F
from onchotheory.onchosim.exponents import readers_of
from onchotheory.onchosim.exposure import contribution_of
from onchotheory.onchosim.microfilariae import Loads, Microfilariae, Production
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.onchosim.serology import Antibodies, pairing_hazard
from onchotheory.programme.attendance import chances_in
from onchotheory.programme.course import tested
from onchotheory.programme.dealing import Doses, Infectiousness
from onchotheory.programme.people import People
from onchotheory.programme.schedule import Array, VillageRound

# The sampled months, as shares of a spell. They are nearly Radau's nodes, which give the best sum
# of any three that include the last. A survey needs the last.
SAMPLED = (0.1, 0.65, 1.0)


@cache
def _sampling(months: int, shares: tuple[float, ...]) -> tuple[Array, Array]:
    """Some months of a spell, and the matrix that takes a polynomial through them to all."""
    sampled = np.unique(np.round(np.multiply(shares, months - 1))).astype(int)
    powers = np.vander(np.arange(months) / months, sampled.size)
    return sampled, powers @ np.linalg.inv(powers[sampled])


def _share_of_bites(people: People, grown_at: list[float]) -> Array:
    """Each row's share of the bites, by month. A person's rise to full at an age for each sex."""
    women, men = (np.minimum(people.ages / age, 1) for age in grown_at)
    weights = [
        np.where(people.sex, people.weight(month, men[month]), people.weight(month, women[month]))
        for month in range(12)
    ]
    return np.array(weights, F)


class Residents:
    """One village's people. Arrays are by class of exposure and row.

    They start with the worms of a lifetime under the forces `at_rest`, by month of the year and fly
    population, and with no mf yet. `set_2` says if they will ever be given a drug of that set.
    """

    def __init__(
        self,
        p: OnchosimParameters,
        people: People,
        classes: FewClasses,
        at_rest: Array,
        set_2: bool,
    ) -> None:
        self.p, self.people, self._set_2 = p, people, set_2
        self._for_flies, self._for_snips = readers_of(p)
        self._exposure = classes.exposure.astype(F)
        self._contribution = classes.contribution.astype(F)
        self._share = np.ascontiguousarray(classes.share[people.sex].T, F)
        self._by_age = people.mean(demography.age_exposure(p, people.ages)).astype(F)
        self._bitten = _share_of_bites(people, [p.full_exposure_age] * 2)
        self._fed_on = _share_of_bites(people, [contribution_of(p, x)[1] for x in (False, True)])
        self.worms = Cohorts(p, people, at_rest, self._by_age)
        self.mf = Microfilariae(self.worms)
        self.blindness = Blindness(p, people, self._share.shape)
        self.antibodies = Antibodies(p.ov16_waning, people, self._share.shape)
        self._alive = self._share  # of each row, in each class, as of the last January
        self._living = 1.0  # their sum over all rows

    def _of_classes(self, per_unit: Array) -> Array:
        """Turn means at exposure 1, by fly population and row, into means by class and row."""
        *first, links, _ = per_unit.shape
        by_sex = per_unit.reshape(*first, links, 2, -1)
        if links == 1:
            means = self._exposure.swapaxes(0, 1) * by_sex
        else:
            means = (self._exposure @ by_sex.swapaxes(-2, -3)).swapaxes(-2, -3)
        return means.reshape(*first, *self._share.shape)

    def _any(self, per_unit: Array) -> Array:
        """The chance of at least one, by class and row, given Poisson means at exposure 1."""
        none = self._of_classes(-per_unit)
        return np.subtract(1, np.exp(none, out=none), out=none)

    def _in_all(self, by_link: Array) -> Array:
        """The exposure or the contribution to all fly populations together, by class and row."""
        return by_link.sum(axis=2).take(self.people.sex, axis=0).T

    def begin_cohort(self) -> None:
        """Close the newest cohort of worms, before any dose reaches it."""
        self.mf.begin_cohort(self.worms.begin_cohort())

    def treat(self, plan: VillageRound, deal: Callable[..., Doses]) -> float:
        """Give a round, and return the coverage that was within reach."""
        people, month, drug = self.people, plan.month, plan.drug
        chances = chances_in(plan, people, self._alive.sum(axis=0), np.array(self.p.compliance))
        exposure, contribution = (
            (self._alive * self._in_all(x)).sum(axis=0)
            for x in (self._exposure, self._contribution)
        )
        grown = self._fed_on[month % 12] / (people.weight(month) + 1e-30)
        soon, later = exposure * self.worms.future_output()
        rows = Infectiousness(contribution * grown, soon, later, self.worms.years_paused(month))
        doses = deal(chances.by_row * (1 - drug.malabsorption), people, month, rows, graded=True)
        self.worms.dose(drug, doses, month)
        self.mf.kill(doses.rows, drug.mf_killed)
        return chances.reachable

    # A spell of months, in two steps: `feed_flies`, and then `infect`

    def feed_flies(self, first: int, months: int) -> tuple[Array, Array]:
        """Produce the mf of so many months from the `first`, which are all in one year.

        Returns the L1 taken up and the bites, for each resident, by month and fly population.
        """
        sampled, to_all = _sampling(months, SAMPLED)
        spell = self.mf.produce(first, months, sampled)
        self._months = spell.months
        fed_on, bitten = (x[first % 12 :][:months] for x in (self._fed_on, self._bitten))
        taken, bites = [], []
        for month, loads, mates, stands_for in zip(
            sampled, spell.loads, spell.mates, to_all.sum(axis=0), strict=True
        ):
            uptake, mated, if_mated = self._uptake(loads, mates)
            taken.append(self._sum(uptake, fed_on[month], self._contribution))
            bites.append(self._sum(F(1), bitten[month], self._exposure))
            load = self._of_classes(loads.load.sum(axis=1) * F(stands_for))
            self.blindness.lifetime_load += load * mated
        if self._set_2:
            self.mf.freed = self._freed(spell, mated, if_mated)

        saturating = spell.total / (1 + self._for_flies.saturation * spell.total)
        guide = np.einsum("mr,mr->m", fed_on, saturating).astype(float)[:, None] + 1e-100
        return guide * np.maximum(to_all @ (taken / guide[sampled]), 0), to_all @ bites

    def _uptake(self, loads: Loads, mates: Array) -> tuple[Array, Array, Array]:
        """The L1 in a fly's meal, the chance that the host is mated, and the L1 if so."""
        terms, mated = self._any(self._for_flies.exponents(loads)).reshape(3, -1), self._any(mates)
        if_mated, for_each_male = (self._for_flies.sizes @ terms).reshape(2, *mated.shape)
        if_not = self._of_classes(mates) * for_each_male
        return if_not + mated * (if_mated - if_not), mated, if_mated

    def _sum(self, values: Array | np.floating, by_row: Array, by_link: Array) -> Array:
        """A mean over the living for each fly population, with weights by row and by class."""
        by_sex = (self._alive * values).reshape(len(self._alive), 2, -1).swapaxes(0, 1)
        return (by_sex @ by_row.reshape(2, -1, 1) * by_link).sum(axis=(0, 1)) / self._living

    def _freed(self, spell: Production, mated: Array, if_mated: Array) -> Array:
        """Set 2 stops only mated females, so those who get their first male were never stopped.

        This is their share of each row's mated females, as the flies weigh them, for each male who
        becomes patent at exposure 1. It is read at a spell's end, and serves for the next.
        """
        weight = self._share * if_mated * self._in_all(self._contribution)
        starting = spell.months.starting.mean(axis=0)
        first_male = (1 - mated) * self._of_classes(starting / (starting.sum(axis=0) + F(1e-30)))
        first, had = ((weight * x).sum(axis=0) for x in (first_male, mated))
        return first / (had + F(1e-20))

    def infect(self, first: int, forces: Array) -> None:
        """Add the spell's worms, from the forces of infection by month and fly population."""
        exposures = self._by_age[first % 12 :][: len(forces)]
        self.worms.infect(forces, exposures)
        if self.p.ov16_trigger == "mf":
            self._seroconvert_by_pairs()
        else:
            self._seroconvert_by_worms(forces, exposures)

    def _seroconvert_by_pairs(self) -> None:
        months = self._months
        for starting, males, females in zip(
            months.starting, months.serving, months.producing, strict=True
        ):
            has_male, has_female = self._any(males), self._any(females)
            self.antibodies.convert(pairing_hazard(self._of_classes(starting), has_male))
            self.antibodies.wane(1 - has_male * has_female)

    def _seroconvert_by_worms(self, forces: Array, exposures: Array) -> None:
        cohorts, month_ends = self.worms, np.arange(1 - len(forces), 1)
        if self.p.ov16_trigger == "prepatent":
            stage, gained = cohorts.alive, forces.astype(F)[..., None] * exposures[:, None]
        else:
            stage = cohorts.patent
            gained = cohorts.count(2 * cohorts.starting, cohorts.males, month_ends)
        if not self.p.ov16_waning:
            self.antibodies.convert(self._of_classes(gained.sum(axis=0)))
            return
        present = cohorts.count(stage, cohorts.females + cohorts.males, month_ends)
        for new, had in zip(gained, present, strict=True):
            self.antibodies.convert(self._of_classes(new))
            self.antibodies.wane(np.exp(-self._of_classes(had)))

    # Years

    def forget(self) -> None:
        """Set the lifelong totals to 0."""
        self.antibodies.forget()
        self.blindness.lifetime_load[:] = 0

    def extend_over_life(self) -> None:
        """Extend the year since `forget` over each life, as if every year had been alike."""
        self.antibodies.extend_over_life()
        self.blindness.extend_over_life()
        self._count_living()

    def grow_older(self) -> None:
        """Begin a year."""
        self.worms.grow_older()
        self.mf.grow_older()
        self.antibodies.grow_older()
        if self.blindness.lifetime_load.any():
            self.blindness.grow_older()
            self._count_living()

    def _count_living(self) -> None:
        self._alive = self._share * self.blindness.alive_and_blind(0)[0]
        self._living = float(self._alive.sum(axis=0) @ self.people.weight(0))

    # Surveys

    def _snips(self) -> tuple[Array, Array, Array]:
        """The chance of each level of `skin`, of a positive snip, and the mean log(count + 1)."""
        _, starting, serving, producing, output = (x[::-1] for x in self.mf.past)
        in_skin = output * self.mf.survival[: len(output), None]
        earlier = skin.made_earlier(in_skin)
        level = skin.best_male(
            self._of_classes(skin.males_by_level(serving, starting, earlier[:, None]))
        )
        each_earlier = skin.made_earlier(in_skin / (producing.sum(axis=1) + F(1e-30)))[:-1]
        exponents = self._for_snips.exponents(self.mf.now, self.worms.death_rates(), each_earlier)
        if_mated = self._any(exponents)
        by_level = np.tensordot(self._for_snips.weights, if_mated, 1)
        positive, log_count = skin.not_below(np.einsum("vxcr,vcr->xcr", by_level, level))
        return level, positive, log_count

    def examine(self, month: int) -> tuple[Array, dict[str, Array]]:
        """The share of each row that is alive, and the means of its living."""
        p, cohorts, (level, positive, log_count) = self.p, self.worms, self._snips()
        load = self.mf.now.load.sum(axis=1) * F(p.mf_per_worm * worms.mean_dispersal(p))
        females = cohorts.count(cohorts.patent, cohorts.females)
        load, females = self._of_classes(np.stack([load, females]))
        seropositive = self.antibodies.positive()
        alive, blind = self.blindness.alive_and_blind(month)
        means = {
            "mf_prevalence": positive.clip(F(0), F(1)),
            "log_count": log_count,
            "mf_per_snip": load * np.tensordot(skin.LEVELS.astype(F), level, 1),
            "patent_females_per_person": females,
            "blindness": blind / (alive + F(1e-30)),
            "ov16_prevalence": tested(seropositive, p.ov16_sensitivity, p.ov16_specificity),
            "seropositive": seropositive,
        }
        weight = alive * self._share
        living = weight.sum(axis=0)
        weight /= living + F(1e-30)
        return living, {name: np.einsum("cr,cr->r", x, weight) for name, x in means.items()}
