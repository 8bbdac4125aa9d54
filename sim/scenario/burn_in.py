"""Whether villages can start from the theory's steady state, and how long they then need.

A village of a few hundred strays from that state, as if its biting rate were some per cent off.
The theory says how far such a change would move its transmission. If that is little, the village is
far from any breakpoint, and soon settles. If it is much, only a full burn-in can tell which
villages lose the infection.
"""

import math

import numpy as np

from sim.scenario.biting_rates import onchocerciasis_of, standing_state
from sim.scenario.dates import month_of
from sim.scenario.outline import Outline

_STANDARD_ERRORS = 3  # of a village's mean exposure
_MOST_AMPLIFICATION = 3.5


def _at_rates(scenario: Outline, rates: np.ndarray) -> np.ndarray:
    villages = [
        village.replace(annual_biting_rate=min(rate, 1e6), mf_prevalence=None)
        for village, rate in zip(scenario.villages, rates, strict=True)
    ]
    fields = {name: getattr(scenario, name) for name in Outline.model_fields}
    return standing_state(Outline(**fields | {"villages": villages})).potential


def _changes(shapes: list[float], populations: list[int], has_imports: bool) -> np.ndarray:
    """The chance changes in the logarithm of each village's biting rate that are tried."""
    spread = np.sqrt((1 + 1 / np.array(shapes)) / populations)
    # Without imports there is no lower state, and so no breakpoint to meet by going up.
    return np.outer([-1, 1] if has_imports else [-1], _STANDARD_ERRORS * spread)


def _most_amplified(potential: np.ndarray, moved: np.ndarray, changes: np.ndarray) -> float:
    if not (potential.all() and moved.all()):
        return math.inf
    return float((np.log(moved / potential) / changes).max())


def amplification(scenario: Outline) -> float:
    """The most that a chance change in biting is multiplied in any village's transmission."""
    state = standing_state(scenario)
    if state.on_low_branch.any() or not state.potential.all():
        return math.inf
    changes = _changes(
        scenario.exposure_shapes, scenario.populations, any(scenario.standing_imports)
    )
    moved = np.array([_at_rates(scenario, state.biting_rates * np.exp(x)) for x in changes])
    return _most_amplified(state.potential, moved, changes)


def _has_own_start(scenario: Outline) -> bool:
    seeded = {"seeding_force", "seeding_months"} & scenario.parameters.keys()
    return bool(seeded) or any(village.founders for village in scenario.villages)


def _years_to_settle(scenario: Outline, amplified: float) -> int | None:
    if amplified > _MOST_AMPLIFICATION:
        return None
    if scenario.burn_in is not None:
        return scenario.burn_in
    earliest = min(map(month_of, scenario.surveys.dates), default=12 * scenario.start) // 12
    settling = onchocerciasis_of(scenario, "a short burn-in").settling_years * max(amplified, 1)
    return max(math.ceil(settling), scenario.start - earliest)


def short_burn_in(scenario: Outline) -> int | None:
    """The years of burn-in after a start from the theory, or None where that is not safe."""
    if _has_own_start(scenario):
        return None
    try:
        return _years_to_settle(scenario, amplification(scenario))
    except ValueError:  # biology that the theory does not cover
        return None
