"""The fit and the advice, on programmes whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from sim.validation import advice, calibration, truths
from tests.agreement import assert_pass


def test_ranks_that_are_biased_or_too_central_miss():
    uniform = pd.DataFrame(np.random.default_rng(1).random((240, 1))).rename_axis("programme")
    assert_pass(calibration.checks(uniform))
    assert calibration.checks(uniform**2).missed
    assert calibration.checks(0.25 + uniform / 2).missed


def test_advice_that_fails_gets_no_credit_for_a_warning():
    good = pd.DataFrame({"eliminated_by_budget": [1] * 9 + [0]}).assign(
        kind=truths.PRIOR, with_mf=1, warned=False, stopped=True, surveys=1, years=9, eliminated=1
    )
    assert_pass(advice.checks(good))
    assert len(advice.checks(good.assign(eliminated=0, warned=True)).missed) == 2
    for fault in ({"stopped": False}, {"surveys": 3}, {"eliminated_by_budget": 1}):
        assert len(advice.checks(good.assign(**fault)).missed) == 1


@pytest.mark.slow
def test_the_truth_has_a_uniform_rank_in_its_posterior():
    assert_pass(calibration.checks(calibration.ranks(draws=6000)))


@pytest.mark.slow
def test_the_ranks_show_counts_that_were_misread():
    assert calibration.checks(calibration.ranks(12, misread=0.5, draws=1000)).missed


@pytest.mark.slow
def test_villages_that_follow_the_instruction_stop_safely():
    assert_pass(advice.checks(advice.followed(truths.PRIOR)))


@pytest.mark.slow
def test_a_forecast_that_trusts_the_record_and_the_drug_budgets_too_few_years():
    trusting = {"exact_record": True, "lasting_effect": 2.2, "draws": 200}
    found = advice.summary(advice.followed(truths.WEAK_DRUG, 40, **trusting))
    assert found["eliminate after just those"].max() < 0.85
