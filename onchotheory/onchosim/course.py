"""ONCHOSIM's very large villages through time. `onchotheory.programme` explains the method.

Each month the females of each cohort produce mf (`cohorts`), the flies feed on every class of
people (`residents`), and the larvae that they release are the month's force of infection.
"""

import math

import numpy as np

from onchotheory.infective_flies import infective_share
from onchotheory.onchosim import demography, worms
from onchotheory.onchosim.bites import few_classes
from onchotheory.onchosim.cohorts import remembered_months
from onchotheory.onchosim.equilibrium import worms_per_l1
from onchotheory.onchosim.region import Region, recovers, residents_of
from onchotheory.onchosim.residents import Hosts
from onchotheory.programme.course import Census, Course
from onchotheory.programme.people import People
from onchotheory.programme.schedule import Array, Programme, Round

_NEGLIGIBLE = 1e-9  # L3 a month


def _places_for(rounds: list[Round]) -> int:
    """After a drug that lasts for years, those few who are positive took the weakest doses."""
    lasting = any(not x.drug.set_2 and x.drug.recovery_months > 24 for x in rounds)
    return 36 if lasting else 16


class OnchosimCourse(Course):
    """A region that has long been at rest, with these biting rates and larvae per bite."""

    def __init__(
        self,
        region: Region,
        rates: Array,
        larvae: Array,
        programme: Programme,
        resolution: float = 1,
    ) -> None:
        self.region, p = region, region.parameters
        self._rates, self._strata = rates, larvae.shape[1]
        v = worms_per_l1(p) / p.success_ratio
        self._release = v * np.kron(region.fly_movement, np.eye(self._strata)).T
        self._season = np.array(p.seasonal_biting) / sum(p.seasonal_biting)
        self._at_rest = larvae.ravel()
        self._flies, self._hosts = [], []
        for village, fine in enumerate(residents_of(region)):
            rounds = [plan for plan in programme.rounds if plan.village == village]
            places = _places_for(rounds) * resolution
            people = People(demography.stable_age_distribution(p), rounds, places)
            self._flies.append(fine.flies)
            self._hosts.append(Hosts(p, people, few_classes(fine, resolution)))
        self.potentials, self.worm_years = [], p.worm_lifespan
        self._larvae, self._correction = self._at_rest, np.ones(larvae.size)
        self._settle(programme)

    def _settle(self, programme: Programme) -> None:
        """Live through the worms' past under the force of infection at rest."""
        p = self.region.parameters
        producing = -24 - 12 * math.ceil((remembered_months(p) + p.mating_cycle_months) / 12)
        lifetime = min(worms.worm_survival(p).size / 12, p.life_table[-1][0])
        self.month, released = producing - 12 * math.ceil(lifetime), np.zeros(self._at_rest.size)
        while self.month < 0:
            for hosts in self._hosts:
                if self.month == -24:
                    hosts.forget()
                elif self.month == -12:
                    hosts.extend_over_life()
            self._begin_month(programme)
            bites, imported = self._flies_now(1, self.region.imported_larvae)
            if self.month >= producing:
                larvae = self._larvae_released(bites)
                released += larvae * self._season[self.month % 12] * (self.month >= -12)
            self._end_month(bites * self._at_rest + imported)
        # Cohorts and bands miss the equilibrium by about 0.1%, from which the course would drift.
        np.divide(self._at_rest, released, out=self._correction, where=released > 1e-6)

    def _flies_now(self, biting: Array | float, imported: Array) -> tuple[Array, Array]:
        """This month's bites and imported larvae, by fly population."""
        bites = self._rates * self._season[self.month % 12] * biting
        return bites.repeat(self._strata), imported.repeat(self._strata) / 12

    def _begin_month(self, programme: Programme) -> None:
        prepatent = self.region.parameters.prepatent_months
        # Set 2 spares the prepatent, so they need a cohort of their own.
        parted = {x.village for x in programme.rounds_in(self.month + prepatent) if x.drug.set_2}
        for v, hosts in enumerate(self._hosts):
            if hosts.worms.open_for >= (1 if v in parted else 12):
                hosts.worms.begin_cohort()

    def _larvae_released(self, bites: Array) -> Array:
        """The L3 per bite of each fly population (eqs. 11 and 12)."""
        self._meals = np.zeros((2, bites.size))
        for size, flies, hosts in zip(
            self.region.populations, self._flies, self._hosts, strict=True
        ):
            self._meals[:, flies] += size * hosts.feed_flies(self.month)
        taken, meals = self._meals * bites
        return self._release @ taken / np.where(meals > 0, meals, np.inf)

    def _end_month(self, potential: Array) -> None:
        potential = potential * (potential > _NEGLIGIBLE)
        self.potentials.append(potential)
        for flies, hosts in zip(self._flies, self._hosts, strict=True):
            hosts.infect(potential[flies] * self.region.parameters.success_ratio, self.month)
        self.month += 1
        if self.month % 12 == 0:
            for hosts in self._hosts:
                hosts.grow_older()

    def treat(self, plan: Round) -> float:
        hosts = self._hosts[plan.village]
        if hosts.worms.open_for:
            hosts.worms.begin_cohort()
        return hosts.treat(plan)

    def live(self, programme: Programme) -> None:
        self._begin_month(programme)
        bites, imported = self._flies_now(*programme.flies_in(self.month))
        self._larvae = self._larvae_released(bites) * self._correction
        self._end_month(bites * self._larvae + imported)

    def census(self) -> list[Census]:
        p, found = self.region.parameters, []
        potentials, meals, larvae = (
            x.reshape(-1, self._strata)
            for x in (self.yearly_potentials(1), self._meals[1] + 1e-300, self._larvae)
        )
        for v, hosts in enumerate(self._hosts):
            flies = {"annual_transmission_potential": np.average(potentials[v], weights=meals[v])}
            infective = infective_share(larvae[v] / (p.l3_release or math.inf))
            flies["infective_flies"] = np.average(infective, weights=meals[v])
            if self._strata == 2:
                flies |= zip(
                    ("larvae_per_bite_low_risk", "larvae_per_bite_high_risk"),
                    larvae[v],
                    strict=True,
                )
            found.append(
                Census(hosts.people, self.month, *hosts.examine(self.month), flies, p.snip_weight)
            )
        return found

    def recovers_from(self, potential: Array, imported: Array) -> bool:
        return recovers(self.region, self._rates, potential, imported)
