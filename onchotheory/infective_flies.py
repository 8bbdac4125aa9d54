"""The share of flies that carry an L3, from the mean number of L3 in a fly.

The L3 in a fly are negative binomial, with the mean L and a shape k that rises with it:

    share = 1 - (1 + L / k) ** -k,    k = intercept + slope * L.

The relation and its constants are EPIONCHO-IBM's. ONCHOSIM has none, and borrows it. Its L is the
L3 that a bite releases, divided by the share of a fly's L3 that a bite releases (`l3_release`).
"""

from typing import Any

import numpy as np

DISPERSION_INTERCEPT, DISPERSION_SLOPE = 0.0054, 0.1459


def infective_share(
    l3_per_fly: Any, intercept: float = DISPERSION_INTERCEPT, slope: float = DISPERSION_SLOPE
) -> Any:
    """The relation above, for a number or an array.

    >>> round(float(1000 * infective_share(137 / 9114)), 1)
    8.3
    """
    k = intercept + slope * l3_per_fly
    return -np.expm1(-k * np.log1p(l3_per_fly / k))
