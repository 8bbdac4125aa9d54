import numpy as np
import pytest

import onchotheory as ot
import sim
from sim.validation import collyer
from tests.agreement import assert_mean, assert_pass

TIMES = [0, 0.25, 0.5, 1, 1.5, 2, 3]


@pytest.mark.parametrize(
    ("mating", "coverage"),
    [("polygamous", 0.65), ("monogamous", 0.65), ("polygamous", [0.3, 0.9, 0.6, 0.5])],
)
def test_moments_follow_the_exact_equations_and_not_the_approximations(mating, coverage):
    worms, rounds = ot.BreakpointModel(mating=mating), ot.Rounds([0, 0.5, 1, 1.5], coverage, 0.25)
    result = sim.run(collyer.scenario(worms, 4, rounds, years=3, population=4000), 60, seed=31)
    assert_pass(collyer.checks(result, worms.trajectory(4, rounds, TIMES), TIMES))
    for method in ("mean-field", "linear"):
        assert collyer.checks(
            result, worms.trajectory(4, rounds, TIMES, method=method), TIMES
        ).missed


def test_without_transmission_burdens_are_the_closed_form():
    plan = {"rounds": 4, "per_year": 12, "participation": "correlated", "correlation": 0.25}
    scenario = sim.Scenario(
        model="collyer",
        burn_in=0,
        end=2001,
        villages=[{"r0": 0, "population": 5000}],
        treatment=[plan],
    )
    found = sim.run(scenario, 200, seed=32).data.isel(time=-1, village=0)
    # Natural deaths thin every burden alike, so they commute with the rounds.
    burden = ot.post_mda_burden(20 * np.exp(-0.4), 0.5, 4, 0.65, 0.25)
    assert_mean(found["mean_burden"], burden.mean(), resolves=0.03 * burden.mean())
    assert_mean(found["burden_variance"], burden.var(), resolves=0.08 * burden.var())
    assert_mean(1 - found["worm_prevalence"], burden.pmf(0), resolves=0.003)


def test_seeding_rules_and_result_type(tmp_path):
    scenario = sim.Scenario(
        model="collyer",
        end=2005,
        villages=[{"r0": 4, "population": 200}],
        treatment=[{"rounds": 2}],
    )
    watched = sim.run(scenario.replace(surveys={"per_year": 12, "people": True}), 3, workers=2)
    alone = sim.run(scenario, [2], workers=1).data
    assert watched.data.sel(replicate=[2], time=alone["time"]).equals(alone)
    watched.save(tmp_path / "r.nc")
    assert sim.Result.load(tmp_path / "r.nc").people.equals(watched.people)
    assert "mean_burden" in repr(watched)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"villages": [{"annual_biting_rate": 1000}]}, r"villages\[0\].annual_biting_rate: cannot"),
        ({"surveys": {"by_age": True}}, "surveys.by_age: cannot be used"),
        ({"treatment": [{"participation": "by-age"}]}, "participation: must be 'random'"),
        ({"model": "onchosim"}, r"villages\[0\].r0: cannot"),
    ],
)
def test_what_the_model_cannot_do_is_an_error(fields, words):
    with pytest.raises(sim.InputError, match=words):
        sim.Scenario(**{"model": "collyer", "villages": [{"r0": 3}], **fields})
