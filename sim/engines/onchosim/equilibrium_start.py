"""A start drawn from the theory's endemic state, which needs a far shorter burn-in.

The founders have always lived under the theory's force of infection. The burn-in that follows lets
each village settle to the level that its own people sustain, which is what spreads villages apart.
"""

import numpy as np

from onchotheory.onchosim import demography, worms
from onchotheory.onchosim.hosts import acquired, patent_worms
from sim.engines.kernels.compiling import entry_point
from sim.engines.onchosim.ageing import become_patent, decline, die
from sim.engines.onchosim.flies import expose
from sim.engines.onchosim.infection import close_cohort, infect, ring_is_crowded
from sim.engines.onchosim.mating import tend_watched
from sim.engines.onchosim.microfilariae import produce
from sim.engines.onchosim.places import block
from sim.engines.onchosim.state import Scratch, Setting, State
from sim.scenario.biting_rates import connected_region
from sim.scenario.scenario import Scenario


class EquilibriumStart:
    """What the theory says of a scenario's villages."""

    def __init__(self, scenario: Scenario) -> None:
        p, rates = scenario.biology, np.array(scenario.biting_rates)
        larvae = connected_region(scenario).equilibrium(rates).larvae_per_bite
        self.larvae, self.bites = larvae.ravel(), np.repeat(rates / 12, larvae.shape[1])
        ages, alive = demography.monthly_ages(p), worms.worm_survival(p)
        # By month of age, for one worm a year: patent males, and the load so far if mated.
        self.males = patent_worms(p, ages)
        self.load = np.cumsum(
            acquired(p, ages, alive.size) @ (alive * worms.potential_output(p, alive.size))
        )

    def set_forces(self, state: State, setting: Setting) -> None:
        """Set the flies' larvae, and each person's lifetime load to its mean for their exposure."""
        hosts = state.hosts
        state.flies.larvae[:], state.flies.bites[:] = self.larvae, self.bites
        force = 12 * setting.biology["success_ratio"] * self.larvae * self.bites
        by_link = np.repeat(force[setting.linked_flies], setting.villages["room"], axis=0)
        yearly = hosts.adult_exposure * (by_link.T * hosts.bite_shares).sum(axis=0)
        age = np.clip(state.calendar["month"] - hosts.born, 0, self.load.size - 1)
        hosts.lifetime_load[:] = yearly * self.load[age] * -np.expm1(-yearly * self.males[age])


@entry_point
def acquire_worms(state: State, scratch: Scratch, setting: Setting, until: int) -> bool:
    """Live through the worms' past, with no birth, death or feedback among the people.

    Returns False, early, if the worm ring must grow.
    """
    hosts, calendar, biology, rng = (
        state.hosts,
        state.calendar[0],
        setting.biology[0],
        state.streams[0],
    )
    while calendar.month < until:
        now = calendar.month
        if ring_is_crowded(state.worms, biology, now):
            return False
        tend_watched(state, setting, now, rng)
        for v in range(setting.villages.size):
            places = block(hosts, setting, v)
            produce(hosts, biology, places, now)
            expose(
                scratch.exposure[places],
                hosts.adult_exposure[places],
                hosts.born[places],
                biology,
                now,
            )
        infect(state, scratch, setting, now, rng)
        close_cohort(state.worms, now)
        calendar.month = now = now + 1
        become_patent(state, biology, now)
        decline(state, biology, now)
        die(state, setting, now)
    return True
