"""A made-up programme of any size, to show how a forecast grows with its villages."""

import time

import numpy as np
import pandas as pd

import sim

VILLAGES_A_DISTRICT = 20
EXAMINED = 100
FEW_RUNS = {"draws": 20, "replicates": 5, "max_years": 10, "follow_up": 20}


def tables(villages):
    """Each village has two surveys, and each district a history of its own."""
    rng, district = np.random.default_rng(1), np.arange(villages) // VILLAGES_A_DISTRICT
    places = pd.DataFrame(
        {"district": [f"D{x}" for x in district], "village": [f"V{x}" for x in range(villages)]}
    )
    before = rng.uniform(0.4, 0.8, villages)
    surveys = pd.concat(
        places.assign(year=year, examined=EXAMINED, positive=rng.binomial(EXAMINED, prevalence))
        for year, prevalence in ((2000, before), (2010, before**3 / 2))
    )
    treatments = pd.concat(
        places.assign(
            year=year, coverage=rng.uniform(0.5, 0.7, district[-1] + 1).round(2)[district]
        )
        for year in range(2001, 2011)
    )
    return surveys, treatments


def forecast_seconds(villages):
    """The CPU time of its forecast with plans, once everything is loaded."""
    sim.project(*tables(2), workers=1, progress=False, **FEW_RUNS)
    start = time.process_time()
    sim.project(*tables(villages), workers=1, progress=False, **FEW_RUNS)
    return time.process_time() - start
