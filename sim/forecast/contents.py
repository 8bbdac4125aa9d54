"""The villages' projections, as the tables and arrays that a forecast holds."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sim.engines.catalogue import engine_of
from sim.forecast.advice.districts import district_plan_table
from sim.forecast.advice.doubts import Doubt, below_threshold, doubts_about, worst_of
from sim.forecast.advice.next_step import Situation, situations_in
from sim.forecast.advice.regimens import last_year_of
from sim.forecast.advice.sampling import Projection
from sim.forecast.advice.years import course_table, plan_table
from sim.forecast.fitting.posterior import Fit
from sim.forecast.fitting.predictive import Prediction, predict
from sim.forecast.model.evidence import ONLY_FOR_THE_STEP, Evidence, Observation
from sim.forecast.model.unknowns import UNKNOWNS
from sim.forecast.records import VillageRecord
from sim.forecast.settings import Settings, scenario_of
from sim.results.measures import attributes_of

_LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


class Contents(NamedTuple):
    """The fields of a `Forecast` that come from its runs."""

    data: xr.Dataset
    fit: pd.DataFrame
    plans: pd.DataFrame
    doubts: pd.DataFrame
    under_plans: pd.DataFrame
    district_plans: pd.DataFrame
    surveys: pd.DataFrame


def _data(projections: Sequence[Projection], years: range, settings: Settings) -> xr.Dataset:
    villages = [x.fit.village for x in projections]
    runs = [run.januaries for x in projections for run in x.recorded]
    # As bytes, since numpy joins records field by field.
    joined = np.frombuffer(bytearray().join(x.tobytes() for x in runs), runs[0].dtype)
    januaries = joined.reshape(len(projections), -1, len(years))
    draws = np.array([x.fit.library.draws[x.replicates] for x in projections])
    drawn = {name: draws[name] for name in UNKNOWNS}
    drawn["draw"] = np.array([x.fit.library.numbers[x.replicates] for x in projections])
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


def survey_table(
    observations: Sequence[Observation], fitted: Sequence[Prediction] = ()
) -> pd.DataFrame:
    """Each survey, with quantiles of the share that the fitted runs would have it find positive."""
    table = pd.DataFrame(observations).drop(columns=["villages", *ONLY_FOR_THE_STEP])
    table = table.rename(columns={"place": "village"})
    shares = [
        np.quantile(x.positives, [*_LEVELS.values()], method="inverted_cdf")
        / x.observation.examined
        for x in fitted
    ]
    table[[*_LEVELS]] = shares or np.nan
    return table.astype({"cmfl": float, "pool_size": float})


def _from_outside(fit: Fit, settings: Settings) -> dict[str, float]:
    """The share of the last survey's positives that came from outside, and the chance that the
    village's own flies were too few.
    """
    library = fit.library
    positive, own = (
        fit.weights @ x.expected(fit.observations[-1], fit.village).share
        for x in (library, library.without_outsiders())
    )
    fed = below_threshold(fit, settings) & (library.draws["imported_larvae"] > 0)
    return {
        "positives_from_outsiders": max(1 - own / max(positive, 1e-12), 0),
        "sustained_by_imports": float(fit.weights @ fed),
    }


def _fit_row(projection: Projection, doubts: Sequence[Doubt], settings: Settings) -> dict[str, Any]:
    fit = projection.fit

    def quantiles(name: str, label: str = "") -> dict[str, float]:
        found = fit.quantiles(name, *_LEVELS.values())
        return {f"{label or name}_{q}": x for q, x in zip(_LEVELS, found, strict=True)}

    delivered = np.concatenate([run.delivered for run in projection.recorded])
    row = {
        "village": fit.village.name,
        "draws": fit.weights.size,
        "effective_sample_size": fit.effective_size,
        **quantiles("annual_biting_rate", "biting_rate"),
        "exposure_shape_q50": fit.quantiles("exposure_shape", 0.5).item(),
        "coverage_delivered": delivered.mean() if delivered.size else np.nan,
        "warning": " ".join(doubt.text for doubt in doubts),
        "severity": worst_of([doubt.severity for doubt in doubts]),
        **_from_outside(fit, settings),
    }
    for name in list(UNKNOWNS)[2:]:
        row |= quantiles(name)
    return row


def contents_of(
    projections: Sequence[Projection], evidence: Evidence, years: range, settings: Settings
) -> Contents:
    """Everything that is kept of the runs."""
    villages, end = evidence.villages, last_year_of(evidence.villages)
    fitted = predict([x.fit for x in projections], evidence.observations, settings.seed)
    covering = defaultdict(list)
    for prediction in fitted:
        for name in prediction.observation.villages:
            covering[name].append(prediction)
    durations = np.arange(0, settings.max_years + 1, settings.effort.every)
    by_village = [plan_table(x, durations) for x in projections]
    plans = pd.concat(by_village, ignore_index=True)
    situations = situations_in(evidence)
    of_district = {name: x for x in situations.values() for name in x.villages}
    doubts = [
        doubts_about(
            x.fit,
            covering[v.name],
            own,
            Situation([v], evidence),
            of_district[v.name],
            settings,
            end,
        )
        for v, x, own in zip(villages, projections, by_village, strict=True)
    ]
    rows = [_fit_row(x, own, settings) for x, own in zip(projections, doubts, strict=True)]
    listed = [(v.name, *doubt) for v, own in zip(villages, doubts, strict=True) for doubt in own]
    return Contents(
        _data(projections, years, settings),
        pd.DataFrame(rows).assign(**places_of(villages)),
        plans,
        pd.DataFrame(listed, columns=["village", *Doubt._fields], dtype=str),
        pd.concat(map(course_table, projections), ignore_index=True),
        district_plan_table(projections, plans, situations, settings.seed),
        survey_table(evidence.observations, fitted),
    )
