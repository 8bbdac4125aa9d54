"""The fit and the advice, on programmes whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from sim.validation import advice, calibration
from tests.agreement import assert_pass


def test_ranks_that_are_biased_or_too_central_miss():
    uniform = pd.DataFrame(np.random.default_rng(1).random((240, 1))).rename_axis("programme")
    assert_pass(calibration.checks(uniform))
    assert calibration.checks(uniform**2).missed
    assert calibration.checks(0.25 + uniform / 2).missed


def test_advice_counts_as_safe_if_it_eliminates_or_was_warned_of():
    outcomes = pd.DataFrame(
        {
            "kind": "some",
            "level": "village",
            "eliminated": [1, 1, 0, 0, np.nan],
            "warned": [False, True, True, False, True],
            "beyond_need": [2, 4, np.nan, np.nan, np.nan],
        }
    )
    row = advice.summary(outcomes).iloc[0]
    shares = ["advised", "eliminated", "warned", "eliminated if not warned", "eliminated or warned"]
    assert row[[*shares, "years beyond need"]].tolist() == [0.8, 0.5, 0.5, 0.5, 0.75, 3]
    assert advice.checks(outcomes).missed
    assert_pass(advice.checks(outcomes[:3]))


@pytest.mark.slow
def test_the_truth_has_a_uniform_rank_in_its_posterior():
    assert_pass(calibration.checks(calibration.ranks(draws=6000)))


@pytest.mark.slow
def test_the_ranks_show_counts_that_were_misread():
    assert calibration.checks(calibration.ranks(12, misread=0.5, draws=1000)).missed


@pytest.mark.slow
@pytest.mark.parametrize("kind", advice.KINDS[1:])
def test_places_told_90_percent_eliminate_or_were_warned(kind):
    assert_pass(advice.checks(advice.followed(kind, 32, draws=500)))


@pytest.mark.slow
def test_a_forecast_that_trusts_the_record_and_the_drug_gives_unsafe_advice():
    trusting = {"exact_record": True, "lasting_effect": 2.2, "draws": 200}
    assert (
        advice.summary(advice.followed(advice.WEAK_DRUG, 16, **trusting))["eliminated"].max() < 0.85
    )
