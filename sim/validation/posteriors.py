"""Whether `calibrate` is right in ONCHOSIM: simulation-based calibration (Talts et al. 2018).

Truths are drawn from the prior, run and surveyed. Each should then have a uniform rank in its
posterior. All are weighed against one set of runs from the prior.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import sim
from onchotheory.blas import one_blas_thread
from sim.inference.calibration import Library, from_the_prior, weigh
from sim.inference.data import Row, table_of
from sim.inference.prior import Prior
from sim.inference.runs import Observing
from sim.running.execution import Execution
from sim.validation.checks import Check, Checks

_EXAMINED, _ENOUGH = 150, 100
_AGES = (5, 10), (10, 20), (20, 200)


def _design() -> tuple["sim.Scenario", list[Row]]:
    uncertain = {
        "annual_biting_rate": stats.loguniform(10_000, 40_000),
        "coverage": stats.uniform(0.3, 0.45),
        "worm_lifespan": stats.uniform(8, 4),
    }
    scenario = sim.Scenario(
        villages={"annual_biting_rate": 2e4}, treatment={}, end=2012, uncertain=uncertain
    )
    rows = [
        Row("", year, "mf_prevalence", scenario.names[0], *ages, examined=_EXAMINED)
        for year in (2000, 2004, 2008, 2012)
        for ages in _AGES
    ]
    return scenario, [*rows, Row("", 2000, "cmfl", scenario.names[0], sd=4)]


@one_blas_thread()
def ranks(truths: int = 100, runs: int = 6000, seed: int = 1, **where: Any) -> pd.DataFrame:
    """Each true value's `rank` in its posterior, and that posterior's `width` over the prior's."""
    (scenario, rows), execution, rng = _design(), Execution(**where), np.random.default_rng(seed)
    prior, job, data = Prior(scenario.uncertain), Observing(scenario, seed, rows), table_of(rows)
    library = from_the_prior(job, scenario, runs, seed, execution)
    scores = rng.standard_normal((truths, prior.size))
    true = Library.of(job, prior, prior.proposal(truths), scores, execution, first=runs)
    draws, found = prior.draws_at(library.scores), []
    for i, (values, own) in enumerate(zip(true.runs.values, scores, strict=True)):
        positive, value = rng.binomial(_EXAMINED, values[:-1]), rng.normal(values[-1], rows[-1].sd)
        surveyed = data.assign(positive=[*positive, np.nan], found=[*positive / _EXAMINED, value])
        weights = weigh(library, prior, surveyed, _ENOUGH).weights
        for key, rank in zip(draws, weights @ (library.scores < own), strict=True):
            after, before = (
                np.ptp(np.quantile(draws[key], [0.05, 0.95], weights=x, method="inverted_cdf"))
                for x in (weights, np.ones(runs))
            )
            found.append({"truth": i, "key": key, "rank": rank, "width": after / before})
    return pd.DataFrame(found)


def checks(found: pd.DataFrame) -> Checks:
    """Check that the ranks are uniform: they then have a mean of 1/2, and lie 1/4 from it on
    average.
    """
    count, source = found["truth"].nunique(), "simulated truth"
    held, second = (
        found["rank"].between(0.05, 0.95).mean(),
        found.groupby("key")["width"].mean().nsmallest(2).max(),
    )
    checks = [
        Check("Intervals of 90% that hold the truth", 0.9, held, np.nan, 0.05, 0, source),
        Check("The second narrowest posterior, over its prior", 0, second, np.nan, 0.5, 0, source),
    ]
    for key, own in found.groupby("key", sort=False)["rank"]:
        checks += [
            Check(f"Mean rank: {key}", 0.5, own.mean(), (12 * count) ** -0.5, source=source),
            Check(
                f"Its distance from a half: {key}",
                0.25,
                (own - 0.5).abs().mean(),
                (48 * count) ** -0.5,
                source=source,
            ),
        ]
    return Checks(checks)
