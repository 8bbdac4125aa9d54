"""Closed forms against sums in 50 or more digits."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

import onchotheory as ot
from tests.agreement import assert_mean

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CASE = {"mean": 20, "aggregation": 0.5, "rounds": 4, "coverage": 0.65, "correlation": 0.25}
ENDS = st.sampled_from([0.0, 1.0, 1e-300, 1e-12, 1 - 1e-12, 1 - 2**-53])
SHARES = st.one_of(ENDS, st.floats(0.001, 0.999), st.floats(0, 1, allow_subnormal=False))


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


def exact_attendance(n, c, rho):
    if rho == 1 or c in (0, 1):
        return [(1 - c) * (j == 0) + c * (j == n) for j in range(n + 1)]
    if rho == 0:
        return [mp.binomial(n, j) * c**j * (1 - c) ** (n - j) for j in range(n + 1)]

    def rising(x):
        products = [mp.mpf(1)]
        for i in range(n):
            products.append(products[-1] * (x + i))
        return products

    a, b, both = (rising(share * (1 - rho) / rho) for share in (c, 1 - c, 1))
    return [mp.binomial(n, j) * a[j] * b[n - j] / both[n] for j in range(n + 1)]


def exact_tails(m, k, worms):
    """P(X = worms), P(X <= worms) and P(X > worms) of one negative binomial."""
    ratio, term, below = m / (m + k), mp.exp(-k * mp.log1p(m / k)), 0
    for i in range(worms + 1):
        here, below, term = term, below + term, term * ratio * (i + k) / (i + 1)
    if below < 1 - mp.mpf(10) ** -25:
        return here, below, 1 - below
    above, i = 0, worms + 1
    while term > above * mp.mpf(10) ** -20:
        above, term, i = above + term, term * ratio * (i + k) / (i + 1), i + 1
    return here, below, above


def assert_nine_digits(found, exact):
    assert found == pytest.approx(float(exact), rel=1e-9, abs=0 if exact > 1e-300 else 1e-299)


def compare(m, k, n, c, rho, efficacy, worms, z):
    burden = ot.post_mda_burden(m, k, n, c, rho, efficacy)
    attendance = ot.Attendance.beta_binomial(n, c, rho)
    with mp.workdps(50):
        m, k, c, rho, efficacy = map(mp.mpf, (m, k, c, rho, efficacy))
        weights, means = (
            exact_attendance(n, c, rho),
            [m * (1 - efficacy) ** j for j in range(n + 1)],
        )

        def average(values):
            return mp.fdot(weights, values)

        mean, pairs = average(means), average([x * x * (1 + 1 / k) for x in means])
        assert_nine_digits(attendance.pgf(z), average([mp.mpf(z) ** j for j in range(n + 1)]))
        assert_nine_digits(attendance.pmf(n // 3), weights[n // 3])
        assert_nine_digits(burden.mean(), mean)
        assert_nine_digits(burden.var(), pairs + mean - mean**2)
        assert_nine_digits(burden.moment(2), pairs + mean)
        if mean > 0:
            assert_nine_digits(burden.aggregation(), mean**2 / (pairs - mean**2))
        else:
            assert np.isnan(burden.aggregation())
        assert_nine_digits(
            burden.pgf(z), average([(1 + x / k * (1 - mp.mpf(z))) ** -k for x in means])
        )
        infected = average([-mp.expm1(-k * mp.log1p(x / k)) for x in means])
        assert_nine_digits(burden.prevalence(), infected)
        tails = zip(*(exact_tails(x, k, worms) for x in means), strict=True)
        for method, values in zip((burden.pmf, burden.cdf, burden.sf), tails, strict=True):
            assert_nine_digits(method(worms), average(values))


ANYWHERE = (
    decades(-6, 3),
    decades(-3, 3),
    st.one_of(st.integers(0, 20), st.integers(0, 500)),
    *[SHARES] * 3,
    st.sampled_from([0, 1, 2, 7, 40, 150]),
    SHARES,
)


@given(*ANYWHERE)
@example(1e3, 1e3, 500, 1.0, 0.0, 0.5, 1, 0.5)
@example(1e3, 1e3, 3, 0.5, 0.5, 1e-9, 1500, 0.0)
@example(1e-6, 1e-3, 500, 0.9, 1e-9, 1.0, 40, 0.05)
@example(20.0, 0.5, 4, 1.0, 0.3, 1.0, 0, 0.0)
def test_nine_digits_everywhere(m, k, n, c, rho, efficacy, worms, z):
    compare(m, k, n, c, rho, efficacy, worms, z)


@pytest.mark.slow
@given(st.tuples(*ANYWHERE))
@settings(max_examples=2000)
def test_nine_digits_in_many_more_places(case):
    compare(*case)


def test_far_tail_of_a_very_clumped_burden():
    burden, i = ot.post_mda_burden(1e3, 1e-3, 0, 0), 3 * 10**8
    with mp.workdps(50):
        k, m = mp.mpf(1e-3), 1000
        exact = mp.binomial(i + k - 1, i) * (k / (k + m)) ** k * (m / (k + m)) ** i
    assert_nine_digits(burden.pmf(i), exact)


def test_known_values():
    burden = ot.post_mda_burden(**CASE)
    assert burden.mean() == pytest.approx(1.63041784, abs=5e-9)
    assert burden.var() == pytest.approx(88.0296289, abs=5e-8)
    assert burden.aggregation() == pytest.approx(0.03076721, abs=5e-9)
    left = ot.Attendance.beta_binomial(4, 0.65, 0.25).pgf(0.05)
    assert left == pytest.approx(0.0815208918447265, abs=5e-16)
    assert burden.aggregation() / left == pytest.approx(0.377, abs=5e-4)  # eq. 2.8 as printed
    assert burden.pmf(np.arange(3000)).sum() == pytest.approx(1)  # eq. 2.3 from j = 0
    full = ot.post_mda_burden(**CASE, efficacy=1)
    assert full.aggregation() == pytest.approx(0.5 * full.mean() / (30 - 0.5 * full.mean()))  # 2.9


def test_without_treatment_it_is_scipys_negative_binomial():
    ours, theirs = ot.post_mda_burden(6, 2, rounds=0, coverage=0.5), stats.nbinom(2, 0.25)
    worms, shares = [-1, 0, 2.5, 3, 40], [0, 0.01, 0.5, 0.999, 1]
    for name, argument in {
        "pmf": worms,
        "cdf": worms,
        "sf": worms,
        "ppf": shares,
        "isf": shares,
    }.items():
        assert getattr(ours, name)(argument) == pytest.approx(getattr(theirs, name)(argument))
    assert ours.stats("mvsk") == pytest.approx(theirs.stats("mvsk"))
    assert (ours.moment(3), ours.std()) == pytest.approx((theirs.moment(3), theirs.std()))
    assert ours.interval(0.9) == theirs.interval(0.9)


def test_samples_quantiles_and_the_matched_negative_binomial():
    burden = ot.post_mda_burden(**CASE | {"rounds": [1, 4]})
    sample = burden.rvs((400_000, 2), random_state=1)
    for i in range(2):
        assert_mean(sample[:, i], burden.mean()[i], resolves=0.05 * burden.mean()[i])
        assert_mean(sample[:, i] > 0, burden.prevalence()[i], resolves=0.01)
    assert burden.ppf(burden.cdf([[0], [5], [90]])).tolist() == [[0, 0], [5, 5], [90, 90]]
    np.testing.assert_allclose(burden.negative_binomial().stats(), burden.stats())


def test_broadcasting_matches_one_at_a_time():
    grid = ot.post_mda_burden(20, [[0.1], [1]], rounds=[0, 3, 9], coverage=0.6, correlation=0.2)
    assert grid.sf(4)[1, 1] == pytest.approx(ot.post_mda_burden(20, 1, 3, 0.6, 0.2).sf(4))
    assert grid.plot().get_yscale() == "log"
    assert "aggregation" in grid._repr_html_()


@pytest.mark.parametrize("rho", [0, 0.3, 0.999, 1])
def test_coverage_by_round(rho):
    nearly_equal = ot.Attendance.by_round([0.6, 0.6, 0.6 + 1e-12], rho)
    equal = ot.Attendance.beta_binomial(3, 0.6, rho)
    assert nearly_equal.pmf(range(4)) == pytest.approx(equal.pmf(range(4)), abs=1e-9)
    uneven = ot.Attendance.by_round([0.2, 0.9, 0.5, 1, 0], rho)
    assert uneven.mean() == pytest.approx(2.6, abs=1e-8)
    assert ot.post_mda_burden(10, 1, attendance=uneven).mean() == pytest.approx(
        10 * uneven.pgf(0.05)
    )


def test_between_rounds():
    start = {"mean": 2, "aggregation": 0.1, "endemic_mean": 20, "endemic_aggregation": 0.5}
    paper = ot.burden_between_rounds(1.5, **start, covariance=False)
    assert paper.aggregation == pytest.approx(0.58570554, abs=5e-9)
    eq_4_17 = ot.aggregation_on_rebound(paper.mean, **start, covariance=False)
    assert eq_4_17 == pytest.approx(0.58570554, abs=5e-9)
    misprinted = paper.mean**2 / (800 * (np.exp(-1.2) + np.expm1(-0.6) ** 2))
    assert misprinted == pytest.approx(0.254, abs=5e-4)
    after = ot.post_mda_burden(20, 0.5, 1, 0.65)
    start |= {"mean": after.mean(), "aggregation": after.aggregation()}
    found = [
        ot.burden_between_rounds(0.5, **start, covariance=x).aggregation for x in (True, False)
    ]
    assert found == pytest.approx([0.271, 0.362], abs=5e-4)
    fixed = ot.burden_between_rounds(1, **start | {"mean": 3, "aggregation": None})
    gone = -np.expm1(-0.4)
    assert fixed.variance == pytest.approx(800 * gone**2 + (20 + 3 * (1 - gone)) * gone)  # 4.13


@pytest.mark.parametrize(
    ("name", "value", "allowed"),
    [
        ("mean", -1, "from 0"),
        ("aggregation", 0, "from 1e-09"),
        ("rounds", 2.5, "whole number"),
        ("coverage", 65, "from 0 to 1"),
        ("correlation", np.nan, "from 0 to 1"),
        ("efficacy", [0.5, 1.5], "from 0 to 1, got 1.5"),
    ],
)
def test_arguments_out_of_range(name, value, allowed):
    with pytest.raises(ValueError, match=f"{name} must be .*{allowed}"):
        ot.post_mda_burden(**CASE | {name: value})
