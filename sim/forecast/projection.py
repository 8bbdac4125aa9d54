"""The forecast, step by step."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sim.errors import InputError, InputWarning
from sim.files import StrPath, replacing, write_csv
from sim.forecast.fitting import fit_villages
from sim.forecast.futures import futures_of
from sim.forecast.gathering import gather
from sim.forecast.library import Libraries
from sim.forecast.onward import Onward
from sim.forecast.outcome import Outcome
from sim.forecast.page import as_html
from sim.forecast.records import Records, read_records
from sim.forecast.sampling import run_onward
from sim.forecast.settings import Settings, settings_of
from sim.results.folder import writing_to
from sim.running.execution import Execution
from sim.running.keywords import explains_keywords
from sim.running.runner import refuse_too_large
from sim.tables import Source

Given = float | tuple[float, float] | None
Question = tuple[Records, Settings]


class Forecast(Outcome):
    """Each village's fitted past and its future.

    Attributes
    ----------
    data : xarray.Dataset
        Equally weighted runs under the recorded treatments and no more, by replicate, village and
        January, with the draw behind each. In one replicate all villages have the same shared
        errors, so a total over villages has the right spread.
    fit : pandas.DataFrame
        For each village, the effective sample size, the fitted values and any warning.
    plans : pandas.DataFrame
        The probability of elimination by village, plan and stopping year.
    doubts : pandas.DataFrame
        Each warning by itself, as serious or slight.
    under_plans : pandas.DataFrame
        The mf prevalence in each January while each plan goes on.
    other : Forecast or None
        With `model="both"`, that of EPIONCHO-IBM. All the above are then ONCHOSIM's.
    """

    @explains_keywords
    def rerun(self, **where: Any) -> "Forecast":
        """Make it again from the records and settings that it carries."""
        return _answer([(x.records, x.settings) for x in self._each], Execution(**where))

    def write(self, folder: StrPath) -> None:
        """Write report.html, results.nc and the tables. A second model's go in a folder inside."""
        tables = {
            "stopping-years": self.advice().replace(np.inf, np.nan),
            "summary": self.summary(),
            "plans": self.plans,
            "fit": self.fit,
            "left-out": self.left_out,
        }
        with writing_to(folder) as root:
            self.save(root / "results.nc")
            with replacing(root / "report.html") as (page,):
                page.write_text(as_html(self), encoding="utf-8")
            for name, table in tables.items():
                write_csv(table, root / f"{name}.csv")
            if isinstance(self.other, Forecast):
                self.other.write(Path(root, self.other.settings.prior.model))


def forecast_of(records: Records, settings: Settings, execution: Execution) -> Forecast:
    """Forecast villages whose records have been read and joined."""
    villages, years = records.villages, _years(records, settings)
    futures = futures_of(villages, settings)
    libraries = Libraries.from_prior(villages, settings, execution)
    fits = fit_villages(villages, libraries, execution)
    onward = Onward(settings, libraries.job.start, futures, years)
    prospects = run_onward(fits, futures, onward, execution)
    return Forecast(records, settings, **gather(prospects, years, settings)._asdict())


def _years(records: Records, settings: Settings) -> range:
    """The Januaries that are reported."""
    years = range(min(x.year for v in records.villages for x in v.surveys), settings.until + 1)
    if not years:
        raise InputError(
            f"until must not be before the first survey ({years.start}), got {settings.until}."
        )
    refuse_too_large(len(records.villages) * settings.effort.replicates * len(years) * 200)
    return years


def _answer(questions: Sequence[Question], execution: Execution) -> Forecast:
    for records, settings in questions:  # bad input is refused before any work
        _years(records, settings)
        futures_of(records.villages, settings)
    execution.resume([(records.villages, settings) for records, settings in questions])
    first, *others = [forecast_of(*question, execution) for question in questions]
    return dataclasses.replace(first, other=others[0]) if others else first


def questions_of(options: Mapping[str, Any]) -> list[Question]:
    """From the arguments of `project` or `hindcast`: the records and settings for each model."""
    tables = ("surveys", "treatments", "vector_control", "missing_coverage", "ignore_columns")
    reading, questions = {name: options[name] for name in tables}, list[Question]()
    for settings in settings_of({name: x for name, x in options.items() if name not in tables}):
        with warnings.catch_warnings():
            if questions:  # the same were given for the first model
                warnings.simplefilter("ignore", InputWarning)
            questions.append((read_records(model=settings.prior.model, **reading), settings))
    return questions


@explains_keywords
def project(
    surveys: Source,
    treatments: Source | Sequence[Source],
    until: int | None = None,
    *,
    vector_control: Source | None = None,
    missing_coverage: float | None = None,
    ignore_columns: Sequence[str] = (),
    model: str = "onchosim",
    exact_record: bool = False,
    pooling: bool | None = None,
    biting_rates: Given = None,
    exposure_shapes: Given = None,
    control_effect: Given = None,
    true_coverage: Given = None,
    never_treated: Given = None,
    imported_larvae: Given = None,
    imports_decline: Given = None,
    outsiders: Given = None,
    overdispersion: Given = None,
    population: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    ov16_sensitivity: float | None = None,
    ov16_specificity: float | None = None,
    plan_start: int | None = None,
    plan_coverage: float | None = None,
    plan_per_year: int | None = None,
    plan_drug: str | None = None,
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
    """Fit each surveyed village, allowing that its record is not what happened, and forecast it.

    Parameters
    ----------
    surveys, treatments, vector_control : path, DataFrame, or the result of `read_table`
    until : int
        The last January reported; by default 10 years after the last record.
    missing_coverage : float
        For the years that an ESPEN file lacks. They are never filled in without it.
    ignore_columns : list of headings
        Columns to set aside.
    model : str
        A preset of ONCHOSIM, 'epioncho-ibm' or 'both'.
    exact_record : bool
        Take coverage and vector control as recorded, and each village as closed and by itself.
    pooling : bool
        Whether villages inform each other; by default they do unless the record is exact.
    biting_rates, exposure_shapes, control_effect, true_coverage, never_treated : (lowest, highest)
    imported_larvae, imports_decline, outsiders, overdispersion : (lowest, highest)
        The prior of each unknown, or one number that fixes it. docs/forecasts.md has the defaults.
    population, parameters, ov16_sensitivity, ov16_specificity
        The size of each village, the model's biological parameters, and the Ov16 test's accuracy.
    plan_start : int
        The year in which the plans start; by default the one after the last record.
    plan_coverage, plan_per_year, plan_drug
        Any of them adds a plan, 'proposed', that is otherwise as before.
    definition, follow_up, max_years, every
        For the plans, as in `required_duration`.
    draws, replicates, plan_replicates : int
        First draws from the prior, runs kept for each village, and distinct runs for its plans.
    seed, **where
        As for `run`.
    """
    options, execution = dict(locals()), Execution(**where)
    questions = questions_of({name: x for name, x in options.items() if name != "where"})
    usual = max(village.last_record for village in questions[0][0].villages) + 10
    return _answer([(x, y._replace(until=y.until or usual)) for x, y in questions], execution)
