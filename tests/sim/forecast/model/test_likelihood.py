"""Each part of the likelihood, against an answer worked out another way."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from sim.forecast.model.evidence import Observation
from sim.forecast.model.likelihood import (
    Expected,
    draw_positives,
    error_of,
    log_chance,
    log_likelihood,
)
from sim.forecast.model.unknowns import UNKNOWNS


def expected(share, error, cmfl=0, runs=1):
    return Expected(*(np.full(runs, x, float) for x in (share, error, cmfl)))


def chance(positive, examined, share, error):
    return math.exp(log_chance(positive, examined, expected(share, error))[0])


def test_without_an_error_positives_are_binomial():
    assert chance(1, 3, 0.2, 0) == pytest.approx(3 * 0.2 * 0.8**2, rel=1e-5)


@pytest.mark.parametrize("error", [0.2, 1])
@pytest.mark.parametrize("share", [1e-4, 0.02, 0.6, 0.999])
@pytest.mark.parametrize(("positive", "examined"), [(0, 3000), (1, 30), (150, 300), (56, 56)])
def test_the_error_is_summed_out(positive, examined, share, error):
    logits = np.linspace(-25, 25, 50_001)
    logs = stats.binom.logpmf(positive, examined, special.expit(logits))
    logs += stats.norm.logpdf(logits, special.logit(share), expected(share, error).error[0])
    exact = special.logsumexp(logs) + math.log(logits[1] - logits[0])
    found = log_chance(positive, examined, expected(share, error))[0]
    assert found == pytest.approx(exact, abs=0.02, rel=0.01)


@pytest.mark.parametrize("overdispersion", [0.01, 0.3])
def test_the_overdispersion_is_the_correlation_at_one_half(overdispersion):
    error = error_of(np.array(overdispersion))
    both = integrate.quad(lambda e: special.expit(e) ** 2 * stats.norm.pdf(e, 0, error), -20, 20)[0]
    assert (both - 0.25) / 0.25 == pytest.approx(overdispersion, rel=1e-3)


def test_the_error_grows_away_from_a_half_but_not_past_one():
    assert [expected(x, 0.3).error[0] for x in (0.5, 0.1, 0.9, 0.001)] == pytest.approx(
        [0.3, 0.5, 0.5, 1]
    )


def test_a_large_survey_with_no_positives_is_strong_evidence_at_any_overdispersion():
    error = error_of(np.array(UNKNOWNS["overdispersion"].usual[1]))
    assert chance(0, 3000, 0.0005, error) / chance(0, 3000, 0.01, error) >= 30


def test_drawn_positives_have_that_likelihood():
    drawn = draw_positives(2, expected(0.2, 1, runs=40_000), np.random.default_rng(3))
    both = chance(2, 2, 0.2, 1)
    tolerance = 4 * math.sqrt(both * (1 - both) / drawn.size)
    assert (drawn == 2).mean() == pytest.approx(both, abs=tolerance)
    assert tolerance < both - 0.04, "too few draws to tell this from binomial sampling"


@pytest.mark.parametrize(
    ("in_the_run", "deviations"), [(math.e - 1, 0), (0, 2), (math.e**2.5 - 1, 3)]
)
def test_cmfl(in_the_run, deviations):
    survey, run = (
        Observation("", "A", 2000, 1, "skin snip", 5, 200, 9, 4),
        expected(0.5, 0.2, in_the_run),
    )
    with_it, without = (log_likelihood(survey._replace(cmfl=x), run) for x in (math.e - 1, None))
    assert with_it - without == pytest.approx(-(deviations**2) / 2)
