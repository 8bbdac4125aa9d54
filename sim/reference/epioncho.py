"""EPIONCHO-IBM (Hamley et al. 2019, doi:10.1371/journal.pntd.0007557) as its authors run it.

Every compartment of every person is stepped on every day. A year has 366 days.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sim.reference.onchocerciasis import OnchocerciasisModel, infective_share

Columns = dict[str, np.ndarray]
CLASSES = np.arange(21)  # of age, for worms and for mf
MALE, INFERTILE, FERTILE = range(3)  # the kinds of adult worm
_SKIN = ("atrophy", "hanging_groin", "depigmentation")
_EPISODES = ("severe_itch", "reactive_skin_disease")
_LATEST_DOSE = ("mf_offset", "mf_exponent", "pausing_rate", "pausing_decay")


class Epioncho(OnchocerciasisModel):
    """EPIONCHO-IBM in plain numpy. `live_day` lists its processes, and a subclass overrides any.

    `people` is a table, whose column `adults` counts worms by kind and class of age. Add a column
    by extending `new_people`. A subclass's `parameters` add to the model's.

    Examples
    --------
    >>> import sim
    >>> class NoDisease(sim.reference.Epioncho):
    ...     def fall_ill(self):
    ...         pass
    >>> village = {"annual_biting_rate": 1000, "population": 20}
    >>> scenario = sim.Scenario(model=NoDisease, villages=village, burn_in=1, end=2000)
    >>> sim.run(scenario, 1).data["severe_itch"].item()
    0.0
    """

    preset = "epioncho-ibm"

    def start(self) -> None:
        """People of the stationary ages, each with a worm in every compartment."""
        p, people, sizes = self.p, self.people, np.tile(self.scenario.populations, self.copies)
        self.day, self.dt, self.first_dosed = (
            30.5 * self.month,
            1 / 366,
            np.full(sizes.size, np.inf),
        )
        self.potential, self.l2, self.l3 = (
            np.zeros((12, sizes.size)),
            *np.full((2, sizes.size), 0.03),
        )
        home = np.repeat(np.arange(sizes.size), sizes)
        # What belongs to a place, and outlasts the person in it.
        ranks = np.concatenate([(np.arange(n) + 1e-9) / n for n in sizes])
        fed_on = np.zeros((home.size, 2 * p.moult_delay_days))  # a ring of half days
        self.add_people(**self.new_people(home), home=home, exclusion=ranks, fed_on=fed_on)
        short_lived = 1 - np.exp(-p.human_death_rate * p.max_age)
        people.age = -np.log(1 - short_lived * self.rng.random(home.size)) / p.human_death_rate
        people.trial_age[people.trial_age < people.age] = np.inf
        people.adults[:], people.had_both_sexes[:], people.l1[:] = 1, True, 0.03

    def step(self) -> None:
        """The days of one month."""
        self.potential[self.month % 12] = 0
        while self.day < 30.5 * (self.month + 1):
            self.live_day()

    def live_day(self) -> None:
        """One day, or half of one. Each process comes before those that change what it reads."""
        exposure = self.exposure()
        maturing = self.establish(exposure)
        self.develop_larvae(exposure)
        self.advance_mf()
        self.advance_worms(maturing)
        self.people.age += self.dt
        self.day += round(366 * self.dt, 1)
        self.seroconvert()
        if self.day % 1 == 0:
            self.fall_ill()
        self.replace_the_dead()

    # People

    def new_people(self, home: np.ndarray) -> Columns:
        """The columns of the newborns of these villages."""
        p, rng, n = self.p, self.rng, home.size
        k = np.array(self.scenario.exposure_shapes)[home % self.villages]
        return {
            "age": np.zeros(n),
            "male": rng.random(n) < 0.5,
            "factor": rng.gamma(k, 1 / k),  # of exposure
            "queue": np.zeros((n, p.maturation_days), np.int16),  # larvae, by the day they mature
            "larvae": np.zeros(n, int),
            "adults": np.zeros((n, 3, CLASSES.size), int),
            "mf": np.zeros((n, CLASSES.size)),  # per mg of skin
            "l1": np.zeros(n),  # in a fly that has bitten them
            "dosed": np.full(n, np.nan),  # the day of their latest dose
            "drug": np.ones((n, len(_LATEST_DOSE))),
            "spared": np.ones((n, 3)),  # the chance that each kind of worm outlives today's doses
            "fast_reverter": rng.random(n) < p.ov16_fast_share,
            "seropositive": np.zeros(n, bool),
            "had_both_sexes": np.zeros(n, bool),
            "trial_age": rng.uniform(3, 15, n),  # for epilepsy
            "epilepsy": np.zeros(n, bool),
            "blind_from": np.full(n, np.inf),
            "skin": np.zeros((n, len(_SKIN)), bool),
            "episodes": np.zeros((n, len(_EPISODES)), int),  # the days left of each
        }

    def replace_the_dead(self) -> None:
        """A newborn takes the place of each person who dies."""
        people = self.people
        dead = self.rng.random(len(people)) < self.p.human_death_rate * self.dt
        if (dead := np.flatnonzero(dead | (people.age >= self.p.max_age))).size:
            born = self._newcomers(dead.size) | self.new_people(people.home[dead])
            for name in born.keys() - {"home", "exclusion"}:
                getattr(people, name)[dead] = born[name]

    def exposure(self) -> np.ndarray:
        """Each person's share of the bites, by age, sex and their own factor. Its mean is 1."""
        p, male, home = self.p, self.people.male, self.people.home
        by_age = np.exp(-np.where(male, p.male_age_slope, p.female_age_slope) * self.people.age)
        of_sex = np.where(male, self.mean(by_age, male)[home], self.mean(by_age, ~male)[home])
        bites = np.where(male, p.male_to_female_exposure, 1) * by_age / of_sex * self.people.factor
        return bites / self.mean(bites)[home]

    # The parasite

    def establish(self, exposure: np.ndarray) -> np.ndarray:
        """Queue the L3 that establish, fewer where they are crowded. Returns those that mature."""
        people, scenario = self.people, self.scenario
        bites, outside = (
            np.tile(x, self.copies) for x in (self.contact * scenario.biting_rates, self.imported)
        )
        potential = bites * self.l3 + outside
        self.potential[self.month % 12] += potential * self.dt
        fitted = np.array([self.p.establishment_for(k) for k in scenario.exposure_shapes])
        (low, high, saturation), x = (
            fitted[people.home % self.villages].T,
            potential[people.home] * exposure,
        )
        rate = x * (low + high * saturation * x) / (1 + saturation * x) * people.susceptibility
        today = people.queue[:, int(self.day // 1) % self.p.maturation_days]
        maturing = today.astype(int) * (self.day % 1 == 0)
        new = self.rng.poisson(rate * self.dt)
        today += new - maturing
        people.larvae += new - maturing
        return maturing

    def develop_larvae(self, exposure: np.ndarray) -> None:
        """Move the larvae in the flies on. Each stage is at its equilibrium with the one before."""
        p, people, ring = self.p, self.people, self.people.fed_on.shape[1]
        fed, now = exposure * people.mf.sum(axis=1), round(2 * self.day) % ring
        dying = p.fly_death_rate + p.fly_excess_death * people.fed_on[:, now]
        moulting = p.l1_moult_rate * np.exp(-p.moult_delay_days / 366 * dying)
        people.fed_on[:, now : now + round(732 * self.dt)] = fed[:, None]
        leaving = p.fly_death_rate + p.l3_death_rate + p.l3_shed / p.shedding_cycle
        self.l3 = p.l2_moult_rate * self.l2 / leaving
        self.l2 = self.mean(moulting * people.l1) / (p.fly_death_rate + p.l2_moult_rate)
        taken = p.human_blood_index / p.gonotrophic_cycle * p.fly_establishment * fed
        people.l1 = (
            taken
            / (1 + p.fly_saturation * fed)
            / (p.fly_death_rate + p.fly_excess_death * fed + moulting)
        )

    def mf_births(self) -> np.ndarray:
        """The mf born a year per mg of skin, from each person's fertile females, if there is a
        male.
        """
        p, adults = self.p, self.people.adults
        decline = p.fecundity_decline ** -(CLASSES * p.worm_class_years)
        fecundity = p.fecundity * p.fecundity_plateau / (p.fecundity_plateau - 1 + decline)
        return adults[:, MALE].any(axis=1) * (adults[:, FERTILE] @ fecundity)

    def drug_action(self) -> tuple[np.ndarray, np.ndarray]:
        """The extra rates at which each person's latest dose kills mf, and pauses females."""
        since = (self.day - self.people.dosed) / 366
        offset, exponent, pausing, decay = self.people.drug.T
        return np.nan_to_num((since + offset) ** -exponent), np.nan_to_num(
            pausing * np.exp(-decay * since)
        )

    def advance_mf(self) -> None:
        """Mf are born, age and die, by a fourth-order step of Runge and Kutta."""
        p, dt, mf = self.p, self.dt, self.people.mf
        inflow = np.column_stack([self.mf_births(), p.mf_ageing_rate * mf[:, :-1]])
        dying = _weibull_hazard(
            p.mf_mortality_rate, p.mf_mortality_shape, CLASSES * p.mf_class_years
        )
        rate = dying + p.mf_ageing_rate + self.drug_action()[0][:, None]
        k1 = inflow - rate * mf
        k2 = inflow - rate * (mf + dt / 2 * k1)
        k3 = inflow - rate * (mf + dt / 2 * k2)
        k4 = inflow - rate * (mf + dt * k3)
        self.people.mf = mf + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)

    def worm_death_rates(self) -> np.ndarray:
        """The yearly death rate of adult worms in each class of age."""
        p = self.p
        return _weibull_hazard(
            p.worm_mortality_rate, p.worm_mortality_shape, CLASSES * p.worm_class_years
        )

    def advance_worms(self, maturing: np.ndarray) -> None:
        """Adults die, age or change their fertility, in that order. The new ones join them."""
        p, dt, rng = self.p, self.dt, self.rng
        host, kind, age = occupied = np.nonzero(self.people.adults)
        left = rng.binomial(self.people.adults[occupied], self.people.spared[host, kind])
        self.people.spared[:] = 1
        left -= rng.binomial(left, np.minimum(self.worm_death_rates()[age] * dt, 1))
        older = rng.binomial(left, dt / p.worm_class_years)
        rate = np.choose(
            kind, [0, p.fertility_gain, p.fertility_loss + self.drug_action()[1][host]]
        )
        switched = rng.binomial(left - older, np.minimum(rate * dt, 1))
        new = np.zeros((len(self.people), 3, CLASSES.size + 1), int)
        new[occupied] = left - older - switched
        new[host, kind, age + 1] += older
        new[host, (3 - kind) % 3, age] += switched
        males = rng.binomial(maturing, 0.5)
        new[:, MALE, 0] += males
        new[:, INFERTILE, 0] += maturing - males
        self.people.adults = new[..., :-1]

    def dose(self, who: np.ndarray, drug: Any) -> None:
        """Start the drug's action. The worms that it kills or sterilises go after today's mf.

        As in the authors' model, a village's first round sterilises none. `drug` has its effects.
        """
        people = self.people
        people.dosed[who], people.drug[who] = self.day, [getattr(drug, x) for x in _LATEST_DOSE]
        sterilises = (self.first_dosed < self.month)[people.home] | drug.first_round_sterilises
        people.spared[who] *= 1 - drug.worms_killed
        people.spared[who & sterilises, INFERTILE:] *= 1 - drug.sterilised
        self.first_dosed[people.home[who]] = np.minimum(
            self.first_dosed[people.home[who]], self.month
        )
        if drug.half_day_steps:
            self.dt = 1 / 732

    # Antibodies and disease

    def seroconvert(self) -> None:
        """Mf bring antibodies. They go with the last worm, or in some with the last mated pair."""
        people = self.people
        males, infertile, fertile = people.adults.any(axis=2).T
        people.seropositive |= males & fertile & people.mf.any(axis=1)
        infected = males | infertile | fertile | (people.larvae > 0)
        people.seropositive &= np.where(people.fast_reverter, males & fertile, infected)
        people.had_both_sexes |= males & (infertile | fertile)

    def fall_ill(self) -> None:
        """One day's chances of skin disease, blindness and epilepsy, from a snip of everyone."""
        p, people, chance = self.p, self.people, self.rng.random
        measured, n = np.round(self.snip(self.rng) / (p.snips * p.snip_weight)), len(self.people)
        daily = 1 - (1 - np.array(p.lasting_skin_risks)) ** (1 / (365 * p.lasting_skin_years))
        people.skin |= (measured > 0)[:, None] & (chance(people.skin.shape) < daily)
        risk = p.blindness_risk * np.exp(
            p.blindness_slope * np.minimum(measured, p.blindness_density_cap)
        )
        starts = people.mf.any(axis=1) & (chance(n) < 1 - (1 - np.minimum(risk, 1)) ** (1 / 365))
        people.blind_from[starts & np.isinf(people.blind_from)] = self.day + 366 * p.blindness_delay
        tried = people.age >= people.trial_age
        risk = np.exp(p.epilepsy_log_risk) * (measured + 1) ** p.epilepsy_exponent
        people.epilepsy |= tried & people.had_both_sexes & (chance(n) < risk)
        people.trial_age[tried] = np.inf
        people.episodes = np.maximum(people.episodes - 1, 0)
        begins = chance(people.episodes.shape) < [p.severe_itch_onset, p.reactive_skin_onset]
        at_risk = ((measured > 0) & (people.age >= 2))[:, None] & (people.episodes == 0)
        people.episodes[begins & at_risk] = p.episode_days

    # Surveys

    def snip(self, rng: np.random.Generator) -> np.ndarray:
        """The mf counted in all of each person's skin snips, each negative binomial."""
        p, females = self.p, self.people.adults[:, INFERTILE:].sum(axis=(1, 2))
        k = p.dispersion[0] + p.dispersion[1] * females
        return rng.negative_binomial(
            p.snips * k, k / (k + p.snip_weight * self.people.mf.sum(axis=1))
        )

    def examine(self, rng: np.random.Generator) -> Columns:
        """The columns of `Result.people`."""
        people, adults = self.people, self.people.adults.sum(axis=2)
        return {
            "age": people.age,
            "exposure": self.exposure(),
            "skin_density": self.p.snip_weight * people.mf.sum(axis=1),
            "mf_count": self.snip(rng),
            "patent_females": adults[:, INFERTILE] + adults[:, FERTILE],
            "patent_males": adults[:, MALE],
            "worms": adults.sum(axis=1) + people.larvae,
            "male": people.male,
            "blind": people.blind_from <= self.day,
            "ov16": self.ov16(rng),
            "seropositive": people.seropositive,
            **dict(zip(_EPISODES, people.episodes.T > 0, strict=True)),
            **dict(zip(_SKIN, people.skin.T, strict=True)),
            "epilepsy": people.epilepsy,
        }

    def survey(self, found: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """The measures of `docs/measures.md`, by village."""
        p = self.p
        return super().survey(found) | {
            "annual_transmission_potential": self.potential.sum(axis=0),
            "infective_flies": infective_share(
                self.l3, p.l3_dispersion_intercept, p.l3_dispersion_slope
            ),
            **{name: self.mean(found[name]) for name in (*_EPISODES, *_SKIN, "epilepsy")},
            "visual_impairment": np.minimum(p.impaired_per_blind * self.mean(found["blind"]), 1),
            "worms_per_person": self.mean(found["patent_females"] + found["patent_males"]),
            "l3_per_fly": self.l3,
            "never_treated": self.mean(self.people.rounds_attended == 0),
        }


def _weibull_hazard(rate: float, shape: float, age: np.ndarray) -> np.ndarray:
    return shape * rate**shape * age ** (shape - 1)
