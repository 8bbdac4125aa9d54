"""Whether a forecast's intervals are honest, on simulated villages whose truth is known."""

import math
from typing import Any

import numpy as np
import pandas as pd

import sim
from sim.forecast.prior import Prior
from sim.validation.checks import Check, Checks

_SURVEYS, _ROUNDS, _PREDICTED, _EXAMINED = (2000, 2005), range(2000, 2006), 2010, 150


def simulated_villages(
    count: int, seed: int, overdispersion: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Surveys of villages drawn from the prior, and the truth about each.

    Only villages whose first survey finds a fifth positive are kept, as a programme would. Among
    the rest, many have no infection, which any interval from 0 would cover.
    """
    rng, prior = np.random.default_rng(seed), Prior.of("onchosim")
    surveys: list[tuple[Any, ...]] = []
    truth: list[tuple[Any, ...]] = []
    while len(truth) < count:
        rate, shape = np.exp(rng.uniform(*np.log(prior[1:]).T))
        village = sim.Village(annual_biting_rate=rate, exposure_shape=shape)
        scenario = sim.Scenario(
            end=_PREDICTED, villages=[village], treatment=[{"dates": list(_ROUNDS)}]
        )
        prevalence = sim.run(scenario, 1, int(rng.integers(2**40))).data["mf_prevalence"].squeeze()
        chance = prevalence.sel(time=list(_SURVEYS)).to_numpy()
        if overdispersion:
            size = 1 / overdispersion - 1
            chance = rng.beta(size * chance + 1e-9, size * (1 - chance) + 1e-9)
        positive, name = rng.binomial(_EXAMINED, chance), f"Simulated {len(truth):03}"
        if positive[0] >= _EXAMINED / 5:
            surveys += [
                (name, year, _EXAMINED, x) for year, x in zip(_SURVEYS, positive, strict=True)
            ]
            truth.append((name, rate, *prevalence.sel(time=[_SURVEYS[0], _PREDICTED]).to_numpy()))
    columns = [
        "village",
        "biting rate",
        f"prevalence in {_SURVEYS[0]}",
        f"prevalence in {_PREDICTED}",
    ]
    return pd.DataFrame(surveys, columns=["village", "year", "examined", "positive"]), pd.DataFrame(
        truth, columns=columns
    )


def checks(count: int = 200, seed: int = 1, sampled_with: float = 0.01, **options: Any) -> Checks:
    """The share of villages whose truth is inside its 90% interval, within 5 points of 90%.

    Their records are exact, and are taken to be.
    """
    surveys, truth = simulated_villages(count, seed, sampled_with)
    treatments = truth[["village"]].merge(
        pd.DataFrame({"year": _ROUNDS, "coverage": 0.65}), "cross"
    )
    no_plans = {"plan_replicates": 1, "max_years": 1, "follow_up": 0}
    options = {"seed": seed, "exact_record": True, **no_plans, **options}
    data = sim.project(surveys, treatments, _PREDICTED, **options).data
    fitted = (
        data["annual_biting_rate"],
        *(data["mf_prevalence"].sel(time=year) for year in (_SURVEYS[0], _PREDICTED)),
    )
    found = []
    for name, values in zip(truth.columns[1:], fitted, strict=True):
        low, high = np.quantile(values, [0.05, 0.95], axis=0)
        covered = float(truth[name].between(low, high).mean())
        label, error = f"90% intervals that cover the {name}", math.sqrt(0.09 / count)
        found.append(Check(label, 0.9, covered, error, 0.05 + 1e-9, 0, "simulated truth"))
    return Checks(found)
