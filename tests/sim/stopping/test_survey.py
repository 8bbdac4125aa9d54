"""A stop survey's verdicts, and its chance of passing."""

import subprocess
import sys

import numpy as np
import pytest

import sim
from sim.stopping.survey import Verdict

WHO = sim.StopSurvey()


def test_both_parts_must_pass():
    assert WHO.passes()
    assert not WHO.passes(children_positive=1)
    assert not WHO.passes(pools_positive=1)
    assert WHO.replace(children=4500, flies=9000).passes(1, 1)
    assert not WHO.replace(method="exact").passes()
    assert WHO.replace(flies=0).passes() and WHO.replace(children=0).passes()


def test_the_follow_up_clears_fewer_than_ten():
    assert WHO.passes(9, pcr_positive=0)
    assert not WHO.passes(9, pcr_positive=1)
    assert not WHO.passes(10, pcr_positive=0)


def test_a_small_zone_is_judged_by_the_share_found():
    assert WHO.passes(0, zone_children=200)
    assert not WHO.passes(1, zone_children=1000)
    assert WHO.passes(1, zone_children=1001)
    assert not WHO.passes(1, zone_children=3000)
    assert not WHO.passes(0, zone_children=0)


def test_observed_surveys_pass_fail_or_neither():
    assert WHO.judge_children(0, 3000) == Verdict(passes=True, fails=False)
    assert WHO.judge_children(0, 100) == WHO.judge_children(2, 3000) == Verdict(False, False)
    assert WHO.judge_children(3, 3000) == Verdict(passes=False, fails=True)
    assert not WHO.replace(test="rapid").judge_children(45, 3000).fails
    assert WHO.judge_flies(0, 7020, 200) == Verdict(passes=True, fails=False)
    assert WHO.judge_flies(0, 1000) == Verdict(passes=False, fails=False)
    assert WHO.judge_flies(1, 6000) == Verdict(passes=False, fails=True)


@pytest.mark.parametrize(
    ("survey", "truth", "zone"),
    [(WHO, 0.002, None), (WHO, 0.003, 2500), (sim.StopSurvey(ov16_below=0.01), 0.007, None)],
)
def test_the_chance_of_passing_is_that_of_drawn_surveys(survey, truth, zone):
    rng, runs, test = np.random.default_rng(20), 3000, survey.accuracy
    groups = truth * 0.6, truth * 0.4, 1 - truth  # with mf, with antibodies only, with neither
    children = rng.multinomial(zone or survey.children, groups, runs)
    positive = rng.binomial(children, [test.sensitivity, test.sensitivity, 1 - test.specificity])
    confirmed = rng.binomial(positive[:, 0], survey.pcr_sensitivity)
    pools = rng.binomial(60, 1 - (1 - 2e-5) ** 100, runs)
    counts = zip(positive.sum(axis=1), pools, confirmed, strict=True)
    share = np.mean([survey.passes(x, y, pcr_positive=z, zone_children=zone) for x, y, z in counts])
    chance = survey.chance_of_passing(truth, 2e-5, infected_share=0.6, zone_children=zone or 1e9)
    tolerance = 4 * np.sqrt(chance * (1 - chance) / runs)
    assert tolerance < 0.25 * chance
    assert share == pytest.approx(chance, abs=tolerance)


def test_a_free_zone_needs_the_follow_up_and_a_specific_test():
    assert WHO.chance_of_passing() == pytest.approx(1)
    assert WHO.replace(pcr_if_fewer_than=0).chance_of_passing() == pytest.approx(0.9998**3000)
    assert WHO.replace(test="rapid").chance_of_passing() < 1e-6
    chances = WHO.chance_of_passing([[0], [1]], [0, 1], zone_children=[[3000], [5]])
    assert chances.shape == (2, 2) and chances[0, 0] > 0.99 and not chances[:, 1].any()


@pytest.mark.parametrize(
    "bad",
    [
        {"children": -1},
        {"children": 0, "flies": 0},
        {"ages": "9-5"},
        {"ages": 5},
        {"ov16_below": 0},
        {"flies_below": 5},
        {"pool_size": 0},
        {"method": "wald"},
        {"test": "pcr"},
        {"specificity": 99.98},
    ],
)
def test_impossible_values_are_refused(bad):
    with pytest.raises(sim.InputError, match=next(iter(bad))):
        sim.StopSurvey(**bad)


def test_a_survey_needs_no_compiler():
    code = "import sim, sys; sim.StopSurvey().passes(); assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("bad", [-1, "many", np.nan])
def test_an_impossible_number_of_children_is_refused(bad):
    with pytest.raises(sim.InputError, match="zone_children must be"):
        WHO.chance_of_passing(zone_children=bad)
