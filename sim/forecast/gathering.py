"""The villages' prospects as the tables and arrays that a forecast holds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sim.engines.catalogue import engine_of
from sim.forecast.advice import advice_from, course_table, plan_table
from sim.forecast.doubts import SERIOUS, Doubt, doubts_about, from_outside
from sim.forecast.futures import last_year_of
from sim.forecast.prior import UNKNOWNS
from sim.forecast.records import VillageRecord
from sim.forecast.sampling import Prospect
from sim.forecast.settings import Settings, scenario_of
from sim.results.measures import attributes_of

TARGET = 0.9  # the probability for which advice is given


class Gathered(NamedTuple):
    data: xr.Dataset
    fit: pd.DataFrame
    plans: pd.DataFrame
    doubts: pd.DataFrame
    under_plans: pd.DataFrame


def _draws(prospect: Prospect, settings: Settings) -> np.ndarray:
    draws = prospect.fit.library.draws.copy()
    if settings.prior.never_treated is None:
        draws["share_never_treated"] = scenario_of(settings).biology.never_treated
    return draws


def _data(prospects: Sequence[Prospect], years: range, settings: Settings) -> xr.Dataset:
    villages = [x.fit.village for x in prospects]
    januaries = np.array([[course.januaries for course in x.courses] for x in prospects])
    draws = np.array([_draws(x, settings)[x.replicates] for x in prospects])
    drawn = {name: draws[name] for name in UNKNOWNS}
    drawn["draw"] = np.array([x.fit.library.numbers[x.replicates] for x in prospects])
    axes = {
        "replicate": np.arange(settings.effort.replicates),
        "village": [v.name for v in villages],
        "time": np.array(years, float),
    }
    measures = {
        name: (tuple(axes), januaries[name].transpose(1, 0, 2), attributes_of(name))
        for name in engine_of(scenario_of(settings)).measures
    }
    labels = {name: (("replicate", "village"), x.T) for name, x in drawn.items()}
    places = places_of(villages)
    return xr.Dataset(measures, axes | labels | {k: ("village", x) for k, x in places.items()})


def places_of(villages: Sequence[VillageRecord]) -> dict[str, np.ndarray]:
    """Each village's district and coordinates."""
    return {
        "district": np.array([v.district for v in villages]),
        "latitude": np.array([v.latitude for v in villages], float),
        "longitude": np.array([v.longitude for v in villages], float),
    }


def worst_of(severities: Sequence[str]) -> str:
    """'serious', 'slight' or 'none'."""
    return SERIOUS if SERIOUS in severities else next(iter(severities), "none")


def _fit_row(prospect: Prospect, doubts: Sequence[Doubt], settings: Settings) -> dict[str, Any]:
    fit, draws = prospect.fit, _draws(prospect, settings)
    village, weights = fit.village, fit.weights

    def quantiles(name: str, label: str = "") -> dict[str, float]:
        found = np.quantile(draws[name], [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
        return {
            f"{label or name}_{q}": x for q, x in zip(("q05", "q50", "q95"), found, strict=True)
        }

    delivered = np.concatenate([course.delivered for course in prospect.courses])
    row = {
        "village": village.name,
        "draws": weights.size,
        "effective_sample_size": fit.effective_size,
        **quantiles("annual_biting_rate", "biting_rate"),
        "exposure_shape_q50": quantiles("exposure_shape")["exposure_shape_q50"],
        "coverage_delivered": delivered.mean() if delivered.size else np.nan,
        "warning": " ".join(doubt.text for doubt in doubts),
        "severity": worst_of([doubt.severity for doubt in doubts]),
        **from_outside(fit, settings)._asdict(),
    }
    for name in list(UNKNOWNS)[2:]:
        row |= quantiles(name)
    return row


def gather(prospects: Sequence[Prospect], years: range, settings: Settings) -> Gathered:
    """Everything that is kept of the runs."""
    villages = [x.fit.village for x in prospects]
    durations, end = (
        np.arange(0, settings.max_years + 1, settings.effort.every),
        last_year_of(villages),
    )
    plans = [plan_table(x, durations) for x in prospects]
    doubts = [
        doubts_about(x.fit, advice_from(own, TARGET), settings, end)
        for x, own in zip(prospects, plans, strict=True)
    ]
    rows = [_fit_row(x, own, settings) for x, own in zip(prospects, doubts, strict=True)]
    listed = [(v.name, *doubt) for v, own in zip(villages, doubts, strict=True) for doubt in own]
    return Gathered(
        _data(prospects, years, settings),
        pd.DataFrame(rows).assign(**places_of(villages)),
        pd.concat(plans, ignore_index=True),
        pd.DataFrame(listed, columns=["village", *Doubt._fields], dtype=str),
        pd.concat(map(course_table, prospects), ignore_index=True),
    )
