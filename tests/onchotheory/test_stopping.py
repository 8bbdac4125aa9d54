"""Bounds from pools and the chance of passing, against published values and direct sums."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import onchotheory as ot
from onchotheory.stopping.passing import critical_number

METHODS = ("likelihood-ratio", "exact-one-sided", "exact")


@pytest.mark.parametrize(
    ("positive", "pools", "size", "method", "scale", "printed"),
    [
        (0, 36, [200] * 35 + [20], "likelihood-ratio", 100, "0.0274"),  # 10.1093/inthealth/ihaf141
        (0, 108_212, 1, "likelihood-ratio", 2000, "0.035"),  # 10.1371/journal.pntd.0003922
        (0, 1568, 1, "exact", 100, "0.23"),  # 10.1371/journal.pntd.0003113
        (7, 4451, 1, "exact", 100, "0.32"),  # the same
        (0, 6432, 1, "exact-one-sided", 100, "0.05"),  # 10.1371/journal.pntd.0000404
    ],
)
def test_published_upper_bounds(positive, pools, size, method, scale, printed):
    high = ot.prevalence_from_pools(positive, pools, size, method=method).high
    assert f"{scale * high:.{len(printed) - 2}f}" == printed


@pytest.mark.parametrize("positive", [0, 1, 17, 60])
def test_equal_pools_have_closed_forms(positive):
    found = ot.prevalence_from_pools(positive, 60, 100, method="exact")
    of_pools = positive / 60, *stats.binomtest(positive, 60).proportion_ci()
    expected = [1 - (1 - x) ** 0.01 for x in of_pools]
    assert [found.estimate, found.low, found.high] == pytest.approx(expected, rel=1e-6)


def test_unequal_pools_against_a_sum_over_every_outcome():
    sizes, which = np.array([10, 50, 50, 120, 200]), (0, 1, 0, 0, 1)

    def chance(p, outcomes):
        t = 1 - (1 - p) ** sizes
        return sum(np.where(x, t, 1 - t).prod() for x in outcomes)

    def with_count(*counts):
        return [x for x in itertools.product((0, 1), repeat=5) if sum(x) in counts]

    for positive, outcomes in ((which, [which]), (2, with_count(2))):
        found = ot.prevalence_from_pools(positive, 5, sizes)
        best = chance(found.estimate, outcomes)
        assert all(chance(found.estimate * x, outcomes) < best for x in (0.999, 1.001))
        for bound in (found.low, found.high):
            assert 2 * math.log(best / chance(bound, outcomes)) == pytest.approx(3.84146, abs=1e-4)
    exact = ot.prevalence_from_pools(2, 5, sizes, method="exact")
    assert chance(exact.high, with_count(0, 1, 2)) == pytest.approx(0.025)
    assert chance(exact.low, with_count(2, 3, 4, 5)) == pytest.approx(0.025)
    grouped = ot.prevalence_from_pools([0, 1, 0, 1], [1, 2, 1, 1], [10, 50, 120, 200])
    assert grouped == ot.prevalence_from_pools(which, 5, sizes)


@pytest.mark.parametrize(
    ("method", "children", "flies"),
    [
        ("likelihood-ratio", (1920, 4402, 6174), (3841, 8855, 12449)),
        ("exact-one-sided", (2995, 4742, 6294), (5990, 9536, 12690)),
        ("exact", (3688, 5570, 7223), (7376, 11191, 14547)),
    ],
)
def test_smallest_surveys_that_pass(method, children, flies):
    for x in range(3):
        assert abs(ot.size_needed(0.001, positive=x, method=method) - children[x]) <= 2
        assert abs(ot.size_needed(0.0005, positive=x, pool_size=100, method=method) - flies[x]) <= 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("pools", "size", "below"), [(3000, 1, 0.02), (400, 50, 0.0005)])
def test_the_critical_number_is_where_the_bound_crosses_the_threshold(method, pools, size, below):
    most = critical_number(pools * size, below, size, method, 0.95)
    highs = [ot.prevalence_from_pools(x, pools, size, method=method).high for x in (most, most + 1)]
    assert highs[0] < below < highs[1]


def test_chances_of_passing_with_known_answers():
    assert ot.chance_of_passing(0, 3000, 0.001, specificity=0.9998) == pytest.approx(0.9998**3000)
    assert ot.chance_of_passing([0, 1e-4, 1], 6000, 0.0005, pool_size=100) == pytest.approx(
        [1, 0.9999**6000, 0]
    )
    assert ot.chance_of_passing(1e-3, 3000, 0.001, sensitivity=0.5) == pytest.approx(0.9995**3000)
    assert ot.chance_of_passing(0, 1000, 0.001) == 0


def test_a_small_chance_can_be_had_at_the_threshold_itself():
    assert ot.size_needed(0.001, prevalence=0.001, chance=0.1) == 1920
    with pytest.raises(ValueError, match="No survey"):
        ot.size_needed(0.001, prevalence=0.001, chance=0.15)


def test_the_size_needed_is_the_first_with_the_chance():
    test = {"sensitivity": 0.8, "specificity": 0.99}
    size = ot.size_needed(0.05, prevalence=0.02, chance=0.9, **test)
    chances = [ot.chance_of_passing(0.02, n, 0.05, **test) for n in range(1, size + 1)]
    assert max(chances[:-1]) < 0.9 <= chances[-1]
    with pytest.raises(ValueError, match="No survey"):
        ot.size_needed(0.001, specificity=0.998)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"positive": 61}, "positive must be at most"),
        ({"positive": -1}, "positive must be a whole number"),
        ({"positive": 0.5}, "positive must be a whole number"),
        ({"pools": 0}, "pools must be"),
        ({"pool_size": [100, 50]}, "pools must be the 2 that are listed"),
        ({"pools": [30, 30], "pool_size": [1, 2, 3]}, "pool_size must be one number or a list of"),
        ({"pool_size": []}, "pool_size must be"),
        ({"method": "wald"}, "method must be one of"),
        ({"confidence": 95}, "confidence must be"),
    ],
)
def test_impossible_counts_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        ot.prevalence_from_pools(**{"positive": 0, "pools": 60, "pool_size": 100} | arguments)


def test_counts_may_be_taken_from_arrays():
    assert ot.prevalence_from_pools(*map(np.array, (1, 60))) == ot.prevalence_from_pools(1, 60)
