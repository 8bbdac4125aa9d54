"""The arrays that hold one replicate."""

from typing import NamedTuple

import numpy as np

from sim.engines.kernels.attendance import PERSON

HOST = np.dtype([*PERSON, ("worms", "i4", (2,)), ("output", "f8")], align=True)  # worms by sex
TOTALS = np.dtype(
    [
        ("month", "i8"),
        ("month_gone", "f8"),  # the share of it that has passed
        ("next_round", "i8"),
        ("worms", "i8"),
        ("mated_hosts", "i8"),
        ("output", "f8"),
    ]
)
MOMENTS = ("mean_burden", "burden_variance", "aggregation", "worm_prevalence")
SURVEY_FIELDS = np.dtype(
    [(name, "f8") for name in (*MOMENTS, *(f"{x}_after_round" for x in MOMENTS), "eliminated")]
)


class State(NamedTuple):
    totals: np.ndarray  # TOTALS (1,)
    rng: np.ndarray
    hosts: np.ndarray  # HOST
    contact: np.ndarray  # float64, the running sum over hosts of their relative contact rates
    worms: np.ndarray  # int32, for each living worm twice its host plus its sex; then spare room
