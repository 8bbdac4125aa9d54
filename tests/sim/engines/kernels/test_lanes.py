import numba
import numpy as np

from sim.engines.kernels.instructions import LANES, weighted_sum
from sim.engines.kernels.lanes import list_bitten, saturation


def test_saturation_is_within_its_error_bound():
    x = np.append(0, np.geomspace(1e-12, 1e6, 20_000)).astype(np.float32)
    found = numba.njit(lambda x: np.array([saturation(each) for each in x]))(x)
    np.testing.assert_allclose(found, -np.expm1(-x.astype(float)), rtol=1e-6, atol=0)


def test_weighted_sum_takes_every_lane_once():
    compiled = numba.njit(lambda weights, values: weighted_sum(weights, values))
    for size in (0, LANES, 5 * LANES):
        # Whole numbers, so that the sum is exact in any order.
        weights, values = np.random.default_rng(1).integers(1, 99, (2, size)).astype(np.float32)
        assert compiled(weights, values) == weights @ values


def test_the_bitten_are_those_whose_clock_has_run_out():
    compiled = numba.njit(lambda *arguments: list_bitten(*arguments))
    for share in (0, 0.1, 0.5, 1):
        clock = np.random.default_rng(1).random(4 * LANES, np.float32) - np.float32(share)
        bitten = np.zeros(clock.size + 1, np.uint32)
        count = compiled(clock, 64, bitten)
        assert bitten[:count].tolist() == (64 + np.flatnonzero(clock < 0)).tolist()
