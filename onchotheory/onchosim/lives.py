"""ONCHOSIM's people and worms, as `onchotheory.finite` follows them.

Two things are left out, which change the spread between villages little. A worm's mf are all seen
half their life after they were made. And blindness shortens nobody's life.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from onchotheory.finite.lives import Biology, Burden, Lives, Measure
from onchotheory.finite.snips import snip_measures
from onchotheory.onchosim import demography, worms
from onchotheory.onchosim.exposure import contribution_of, exposure_index_above
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.programme.schedule import Array, VillageRound

_POISSON = 1e6  # a k at which the negative binomial is Poisson
_MF_AGES = 6  # quantiles, which stand for the mf in the skin


class OnchosimBiology(Biology):
    """ONCHOSIM's biology, for a well-mixed village with one shape of exposure."""

    def __init__(self, p: OnchosimParameters, shape: float) -> None:
        self.p, self.shape, self.compliance = p, shape, np.array(p.compliance)
        self.ages, self.worm_survival = (
            demography.stable_age_distribution(p),
            worms.worm_survival(p),
        )
        in_skin = np.append(0, np.cumsum(worms.mf_in_skin(p)))
        shares = (np.arange(_MF_AGES) + 0.5) / _MF_AGES
        self._mf_ages = np.interp(shares, in_skin, np.arange(in_skin.size))
        self.delay, self.lag = p.prepatent_months, float(self._mf_ages.mean())
        self.size_factor = p.thinning_trigger * (1 - p.thinning_share / 2)

    def exposure_index(self, above: Array, male: Array) -> Array:
        shape = np.where(male, self.shape, self.p.female_exposure_shape or self.shape)
        return exposure_index_above(self.p, shape, above)

    def _bites(
        self, lives: Lives, month: float, women: Sequence[float], men: Sequence[float]
    ) -> Array:
        """Eq. 3, for each sex's adult level and the age at which that is reached."""
        level, reached = np.where(lives.people.male[:, None], men, women).T
        return lives.people.index * level * np.minimum(lives.age(month) / reached, 1)

    def _exposure(self, lives: Lives, month: float) -> Array:
        p = self.p
        levels = ((x, p.full_exposure_age) for x in (p.female_exposure, p.male_exposure))
        return self._bites(lives, month, *levels)

    def fertility(self, lives: Lives, month: float) -> Array:
        return demography.birth_rate(self.p, lives.age(month)) * ~lives.people.male

    def arrivals(self, lives: Lives, potential: float, month: float) -> Array:
        return self.p.success_ratio * potential * self._exposure(lives, month)

    def vigour(self, rng: np.random.Generator, count: int) -> Array:
        """The dispersal factor of eq. 9."""
        return -np.log1p(rng.random(count) * math.expm1(-(self.p.max_dispersal or math.inf)))

    def _recovery(self, lives: Lives, month: float) -> Array:
        """The share of their mf that each person's dosed worms have put back (eq. 29)."""
        people, share = lives.people, np.ones(lives.people.life.size)
        for number, drug in enumerate(lives.drugs):
            who = np.flatnonzero(people.drug == number)
            since = month - people.dosed[who] - self._mf_ages[:, None]
            pause = np.maximum(people.recovered[who] - people.dosed[who], 1e-9)
            back = (since / pause).clip(0, 1) ** drug.recovery_shape
            share[who] = np.where(since < 0, 1 - drug.mf_killed, back).mean(axis=0)
        return share

    def output(self, lives: Lives, month: float) -> Array:
        females, (start, end) = lives.females, worms.decline_months(self.p)
        output = ((females.arrived + (end + self.lag - month)) / (end - start)).clip(0, 1)
        output *= females.vigour
        if lives.drugs:
            dosed = females.arrived < lives.people.dosed[females.host]
            output *= np.where(dosed, self._recovery(lives, month)[females.host], 1)
            output *= ((month - females.resumes) / (2 * self.lag)).clip(0, 1)
        return output

    def dose(self, lives: Lives, who: Array, plan: VillageRound) -> None:
        who = who & (lives.rng.random(who.size) >= plan.drug.malabsorption)
        lives.note_dose(who, plan)
        harm = self._congest if plan.drug.set_2 else self._weaken
        harm(lives, who, lives.rng.random(who.size), plan)

    def _weaken(self, lives: Lives, who: Array, rank: Array, plan: VillageRound) -> None:
        """Eq. 29, for each person's `rank` of the dose's strength."""
        drug, shape = plan.drug, plan.drug.drug_effect_shape or math.inf
        effect = who * worms.weibull_scale(1, shape) * (-np.log1p(-rank)) ** (1 / shape)
        lives.females.vigour *= (1 - effect * drug.fecundity_reduction).clip(0)[lives.females.host]
        pause = np.where(who, plan.month + effect * drug.recovery_months, -np.inf)
        lives.people.recovered = np.maximum(lives.people.recovered, pause)
        for each in (lives.females, lives.males):
            lives.kill(each, effect * drug.worms_killed)

    def _congest(self, lives: Lives, who: Array, rank: Array, plan: VillageRound) -> None:
        """Eqs. 30 to 32."""
        drug, females, size = plan.drug, lives.females, plan.drug.killing_sample_size
        mated = who & (lives.by_host(lives.males, lives.counting(lives.males, plan.month)) > 0)
        patent = females.arrived < plan.month - self.delay
        stops = mated[females.host] & patent & (females.resumes <= plan.month)
        waits = lives.rng.exponential(12 * drug.congestion_years, stops.sum())
        females.resumes[stops] = plan.month + waits
        for each, mean in ((females, drug.females_killed), (lives.males, drug.males_killed)):
            killed = special.betaincinv(mean * size, (1 - mean) * size, rank)
            lives.kill(each, who * (killed if 0 < mean < 1 else mean))

    def _per_snip(self, burden: Burden) -> Array:
        return self.p.mf_per_worm * burden.load * (burden.males > 0)

    def transmission(self, lives: Lives, month: float) -> Measure:
        def uptake(burden: Burden) -> Array:  # eq. 10
            skin = self._per_snip(burden)
            return -np.expm1(-self.p.uptake_b * skin) * (1 + np.exp(-self.p.uptake_c * skin))

        fed_on = self._bites(lives, month, *(contribution_of(self.p, x) for x in (False, True)))
        return Measure(uptake, fed_on, self._exposure(lives, month))

    def measures(self, lives: Lives, month: float) -> dict[str, Measure]:
        return snip_measures(lives, month, self.p.snips, self._per_snip, lambda burden: _POISSON)
