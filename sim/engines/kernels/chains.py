"""Lists of the worms that have an event at each time.

A time's worms are dealt to several chains in turn and taken back in reverse. So the next few are
known early, and can be fetched from memory while one is handled.
"""

import numpy as np

from sim.engines.kernels.compiling import inlined

CHAINS = 8  # a power of 2


@inlined
def chain_of(position: int) -> int:
    """The chain of a worm, given the number that were entered before it."""
    return position & (CHAINS - 1)


@inlined
def enter(heads: np.ndarray, counts: np.ndarray, time: int, number: int) -> int:
    """Add a worm to the list of a time, and return the worm that it must link to."""
    count = counts[time]
    chain, counts[time] = chain_of(count), count + 1
    behind, heads[time, chain] = heads[time, chain], number
    return behind
