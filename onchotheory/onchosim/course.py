"""ONCHOSIM's very large villages through time. `onchotheory.programme` explains the method.

Each month the females of each cohort (`cohorts`) produce mf (`microfilariae`), and the flies feed
on every class of people (`residents`). With b bites on a person of exposure 1 (S1, eqs. 4, 11, 12),

    L3 per bite = v * (L1 taken up by the flies that come to bite here) / (their bites),
    potential   = b * (L3 per bite) + imported L3,
    force of infection = success_ratio * potential.

A worm gives no mf until it is patent, so the potentials of one prepatent period do not depend on
each other. The months are therefore gathered into spells, and each spell is computed at once. A
spell ends at a round, at the end of a year, and when it is longer than that period.
"""

import math
from collections.abc import Callable

import numpy as np

from onchotheory.infective_flies import infective_share
from onchotheory.onchosim import demography
from onchotheory.onchosim.bites import few_classes
from onchotheory.onchosim.equilibrium import worms_per_l1
from onchotheory.onchosim.microfilariae import remembered_months
from onchotheory.onchosim.region import Region, recovers, residents_of
from onchotheory.onchosim.residents import Residents
from onchotheory.programme.course import Census, Course
from onchotheory.programme.dealing import Doses
from onchotheory.programme.people import People
from onchotheory.programme.schedule import Array, Interventions, VillageRound

_NEGLIGIBLE = 1e-9  # L3 a month; less would soon be too little for single precision
_PLACES = 16  # which leave about 0.05 points of noise in the prevalence


def _places_for(rounds: list[VillageRound]) -> int:
    """The number of places in a band.

    A drug that lasts for years needs more, since the few who are then positive took the weakest
    doses.
    """
    lasting = any(not x.drug.set_2 and x.drug.recovery_months > 24 for x in rounds)
    return 2 * _PLACES if lasting else _PLACES


