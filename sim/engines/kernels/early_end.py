"""Ending a simulation early, once its fate is settled. `sim/plans/branches.py` sets the terms."""

import numpy as np

from sim.engines.kernels.compiling import inlined

#: Why a kernel returns: it is at the month asked for, its worms need more room, or it ended early.
REACHED, CROWDED, SETTLED = range(3)


@inlined
def count_is_due(early_end: np.ndarray, village: int, month: int) -> bool:
    """Whether a village's worms are to be counted at the start of this month."""
    since = month - early_end[village].rebound_from
    return since >= 0 and since % 12 == 0


@inlined
def has_rebounded(early_end: np.ndarray, village: int, females: int) -> bool:
    """Take a yearly count of adult females. Whether it shows a rebound."""
    terms = early_end[village]
    rebounded = females >= terms.fewest + (0 if females >= terms.many else terms.rise)
    terms.fewest = min(terms.fewest, females)
    return rebounded
