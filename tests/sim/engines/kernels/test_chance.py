import numba
import numpy as np
import pytest
from scipy import stats

from sim.engines.kernels import chance

FOUR_SIGMA = 2 * stats.norm.sf(4)


@numba.njit
def _fill(out, rng, kind, parameter, table):
    for i in range(out.size):
        if kind == "exponential":
            out[i] = chance.exponential(rng)
        elif kind == "gamma":
            out[i] = chance.gamma(rng, parameter)
        elif kind == "poisson":
            out[i] = chance.poisson(rng, parameter)
        else:
            out[i] = chance.lifetime(table, chance.bits(rng))
    return out


def draw(kind, parameter=0.0, survival=(1.0,)):
    rng, table = (
        chance.new_stream(np.random.SeedSequence(5)),
        chance.lifetime_table(np.array(survival)),
    )
    return _fill(np.zeros(2_000_000), rng, kind, float(parameter), table)


def fits(sample, distribution):
    """A chi-squared test on bins that reach far into both tails."""
    edges = np.unique(distribution.ppf(stats.norm.cdf(np.linspace(-4, 4, 60))))
    expected = np.diff([0, *distribution.cdf(edges), 1]) * sample.size
    counts = np.bincount(np.searchsorted(edges, sample), minlength=expected.size)
    return stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > FOUR_SIGMA


def test_stream_gives_numpys_bits():
    rng = chance.new_stream(np.random.SeedSequence(9))
    found = numba.njit(lambda rng: [chance.bits(rng) for _ in range(50)])(rng)
    assert found == np.random.SFC64(9).random_raw(50).tolist()


def test_exponential_and_a_one_percent_error():
    assert fits(draw("exponential"), stats.expon())
    assert not fits(draw("exponential"), stats.expon(scale=1.01))


@pytest.mark.parametrize("shape", [0.05, 0.3, 1, 3.5, 400])
def test_gamma(shape):
    assert fits(draw("gamma", shape), stats.gamma(shape))


@pytest.mark.parametrize("mean", [0.01, 3, 9.9, 10, 150, 1e5])
def test_poisson(mean):
    assert fits(draw("poisson", mean), stats.poisson(mean))


def test_lifetime():
    distribution = stats.nbinom(5, 0.1)
    assert fits(draw("lifetime", survival=distribution.sf(np.arange(300))), distribution)
