import dataclasses

import numpy as np
import pytest

import onchotheory as ot
import sim
from sim.validation import onchosim_moments
from sim.validation.checks import Check, mean_and_error
from tests.agreement import assert_mean, assert_pass


def test_moments_match_closed_forms_and_would_expose_a_bias():
    checks = onchosim_moments.checks(replicates=150, seed=3)
    assert_pass(checks)
    for check in checks:
        # Under-fives have so few worms that their means are less sharp.
        bias = 1.5 if "ages 0-5" in check.name else 1.1
        assert not dataclasses.replace(check, expected=bias * check.expected).passed, check.name


@pytest.mark.parametrize("model", ["onchosim", "onchosim-s1", "onchosim-devos"])
def test_large_village_is_near_the_mean_field(model):
    village = sim.Village(annual_biting_rate=16_000, population=4000)
    scenario = sim.Scenario(model=model, burn_in=100, villages=[village])
    runs = sim.run(scenario, 12, seed=4).data.mean(["village", "time"])
    found, (mean, error) = runs.mean(), mean_and_error(runs["mf_prevalence"])
    theory = ot.endemic_equilibrium(16_000, parameters=model)
    check = Check("prevalence", theory.mf_prevalence, mean, error, allowance=0.003)
    assert_pass([check])
    assert check.tolerance < 0.013
    for measure in ("cmfl", "mf_intensity", "annual_transmission_potential"):
        assert found[measure] == pytest.approx(getattr(theory, measure), rel=0.04)


def test_thinning_keeps_428_people():
    scenario = sim.Scenario(burn_in=30, end=2050, villages=[{"annual_biting_rate": 0}])
    sizes = sim.run(scenario, 200, seed=5).data["population"].mean(["village", "time"])
    assert float(sizes.mean()) == pytest.approx(428, abs=1)  # the Java program's, to the person


def test_snips_are_poisson_about_the_skin_density():
    people = sim.run(onchosim_moments.clamped(), 20, seed=6).people.query("skin_density > 0.5")
    expected = 2 * people["skin_density"]
    assert_mean((people["mf_count"] - expected) / np.sqrt(expected), 0, resolves=0.03)
    assert_mean((people["mf_count"] - expected) ** 2 / expected, 1, resolves=0.05)


def test_ov16_follows_its_trigger_and_the_test_errs_as_told():
    def people(**parameters):
        return sim.run(onchosim_moments.clamped(parameters=parameters), 10, seed=7).people

    prepatent, patent, mf = (people(ov16_trigger=x) for x in ("prepatent", "patent", "mf"))
    assert prepatent["ov16"].mean() > patent["ov16"].mean() > mf["ov16"].mean()
    assert prepatent.query("worms > 0")["ov16"].all()
    assert patent.query("patent_males + patent_females > 0")["ov16"].all()
    assert mf.query("skin_density > 0")["ov16"].all()
    tested = people(ov16_sensitivity=0.8, ov16_specificity=0.9)["ov16"]
    assert_mean(tested[patent["ov16"]], 0.8, resolves=0.03)
    assert_mean(tested[~patent["ov16"]], 0.1, resolves=0.03)


@pytest.mark.parametrize(
    "size",
    [
        {"replicates": 300, "rates": [11_000]},
        pytest.param({"replicates": 1500}, marks=pytest.mark.slow),
    ],
)
def test_a_start_from_equilibrium_has_the_means_and_spread_of_a_full_burn_in(size):
    assert_pass(onchosim_moments.start_checks(seed=8, **size))


@pytest.mark.slow
def test_without_its_short_burn_in_the_spread_is_too_small():
    missed = onchosim_moments.start_checks(300, seed=8, rates=[11_000], burn_in=1).missed
    assert any(c.name.startswith("Variance of cmfl") and c.found < c.expected for c in missed)
