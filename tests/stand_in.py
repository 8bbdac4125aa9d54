"""A stand-in for the engine, under which a forecast's posterior can be worked out exactly.

A village's prevalence is 0.5 plus a tenth of its score for the true coverage, whenever it is
surveyed. Three more unknowns are fitted and could matter, but do not.
"""

import numpy as np

from sim.forecast.fitting.library import Libraries
from sim.forecast.fitting.posterior import Posterior
from sim.forecast.model.evidence import Evidence
from sim.forecast.model.prior import Prior
from sim.forecast.model.runs import Measured
from sim.forecast.records import Records, Round, VillageRecord
from sim.forecast.settings import Effort, Settings
from sim.running.execution import Execution
from sim.tables import Survey

PRIOR = Prior.of("onchosim", true_coverage=(0, 1), never_treated=(0, 0.1), overdispersion=0)
COLUMN = PRIOR._free.index("true_coverage")
SCORES = np.linspace(-4.9, 4.9, 981)
_VALUES = PRIOR._values(np.outer(SCORES, np.ones(len(PRIOR._free))))["true_coverage"]


def prevalence(score):
    return 0.5 + score / 10


class StandIn(Execution):
    def map(self, job, tasks, unit=""):
        for run, pasts in tasks:
            share = prevalence(np.interp(run.draw["true_coverage"], _VALUES, SCORES))
            designs, years = np.ones(len(job.pasts[0].designs)), np.ones(40)
            yield [Measured(*np.outer([1, share, share, 0], designs), years, years, years)] * len(
                pasts
            )


def survey(score, examined=100, year=2001, district=""):
    """One of 100 people measures the score with a variance of about 1/4."""
    positive = round(examined * prevalence(score))
    return Survey("", "", year, 1, "skin snip", 5, 200, examined, positive, None, district=district)


def village(name, district="", score=None, surveys=1):
    """Without a score, its survey is of nobody, and so says nothing."""
    found = [survey(score or 0, 100 * (score is not None), 2001 + i) for i in range(surveys)]
    treated = (Round(24_000, 0.65, "ivermectin"),)
    return VillageRecord(name, tuple(found), treated, 2020, 1, True, district=district)


def posterior(villages, draws=300, pooled=True, seed=5, learnt=None, **of_districts):
    effort = Effort.of("onchosim", draws=draws)
    settings = Settings(
        PRIOR._replace(learnt=learnt or {}), effort, 0, 0, "eliminated", 0, 1, seed, pooling=pooled
    )
    evidence = Evidence.of(Records(villages, [], [], **of_districts))
    found = Posterior(evidence, Libraries.from_prior(evidence, settings, StandIn()))
    found.refine(StandIn())
    return found


def fitted(villages, *values, **options):
    return posterior(villages, *values, **options).fits()


def moments(fit):
    scores = fit.library.scores[:, COLUMN]
    mean = fit.weights @ scores
    return mean, fit.weights @ (scores - mean) ** 2
