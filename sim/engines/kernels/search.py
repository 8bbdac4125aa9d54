"""Looking a value up in a table."""

import numpy as np

from sim.engines.kernels.compiling import kernel


@kernel
def first_reaching(rising: np.ndarray, value: float) -> int:
    """The first position at which a table is at least a value, or else its last."""
    low, high = 0, rising.size - 1
    while low < high:
        middle = (low + high) // 2
        if rising[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low
