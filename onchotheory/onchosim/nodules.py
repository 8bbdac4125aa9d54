"""Where ivermectin's assumption set 2 comes from: worms counted in excised nodules."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from onchotheory.allowed import FRACTION, POSITIVE


def fit_worms_killed(doses: ArrayLike, surviving: ArrayLike) -> float:
    """The share of worms that a dose kills, by eqs. 33 and 34 of S1.

    `surviving` is the live worms of treated people over those of controls, after so many `doses`.

    Parameters
    ----------
    doses : array
        The number of doses before each count.
    surviving : array
        The live worms of treated people over those of controls.

    Returns
    -------
    float
        The share that best explains the counts.

    Examples
    --------
    >>> round(fit_worms_killed([4, 8, 11], [0.818, 0.684, 0.305]), 3)
    0.068
    """
    count, ratio = (
        POSITIVE.check_array("doses", doses),
        FRACTION.check_array("surviving", surviving),
    )
    if count.shape != ratio.shape or count.size == 0:
        raise ValueError(
            f"doses and surviving must match, got {count.size} and {ratio.size} values."
        )

    def misfit(killed: float) -> float:
        expected = (1 - killed) ** count
        return -np.sum(special.xlogy(ratio, expected) + special.xlog1py(1 - ratio, -expected))

    return float(optimize.minimize_scalar(misfit, bounds=(0, 1), options={"xatol": 1e-10}).x)
