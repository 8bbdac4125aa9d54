import numpy as np
import pytest
from scipy import stats

import sim
from sim.scenario.participation import beta_slices
from tests.agreement import assert_mean

C = 0.6
BOTH_LATENT = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).cdf([stats.norm.ppf(C)] * 2)


def run(**plan):
    scenario = sim.Scenario(
        burn_in=0,
        end=2001,
        villages=[{"annual_biting_rate": 0, "population": 2000}],
        treatment=[{"rounds": 2, "per_year": 12, "coverage": C, **plan}],
        surveys={"people": True},
        parameters={"compliance": [[90, 1, 1]], "seeding_force": 0},
    )
    return sim.run(scenario, 100, seed=51)


@pytest.mark.parametrize(
    ("plan", "attends_both"),
    [
        ({"participation": "random"}, C**2),
        ({"participation": "by-age"}, C**2),
        ({"participation": "compliance-index"}, C / (2 - C)),  # the mean of eq. 28 squared
        ({"participation": "systematic"}, C),
        ({"participation": "correlated", "correlation": 0.3}, C**2 + 0.3 * C * (1 - C)),
        ({"participation": "probit", "correlation": 0.5}, BOTH_LATENT),
    ],
)
def test_coverage_and_its_correlation(plan, attends_both):
    people = run(**plan, min_age=0, never_treated=0).people.query("year == 2001 and age > 1")
    assert_mean(people["rounds_attended"] / 2, C, resolves=0.006)
    assert_mean(people["rounds_attended"] == 2, attends_both, resolves=0.006)


@pytest.mark.parametrize("coverage_of", ["population", "eligible"])
def test_coverage_is_of_its_denominator_and_spares_the_young(coverage_of):
    result = run(participation="correlated", correlation=0.3, coverage_of=coverage_of, rounds=1)
    people = result.people.query("year == 2001 and age > 1")
    assert not people.query("age < 6")["rounds_attended"].any()
    assert_mean(result.delivery["delivered"], C, resolves=0.006)
    over_five = people.query("age > 6")["rounds_attended"].mean()
    assert over_five == pytest.approx(C if coverage_of == "eligible" else C / 0.82, abs=0.01)


@pytest.mark.parametrize("size", [1e-4, 0.1, 3, 1e6])
def test_beta_slices_keep_the_mean_and_the_variance(size):
    mean = np.linspace(0, 1, 21)
    slices = beta_slices(mean, size, 256)
    np.testing.assert_allclose(slices.mean(axis=1), mean, atol=1e-9)
    np.testing.assert_allclose(slices.var(axis=1), mean * (1 - mean) / (size + 1), atol=1e-3)
