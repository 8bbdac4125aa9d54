"""The theory's courses against large simulated villages."""

import numpy as np
import pytest

import sim
from onchotheory.onchosim import residents
from onchotheory.programme import course
from sim.validation import courses
from sim.validation.checks import Check, mean_and_error
from tests.agreement import assert_pass

TRIALS = {"onchosim": courses.ONCHOSIM, "epioncho": courses.EPIONCHO}


def every_measure(scenario, replicates, allowed):
    """At the start and the end, allowing a share of each value."""
    result, theory = sim.run(scenario, replicates, seed=14), sim.theory_of(scenario)
    assert set(result.data) - set(theory.data) == {"population", "mf_free", "eliminated"}
    for name, values in theory.data.items():
        for t in (0, -1):
            found = mean_and_error(result.data[name][:, 0, t])
            yield Check(name, float(values[0, t]), *found, allowed * float(values[0, t]))
    for name, values in theory.by_age.items():
        for cell in np.ndindex(values.shape[2:]):
            expected = float(values[0, -1][cell])
            found = mean_and_error(result.by_age[name][:, 0, -1][:, *cell])
            yield Check(f"{name} {cell}", expected, *found, 2 * allowed * expected + 0.002)


@pytest.mark.parametrize(
    ("model", "rate", "parameters"),
    [
        ("onchosim", 18_078, {}),
        pytest.param(
            "onchosim",
            16_000,
            {
                "female_exposure_shape": 1.2,
                "male_contribution": [1.0, 5],
                "female_contribution": [0.4, 30],
                "blindness_threshold_distribution": "gamma",
                "blindness_threshold": 6000,
                "ov16_trigger": "mf",
            },
            marks=pytest.mark.slow,
        ),
        pytest.param("epioncho-ibm", 2200, {}, marks=pytest.mark.slow),
    ],
)
def test_every_measure_that_has_a_limit(model, rate, parameters):
    scenario = sim.Scenario(
        model=model,
        end=2006,
        equilibrium_start="auto",
        villages=[{"annual_biting_rate": rate, "population": 2000}],
        treatment=[{}],
        parameters=parameters,
        surveys={"by_age": True, "age_groups": [0, 10, 20, 90]},
    )
    checks = list(every_measure(scenario, 12, 0.02))
    assert_pass(checks)
    assert checks[1].tolerance < 0.04  # six rounds lower this prevalence by 0.2


@pytest.mark.slow
@pytest.mark.parametrize(("model", "name"), [(m, name) for m in TRIALS for name in TRIALS[m]])
def test_prevalence_in_control_and_in_the_rebound(model, name):
    trial = TRIALS[model][name]
    scenario = trial.in_villages_of(6000).replace(equilibrium_start="auto")
    result = sim.run(scenario, 6 if model == "onchosim" else 3, seed=15)
    assert_pass(courses.course_checks(name, result, trial.until))
    if name == "yearly ivermectin":
        weaker = scenario.replace(treatment=[scenario.treatment[0].replace(coverage=0.55)])
        theory = sim.theory_of(weaker).data["mf_prevalence"]
        assert (theory - result.data["mf_prevalence"].mean("replicate")).max() > 0.06


@pytest.mark.slow
def test_cmfl_at_rest():
    for rate in (12_000, 24_000):
        village = {"annual_biting_rate": rate, "population": 6000}
        scenario = sim.Scenario(villages=[village], equilibrium_start="auto")
        found = mean_and_error(sim.run(scenario, 8, seed=16).data["cmfl"].mean(["village", "time"]))
        expected = float(sim.theory_of(scenario).data["cmfl"][0, 0])
        check = Check("CMFL", expected, *found, allowance=0.02 * expected, errors=2)
        assert_pass([check])
        assert check.tolerance < 0.05 * expected  # without blindness it is 8% too high at 24,000


@pytest.mark.slow
def test_the_breakpoint_is_where_elimination_has_an_even_chance():
    assert_pass([courses.breakpoint_check("yearly at 65%", 6000, 16, seed=17)])


@pytest.mark.parametrize("name", ["yearly ivermectin", "onchosim-s1, three drugs in turn"])
def test_half_the_resolution_moves_the_prevalence_little(name):
    scenario = courses.ONCHOSIM[name].in_villages_of(400).replace(end=2015)
    whole, half = (sim.theory_of(scenario, resolution=x).data["mf_prevalence"] for x in (1, 0.5))
    assert 0 < abs(whole - half).max() < 0.003


def test_three_months_of_a_year_serve_for_all_even_in_a_short_season(monkeypatch):
    scenario = sim.Scenario(
        villages=[{"annual_biting_rate": 18_000}],
        treatment=[{"coverage": 0.65}],
        end=2008,
        parameters={"seasonal_biting": [3, 3, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1]},
    )
    doses, deal = {}, course.deal  # the same doses for both, so that no noise is compared
    monkeypatch.setattr(course, "deal", lambda *x, **keys: doses.setdefault(x[2], deal(*x, **keys)))
    few = sim.theory_of(scenario, resolution=0.5).data["mf_prevalence"]
    monkeypatch.setattr(residents, "SAMPLED", tuple(np.linspace(0, 1, 12)))
    every = sim.theory_of(scenario, resolution=0.5).data["mf_prevalence"]
    assert 0 < abs(few - every).max() < 0.001  # a plain parabola misses by 0.005
