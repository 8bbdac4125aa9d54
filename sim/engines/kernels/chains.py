"""Lists of the worms that have an event at each time.

A time's worms are dealt to several chains in turn and taken back in reverse. So the next few are
known early, and can be fetched from memory while one is handled.
"""

from typing import Any

import numpy as np

from sim.engines.kernels.compiling import inlined

CHAINS = 8  # a power of 2


@inlined
def chain_of(position: int) -> np.uint64:
    """The chain of the worm that was entered after so many others."""
    return np.uint64(position & (CHAINS - 1))


@inlined
def enter(heads: np.ndarray, counts: np.ndarray, at: tuple[Any, ...], number: int) -> int:
    """Add a worm to the list counted at `counts[at]`, and return the worm that it must link to."""
    count = counts[at]
    head, counts[at] = (*at, chain_of(count)), count + 1
    behind, heads[head] = heads[head], number
    return behind
