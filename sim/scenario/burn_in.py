"""Whether villages can start from the theory's steady state, and how long they then need.

A village of a few hundred strays from that state, as if its biting rate were some per cent off.
The theory says how far such a change would move its transmission. If that is little, the village is
far from any breakpoint, and soon settles. If it is much, only a full burn-in can tell which
villages lose the infection.
"""

import math

import numpy as np

from sim.scenario.biting_rates import standing_state
from sim.scenario.dates import month_of
from sim.scenario.outline import Outline

_STANDARD_ERRORS = 3  # of a village's mean exposure
_MOST_AMPLIFICATION = 3.5
_YEARS_PER_AMPLIFICATION = {"onchosim": 15, "epioncho": 10}


def _at_rates(scenario: Outline, rates: np.ndarray) -> np.ndarray:
    villages = [
        village.replace(annual_biting_rate=min(rate, 1e6), mf_prevalence=None)
        for village, rate in zip(scenario.villages, rates, strict=True)
    ]
    fields = {name: getattr(scenario, name) for name in Outline.model_fields}
    return standing_state(Outline(**fields | {"villages": villages})).potential


def amplification(scenario: Outline) -> float:
    """The most that a chance change in biting is multiplied in any village's transmission."""
    state = standing_state(scenario)
    if state.on_low_branch.any() or not state.potential.all():
        return math.inf
    spread = np.sqrt((1 + 1 / np.array(scenario.exposure_shapes)) / scenario.populations)
    # Without imports there is no lower state, and so no breakpoint to meet by going up.
    changes = np.outer(
        [-1, 1] if any(scenario.standing_imports) else [-1], _STANDARD_ERRORS * spread
    )
    moved = np.array([_at_rates(scenario, state.biting_rates * np.exp(x)) for x in changes])
    return float((np.log(moved / state.potential) / changes).max()) if moved.all() else math.inf


def short_burn_in(scenario: Outline) -> int | None:
    """The years of burn-in after a start from the theory, or None where that is not safe."""
    own_start = {"seeding_force", "seeding_months"} & scenario.parameters.keys()
    if own_start or any(village.founders for village in scenario.villages):
        return None
    try:
        amplified = amplification(scenario)
    except ValueError:  # biology that the theory does not cover
        return None
    if amplified > _MOST_AMPLIFICATION:
        return None
    if scenario.burn_in is not None:
        return scenario.burn_in
    earliest = min(map(month_of, scenario.surveys.dates), default=12 * scenario.start) // 12
    settling = _YEARS_PER_AMPLIFICATION[scenario.rules.family] * max(amplified, 1)
    return max(math.ceil(settling), scenario.start - earliest)
