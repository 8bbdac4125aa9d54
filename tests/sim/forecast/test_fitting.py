"""The sampler, on a stand-in for the engine whose posterior is known exactly.

Each village's prevalence is 0.5 plus a tenth of its one score, and a survey is so large that its
likelihood is normal.
"""

import numpy as np
import pytest

from sim.forecast import pooling
from sim.forecast.fitting import fit_villages, mean_of_product
from sim.forecast.library import Libraries, effective_size
from sim.forecast.prior import UNKNOWNS, Prior
from sim.forecast.records import VillageRecord
from sim.forecast.sampling import thinned
from sim.forecast.settings import Effort, Settings
from sim.running.execution import Execution
from sim.tables import Survey

PRIOR = Prior.of("onchosim", 10_000, 3.5, true_coverage=(0, 1), overdispersion=0)
SHARED = UNKNOWNS["true_coverage"]


class StandIn(Execution):
    def map(self, job, runs, unit):
        scores = np.linspace(-6, 6, 4001)
        values = PRIOR._values(scores[:, None])["true_coverage"]
        for run in runs:
            later = 0.5 + np.interp(run.draw["true_coverage"], values, scores) / 10
            looks = job.pasts[0][1]
            yield [
                np.array([(0.5 if x.month == 24_000 else later, 0) for x in looks]).clip(1e-6, 0.99)
            ]


def village(name, district="", score=None, surveys=1, examined=100):
    """A survey of 100 measures the score with a variance of 1/4. The first says nothing."""
    shares = [0.5] + [0.5 + (score or 0) / 10] * surveys * (score is not None)
    found = (
        Survey(name, name, 2000 + i, 1, "skin snip", 5, 200, examined, round(examined * x), None)
        for i, x in enumerate(shares)
    )
    return VillageRecord(name, tuple(found), (), 2020, 0, True, district=district)


def fitted(villages, draws=400, pooled=True):
    effort = Effort.of("onchosim", draws=draws)
    settings = Settings(PRIOR, effort, 0, 0, "eliminated", 0, 1, 5, pooling=pooled)
    return fit_villages(villages, Libraries.from_prior(villages, settings, StandIn()), StandIn())


def moments(fit):
    mean = fit.weights @ fit.library.scores[:, 0]
    return mean, fit.weights @ (fit.library.scores[:, 0] - mean) ** 2


@pytest.mark.parametrize("surveys", [1, 16])
def test_sixteen_surveys_get_as_many_runs_as_one_and_the_right_posterior(surveys):
    (fit,) = fitted([village("A", score=0.5, surveys=surveys)], draws=200)
    variance = 1 / (1 + 4 * surveys)
    assert fit.effective_size >= 100
    assert (fit.weights.size > 200) == (surveys == 16)
    mean, spread = moments(fit)
    assert mean == pytest.approx(0.5 * (1 - variance), abs=4 * np.sqrt(variance / 100))
    assert spread == pytest.approx(variance, rel=4 * np.sqrt(2 / 100))


def test_villages_inform_their_district_most_and_the_programme_less(monkeypatch):
    monkeypatch.setattr(pooling, "_HALF_A_SAY", 0)
    villages = [village(f"V{i}", "North", 1.0) for i in range(6)]
    villages += [village("Near", "North"), village("Far", "South")]
    programme, district = SHARED.by_programme, SHARED.by_programme + SHARED.by_district
    variance_of_mean = district + (1 - district + 0.25) / 6
    near, far = (moments(x)[0] for x in fitted(villages)[-2:])
    # The shared parts have a spread under 0.5, and the chain has 30 independent steps or more.
    tolerance = 3 * 0.5 / np.sqrt(30)
    assert near == pytest.approx(district / variance_of_mean, abs=tolerance)
    assert far == pytest.approx(programme / variance_of_mean, abs=tolerance)
    assert near > far > tolerance
    assert abs(moments(fitted(villages, pooled=False)[-2])[0]) < 0.05


@pytest.mark.parametrize(("pooled", "correlation"), [(True, SHARED.by_programme), (False, 0)])
def test_what_villages_share_is_shared_in_their_total(pooled, correlation):
    fits = fitted([village(f"V{i}") for i in range(30)], pooled=pooled)
    total = np.sum([x.library.scores[x.worlds, 0] for x in fits], axis=0)
    assert total.var() == pytest.approx(30 * (1 + 29 * correlation), rel=3 * np.sqrt(2 / 60))


def test_the_mean_of_a_product_keeps_what_is_shared():
    shared = np.resize([0.0, 1.0], 4000)
    assert mean_of_product(np.array([shared, shared, np.full(4000, 0.5)])) == 0.25


def test_a_run_that_is_drawn_twice_counts_once():
    assert effective_size(np.array([3.0, 1.0])) == 1.6
    fit = fitted([village("A", score=0)], draws=200)[0]
    weights = np.zeros(fit.weights.size)
    weights[:7] = 1 / 7
    (tried,) = thinned([fit._replace(weights=weights)], 100)
    assert len(set(tried.runs)) == len(tried.runs)
    assert effective_size(tried.weights) == pytest.approx(7)


def test_thinning_keeps_each_village_s_mean():
    fits = fitted([village("A", score=-1), village("B", score=1)], draws=2000, pooled=False)
    for fit, tried in zip(fits, thinned(fits, 100), strict=True):
        mean = np.average(fit.library.scores[tried.runs, 0], weights=tried.weights)
        assert mean == pytest.approx(moments(fit)[0], abs=4 * np.sqrt(0.2 / 100))
        assert tried.runs.size < 400
