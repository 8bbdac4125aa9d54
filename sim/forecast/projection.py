"""The forecast itself: draw, weigh, draw more where needed, and run the chosen draws onward."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.allowed import Between, OrNone
from sim.errors import InputError, require
from sim.files import StrPath, replacing, write_csv
from sim.forecast.outcome import Outcome, Settings
from sim.forecast.page import as_html
from sim.forecast.prior import Effort, Prior
from sim.forecast.records import History, Records, VillageRecord, join
from sim.forecast.runs import PLANS, Draw, Future, Look, Predictions, Projections
from sim.forecast.weighting import Fit, doubts
from sim.results.intervals import share_interval
from sim.results.measures import attributes_of
from sim.running.execution import Execution
from sim.running.runner import SEED, refuse_too_large
from sim.scenario.fields import FRACTION
from sim.tables.cells import YEAR
from sim.tables.reader import read_table
from sim.tables.records import Reading

_DOUBLINGS = 2


def _fit(
    villages: Sequence[VillageRecord],
    settings: Settings,
    start: int,
    values: np.ndarray,
    execution: Execution,
) -> list[Fit]:
    """Villages with the same rounds up to their last survey share their runs."""
    looks: dict[History, set[Look]] = defaultdict(set)
    pasts = [
        tuple(x for x in v.history if x.month < max(map(Look.of, v.surveys)).month)
        for v in villages
    ]
    for village, past in zip(villages, pasts, strict=True):
        looks[past].update(map(Look.of, village.surveys))
    listed = [(past, sorted(each)) for past, each in looks.items()]
    position = {past: i for i, past in enumerate(looks)}
    job = Predictions(settings.prior.model, start, settings.seed, listed)
    predicted: list[list[np.ndarray]] = [[] for _ in listed]
    fits: dict[int, Fit] = {}
    wanted, done = tuple(range(len(listed))), 0
    for total in (settings.effort.draws << n for n in range(_DOUBLINGS + 1)):
        tasks = [Draw(i, values[i, 0], values[i, 1], wanted) for i in range(done, total)]
        for outcome in execution.map(job, tasks, "draw"):
            for past_number, rows in zip(wanted, outcome, strict=True):
                predicted[past_number].append(rows)
        arrays, short = {i: np.array(predicted[i]) for i in wanted}, set()
        for v, village in enumerate(villages):
            i = position[pasts[v]]
            if i in arrays and (
                v not in fits or fits[v].effective_size < settings.effort.min_effective
            ):
                own = [listed[i][1].index(Look.of(survey)) for survey in village.surveys]
                fits[v] = Fit.of(village.surveys, arrays[i][:, own], settings.overdispersion)
                if fits[v].effective_size < settings.effort.min_effective:
                    short.add(i)
        wanted, done = tuple(sorted(short)), total
        if not wanted:
            break
    return [fits[v] for v in range(len(villages))]


class _Onward(NamedTuple):
    """What the chosen draws did, by the number of a future and of a draw."""

    courses: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]]
    fates: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]]


def _run_onward(
    job: Projections,
    futures: Sequence[int],
    chosen: np.ndarray,
    branched: np.ndarray,
    values: np.ndarray,
    execution: Execution,
) -> _Onward:
    wanted: dict[int, set[int]] = defaultdict(set)
    with_plans: dict[int, set[int]] = defaultdict(set)
    for by_draw, draws in ((wanted, chosen), (with_plans, branched)):
        for future, row in zip(futures, draws.tolist(), strict=True):
            for draw in row:
                by_draw[draw].add(future)
    tasks = [
        Draw(i, values[i, 0], values[i, 1], tuple(sorted(wanted[i])), tuple(sorted(with_plans[i])))
        for i in sorted(wanted)
    ]
    onward = _Onward({}, {})
    for task, (courses, fates) in zip(tasks, execution.map(job, tasks, "run"), strict=True):
        onward.courses.update(zip(((i, task.number) for i in task.wanted), courses, strict=True))
        onward.fates.update(zip(((i, task.number) for i in task.with_plans), fates, strict=True))
    return onward


def _plan_table(
    name: str, future: Future, fates: Sequence[Any], draws: np.ndarray, durations: range
) -> pd.DataFrame:
    """Each plan's probability among runs still infected when it starts, and among all runs."""
    infected, gone = map(np.array, zip(*fates, strict=True))
    tables = []
    for i, (plan, treatment) in enumerate(zip(PLANS, future.plans(), strict=True)):
        counted = infected[:, i]
        repeats = np.unique(draws[counted], return_counts=True)[1]
        effective = (
            repeats.sum() ** 2 / (repeats @ repeats) if counted.any() else 0.0
        )  # a draw can be chosen twice
        share = gone[counted, i].sum(axis=0) / max(counted.sum(), 1)
        probability, low, high = share_interval(share * effective, effective)
        columns = {
            "village": name,
            "plan": plan,
            "per_year": treatment.per_year * (treatment.coverage > 0),
            "coverage": treatment.coverage,
        }
        columns |= {
            "stopping_year": future.plans_start + np.array(durations),
            "probability": probability,
            "low": low,
            "high": high,
        }
        columns |= {
            "replicates": counted.sum(),
            "eliminated_before": 1 - counted.mean(),
            "probability_overall": gone[:, i].mean(axis=0),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


class Forecast(Outcome):
    """Each village's fitted past and its future.

    Attributes
    ----------
    data : xarray.Dataset
        Equally weighted runs under the recorded treatments and no more, by replicate, village and
        January, with the biting rate and exposure shape of each.
    fit : pandas.DataFrame
        For each village, the effective sample size, the fitted values and any warning.
    plans : pandas.DataFrame
        The probability of elimination by village, plan and stopping year.
    """

    def rerun(self, **where: Any) -> "Forecast":
        """Make it again from the records and settings that it carries."""
        return forecast_of(self.records, self.settings, Execution(**where))

    def write(self, folder: StrPath) -> None:
        """Write results.nc, summary.csv, plans.csv, fit.csv, left-out.csv and report.html."""
        tables = {
            "summary": self.summary(),
            "plans": self.plans,
            "fit": self.fit,
            "left-out": self.left_out,
        }
        names = ["results.nc", "report.html", *(f"{name}.csv" for name in tables)]
        with replacing(*(Path(folder, name) for name in names)) as (results, page, *drafts):
            self.save(results)
            page.write_text(as_html(self), encoding="utf-8")
            for table, draft in zip(tables.values(), drafts, strict=True):
                write_csv(table, draft)


def forecast_of(records: Records, settings: Settings, execution: Execution) -> Forecast:
    """Forecast villages whose records have been read and joined."""
    villages, prior, effort = records.villages, settings.prior, settings.effort
    years = range(min(x.year for v in villages for x in v.surveys), settings.until + 1)
    if not years:
        raise InputError(
            f"until must not be before the first survey ({years.start}), got {settings.until}."
        )
    start = min([years[0], *(v.history[0].month // 12 for v in villages if v.history)])
    refuse_too_large(len(villages) * effort.replicates * len(years) * 200)
    execution.resume(villages, settings)
    values = prior.draws(effort.draws << _DOUBLINGS, settings.seed)
    futures = list(dict.fromkeys(map(Future.of, villages)))
    durations = range(0, settings.max_years + 1, effort.every)
    job = Projections(
        prior.model,
        start,
        settings.seed,
        futures,
        years,
        durations,
        settings.follow_up,
        settings.definition,
    )
    _ = job.stoppings[0].rule  # a bad definition is refused before any work
    fits = _fit(villages, settings, start, values, execution)

    chosen = np.array([fit.resampled(effort.replicates, values[:, 0]) for fit in fits])
    branched = chosen[
        :,
        (
            (np.arange(effort.plan_replicates) + 0.5) * effort.replicates / effort.plan_replicates
        ).astype(int),
    ]
    numbers = [futures.index(Future.of(village)) for village in villages]
    onward = _run_onward(job, numbers, chosen, branched, values, execution)

    surveys = np.array(
        [
            [onward.courses[i, draw][0] for draw in row]
            for i, row in zip(numbers, chosen, strict=True)
        ]
    )
    coords = {
        "replicate": np.arange(effort.replicates),
        "village": [v.name for v in villages],
        "time": np.array(years, float),
    }
    measures = {
        name: (tuple(coords), surveys[name].transpose(1, 0, 2), attributes_of(name))
        for name in job.stoppings[0].engine.measures
    }
    drawn = {
        "draw": chosen,
        "annual_biting_rate": values[chosen, 0],
        "exposure_shape": values[chosen, 1],
    }
    data = xr.Dataset(
        measures, coords | {name: (("replicate", "village"), x.T) for name, x in drawn.items()}
    )

    thresholds, lowest_stable = prior.thresholds(values[:, 1])
    rows, plans = [], []
    for village, i, fit, draws, some in zip(villages, numbers, fits, chosen, branched, strict=True):
        below = float((values[draws, 0] < thresholds[draws]).mean())
        said = list(doubts(village, fit, draws, settings.overdispersion, below, lowest_stable))
        if fit.effective_size < effort.min_effective:
            said.append(
                f"Only {fit.effective_size:.0f} of {fit.weights.size:,} draws count in effect, so "
                "the bands are rough."
            )
        delivered = np.concatenate([onward.courses[i, draw][1] for draw in draws])
        rates = np.quantile(values[draws, 0], [0.05, 0.5, 0.95])
        rows.append(
            (
                village.name,
                fit.weights.size,
                fit.effective_size,
                *rates,
                np.median(values[draws, 1]),
                delivered.mean() if delivered.size else np.nan,
                " ".join(said),
            )
        )
        plans.append(
            _plan_table(
                village.name, futures[i], [onward.fates[i, draw] for draw in some], some, durations
            )
        )
    columns = [
        "village",
        "draws",
        "effective_sample_size",
        "biting_rate_q05",
        "biting_rate_q50",
        "biting_rate_q95",
        "exposure_shape_q50",
        "coverage_delivered",
        "warning",
    ]
    return Forecast(
        records,
        settings,
        data,
        pd.DataFrame(rows, columns=columns),
        pd.concat(plans, ignore_index=True),
    )


def project(
    surveys: StrPath | Reading,
    treatments: StrPath | Reading,
    until: int | None = None,
    *,
    model: str = "onchosim",
    missing_coverage: float | None = None,
    biting_rates: tuple[float, float] | None = None,
    exposure_shapes: tuple[float, float] | None = None,
    overdispersion: float = 0.01,
    definition: str = "eliminated",
    follow_up: int = 50,
    max_years: int = 30,
    draws: int | None = None,
    replicates: int | None = None,
    plan_replicates: int | None = None,
    every: int | None = None,
    seed: int = 1,
    **where: Any,
) -> Forecast:
    """Fit each surveyed village under its recorded treatments, and forecast it.

    Parameters
    ----------
    surveys, treatments : path, or the result of `read_table`
    until : int
        The last January reported; by default 10 years after the last record.
    missing_coverage : float
        For the years that an ESPEN file lacks. They are never filled in without it.
    biting_rates, exposure_shapes : (lowest, highest)
        The prior, which is uniform in their logarithms.
    overdispersion : float
        The correlation between people in one survey; 0 is binomial sampling.
    definition, follow_up, max_years, every
        For the plans, as in `required_duration`.
    draws, replicates, plan_replicates : int
        Draws from the prior, runs kept for each village, and those branched for the plans.
    seed, **where
        As for `run`.
    """
    prior = Prior.of(model, biting_rates, exposure_shapes)
    effort = Effort.of(
        model, draws=draws, replicates=replicates, plan_replicates=plan_replicates, every=every
    )
    execution, readings = Execution(**where), []
    for file, holds in ((surveys, "surveys"), (treatments, "treatments")):
        readings.append(file if isinstance(file, Reading) else read_table(file, holds))
        if readings[-1].holds != holds:
            raise InputError(
                f"{readings[-1].source}: must hold {holds}, got {readings[-1].layout}."
            )
    missing_coverage = require("missing_coverage", missing_coverage, OrNone(FRACTION))
    records = join(readings[0], readings[1], model, missing_coverage)
    last = max(village.last_record for village in records.villages)
    settings = Settings(
        prior,
        effort,
        until=last + 10 if until is None else require("until", until, YEAR),
        overdispersion=require("overdispersion", overdispersion, Between(0, 0.5)),
        definition=definition,
        follow_up=require("follow_up", follow_up, Between(0, 500, whole=True)),
        max_years=require("max_years", max_years, Between(1, 200, whole=True)),
        seed=require("seed", seed, SEED),
    )
    return forecast_of(records, settings, execution)
