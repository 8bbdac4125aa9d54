import pytest

import sim
from sim.validation import wormsim
from tests.agreement import assert_pass

SIZES = pytest.mark.parametrize("replicates", [100, pytest.param(1000, marks=pytest.mark.slow)])


@SIZES
def test_equilibrium(replicates):
    assert_pass(wormsim.equilibrium_checks(replicates, seed=21))


@SIZES
def test_trends(replicates):
    assert_pass(wormsim.trend_checks(wormsim.trends(replicates, seed=22)))


@SIZES
def test_elimination(replicates):
    assert_pass(wormsim.elimination_checks(replicates, seed=23))


def test_trend_checks_notice_the_wrong_preset():
    results = {
        name: sim.run(wormsim.scenario(18_078, model="onchosim-s1", **control), 40, seed=22)
        for name, (control, _) in wormsim.TRENDS.items()
    }
    assert wormsim.trend_checks(results).missed
