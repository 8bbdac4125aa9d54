"""ONCHOSIM written equation by equation from S1 (Coffeng et al. 2014), with no shortcut.

Every worm is visited every month, and times are real numbers of months. It shares nothing with the
fast engine but the scenario and v. All replicates advance together, as villages that never meet.
"""

import math

import numpy as np
from scipy import stats

import onchotheory as ot
from onchotheory.onchosim.demography import stable_age_distribution
from onchotheory.onchosim.mixing import high_risk_bites
from tests.twins.programme import drug_of, imported, of_age
from tests.twins.table import Table


class LiteralOnchosim:
    def __init__(self, scenario, replicates, seed):
        self.scenario, self.p, self.replicates = scenario, scenario.biology, replicates
        self.rng, self.v = np.random.default_rng(seed), ot.transmission_probability(self.p)
        self.villages = len(scenario.villages)
        self.t = 12 * (scenario.start - scenario.burn_in_years)
        self.people, self.worms = Table(), Table()
        self.potential = np.zeros((12, replicates * self.villages))
        home = np.repeat(
            np.arange(replicates * self.villages), np.tile(scenario.populations, replicates)
        )
        ages = stable_age_distribution(self.p)
        self.add_people(home, age=self.rng.choice(ages.size, home.size, p=ages) + 0.5)
        self.add_worms(np.zeros(0, int))

    def weibull(self, mean, shape, size):
        return mean / math.gamma(1 + 1 / shape) * self.rng.weibull(shape, size)

    def redrawn_above(self, top, draw):
        values = draw()
        while top and (values > top).any():
            values = np.where(values > top, draw(), values)
        return values

    # Demography

    def add_people(self, home, age, newborn=False):
        p, rng, n, scenario = self.p, self.rng, home.size, self.scenario
        ages, alive = np.array([(0, 1), *p.life_table]).T
        reached = 1 if newborn else np.interp(age / 12, ages, alive)
        lifespan = 12 * np.interp(-reached * rng.random(n), -alive, ages)
        male, k = rng.random(n) < 0.5, np.array(scenario.exposure_shapes)[home % self.villages]
        k = np.where(male, k, p.female_exposure_shape or k)
        index = self.redrawn_above(p.max_exposure_index, lambda: rng.gamma(k, 1 / k))
        mean_time = np.array(scenario.human_movement or np.eye(self.villages))[home % self.villages]
        time = rng.gamma(scenario.movement_concentration * mean_time)
        high = np.zeros(n)
        if scenario.mixing:
            rank = stats.gamma.cdf(index, k, scale=1 / k)
            high = high_risk_bites(rank, *scenario.mixing.curve)
        mean, shape = p.blindness_threshold or math.inf, p.blindness_threshold_shape
        if p.blindness_threshold_distribution == "gamma":
            threshold = mean * rng.gamma(shape, 1 / shape, n)
        else:
            threshold = self.weibull(mean, shape, n)
        self.people.add(
            home=home,
            born=self.t - age,
            dies=self.t - age + lifespan,
            male=male,
            index=index,
            time=time / time.sum(axis=1, keepdims=True),
            stratum=np.column_stack([1 - high, high]),
            compliance=rng.random(n),
            excluded=rng.random(n) < p.never_treated,
            output=np.zeros((n, 2, p.mf_lifespan_months)),  # without and with dispersal
            load=np.zeros((n, 2)),
            accumulated=np.zeros(n),
            threshold=threshold,
            blind=np.zeros(n, bool),
            producing=np.zeros(n, bool),
            seropositive=np.zeros(n, bool),
        )

    def keep_people(self, kept):
        self.worms.keep(kept[self.worms.host])
        self.worms.host = (np.cumsum(kept) - 1)[self.worms.host]
        self.people.keep(kept)

    def age(self):
        return (self.t - self.people.born) / 12

    def by_village(self, values):
        values = np.broadcast_to(values, len(self.people))
        return np.bincount(self.people.home, values, self.replicates * self.villages)

    def by_host(self, values):
        return np.bincount(self.worms.host, values, len(self.people))

    def births_and_deaths(self):
        up_to, rates = np.array(self.p.fertility).T
        rate = np.append(rates, 0)[np.digitize(self.age(), up_to)]
        mothers = ~self.people.male & (self.people.dies > self.t)
        births = self.rng.poisson(self.by_village(rate * mothers) / 12)  # eq. 1
        home = np.repeat(np.arange(births.size), births)
        self.add_people(home, np.full(home.size, 0.5), newborn=True)
        self.keep_people(self.people.dies > self.t)
        self.worms.keep(self.worms.dies > self.t)
        stages = {"prepatent": self.by_host(None), "patent": self.by_host(self.patent())}
        triggered = stages.get(self.p.ov16_trigger, self.people.producing) > 0
        if self.p.ov16_waning:
            waits = self.rng.exponential(12 / self.p.ov16_waning, triggered.size)
            self.people.seropositive &= waits > 1
        self.people.seropositive |= triggered

    def thin(self):
        limit = self.p.thinning_trigger * np.tile(self.scenario.populations, self.replicates)
        crowded = (self.by_village(1) > limit + 1e-6)[self.people.home]
        self.keep_people(~crowded | (self.rng.random(crowded.size) >= self.p.thinning_share))

    # Worms

    def add_worms(self, host):
        p, rng, n = self.p, self.rng, host.size
        arrived = self.t + rng.random(n)
        self.worms.add(
            host=host,
            male=rng.random(n) < 0.5,
            arrived=arrived,
            dies=arrived + self.weibull(12 * p.worm_lifespan, p.worm_lifespan_shape, n),
            dispersal=self.redrawn_above(p.max_dispersal, lambda: rng.exponential(size=n)),
            inseminated=np.full(n, -np.inf),
            fecundity=np.ones(n),
            dosed=np.full(n, -1.0),
            recovered=np.zeros(n),
            recovery_shape=np.ones(n),
            congested_until=np.zeros(n),
        )

    def patent(self):
        return self.t - self.worms.arrived > self.p.prepatent_months

    def inseminate(self):
        p, w, patent = self.p, self.worms, self.patent()
        males, females = self.by_host(patent & w.male), self.by_host(patent & ~w.male)
        chance = (p.male_potential or 1e9) * males / np.maximum(females, 1)  # eq. 6, footnote g
        due = patent & ~w.male & (self.t - w.inseminated >= p.mating_cycle_months)
        w.inseminated[due & (self.rng.random(len(w)) < chance[w.host])] = self.t

    def produce(self):
        p, w, people = self.p, self.worms, self.people
        age = (self.t - w.arrived) / 12
        potential = np.interp(age, [p.decline_start_age, p.decline_end_age], [1, 0])
        r = potential * (self.t - w.inseminated < p.mating_cycle_months)  # eq. 5
        r *= w.fecundity * (self.t >= w.congested_until)
        slow = self.t < w.recovered
        progress = (self.t - w.dosed[slow]) / (w.recovered - w.dosed)[slow]
        r[slow] *= progress ** w.recovery_shape[slow]
        output = np.column_stack([self.by_host(r), self.by_host(r * w.dispersal)])
        people.producing = output[:, 0] > 0
        if p.mf_survival == "fixed":
            people.output[:, :, self.t % p.mf_lifespan_months] = output
            people.load = people.output.mean(axis=2)  # eqs. 8 and 9
        else:
            people.load += (output - people.load) / p.mf_lifespan_months

    def go_blind(self):
        people = self.people
        people.accumulated += people.load[:, 0]  # eq. 24
        new = ~people.blind & (people.accumulated >= people.threshold)  # eq. 25
        if self.p.blindness_shortens_life:
            people.dies[new] = self.t + (people.dies[new] - self.t) * self.rng.random(new.sum())
        people.blind |= new

    # Flies

    def by_age_and_sex(self, men, women):
        """Eq. 3, from each sex's adult level and the age at which it is reached."""
        level, reached = np.where(self.people.male[:, None], men, women).T
        return level * np.minimum(self.age() / reached, 1) * self.people.index

    def transmit(self):
        p, people, scenario = self.p, self.people, self.scenario
        men, women = ((x, p.full_exposure_age) for x in (p.male_exposure, p.female_exposure))
        exposure = self.by_age_and_sex(men, women)
        fed_on = self.by_age_and_sex(p.male_contribution or men, p.female_contribution or women)
        season = p.seasonal_biting[self.t % 12] / sum(p.seasonal_biting)
        rate = season * np.array(scenario.biting_rates)
        for control in scenario.vector_control:
            start, end = control.span(12 * scenario.start, 12 * scenario.end)
            if start <= self.t < end:
                rate[scenario.targets(control)] *= 1 - control.reduction
        # Eq. 2, by person, village visited and fly population.
        each = (people.time * rate)[:, :, None] * people.stratum[:, None, :]
        bites, meals = (x[:, None, None] * each for x in (exposure, fed_on))
        sl = p.mf_per_worm * people.load[:, int(p.uptake_with_dispersal)]  # eq. 7
        lu = p.uptake_a * (1 - np.exp(-p.uptake_b * sl)) * (1 + np.exp(-p.uptake_c * sl))  # eq. 10
        replicate = people.home // self.villages
        taken, larvae = np.zeros((2, self.replicates, self.villages, 2))
        for cell in np.ndindex(self.villages, 2):
            taken[:, *cell] = np.bincount(replicate, bites[:, *cell], self.replicates)
            larvae[:, *cell] = np.bincount(replicate, meals[:, *cell] * lu, self.replicates)
        larvae = np.einsum("rvs,vw->rws", larvae, scenario.fly_movement or np.eye(self.villages))
        lr = self.v * larvae / np.where(taken > 0, taken, np.inf)  # eqs. 11 and 12
        outside = np.array([imported(scenario, v, self.t) for v in range(self.villages)]) / 12
        received = (bites * lr[replicate]).sum(axis=(1, 2)) + exposure * (people.time @ outside)
        foi = received * p.success_ratio  # eq. 4
        per_bite = self.v * larvae.sum(axis=2) / np.maximum(taken.sum(axis=2), 1e-300)
        l3, k = lr / (p.l3_release or 1), 0.0054 + 0.1459 * lr / (p.l3_release or 1)
        infective = (taken * (1 - (1 + l3 / k) ** -k)).sum(axis=2)
        self.infective = (infective / np.maximum(taken.sum(axis=2), 1e-300)).ravel()
        self.potential[self.t % 12] = (rate * per_bite + outside).ravel()
        if self.t - 12 * (scenario.start - scenario.burn_in_years) < p.seeding_months:
            foi = p.seeding_force / 12 * exposure
        self.add_worms(np.repeat(np.arange(foi.size), self.rng.poisson(foi)))

    # Treatment

    def participants(self, plan, coverage):
        p, people = self.p, self.people
        kind = plan.participation or self.scenario.rules.participation
        relative = 1.0 * of_age(plan, self.age())
        if kind != "random":
            table = np.array(p.compliance)
            relative *= table[np.digitize(self.age(), table[:-1, 0]), 2 - people.male]
        relative *= ~people.excluded
        counted = ~people.excluded & (relative > 0 if plan.coverage_of == "eligible" else True)
        scale = self.by_village(counted) / self.by_village(relative)
        c = np.minimum(
            relative * scale[people.home] * coverage / (1 - p.never_treated), 1
        )  # eq. 27
        if kind == "compliance-index":
            c = (c > 0) * people.compliance ** ((1 - c) / np.maximum(c, 1e-9))  # eq. 28
        aimed_at = np.isin(people.home % self.villages, self.scenario.targets(plan))
        return aimed_at & (self.rng.random(c.size) < c)

    def snip(self):
        mean = self.p.mf_per_worm * self.people.load[:, 1]
        return self.rng.poisson(mean, (self.p.snips, mean.size)).mean(axis=0)

    def ov16(self):
        p, truly = self.p, self.people.seropositive
        reacts = np.where(truly, p.ov16_sensitivity, 1 - p.ov16_specificity)
        return self.rng.random(truly.size) < reacts

    def treat(self, plan, coverage):
        p, rng, w, n = drug_of(self.scenario, plan), self.rng, self.worms, len(self.people)
        absorbed = self.participants(plan, coverage) & (rng.random(n) >= p.malabsorption)
        if plan.only_if:
            absorbed &= self.ov16() if plan.only_if == "ov16" else self.snip() > 0
        self.people.output[absorbed] *= 1 - p.mf_killed
        self.people.load[absorbed] *= 1 - p.mf_killed
        hit = absorbed[w.host]
        if p.based_on == "ivermectin-set-2":
            rank, size = rng.random(n), p.killing_sample_size
            killed = [
                stats.beta.ppf(rank, mean * size, (1 - mean) * size)[w.host]  # eqs. 30 and 31
                for mean in (p.males_killed, p.females_killed)
            ]
            death = np.where(w.male, *killed) * self.patent()
            mated = self.t - w.inseminated <= p.mating_cycle_months
            stops = hit & mated & (self.t >= w.congested_until)
            wait = rng.exponential(12 * p.congestion_years, stops.sum())  # eq. 32
            w.congested_until[stops] = self.t + wait
        else:  # eq. 29
            v = self.weibull(1, p.drug_effect_shape or math.inf, n)[w.host]
            death = v * p.worms_killed
            w.fecundity[hit] *= np.maximum(1 - v[hit] * p.fecundity_reduction, 0)
            longer = hit & (self.t + v * p.recovery_months >= w.recovered)
            w.dosed[hit], w.recovery_shape[longer] = self.t, p.recovery_shape
            w.recovered[longer] = self.t + v[longer] * p.recovery_months
        w.keep(~(hit & (rng.random(len(w)) < death)))

    def survey(self):
        people, age, snips = self.people, self.age(), self.snip()

        def mean(values, among=True):
            return self.by_village(values * among) / self.by_village(among)

        found = {
            "mf_prevalence": mean(snips > 0, age >= 5),
            "cmfl": np.expm1(mean(np.log1p(snips), age >= 20)),
            "mf_per_snip": mean(snips),
            "patent_females_per_person": mean(self.by_host(self.patent() & ~self.worms.male)),
            "blindness": mean(people.blind),
            "ov16_prevalence": mean(self.ov16()),
            "annual_transmission_potential": self.potential.sum(axis=0),
            "infective_flies": self.infective,
            "population": self.by_village(1),
            "eliminated": self.by_village(self.by_host(None)) == 0,
        }
        return {name: x.reshape(self.replicates, self.villages) for name, x in found.items()}

    def run(self):
        """Each measure by replicate, village and January."""
        first, last = 12 * self.scenario.start, 12 * self.scenario.end
        rounds = [
            (*r, plan) for plan in self.scenario.treatment for r in plan.timetable(first, last)
        ]
        surveys = []
        while self.t <= last:
            if self.t % 12 == 0:
                if self.t >= first:
                    surveys.append(self.survey())
                self.thin()
            for month, coverage, plan in rounds:
                if month == self.t:
                    self.treat(plan, coverage)
            self.inseminate()
            self.produce()
            self.go_blind()
            self.transmit()
            self.t += 1
            self.births_and_deaths()
        return {name: np.stack([found[name] for found in surveys], axis=-1) for name in surveys[0]}
