"""The forecast, step by step."""

from onchotheory.blas import one_blas_thread
from sim.errors import InputError
from sim.forecast.advice.futures import Projecting
from sim.forecast.advice.regimens import futures_of
from sim.forecast.advice.sampling import project_villages
from sim.forecast.contents import Contents, contents_of
from sim.forecast.fitting.library import Libraries
from sim.forecast.fitting.posterior import fit_villages
from sim.forecast.model.evidence import Evidence
from sim.forecast.settings import Problem
from sim.running.execution import Execution
from sim.running.gathering import refuse_too_large

_BYTES_A_JANUARY = 200  # for one run of one village


def reported_years(problem: Problem) -> range:
    """The Januaries of `Forecast.data`."""
    records, settings = problem
    years = range(Evidence.of(records).observations[0].year, settings.until + 1)
    if not years:
        raise InputError(
            f"until must not be before the first survey ({years.start}), got {settings.until}."
        )
    runs = len(records.villages) * settings.effort.replicates
    refuse_too_large(runs * len(years) * _BYTES_A_JANUARY)
    return years


def forecast_of(problem: Problem, execution: Execution) -> Contents:
    """Forecast villages whose records have been read and joined."""
    evidence, settings = Evidence.of(problem.records), problem.settings
    years = reported_years(problem)
    futures = futures_of(evidence.villages, settings)
    libraries = Libraries.from_prior(evidence, settings, execution)
    fits = fit_villages(evidence, libraries, execution)
    job = Projecting(settings, libraries.job.start, futures, years)
    projections = project_villages(fits, futures, job, execution)
    return contents_of(projections, evidence, years, settings)


@one_blas_thread()
def forecasts_of(problems: list[Problem], execution: Execution) -> list[Contents]:
    """One for each model. Bad input to either is refused before any work."""
    for problem in problems:
        reported_years(problem)
        futures_of(problem.records.villages, problem.settings)
    execution.resume([(Evidence.of(records), settings) for records, settings in problems])
    return [forecast_of(problem, execution) for problem in problems]
