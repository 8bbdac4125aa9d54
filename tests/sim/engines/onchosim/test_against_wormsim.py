import pytest

import onchotheory as ot
import sim
from sim.validation import wormsim
from tests.agreement import assert_pass

SIZES = pytest.mark.parametrize("replicates", [100, pytest.param(1000, marks=pytest.mark.slow)])


@SIZES
def test_equilibrium(replicates):
    assert_pass(wormsim.equilibrium_checks(replicates, seed=21))


@SIZES
def test_trends(replicates):
    trends = wormsim.trends(replicates, seed=22)
    assert_pass([*wormsim.trend_checks(trends), *wormsim.trend_cmfl_checks(trends)])


@SIZES
def test_imports(replicates):
    checks = wormsim.import_checks(replicates, seed=24)
    assert_pass(checks)
    assert checks.largest_gap() < 0.02 or replicates < 1000


@pytest.mark.parametrize("larvae", [20, 50])
def test_imports_hold_the_prevalence_of_the_closed_form(larvae):
    village = {"annual_biting_rate": 6000, "population": 2000}
    scenario = sim.Scenario(villages=[village], imports=[{"larvae_per_year": larvae}])
    found = sim.run(scenario, 20, seed=25).data["mf_prevalence"].mean(["time", "village"])
    expected = ot.endemic_equilibrium(6000, imported_larvae=larvae).mf_prevalence
    assert found.std() / 20**0.5 < 0.005
    assert found.mean() == pytest.approx(expected, abs=0.02)


@SIZES
def test_elimination(replicates):
    assert_pass(wormsim.elimination_checks(replicates, seed=23))


def test_trend_checks_notice_the_wrong_preset():
    results = {
        name: sim.run(wormsim.scenario(18_078, model="onchosim-s1", **control), 40, seed=22)
        for name, (control, _) in wormsim.TRENDS.items()
    }
    assert wormsim.trend_checks(results).missed
