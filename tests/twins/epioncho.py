"""EPIONCHO-IBM as its authors run it: every compartment of every person, on every day.

It shares nothing with the fast engine but the scenario. Arrays are by replicate and person.
"""

import math

import numpy as np

from tests.twins.programme import drug_of, imported, of_age

CLASSES = np.arange(21)
# Worms live a fifth as long and disease is common, so that a few years show everything.
BRISK = {
    "worm_class_years": 0.2,
    "worm_mortality_rate": 0.5,
    "fertility_gain": 2,
    "fecundity": 4,
    "maturation_days": 60,
    "lasting_skin_years": 1,
    "blindness_risk": 0.05,
    "blindness_density_cap": 100,
    "blindness_delay": 0.5,
    "epilepsy_log_risk": -1.5,
    "human_death_rate": 0.06,
}


class LiteralEpioncho:
    def __init__(self, scenario, replicates, seed, village=0):
        self.scenario, self.p, self.rng = scenario, scenario.biology, np.random.default_rng(seed)
        p, self.village, self.k = self.p, village, scenario.exposure_shapes[village]
        drugs = {drug_of(scenario, plan).based_on for plan in scenario.treatment}
        self.per_day = 2 if "moxidectin" in drugs else 1
        self.dt, self.step = 1 / 366 / self.per_day, -366 * self.per_day * scenario.burn_in_years
        self.shape = shape = replicates, scenario.populations[village]
        self.worms = np.zeros((*shape, 3, 21), int)  # males, non-fertile and fertile females
        self.mf = np.zeros((*shape, 21))
        self.queue = np.zeros((*shape, p.maturation_days * self.per_day), np.int16)
        self.history = np.zeros((*shape, p.moult_delay_days * self.per_day))
        self.l1, self.l2, self.l3 = np.zeros((3, *shape))
        self.age, self.factor, self.dosed, self.trial_age, self.blind_from = np.zeros((5, *shape))
        self.male, self.fast, self.seropositive, self.both_sexes, self.epilepsy = np.zeros(
            (5, *shape), bool
        )
        self.skin, self.itch = np.zeros((*shape, 3), bool), np.zeros(shape, int)
        self.drug = np.zeros((*shape, 4))
        self.never = np.arange(shape[1]) < math.ceil(p.never_treated * shape[1])
        self.rounds_given = 0
        self.replace(np.ones(shape, bool))
        short_lived = 1 - np.exp(-p.human_death_rate * p.max_age)
        self.age = -np.log(1 - short_lived * self.rng.random(shape)) / p.human_death_rate
        self.trial_age[self.trial_age < self.age] = np.inf
        self.worms[:], self.both_sexes[:] = 1, True
        self.l1[:] = self.l2[:] = self.l3[:] = 0.03

    def replace(self, dead):
        n, rng = dead.sum(), self.rng
        for name in (
            "worms",
            "mf",
            "queue",
            "l1",
            "age",
            "seropositive",
            "both_sexes",
            "epilepsy",
            "skin",
            "itch",
        ):
            getattr(self, name)[dead] = 0
        self.male[dead], self.fast[dead] = (
            rng.random(n) < 0.5,
            rng.random(n) < self.p.ov16_fast_share,
        )
        self.factor[dead], self.trial_age[dead] = (
            rng.gamma(self.k, 1 / self.k, n),
            rng.uniform(3, 15, n),
        )
        self.dosed[dead], self.blind_from[dead], self.drug[dead] = np.nan, np.inf, 1

    def exposure(self):
        p, male = self.p, self.male
        raw = np.exp(-np.where(male, p.male_age_slope, p.female_age_slope) * self.age)
        means = [
            (raw * sex).sum(1, keepdims=True) / np.maximum(sex.sum(1, keepdims=True), 1)
            for sex in (male, ~male)
        ]
        omega = (
            np.where(male, p.male_to_female_exposure, 1)
            * raw
            / np.where(male, *means)
            * self.factor
        )
        return omega / omega.mean(axis=1, keepdims=True)

    def treat(self, plan, coverage):
        """Returns each person's chances, in this step, of a sterilised female and a killed worm."""
        eligible, drug = of_age(plan, self.age) & ~self.never, drug_of(self.scenario, plan)
        counted = of_age(plan, self.age) | (plan.coverage_of == "population")
        chance = coverage * counted.sum(axis=1) / np.maximum(eligible.sum(axis=1), 1)
        treated = eligible & (self.rng.random(self.shape) < chance[:, None])
        if plan.only_if:
            treated &= self.ov16() if plan.only_if == "ov16" else self.snip() > 0
        self.dosed[treated] = self.step
        names = ("mf_offset", "mf_exponent", "pausing_rate", "pausing_decay")
        self.drug[treated] = [getattr(drug, name) for name in names]
        self.rounds_given += 1
        sterilises = self.rounds_given > 1 or drug.first_round_sterilises
        return treated * drug.sterilised * sterilises, treated * drug.worms_killed

    def advance_worms(self, arriving, sterilised, killed, pausing):
        p, dt, rng = self.p, self.dt, self.rng
        age = CLASSES * p.worm_class_years
        mortality = (
            p.worm_mortality_shape
            * p.worm_mortality_rate**p.worm_mortality_shape
            * age ** (p.worm_mortality_shape - 1)
        )
        r, i, kind, j = occupied = np.nonzero(self.worms)
        left = self.worms[occupied]
        if killed.any():
            left -= rng.binomial(left, killed[r, i])
        left -= rng.binomial(left, np.minimum(mortality[j] * dt + (kind > 0) * sterilised[r, i], 1))
        older = rng.binomial(left, dt / p.worm_class_years)
        rate = np.choose(kind, [0, p.fertility_gain, p.fertility_loss + pausing[r, i]])
        switched = rng.binomial(left - older, rate * dt)
        new = np.zeros((*self.shape, 3, 22), int)
        new[occupied] = left - older - switched
        new[r, i, kind, j + 1] += older
        new[r, i, (3 - kind) % 3, j] += switched
        males = rng.binomial(arriving, 0.5)
        new[..., 0, 0] += males
        new[..., 1, 0] += arriving - males
        self.worms = new[..., :21]

    def advance_mf(self, killing):
        p, dt, m = self.p, self.dt, self.mf
        decline = p.fecundity_decline ** -(CLASSES * p.worm_class_years)
        fecundity = p.fecundity * p.fecundity_plateau / (p.fecundity_plateau - 1 + decline)
        born = self.worms[..., 0, :].any(axis=-1) * (self.worms[..., 2, :] @ fecundity)
        inflow = np.concatenate([born[..., None], p.mf_ageing_rate * m[..., :-1]], axis=-1)
        age, shape = CLASSES * p.mf_class_years, p.mf_mortality_shape
        rate = (
            shape * p.mf_mortality_rate**shape * age ** (shape - 1)
            + p.mf_ageing_rate
            + killing[..., None]
        )
        k1 = inflow - rate * m
        k2 = inflow - rate * (m + dt / 2 * k1)
        k3 = inflow - rate * (m + dt / 2 * k2)
        k4 = inflow - rate * (m + dt * k3)
        self.mf = m + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)

    def advance_flies(self, y):
        p, slot = self.p, self.step % self.history.shape[-1]
        s = np.exp(
            -p.moult_delay_days
            / 366
            * (p.fly_death_rate + p.fly_excess_death * self.history[..., slot])
        )
        self.history[..., slot] = y
        self.l3 = (
            p.l2_moult_rate
            * self.l2
            / (p.fly_death_rate + p.l3_death_rate + p.l3_shed / p.shedding_cycle)
        )
        self.l2 = p.l1_moult_rate * s * self.l1 / (p.fly_death_rate + p.l2_moult_rate)
        taken = (
            p.human_blood_index
            / p.gonotrophic_cycle
            * y
            * p.fly_establishment
            / (1 + p.fly_saturation * y)
        )
        self.l1 = taken / (p.fly_death_rate + p.fly_excess_death * y + p.l1_moult_rate * s)

    def snip(self):
        """Mf per mg, as measured."""
        p, females = self.p, self.worms[..., 1:, :].sum(axis=(-1, -2))
        k = p.dispersion_intercept + p.dispersion_slope * females
        k = p.constant_dispersion if p.snip_dispersion == "constant" else k
        counts = self.rng.negative_binomial(
            k, k / (k + p.snip_weight * self.mf.sum(axis=-1)), (p.snips, *self.shape)
        )
        return counts.mean(axis=0) / p.snip_weight

    def ov16(self):
        reacts = np.where(self.seropositive, self.p.ov16_sensitivity, 1 - self.p.ov16_specificity)
        return self.rng.random(self.shape) < reacts

    def antibodies_and_disease(self):
        p, rng = self.p, self.rng
        males, idle, fertile = np.moveaxis(self.worms.any(axis=-1), -1, 0)
        has_mf = self.mf.any(axis=-1)
        self.seropositive |= males & fertile & has_mf
        clear = ~(males | idle | fertile)
        clear[clear] = ~self.queue[clear].any(axis=-1)
        self.seropositive &= ~np.where(self.fast, ~(males & fertile), clear)
        self.both_sexes |= males & (idle | fertile)
        if self.step % self.per_day:
            return
        measured, u = np.round(self.snip()), rng.random((6, *self.shape))
        daily = 1 - (1 - np.array(p.lasting_skin_risks)) ** (1 / (365 * p.lasting_skin_years))
        self.skin |= (measured > 0)[..., None] & (np.moveaxis(u[:3], 0, -1) < daily)
        yearly = p.blindness_risk * np.exp(
            p.blindness_slope * np.minimum(measured, p.blindness_density_cap)
        )
        starts = (
            has_mf
            & np.isinf(self.blind_from)
            & (u[3] < 1 - (1 - np.minimum(yearly, 1)) ** (1 / 365))
        )
        self.blind_from[starts] = self.step + p.blindness_delay / self.dt
        tried = self.age >= self.trial_age
        self.epilepsy |= (
            tried
            & self.both_sexes
            & (u[4] < np.exp(p.epilepsy_log_risk) * (measured + 1) ** p.epilepsy_exponent)
        )
        self.trial_age[tried] = np.inf
        self.itch = np.maximum(self.itch - 1, 0)
        self.itch[
            (self.itch == 0) & (measured > 0) & (self.age >= 2) & (u[5] < p.severe_itch_onset)
        ] = p.episode_days

    def survey(self):
        measured, old = self.snip(), self.age >= 5
        by_person = {
            "patent_females_per_person": self.worms[..., 1:, :].sum(axis=(-1, -2)),
            "worms_per_person": self.worms.sum(axis=(-1, -2)),
            "l3_per_fly": self.l3,
            "ov16_prevalence": self.ov16(),
            "blindness": self.blind_from <= self.step,
            "epilepsy": self.epilepsy,
            "depigmentation": self.skin[..., 2],
            "severe_itch": self.itch > 0,
        }
        return {name: x.mean(axis=1) for name, x in by_person.items()} | {
            "mf_prevalence": np.average(measured > 0, 1, old),
            "mf_intensity": np.average(measured, 1, old),
            "eliminated": ~(self.worms.any(axis=(1, 2, 3)) | self.queue.any(axis=(1, 2))),
        }

    def run(self):
        """Each measure by replicate, village and January."""
        p, scenario, a_year = self.p, self.scenario, 366 * self.per_day
        first, last = 12 * scenario.start, 12 * scenario.end
        rounds = {
            math.ceil((month - first) * a_year / 12): (plan, coverage)
            for plan in scenario.treatment
            if self.village in scenario.targets(plan)
            for month, coverage in plan.timetable(first, last)
        }
        low, high, saturation = p.establishment_for(self.k)
        surveys = []
        while len(surveys) <= scenario.end - scenario.start:
            if self.step >= 0 and self.step % a_year == 0:
                surveys.append(self.survey())
            due = rounds.get(self.step)
            losses = self.treat(*due) if due else np.zeros((2, *self.shape))
            omega, rate = self.exposure(), scenario.biting_rates[self.village]
            month = first + 12 * self.step // a_year
            for control in scenario.vector_control:
                start, end = control.span(first, last)
                acts = start <= month < end and self.village in scenario.targets(control)
                rate *= 1 - control.reduction * acts
            outside = imported(scenario, self.village, month)
            x = (rate * self.l3.mean(axis=1, keepdims=True) + outside) * omega
            slot = self.step % self.queue.shape[-1]
            arriving = self.queue[..., slot].astype(int)
            self.queue[..., slot] = self.rng.poisson(
                self.dt * x * (low + high * saturation * x) / (1 + saturation * x)
            )
            since = (self.step - self.dosed) * self.dt
            offset, exponent, pausing, decay = np.moveaxis(self.drug, -1, 0)
            self.advance_flies(omega * self.mf.sum(axis=-1))
            self.advance_mf(np.nan_to_num((since + offset) ** -exponent))
            self.advance_worms(arriving, *losses, np.nan_to_num(pausing * np.exp(-decay * since)))
            self.age += self.dt
            self.step += 1
            self.antibodies_and_disease()
            self.replace(
                (self.rng.random(self.shape) < p.human_death_rate * self.dt)
                | (self.age >= p.max_age)
            )
        return {
            name: np.stack([found[name] for found in surveys], axis=-1)[:, None]
            for name in surveys[0]
        }