class OnchosimCourse(Course):
    """A region that has long been at rest, with these biting rates and larvae per bite.

    Arrays are by fly population, of which a village has one, or two under assortative mixing.
    """

    def __init__(
        self,
        region: Region,
        rates: Array,
        larvae: Array,
        interventions: Interventions,
        resolution: float = 1,
    ) -> None:
        self.region, p = region, region.parameters
        self._rates, self._strata = rates, larvae.shape[1]
        v = worms_per_l1(p) / p.success_ratio
        self._release = v * np.kron(region.fly_movement, np.eye(self._strata))
        self._season = np.array(p.seasonal_biting) / sum(p.seasonal_biting)
        self._bites = np.outer(self._season, rates.repeat(self._strata))  # by month, uncontrolled
        self._larvae = self._at_rest = larvae.ravel()
        at_rest = self._bites * self._at_rest + region.imported_larvae.repeat(self._strata) / 12
        at_rest *= at_rest > _NEGLIGIBLE

        self._links, self._residents = [], []  # by village: its fly populations, and its people
        for village, fine in enumerate(residents_of(region)):
            rounds = [plan for plan in interventions.rounds if plan.village == village]
            places = _places_for(rounds) * resolution
            people = People(demography.stable_age_distribution(p), rounds, places)
            forces = p.success_ratio * at_rest[:, fine.flies]
            set_2 = any(plan.drug.set_2 for plan in rounds)
            self._links.append(fine.flies)
            self._residents.append(
                Residents(p, people, few_classes(fine, resolution), forces, set_2)
            )
        self.worm_years = p.worm_lifespan
        self.potentials = list(at_rest) * math.ceil(self.worm_years)
        self._spell: list[tuple[Array, Array]] = []  # each month's `Interventions.flies_in`
        self._settle(interventions)

    def _settle(self, interventions: Interventions) -> None:
        """Live some years at rest: to fill the skin, to find lifelong totals, and to correct."""
        p, villages = self.region.parameters, self._rates.size
        filling = max(remembered_months(p) + p.mating_cycle_months, p.prepatent_months - 24)
        self.month = -24 - 12 * math.ceil(filling / 12)
        self._released = np.zeros(self._at_rest.size)  # L3 per bite, over the last of those years
        while self.month < 0:
            for residents in self._residents:
                if self.month == -24:
                    residents.forget()
                elif self.month == -12:
                    residents.extend_over_life()
            self._add_month(interventions, np.ones(villages), self.region.imported_larvae)
        # Cohorts and bands miss the equilibrium by about 0.1%, from which the course would drift.
        self._correction = np.ones(self._at_rest.size)
        np.divide(self._at_rest, self._released, out=self._correction, where=self._released > 1e-6)

    def treat(self, plan: VillageRound, deal: Callable[..., Doses]) -> float:
        self._begin_cohort(plan.village)
        return self._residents[plan.village].treat(plan, deal)

    def live(self, interventions: Interventions) -> None:
        self._add_month(interventions, *interventions.flies_in(self.month))

    def _begin_cohort(self, village: int) -> None:
        self._live_spell()
        if self._residents[village].worms.open_for:
            self._residents[village].begin_cohort()

    def _add_month(self, interventions: Interventions, biting: Array, imported: Array) -> None:
        """Add a month to the spell, and live the spell if it can be no longer."""
        prepatent = self.region.parameters.prepatent_months
        for plan in interventions.rounds_in(self.month + prepatent):
            if plan.drug.set_2:  # it will spare the prepatent, so they need a cohort of their own
                self._begin_cohort(plan.village)
        self._spell.append((biting, imported))
        self.month += 1
        if self.month % 12 == 0 or len(self._spell) > prepatent:
            self._live_spell()

    def _live_spell(self) -> None:
        """Catch up with `month`. Arrays here are by month of the spell too."""
        if not self._spell:
            return
        months, first = len(self._spell), self.month - len(self._spell)
        biting, imported = np.array(self._spell).swapaxes(0, 1).repeat(self._strata, axis=2)
        in_year, self._spell = slice(first % 12, first % 12 + months), []
        for residents in self._residents:
            if residents.worms.open_for + months > 12:
                residents.begin_cohort()

        bites = self._bites[in_year] * biting
        larvae = self._larvae_released(first, bites)
        if first < 0:
            self._released += self._season[in_year] @ larvae * (first >= -12)
            larvae[:] = self._at_rest
        else:
            larvae *= self._correction
        potentials = bites * larvae + imported / 12
        potentials *= potentials > _NEGLIGIBLE
        self._larvae = larvae[-1]
        self.potentials += list(potentials)

        for links, residents in zip(self._links, self._residents, strict=True):
            residents.infect(first, self.region.parameters.success_ratio * potentials[:, links])
            if self.month % 12 == 0:
                residents.grow_older()

    def _larvae_released(self, first: int, bites: Array) -> Array:
        """The L3 per bite, which is 0 where no fly bites."""
        taken, meals = np.zeros((2, *bites.shape))
        for size, links, residents in zip(
            self.region.populations, self._links, self._residents, strict=True
        ):
            l1, bitten = residents.feed_flies(first, len(bites))
            taken[:, links] += size * l1
            meals[:, links] += size * bitten
        self._meals = meals[-1]
        return (taken * bites) @ self._release / np.where(meals * bites > 0, meals * bites, np.inf)

    def yearly_potentials(self, years: int) -> Array:
        self._live_spell()
        return super().yearly_potentials(years)

    def census(self) -> list[Census]:
        if self._spell:  # to cut it short would change what follows, however little
            ahead = self.copy()
            ahead._live_spell()
            return ahead.census()
        snip_weight = self.region.parameters.snip_weight
        return [
            Census(x.people, self.month, *x.examine(self.month), flies, snip_weight)
            for x, flies in zip(self._residents, self._measures_of_flies(), strict=True)
        ]

    def _measures_of_flies(self) -> list[dict[str, float]]:
        """The measures of each village's flies. Its fly populations count by their bites."""
        potentials, meals, larvae = (
            x.reshape(-1, self._strata)
            for x in (self.yearly_potentials(1), self._meals + 1e-300, self._larvae)
        )
        shares = meals / meals.sum(axis=1, keepdims=True)
        infective = infective_share(larvae / (self.region.parameters.l3_release or math.inf))
        measures = {
            "annual_transmission_potential": (shares * potentials).sum(axis=1),
            "infective_flies": (shares * infective).sum(axis=1),
        }
        if self._strata == 2:
            measures["larvae_per_bite_low_risk"], measures["larvae_per_bite_high_risk"] = larvae.T
        return [{name: x[v] for name, x in measures.items()} for v in range(len(shares))]

    def recovers_from(self, potential: Array, imported: Array) -> bool:
        return recovers(self.region, self._rates, potential, imported)
