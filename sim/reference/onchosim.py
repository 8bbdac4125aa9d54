"""ONCHOSIM, equation by equation from the supplement S1 of Coffeng et al. 2014
(doi:10.1371/journal.pone.0115886), with no shortcut.

Every worm is visited every month. Times are real numbers of months from the scenario's start.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

import onchotheory as ot
from onchotheory.epioncho.parameters import DEFAULT as EPIONCHO
from onchotheory.onchosim.demography import stable_age_distribution
from onchotheory.onchosim.mixing import high_risk_bites
from sim.engines.readable.table import Table
from sim.reference.onchocerciasis import OnchocerciasisModel, infective_share
from sim.scenario.choices import PARTICIPATION

Columns = dict[str, np.ndarray]


class Onchosim(OnchocerciasisModel):
    """ONCHOSIM in plain numpy. `step` lists its processes, and a subclass overrides any of them.

    `people` and `worms` are tables, with a column for each attribute. Add one by extending
    `new_people` or `new_worms`. A subclass's `parameters` add to the preset's.

    Examples
    --------
    >>> import sim
    >>> class NoBlindness(sim.reference.Onchosim):
    ...     def go_blind(self):
    ...         pass
    >>> village = {"annual_biting_rate": 20_000, "population": 30}
    >>> scenario = sim.Scenario(model=NoBlindness, villages=village, burn_in=3, end=2000)
    >>> sim.run(scenario, 1).data["blindness"].item()
    0.0
    """

    preset = "onchosim"

    def start(self) -> None:
        """Found each village with people of the stable ages, and no worms."""
        sizes, ages = (
            np.tile(self.scenario.populations, self.copies),
            stable_age_distribution(self.p),
        )
        self.v, self.worms = ot.transmission_probability(self.p), Table()
        self.seeding_ends = self.month + self.p.seeding_months
        self.potential, self.infective = np.zeros((12, sizes.size)), np.zeros(sizes.size)
        home = np.repeat(np.arange(sizes.size), sizes)
        age = self.rng.choice(ages.size, home.size, p=ages) + 0.5
        self.add_people(**self.new_people(home, self.month - age))
        self.worms.add(**self.new_worms(np.zeros(0, int)))

    def step(self) -> None:
        """One month, in S1's order."""
        if self.month % 12 == 0:
            self.thin()
        self.inseminate()
        self.produce()
        self.go_blind()
        self.establish(self.transmit())
        self.give_birth()
        self.die()
        self.seroconvert()

    def weibull(self, mean: float, shape: float, size: int) -> np.ndarray:
        """Draws from the Weibull distribution with this mean."""
        return mean / math.gamma(1 + 1 / shape) * self.rng.weibull(shape, size)

    def by_host(self, values: np.ndarray | None = None) -> np.ndarray:
        """The sum over each person's worms, or else their number."""
        return np.bincount(self.worms.host, values, len(self.people))

    # People

    def age(self) -> np.ndarray:
        """Each person's age in years."""
        return (self.month - self.people.born) / 12

    def new_people(self, home: np.ndarray, born: np.ndarray) -> Columns:
        """The columns of people who join these villages, and were born in these months."""
        p, rng, n, scenario = self.p, self.rng, home.size, self.scenario
        ages, alive = np.array([(0, 1), *p.life_table]).T
        reached = np.interp((self.month - born) / 12, ages, alive)
        male, k = rng.random(n) < 0.5, np.array(scenario.exposure_shapes)[home % self.villages]
        k = np.where(male, k, p.female_exposure_shape or k)
        index = _redrawn_above(p.max_exposure_index, lambda: rng.gamma(k, 1 / k))
        mean_time = np.array(scenario.human_movement or np.eye(self.villages))[home % self.villages]
        time, high_risk = rng.gamma(scenario.movement_concentration * mean_time), np.zeros(n)
        if scenario.mixing:
            high_risk = high_risk_bites(special.gammainc(k, k * index), *scenario.mixing.curve)
        mean, shape = p.blindness_threshold or math.inf, p.blindness_threshold_shape
        is_gamma = p.blindness_threshold_distribution == "gamma"
        return {
            "home": home,
            "born": born,
            "dies": born + 12 * np.interp(-reached * rng.random(n), -alive, ages),
            "male": male,
            "index": index,  # of exposure
            "time": time / time.sum(axis=1, keepdims=True),  # spent in each village
            "stratum": np.column_stack([1 - high_risk, high_risk]),  # of bites, by kind of fly
            "output": np.zeros((n, 2, p.mf_lifespan_months)),  # without and with dispersal
            "load": np.zeros((n, 2)),
            "accumulated": np.zeros(n),
            "threshold": mean
            * (rng.gamma(shape, 1 / shape, n) if is_gamma else self.weibull(1, shape, n)),
            "blind": np.zeros(n, bool),
            "producing": np.zeros(n, bool),
            "seropositive": np.zeros(n, bool),
        }

    def keep_people(self, kept: np.ndarray) -> None:
        """Remove the other people, with their worms."""
        if not kept.all():
            self.worms.keep(kept[self.worms.host])
            self.worms.host = (np.cumsum(kept) - 1)[self.worms.host]
            self.people.keep(kept)

    def give_birth(self) -> None:
        """Eq. 1: add the babies who are born during this month."""
        up_to, rates = np.array(self.p.fertility).T
        rate = np.append(rates, 0)[np.digitize(self.age() + 1 / 12, up_to)]
        mothers = ~self.people.male & (self.people.dies > self.month + 1)
        births = self.rng.poisson(self.by_village(rate * mothers) / 12)
        if (home := np.repeat(np.arange(births.size), births)).size:
            self.add_people(**self.new_people(home, np.full(home.size, self.month + 0.5)))

    def die(self) -> None:
        """Remove the people and the worms whose time comes during this month."""
        self.worms.keep(self.worms.dies > self.month + 1)
        self.keep_people(self.people.dies > self.month + 1)

    def thin(self) -> None:
        """Remove people at random from a village that has outgrown its size."""
        limit = self.p.thinning_trigger * np.tile(self.scenario.populations, self.copies)
        crowded = (self.by_village(1) > limit + 1e-6)[self.people.home]
        self.keep_people(~crowded | (self.rng.random(crowded.size) >= self.p.thinning_share))

    def go_blind(self) -> None:
        """Eqs. 24 and 25: blindness from a lifetime's mf, and the life that it takes."""
        people = self.people
        people.accumulated += people.load[:, 0]
        new = ~people.blind & (people.accumulated >= people.threshold)
        if self.p.blindness_shortens_life:
            left = people.dies[new] - self.month
            people.dies[new] = self.month + left * self.rng.random(left.size)
        people.blind |= new

    def seroconvert(self) -> None:
        """Antibodies wane, and are made anew by the stage of worm that triggers them."""
        triggered = self.people.producing
        if self.p.ov16_trigger != "mf":
            patent = self.month + 1 - self.worms.arrived > self.p.prepatent_months
            triggered = self.by_host(patent if self.p.ov16_trigger == "patent" else None) > 0
        if self.p.ov16_waning:
            waits = self.rng.exponential(12 / self.p.ov16_waning, triggered.size)
            self.people.seropositive &= waits > 1
        self.people.seropositive |= triggered

    # Worms

    def new_worms(self, host: np.ndarray) -> Columns:
        """The columns of the worms that arrive in these hosts during this month."""
        p, rng, n = self.p, self.rng, host.size
        arrived = self.month + rng.random(n)
        return {
            "host": host,
            "male": rng.random(n) < 0.5,
            "arrived": arrived,
            "dies": arrived + self.weibull(12 * p.worm_lifespan, p.worm_lifespan_shape, n),
            "dispersal": _redrawn_above(p.max_dispersal, lambda: rng.exponential(size=n)),
            "inseminated": np.full(n, -np.inf),
            "fecundity": np.ones(n),  # what is left of it after all doses
            "dosed": np.full(n, -np.inf),
            "recovered": np.full(n, -np.inf),
            "recovery_shape": np.ones(n),
            "congested_until": np.full(n, -np.inf),
        }

    def establish(self, larvae: np.ndarray) -> None:
        """Eq. 4: some of each person's L3 become worms. At first, a fixed force seeds them."""
        force = larvae * self.p.success_ratio
        if self.month < self.seeding_ends:
            force = self.p.seeding_force / 12 * self.exposure()
        count = self.rng.poisson(force * self.people.susceptibility)
        self.worms.add(**self.new_worms(np.repeat(np.arange(count.size), count)))

    def patent(self) -> np.ndarray:
        """Whether each worm is mature."""
        return self.worms.arrived < self.month - self.p.prepatent_months

    def inseminate(self) -> None:
        """Eq. 6: each mature female who is due finds a male, if her host has enough."""
        p, worms, patent = self.p, self.worms, self.patent()
        males, females = self.by_host(patent & worms.male), self.by_host(patent & ~worms.male)
        chance = (p.male_potential or 1e9) * males / np.maximum(females, 1)
        waited = worms.inseminated <= self.month - p.mating_cycle_months
        due = np.flatnonzero(patent & ~worms.male & waited)
        worms.inseminated[due[self.rng.random(due.size) < chance[worms.host[due]]]] = self.month

    def mf_output(self) -> np.ndarray:
        """Eqs. 5 and 29: each worm's output this month, over that of a young mated female."""
        p, worms, now = self.p, self.worms, self.month
        start, end = 12 * p.decline_start_age, 12 * p.decline_end_age
        output = ((worms.arrived + (end - now)) / (end - start)).clip(0, 1) * worms.fecundity
        output *= (worms.inseminated > now - p.mating_cycle_months) & (worms.congested_until <= now)
        slow = np.flatnonzero(worms.recovered > now)
        progress = (now - worms.dosed[slow]) / (worms.recovered[slow] - worms.dosed[slow])
        output[slow] *= progress ** worms.recovery_shape[slow]
        return output

    def produce(self) -> None:
        """Eqs. 8 and 9: each person's load of mf, from the output of the last months."""
        p, people, each = self.p, self.people, self.mf_output()
        output = np.column_stack([self.by_host(each), self.by_host(each * self.worms.dispersal)])
        people.producing = output[:, 0] > 0
        if p.mf_survival == "fixed":
            people.output[:, :, self.month % p.mf_lifespan_months] = output
            people.load = people.output.mean(axis=2)
        else:
            people.load += (output - people.load) / p.mf_lifespan_months

    # Flies

    def exposure(self, men: Any = None, women: Any = None) -> np.ndarray:
        """Eq. 3. Each sex may be given another adult level, and age at which that is reached."""
        p = self.p
        men = men or (p.male_exposure, p.full_exposure_age)
        women = women or (p.female_exposure, p.full_exposure_age)
        level, reached = np.where(self.people.male[:, None], men, women).T
        return level * np.minimum(self.age() / reached, 1) * self.people.index

    def uptake(self) -> np.ndarray:
        """Eqs. 7 and 10: the L1 larvae that a fly gets from a bite of each person."""
        p = self.p
        skin = p.mf_per_worm * self.people.load[:, int(p.uptake_with_dispersal)]
        return p.uptake_a * (1 - np.exp(-p.uptake_b * skin)) * (1 + np.exp(-p.uptake_c * skin))

    def transmit(self) -> np.ndarray:
        """Eqs. 2, 11 and 12: the L3 that each person receives this month."""
        p, people, scenario = self.p, self.people, self.scenario
        season = p.seasonal_biting[self.month % 12] / sum(p.seasonal_biting)
        rate, exposure = season * self.contact * scenario.biting_rates, self.exposure()
        # By person, village visited and kind of fly.
        each = (people.time * rate)[:, :, None] * people.stratum[:, None, :]
        taken_up = self.exposure(p.male_contribution, p.female_contribution) * self.uptake()
        copy, (bites, larvae) = (
            people.home // self.villages,
            np.zeros((2, self.copies, self.villages, 2)),
        )
        for cell in np.ndindex(self.villages, 2):
            bites[:, *cell] = np.bincount(copy, exposure * each[:, *cell], self.copies)
            larvae[:, *cell] = np.bincount(copy, taken_up * each[:, *cell], self.copies)
        larvae = np.einsum("cvs,vw->cws", larvae, scenario.fly_movement or np.eye(self.villages))
        per_bite = self.v * larvae / np.where(bites > 0, bites, np.inf)
        shares = bites / np.maximum(bites.sum(axis=2, keepdims=True), 1e-300)
        # ONCHOSIM does not say how L3 are spread among flies, so that is borrowed.
        spread = EPIONCHO.l3_dispersion_intercept, EPIONCHO.l3_dispersion_slope
        infective = infective_share(per_bite / (p.l3_release or 1), *spread)
        self.infective, outside = (shares * infective).sum(axis=2).ravel(), self.imported / 12
        self.potential[self.month % 12] = (rate * (shares * per_bite).sum(axis=2) + outside).ravel()
        return exposure * ((each * per_bite[copy]).sum(axis=(1, 2)) + people.time @ outside)

    # Treatment

    def _relative_compliance(self, plan: Any) -> np.ndarray:
        if PARTICIPATION[plan["participation"]] not in ("compliance-index", "by-age"):
            return np.ones(len(self.people))
        table = np.array(self.p.compliance)
        return table[np.digitize(self.age(), table[:-1, 0]), 2 - self.people.male]

    def _wanted(self, plan: Any, counted: np.ndarray) -> np.ndarray:
        """Eq. 26 makes up for the never treated by their expected share."""
        willing = self.by_village(counted & (self.people.exclusion >= plan["never_treated"]))
        return plan["coverage"] * willing / (1 - plan["never_treated"])

    def dose(self, who: np.ndarray, drug: Any) -> None:
        """Kill the mf of those who absorb the drug, and harm their worms by its effects."""
        absorbed = who & (self.rng.random(who.size) >= drug.malabsorption)
        self.people.output[absorbed] *= 1 - drug.mf_killed
        self.people.load[absorbed] *= 1 - drug.mf_killed
        hit = absorbed[self.worms.host]
        death = self.congest(hit, drug) if drug.set_2 else self.weaken(hit, drug)
        self.worms.keep(~(hit & (self.rng.random(hit.size) < death)))

    def drug_effect(self, drug: Any) -> np.ndarray:
        """The strength of a dose on each worm. It has mean 1, and a person's worms share it."""
        return self.weibull(1, drug.drug_effect_shape or math.inf, len(self.people))[
            self.worms.host
        ]

    def weaken(self, hit: np.ndarray, drug: Any) -> np.ndarray:
        """Eq. 29: a lasting loss of fecundity, and a pause. Returns each worm's chance of death."""
        worms, effect = self.worms, self.drug_effect(drug)
        worms.fecundity[hit] *= np.maximum(1 - effect[hit] * drug.fecundity_reduction, 0)
        recovered = self.month + effect * drug.recovery_months
        longer = hit & (recovered >= worms.recovered)
        worms.dosed[hit], worms.recovery_shape[longer] = self.month, drug.recovery_shape
        worms.recovered[longer] = recovered[longer]
        return effect * drug.worms_killed

    def congest(self, hit: np.ndarray, drug: Any) -> np.ndarray:
        """Eqs. 30 to 32: producing females stop for a time. Returns each worm's chance of death."""
        worms, rank, size = self.worms, self.rng.random(len(self.people)), drug.killing_sample_size
        males, females = (
            special.betaincinv(mean * size, (1 - mean) * size, rank)[worms.host]
            for mean in (drug.males_killed, drug.females_killed)
        )
        mated = self.month - worms.inseminated <= self.p.mating_cycle_months
        stops = hit & mated & (self.month >= worms.congested_until)
        wait = self.rng.exponential(12 * drug.congestion_years, stops.sum())
        worms.congested_until[stops] = self.month + wait
        return np.where(worms.male, males, females) * self.patent()

    # Surveys

    def snip(self, rng: np.random.Generator) -> np.ndarray:
        """Eq. 9: the mf counted in all of each person's skin snips."""
        return rng.poisson(self.p.snips * self.p.mf_per_worm * self.people.load[:, 1])

    def examine(self, rng: np.random.Generator) -> Columns:
        """The columns of `Result.people`."""
        people, patent = self.people, self.patent()
        return {
            "age": self.age(),
            "exposure": self.exposure(),
            "skin_density": self.p.mf_per_worm * people.load[:, 1],
            "mf_count": self.snip(rng),
            "patent_females": self.by_host(patent & ~self.worms.male).astype(int),
            "patent_males": self.by_host(patent & self.worms.male).astype(int),
            "worms": self.by_host(),
            "male": people.male,
            "blind": people.blind,
            "ov16": self.ov16(rng),
            "seropositive": people.seropositive,
        }

    def survey(self, found: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """The measures of `docs/measures.md`, by village."""
        flies = {
            "annual_transmission_potential": self.potential.sum(axis=0),
            "infective_flies": self.infective,
        }
        return super().survey(found) | flies


def _redrawn_above(top: float | None, draw: Callable[[], np.ndarray]) -> np.ndarray:
    values = draw()
    while top and (values > top).any():
        values = np.where(values > top, draw(), values)
    return values
