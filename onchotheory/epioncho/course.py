"""EPIONCHO-IBM's very large village through time. `onchotheory.programme` explains the method.

Establishment depends on a person's exposure and not on their burden, so their worms are Poisson
here too. With P the transmission potential a year, a person of exposure e gains

    P e established(P e)    worms a year (eq. 2 of Hamley et al. 2019).

That is not linear in e, so each class of exposure has worms of its own (`residents`). Flies live
for days, and are taken to be at rest with the mf of each moment:

    P = (bites a year) * (the mean over people of the L3 that they give a fly) + imported L3.

That mean is read at the middle of a month, or at three moments if a round has just been given.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from onchotheory.continuation.steady import SteadyStates
from onchotheory.epioncho.disease import Disease
from onchotheory.epioncho.equilibrium import village_of
from onchotheory.epioncho.exposure import age_and_sex_exposure, established
from onchotheory.epioncho.life_cycle import worm_lifespan
from onchotheory.epioncho.parameters import EpionchoParameters
from onchotheory.epioncho.residents import MIDDLE, F, Parasites
from onchotheory.epioncho.snips import snips_of
from onchotheory.infective_flies import infective_share
from onchotheory.programme.attendance import chances_in
from onchotheory.programme.course import Census, Course
from onchotheory.programme.dealing import Doses, Infectiousness
from onchotheory.programme.people import People
from onchotheory.programme.quadrature import gaussian_rule
from onchotheory.programme.schedule import Array, Interventions, VillageRound

# Doses do not vary in strength, so half of ONCHOSIM's places are enough. Exposure is far more
# uneven, and needs more classes.
_PLACES, _CLASSES, _MOST_CLASSES = 8, 15, 24
# Three of the `MOMENTS` and their weights: nearly a Gaussian rule in the square root of time.
_AFTER_A_ROUND = {3: 0.07, 12: 0.44, 21: 0.49}
_RISKS_EVERY = 5  # months, which keeps in step with no regular rounds
_NEGLIGIBLE = 1e-12  # L3 a month; less would soon be too little for single precision
_LONG_INFECTED = 24  # years of age, by which a person's worms are of every age
_EPILEPSY_AGES = 3, 15  # everyone has one trial for it, at a uniform age between these


def _classes(shape: float, count: int) -> tuple[Array, Array]:
    """Shares and factors, from a fine grid of normal scores far into the gamma's upper tail."""
    score = np.arange(-5, 6.5, 0.1)
    share = np.exp(-(score**2) / 2)
    factor = special.gammainccinv(shape, special.ndtr(-score)) / shape
    return gaussian_rule(share / share.sum(), factor, count)


