"""The founders of a scenario's villages, and the force that first infects them.

In a start from equilibrium that force is the theory's own, and lasts a worm's lifetime, so that
everyone then carries the worms of the endemic state. The burn-in that follows lets each village
settle to the level that its own people sustain, which is what spreads villages apart.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from onchotheory.onchosim import demography, worms
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.onchosim.worms import acquired, patent_worms
from onchotheory.parameter_set import cached_by
from sim.engines.onchosim.state import FOUNDERS, Beginning
from sim.scenario.biting_rates import standing_state
from sim.scenario.scenario import Scenario


def seeding_span(scenario: Scenario) -> tuple[int, int]:
    """The month in which a replicate begins, and that in which its own flies take over."""
    burn_in, p = -12 * scenario.burn_in_years, scenario.biology
    if not scenario.starts_from_theory:
        return burn_in, burn_in + p.seeding_months
    # Long enough for all but a thousandth of the worms, and for their mf, in whole years.
    older = np.cumsum(worms.worm_survival(p)[::-1])
    months = np.count_nonzero(older > 1e-3 * older[-1]) + p.mf_lifespan_months
    return burn_in - 12 * int(np.ceil(months / 12)), burn_in


def _seeding_force(scenario: Scenario, strata: int) -> np.ndarray:
    """Worms a year at exposure 1, by village and fly population."""
    p, imports = scenario.biology, np.array(scenario.standing_imports)
    usual = np.full((len(scenario.villages), strata), p.seeding_force)
    solved = any(village.mf_prevalence is not None for village in scenario.villages)
    if not (scenario.starts_from_theory or (solved and imports.any())):
        return usual
    state = standing_state(scenario)
    larvae = state.biting_rates[:, None] * state.larvae_per_bite + imports[:, None]
    # The usual seeding would carry a village that was given a low prevalence past its breakpoint.
    own = scenario.starts_from_theory | state.on_low_branch
    return np.where(own[:, None], p.success_ratio * larvae, usual)


def _founders(scenario: Scenario, oldest: int) -> Iterator[tuple[float, ...]]:
    for v, (village, size) in enumerate(zip(scenario.villages, scenario.populations, strict=True)):
        if village.founders is None:
            yield v, size, False, 0, -1
        youngest = 0.0
        for up_to, men, women in village.founders or ():
            width = min(12 * up_to, oldest) - youngest
            yield from ((v, men, True, youngest, width), (v, women, False, youngest, width))
            youngest += width


@cached_by("life_table", "fertility")
def _age_tables(p: OnchosimParameters) -> tuple[np.ndarray, np.ndarray]:
    alive = demography.human_survival(p, demography.monthly_ages(p))
    return np.cumsum(demography.stable_age_distribution(p)), np.append(1 - alive, 1)


@lru_cache(maxsize=32)
def _past(p: OnchosimParameters) -> np.ndarray:
    ages, alive = demography.monthly_ages(p), worms.worm_survival(p)
    whole_life = alive @ worms.potential_output(p, alive.size)
    return 12 * np.array([patent_worms(p, ages), np.cumsum(acquired(p, ages, 1)) * whole_life])


def beginning_of(scenario: Scenario, strata: int) -> Beginning:
    """The tables from which every replicate is founded."""
    stable_ages, dead_by = _age_tables(scenario.biology)
    return Beginning(
        np.array(list(_founders(scenario, stable_ages.size - 1)), FOUNDERS),
        stable_ages,
        dead_by,
        _seeding_force(scenario, strata).ravel() / 12,
        _past(scenario.biology) if scenario.starts_from_theory else np.zeros((2, 0)),
    )
