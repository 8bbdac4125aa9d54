"""Whether the posterior is right when the model is: simulation-based calibration.

Programmes are drawn from the prior, run and surveyed. If the fit is right, each true value is
equally likely to have any rank in its posterior (Talts et al. 2018, arXiv:1804.06788).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from onchotheory.blas import one_blas_thread
from sim.forecast.fitting.library import Libraries, Library
from sim.forecast.fitting.posterior import Fit, fit_villages
from sim.forecast.model.evidence import Evidence, Observation
from sim.forecast.model.likelihood import draw_positives
from sim.forecast.model.runs import Run
from sim.forecast.model.unknowns import UNKNOWNS
from sim.forecast.settings import problems_of
from sim.running.execution import Execution
from sim.validation.checks import Check, Checks, mean_and_error

_DISTRICTS, _VILLAGES = 2, 3  # in a programme, and in each district
_PREVALENCE = "prevalence at the last snips"


def _design() -> dict[str, pd.DataFrame]:
    """The tables of a programme with every kind of survey and of control.

    The counts are drawn later.
    """
    names = [(f"D{d}", f"D{d}V{v}") for d in range(_DISTRICTS) for v in range(_VILLAGES)]
    places = pd.DataFrame(names, columns=["district", "village"])
    districts = places[["district"]].drop_duplicates()
    own = [
        (2000, 150, "skin snip", "5+"),
        (2010, 100, "Ov16 RDT", "5+"),
        (2010, 150, "skin snip", "5+"),
    ]
    whole = districts.assign(village="all", year=2010, examined=3000, test="Ov16", ages="5-9")
    surveys = places.merge(pd.DataFrame(own, columns=["year", "examined", "test", "ages"]), "cross")
    return {
        "surveys": pd.concat([surveys, whole]).assign(positive=0),
        "treatments": districts.assign(years="2000-2010", coverage="65%"),
        "vector_control": districts.assign(first_year=2002, last_year=2004),
        "flies": districts.assign(year=2009, flies=6000, pool_size=100, positive_pools=0),
    }


def _true_runs(
    libraries: Libraries, count: int, rng: np.random.Generator, execution: Execution
) -> Library:
    """A run for each village of so many programmes, with randomness that the fit does not have."""
    (library,), prior = libraries.by_past, libraries.job.settings.prior
    centre, *variances = prior._scores
    shapes = (count, 1, 1), (count, _DISTRICTS, 1), (count, _DISTRICTS, _VILLAGES)
    parts = (
        rng.normal(0, np.sqrt(x), (*shape, x.size))
        for x, shape in zip(variances, shapes, strict=True)
    )
    scores = sum(parts, centre).reshape(-1, centre.size)
    numbers, draws = 10**9 + np.arange(len(scores)), prior._values(scores, library.biology)
    tasks = [(Run(int(i), draw), (0,)) for i, draw in zip(numbers, draws, strict=True)]
    return library.of_runs(
        numbers, scores, draws, [x for (x,) in execution.map(libraries.job, tasks)]
    )


def _surveyed(design: Evidence, truth: Library, rng: np.random.Generator) -> Iterator[Observation]:
    """Draw the counts of a design.

    `truth` has a run for each village, and a district's survey has its villages' mean error.
    """
    for survey in design.observations:
        covered = [i for i, x in enumerate(design.villages) if x.name in survey.villages]
        expected = truth.expected(survey, design.villages[covered[0]]).of_runs(np.array(covered))
        mean = type(expected)(*(x.mean(keepdims=True) for x in expected))
        yield survey._replace(positive=int(draw_positives(survey.examined, mean, rng)[0]))


def _ranks(
    fit: Fit, truth: Library, names: list[str], rng: np.random.Generator
) -> dict[str, float]:
    last = [x for x in fit.observations if x.test == "skin snip"][-1]
    design = fit.library.position_of(last, fit.village)
    fitted, true = (
        np.column_stack([x.scores, x.measured.mf_prevalence[:, design]])
        for x in (fit.library, truth)
    )
    ranks = fit.weights @ (fitted < true) + rng.random() * (fit.weights @ (fitted == true))
    return dict(zip([*(UNKNOWNS[x].words for x in names), _PREVALENCE], ranks, strict=True))


@one_blas_thread()
def ranks(programmes: int = 120, seed: int = 1, misread: float = 1, **options: Any) -> pd.DataFrame:
    """Each truth's rank in its posterior, from 0 to 1, by programme and village.

    `misread` multiplies every count before the fit sees it, to show that the checks can fail.
    """
    ((records, settings),), execution = problems_of(**_design(), seed=seed, **options)
    design, rng, rows = Evidence.of(records), np.random.default_rng(seed), []
    # One library serves all the programmes, so none draws more.
    settings = settings._replace(effort=settings.effort._replace(min_effective=0))
    libraries = Libraries.from_prior(design, settings, execution)
    truths, size = _true_runs(libraries, programmes, rng, execution), len(design.villages)
    for programme in range(programmes):
        truth = truths[programme * size : (programme + 1) * size]
        surveys = [
            x._replace(positive=round(misread * x.positive)) for x in _surveyed(design, truth, rng)
        ]
        fits = fit_villages(Evidence(design.villages, surveys), libraries, execution)
        for v, fit in enumerate(fits):
            rows.append(
                {"programme": programme} | _ranks(fit, truth[v : v + 1], settings.prior._free, rng)
            )
    return pd.DataFrame(rows).set_index("programme")


def checks(found: pd.DataFrame) -> Checks:
    """Check that the ranks are uniform: they then have a mean of 1/2, and lie 1/4 from it on
    average.

    A biased posterior moves the first, and one of the wrong width the second. Villages of one
    programme are alike, so it is programmes that count as independent.
    """
    statistics = {
        "Mean rank": (0.5, found),
        "Its mean distance from a half": (0.25, (found - 0.5).abs()),
    }
    return Checks(
        Check(f"{label}: {name}", expected, *mean_and_error(by_programme), source="simulated truth")
        for label, (expected, table) in statistics.items()
        for name, by_programme in table.groupby("programme").mean().items()
    )
