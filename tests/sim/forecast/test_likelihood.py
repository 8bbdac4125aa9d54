"""Each part of the likelihood, against an answer worked out by hand."""

import math

import numpy as np
import pytest

from sim.engines.kernels.tally import EXAMINED
from sim.forecast.library import Library
from sim.forecast.likelihood import EXPECTED, draw_positives, log_likelihood
from sim.forecast.prior import DRAW, Prior
from sim.forecast.records import Round, VillageRecord
from sim.forecast.runs import Done, Look, Run, Surveying, share_positive
from sim.forecast.settings import Effort, Settings
from sim.tables import Survey


def survey(examined, positive, cmfl=None, month=1):
    return Survey("A", "a", 2000, month, "skin snip", 5, 200, examined, positive, cmfl)


def likelihood(found, prevalence, overdispersion, cmfl=0):
    return math.exp(
        log_likelihood(found, np.array([(prevalence, overdispersion, cmfl)], EXPECTED))[0]
    )


def test_positives():
    assert likelihood(survey(3, 1), 0.2, 0) == pytest.approx(3 * 0.2 * 0.8**2, rel=1e-5)
    # With a correlation r, two people are both positive with a chance of p² + r p (1 - p).
    assert likelihood(survey(2, 2), 0.2, 0.1) == pytest.approx(0.04 + 0.1 * 0.16)
    assert likelihood(survey(2, 0), 0.2, 0.1) == pytest.approx(0.64 + 0.1 * 0.16)


def test_drawn_positives_have_that_likelihood():
    runs = np.full(40_000, np.array((0.2, 0.1, 0), EXPECTED))
    both = (draw_positives(2, runs, np.random.default_rng(3)) == 2).mean()
    tolerance = 4 * math.sqrt(0.056 * 0.944 / runs.size)
    assert both == pytest.approx(0.056, abs=tolerance)
    assert tolerance < 0.056 - 0.04, "too few draws to tell this from binomial sampling"


@pytest.mark.parametrize(
    ("in_the_run", "deviations"), [(math.e - 1, 0), (0, 2), (math.e**2.5 - 1, 3)]
)
def test_cmfl(in_the_run, deviations):
    with_it, without = (
        likelihood(survey(9, 4, x), 0.5, 0.01, in_the_run) for x in (math.e - 1, None)
    )
    assert with_it / without == pytest.approx(math.exp(-(deviations**2) / 2))


@pytest.mark.parametrize(
    ("test", "ages", "positive", "examined"),
    [("skin snip", (5, 10), 1, 3), ("skin snip", (0, 200), 3, 5), ("ov16", (0, 10), 1, 4)],
)
def test_a_survey_examines_its_own_ages_by_its_own_test(test, ages, positive, examined):
    people = np.zeros(5, EXAMINED)
    people["age"], people["mf_count"] = [4.9, 5, 7, 9.9, 10], [2, 0, 0, 1, 9]
    people["ov16"] = [0, 1, 0, 0, 1]
    found = share_positive(people, Look(0, test, *ages))
    assert found == pytest.approx((positive + 0.1) / (examined + 0.2))


def test_each_look_gets_its_own_ages_and_the_stated_accuracy_of_ov16():
    prior = Prior.of("onchosim", 20_000, 3.5)
    settings = Settings(prior, Effort.of("onchosim"), 0, 0.01, "eliminated", 0, 1, 1)
    kinds = [("ov16", 20, 200), ("skin snip", 0, 3), ("skin snip", 5, 199), ("skin snip", 5, 200)]
    pasts = [(Done((), ()), [Look(24_000, *kind) for kind in kinds])]
    run = Run(0, prior._values(np.zeros((1, 0)))[0], (0,))
    ov16, infants, by_census, usual = Surveying(settings, 2000, pasts)(run)[0][:, 0]
    assert infants < 0.3 < 0.7 < usual < ov16
    assert usual == pytest.approx(by_census, abs=1e-3)
    blind = settings._replace(parameters={"ov16_sensitivity": 0.0})
    assert Surveying(blind, 2000, pasts)(run)[0][0, 0] < 0.001


def test_outsiders_are_positive_whatever_the_village_is_like():
    draws, found = np.zeros(1, DRAW), survey(9, 4)
    draws["outsiders"], village = 0.1, VillageRecord("A", (found,), (), 2000, 0, True)
    runs = np.zeros(1), np.zeros((1, 0)), draws, np.array([[[0.5, 7]]])
    library = Library([Look.of(found, village)], [], *runs)
    assert library.expected(found, village).item() == pytest.approx((0.55, 0, 7))
    assert library.expected(found, village, closed=True)["prevalence"] == 0.5


@pytest.mark.parametrize(
    ("dated", "year", "month"), [(False, 2000, 0), (True, 2000, 2), (False, 1999, 2)]
)
def test_an_undated_round_follows_the_survey_of_its_year(dated, year, month):
    march, history = survey(200, 130, month=3), (Round(12 * year, 0.65, "ivermectin", dated=dated),)
    village = VillageRecord("A", (march,), history, 2000, 1, True)
    assert Look.of(march, village).month == 12 * 2000 + month
