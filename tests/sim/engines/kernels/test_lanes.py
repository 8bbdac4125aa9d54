from typing import NamedTuple

import numba
import numpy as np
import pytest
from scipy import stats

from sim.engines.kernels import chance, lane_chance, lanes
from sim.engines.kernels.handles import Packed, handle
from sim.engines.kernels.vectors import LANES, append_marked, group, total


class Rows(NamedTuple):
    given: np.ndarray
    found: np.ndarray
    listed: np.ndarray
    stream: np.ndarray


def rows_of(given):
    given = np.asarray(given, np.float32)
    found, listed = np.zeros((4, given.size), np.float32), np.zeros(given.size + LANES, np.uint32)
    return Rows(given, found, listed, lane_chance.new_lane_stream())


@numba.njit
def _evaluate(rows):
    count, summed = 0, 0.0
    for h in range(0, rows.given.size, LANES):
        x = rows.given[group(h)]
        rows.found[0, group(h)] = lanes.saturation(x)
        rows.found[1, group(h)] = lanes.decay(x)
        rows.found[2, group(h)] = lanes.logarithm(x)
        count, summed = append_marked(rows.listed, count, h + 64, x < 0.0), summed + total(x)
    return count, summed


def test_functions_are_within_their_error_bounds():
    rows = rows_of(np.geomspace(1e-12, 1e6, 1000 * LANES))
    _evaluate(handle(rows))
    x = rows.given.astype(float)
    np.testing.assert_allclose(rows.found[0], -np.expm1(-x), rtol=1e-6, atol=0)
    np.testing.assert_allclose(rows.found[1], np.exp(-x), rtol=1e-5, atol=1e-34)
    np.testing.assert_allclose(rows.found[2], np.log(x), rtol=1e-6, atol=0)


@pytest.mark.parametrize("share", [0, 0.1, 0.5, 1])
def test_each_lane_is_summed_and_listed_once(share):
    # Whole numbers, so that the sum is exact in any order.
    rows = rows_of(np.random.default_rng(1).integers(0, 100, 8 * LANES) - 100 * share)
    count, summed = _evaluate(handle(rows))
    assert summed == rows.given.sum()
    assert rows.listed[:count].tolist() == (64 + np.flatnonzero(rows.given < 0)).tolist()


@numba.njit
def _draw(rows, rng):
    lane_chance.seed_lanes(rows.stream, rng)
    for h in range(0, rows.given.size, LANES):
        rows.found[0, group(h)] = lane_chance.poissons(rows.stream, rows.given[group(h)])
        rows.found[1, group(h)] = lane_chance.exponentials(rows.stream)


def test_draws_follow_their_distributions_whatever_the_other_lanes_hold():
    means = [0, 1e-3, 0.7, 9.99, 10, 37.2, 800, 20_000]
    rows = rows_of(np.tile(means, 500_000))
    _draw(handle(rows), chance.new_stream(np.random.SeedSequence(5)))
    four_sigma = 2 * stats.norm.sf(4)
    assert stats.kstest(rows.found[1, :1_000_000], "expon").pvalue > four_sigma

    def fit(counts, mean):
        edges = np.unique(stats.poisson.ppf(np.linspace(1e-4, 1 - 1e-4, 40), mean))
        edges = edges[stats.poisson.sf(edges, mean) > 2e-5]
        expected = np.diff(stats.poisson.cdf(edges, mean), prepend=0, append=1) * counts.size
        found = np.bincount(edges.searchsorted(counts), minlength=expected.size)
        return stats.chisquare(found, expected).pvalue

    none, *others = rows.found[0].reshape(-1, len(means)).T
    assert not none.any()
    assert min(map(fit, others, means[1:])) > four_sigma
    assert fit(others[4], 1.003 * means[5]) < four_sigma, "too few draws to expose a bias"


def test_a_packed_copy_is_independent_and_aligned():
    first = Packed(rows_of(np.arange(1, LANES + 1)))
    second = first.copy()
    assert _evaluate(second.as_arrays()) == (0, 136)
    assert second.arrays.found.any() and not first.arrays.found.any()
    assert all(x.ctypes.data % 64 == 0 for x in second.arrays)