class EpionchoCourse(Course):
    """A village that has long been at rest, with this biting rate and transmission potential.

    Unless it is `surveyed`, serology and disease are not followed, and there is no census.
    """

    def __init__(
        self,
        p: EpionchoParameters,
        shape: float,
        at_rest: tuple[float, float, float],  # bites, L3 and imported L3, a year
        interventions: Interventions,
        resolution: float = 1,
        surveyed: bool = True,
    ) -> None:
        self.p, self._shape, self._rate = p, shape, at_rest[0]
        classes = min(round(_CLASSES * resolution**0.5), _MOST_CLASSES)
        self._share, self._factor = _classes(shape, classes)
        self._set_people((), 1)
        self.parasites = Parasites(p, self._share, self.people.size)
        self.disease = Disease(p, self._exposure(0).shape) if surveyed else None
        self.potentials, self._correction, self._rounds, self._last_round = [], 1.0, 0, -1000
        self.worm_years = worm_lifespan(p)
        self._settle(*at_rest[1:])
        self._spread_out(interventions.rounds, _PLACES * resolution)

    def _set_people(self, rounds: Sequence[VillageRound], places: float) -> None:
        p, ages = self.p, (np.arange(round(12 * self.p.max_age)) + 0.5) / 12
        stable = np.exp(-p.human_death_rate * ages)
        self.people = people = People(stable / stable.sum(), rounds, places)
        women, men = age_and_sex_exposure(p, people.ages.ravel()).reshape(2, *people.ages.shape)
        self._by_age = np.where(people.sex, people.mean(men), people.mean(women))
        self._born = people.mean(np.ones(people.ages.shape))
        low, high = _EPILEPSY_AGES
        self._tried = people.mean((low <= people.ages) & (people.ages < high)) / (12 * (high - low))
        self._weights = [np.outer(self._share, people.weight(m)).astype(F) for m in range(12)]

    def _spread_out(self, rounds: Sequence[VillageRound], places: float) -> None:
        """Split each band of age into the rows that treatment needs.

        Until now one row served a band.
        """
        bands = self.people.shape[1]
        self._set_people(rounds, places)
        rows = self.people.sex * bands + self.people.band
        self.parasites.select(rows)
        self._burden = self.parasites.burden(self.month)
        if self.disease:
            self.disease.select(rows)

    def _settle(self, potential: float, imported: float) -> None:
        """Live through the worms' past under the transmission potential at rest."""
        # Three mean lives fill the age classes, and three more years serve the mf and the totals.
        years = min(math.ceil(3 * self.worm_years) + 3, self.people.shape[1] + 1)
        self.month, larvae = -12 * years, 0.0
        self._burden = self.parasites.burden(self.month)
        while self.month < 0:
            if self.month == -24:
                # With the divisor still 1, this is the ratio itself.
                adults = self.parasites.unevenness()[self.people.band == _LONG_INFECTED]
                self.parasites.unevenness_at_rest = float(adults.mean())
            self.parasites.begin_month()
            if self.month >= -12:
                larvae += self._l3_per_fly(MIDDLE) / 12
            self._end_month(potential / 12, risks=self.month >= -12)
        if self.disease:
            self.disease.extend_over_life(self.people)
        # These tables and the equilibrium's differ by about a percent, which would drift.
        if larvae * self._rate > 1e-3 * potential > 0:
            self._correction = (potential - imported) / self._rate / larvae

    def _exposure(self, month: int) -> Array:
        by_age = self._by_age[month % 12] / np.maximum(self._born[month % 12], 1e-9)
        return np.outer(self._factor.astype(F), by_age.astype(F))

    def _l3_per_fly(self, moment: int) -> float:
        females = self._burden.idle + self._burden.fertile
        larvae = self.parasites.l3_per_fly(moment, self._exposure(self.month), females)
        return self._correction * float(np.vdot(self._weights[self.month % 12], larvae))

    def _findings(self) -> tuple[Array, dict[str, Array]]:
        mf, mated = self.parasites.skin(0)
        females = self._burden.idle + self._burden.fertile
        found = snips_of(self.p).find(females, mf, self.parasites.unevenness())
        return mated * mf, {name: mated * x for name, x in found.items()}

    def _end_month(self, potential: float, risks: bool = True) -> None:
        potential *= potential > _NEGLIGIBLE
        self.potentials.append(np.array([potential]))
        month, before = self.month, self._burden
        if self.disease and risks and (month % _RISKS_EVERY == 0 or month < 0):
            self.disease.set_risks(before, self._findings()[1], self._tried[month % 12])
        larvae = F(12 * potential) * self._exposure(month)
        bitten = larvae * established(larvae, self.p.establishment_for(self._shape))
        bitten *= (self._born[month % 12] / 12).astype(F)
        arrived, pausing = self.parasites.end_month(bitten, month)
        self.month += 1
        self._burden = after = self.parasites.burden(self.month)
        if self.disease:
            self.disease.react(before, after, arrived, bitten, pausing)
        if self.month % 12 == 0:
            self.parasites.grow_older(self.people)
            self._burden = self.parasites.burden(self.month)
            if self.disease:
                self.disease.grow_older(self.people)

    def treat(self, plan: VillageRound, deal: Callable[..., Doses]) -> float:
        chances = chances_in(plan, self.people, np.ones(self.people.size), None)
        # These only guide the dealing. The power favours the rare, heavily bitten classes, as flies
        # do. An idle female counts as half, since she may soon be fertile.
        idle, fertile, larvae = (self._share**0.7 @ x for x in self._burden[1:])
        infectious = Infectiousness(
            self._by_age[plan.month % 12], idle / 2 + fertile, idle + fertile + larvae
        )
        rows = deal(chances.by_row, self.people, plan.month, infectious, graded=False).rows
        self.parasites.dose(plan.drug, rows, self._rounds > 0 or plan.drug.first_round_sterilises)
        self._rounds, self._last_round = self._rounds + 1, plan.month
        # `_burden` stays as it was, so that the month's losses include the dose's.
        return chances.reachable

    def live(self, interventions: Interventions) -> None:
        (biting,), (imported,) = interventions.flies_in(self.month)
        self.parasites.begin_month()
        moments = _AFTER_A_ROUND if self._last_round == self.month else {MIDDLE: 1.0}
        larvae = sum(weight * self._l3_per_fly(moment) for moment, weight in moments.items())
        self._end_month(float(self._rate * biting * larvae + imported) / 12)

    def census(self) -> list[Census]:
        assert self.disease is not None
        p, worms, (mf, found) = self.p, self._burden, self._findings()
        over_two = self.people.mean(self.people.ages >= 2)[self.month % 12]
        means = {
            "mf_prevalence": found["mf_prevalence"],
            "log_count": found["log_count"],
            "mf_per_snip": mf * p.snip_weight,
            "patent_females_per_person": worms.idle + worms.fertile,
            "worms_per_person": worms.males + worms.idle + worms.fertile,
            "severe_itch": found["severe_itch"] * over_two,
            "reactive_skin_disease": found["reactive_skin_disease"] * over_two,
            **self.disease.means(worms, self.month),
        }
        rows = {name: self._share @ x for name, x in means.items()}
        rows["never_treated"] = 1.0 * (self.parasites.since_dose == 0)
        l3, weight = self._l3_per_fly(0), self.people.weight(self.month)
        village = {
            "annual_transmission_potential": float(self.yearly_potentials(1)[0, 0]),
            "l3_per_fly": l3,
            "infective_flies": infective_share(
                l3, p.l3_dispersion_intercept, p.l3_dispersion_slope
            ),
            "visual_impairment": min(p.impaired_per_blind * float(weight @ rows["blindness"]), 1),
        }
        return [Census(self.people, self.month, np.ones(weight.size), rows, village, p.snip_weight)]

    def recovers_from(self, potential: Array, imported: Array) -> bool:
        states = SteadyStates(village_of(self.p, self._shape).larvae_per_bite, imported[0])
        rate = np.array(self._rate)
        if states.highest(rate) == states.lowest(rate):
            return bool(imported[0] > 0)
        return bool(potential[0] > states.breakpoint(rate))
