"""EPIONCHO-IBM's people and worms, as `onchotheory.finite` follows them.

A female's spells of fertility are stood for by a gamma factor of her mf, which is drawn anew at
each look. The mf that outlive her are counted as if she lived a little longer.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from onchotheory.epioncho import life_cycle
from onchotheory.epioncho.drugs import Drug
from onchotheory.epioncho.exposure import age_and_sex_exposure, established
from onchotheory.epioncho.hosts import STEP, female_life, female_shares
from onchotheory.epioncho.months import after_dose
from onchotheory.epioncho.parameters import DAYS_A_YEAR, EpionchoParameters
from onchotheory.finite.lives import Biology, Burden, Lives, Measure
from onchotheory.finite.snips import snip_measures
from onchotheory.programme.schedule import Array, VillageRound


@lru_cache(maxsize=32)
def _recovery(p: EpionchoParameters, drug: Drug) -> Array:
    """The mf of a female who survived a dose, over those that she had before, by month since."""
    rest = np.linalg.matrix_power(after_dose(p, None).moments[:4, :4, 0], 240)[:, 0]
    states = [rest]
    for month in np.moveaxis(after_dose(p, drug).moments[:4, :4], -1, 0):
        states.append(month @ states[-1])
    return np.array(states)[:, 2:].sum(axis=1) / rest[2:].sum()


class EpionchoBiology(Biology):
    """EPIONCHO-IBM's biology, for a village with one shape of exposure."""

    def __init__(self, p: EpionchoParameters, shape: float) -> None:
        self.p, self.shape, life = p, shape, female_life(p)
        self.ages = np.exp(-p.human_death_rate * (np.arange(round(12 * p.max_age)) + 0.5) / 12)
        self.ages /= self.ages.sum()
        self.delay, self.lag = 12 * p.maturation_days / DAYS_A_YEAR, 6 * life_cycle.mf_lifespan(p)
        months = self.delay + 12 * STEP * np.arange(life.alive.size)
        every = np.arange(months[-1])
        self.worm_survival = np.interp(every, months[1:], life.alive[1:], left=1)
        alive = np.interp(every - self.lag, months[1:], life.alive[1:], left=1)
        self._mf_by_age = np.interp(every, months, life.mf) / alive
        self._variance = female_shares(p).variance

    def exposure_index(self, above: Array, male: Array) -> Array:
        return special.gammainccinv(self.shape, above) / self.shape

    def _exposure(self, lives: Lives, month: float) -> Array:
        women, men = age_and_sex_exposure(self.p, lives.age(month))
        return lives.people.index * np.where(lives.people.male, men, women)

    def dilution(self, lives: Lives, month: float) -> Array:
        exposure = self._exposure(lives, month)
        return exposure / np.average(exposure, weights=lives.people.weight) - 1

    def arrivals(self, lives: Lives, potential: float, month: float) -> Array:
        larvae = 12 * potential * self._exposure(lives, month)
        return larvae * established(larvae, self.p.establishment_for(self.shape)) / 12

    def output(self, lives: Lives, month: float) -> Array:
        females, people = lives.females, lives.people
        recovery = np.ones(people.life.size)
        for number, drug in enumerate(lives.drugs):
            who, curve = people.drug == number, _recovery(self.p, drug)
            recovery[who] = np.interp(month - people.dosed[who], np.arange(curve.size), curve)
        rng = np.random.default_rng(abs(round(month)))
        factor = rng.gamma(1 / self._variance, self._variance, females.host.size)
        by_age = self._mf_by_age.take((month - females.arrived).astype(int), mode="clip")
        return by_age * factor * recovery[females.host]

    def dose(self, lives: Lives, who: Array, plan: VillageRound) -> None:
        drug = plan.drug
        sterilised = drug.sterilised if lives.drugs or drug.first_round_sterilises else 0
        lives.note_dose(who, plan)
        for worms, spared in ((lives.females, 1 - sterilised), (lives.males, 1)):
            hit = who[worms.host] & (worms.arrived < plan.month - self.delay)
            worms.keep(~hit | (lives.rng.random(hit.size) < spared * (1 - drug.worms_killed)))

    def transmission(self, lives: Lives, month: float) -> Measure:
        exposure = self._exposure(lives, month)

        def larvae(burden: Burden) -> Array:
            fed = exposure * burden.load * (burden.males > 0)
            return fed * life_cycle.l3_per_mf(self.p, fed)

        return Measure(larvae)

    def measures(self, lives: Lives, month: float) -> dict[str, Measure]:
        def per_snip(burden: Burden) -> Array:
            return self.p.snip_weight * burden.load * (burden.males > 0)

        def dispersion(burden: Burden) -> Any:
            return self.p.dispersion[0] + self.p.dispersion[1] * burden.females

        worms = {"worms_per_person": Measure(lambda x: x.females + x.males)}
        return snip_measures(lives, month, self.p.snips, per_snip, dispersion) | worms
