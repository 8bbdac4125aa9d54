"""Short cuts in the burn-in, against a full one and against the theory."""

import numpy as np
import pytest

import sim
from sim.validation.checks import Checks
from tests.agreement import assert_mean, assert_pass, same_mean
from tests.daily_steps import daily_steps


def village(model, rate, **fields):
    villages = {"annual_biting_rate": rate, "population": fields.pop("population", None)}
    return sim.Scenario(model=model, villages=villages, end=2000, **fields)


@pytest.mark.parametrize(
    ("model", "rate", "fields", "short"),
    [
        ("onchosim", 14_098, {}, True),
        ("onchosim", 14_098, {"population": 30}, False),
        ("onchosim", 9_500, {}, False),
        ("onchosim", 5_000, {}, False),
        ("onchosim", 14_098, {"parameters": {"seeding_force": 1}}, False),
        ("onchosim", 6_000, {"imports": {"larvae_per_year": 100}}, True),
        ("onchosim", 7_600, {"imports": {"larvae_per_year": 17}}, False),
        ("epioncho-ibm", 2_000, {}, True),
        ("epioncho-ibm", 200, {}, False),
    ],
)
def test_auto_is_short_only_far_from_a_breakpoint(model, rate, fields, short):
    usual = village(model, rate, **fields)
    chosen = usual.replace(equilibrium_start="auto")
    assert chosen.starts_from_theory == short
    assert (chosen.burn_in_years < usual.burn_in_years) == short


def test_auto_is_the_usual_start_where_it_is_not_short():
    usual = village("onchosim", 9_500)
    assert sim.run(usual, 2).data.equals(sim.run(usual.replace(equilibrium_start="auto"), 2).data)


def test_a_short_burn_in_reaches_back_to_the_first_survey():
    scenario = village("onchosim", 20_000, equilibrium_start="auto", surveys={"dates": "1930-07"})
    assert sim.run(scenario, 1).data["mf_prevalence"].sel(time=1930.5) > 0.8


def compared(usual, short, replicates):
    return same_villages(*(sim.run(x, replicates, i).data for i, x in enumerate((usual, short), 1)))


def same_villages(theirs, ours):
    """Each measure's mean, and its variance between villages."""
    for name in theirs:
        pair = [x[name].to_numpy().ravel() for x in (theirs, ours)]
        yield same_mean(name, *pair)
        yield same_mean(f"variance of {name}", *((x - x.mean()) ** 2 for x in pair))


@pytest.mark.parametrize(
    ("model", "rate", "replicates"),
    [
        ("onchosim", 14_098, 200),
        ("epioncho-ibm", 600, 24),
        pytest.param("onchosim", 11_500, 2000, marks=pytest.mark.slow),
        pytest.param("onchosim", 22_212, 2000, marks=pytest.mark.slow),
        pytest.param("epioncho-ibm", 400, 300, marks=pytest.mark.slow),
        pytest.param("epioncho-ibm", 5_000, 300, marks=pytest.mark.slow),
    ],
)
def test_auto_gives_the_villages_of_a_full_burn_in(model, rate, replicates):
    usual = village(model, rate)
    short = usual.replace(equilibrium_start="auto")
    assert short.starts_from_theory
    assert_pass(compared(usual, short, replicates))


@pytest.mark.parametrize(
    ("rate", "replicates"),
    [
        (600, 24),
        pytest.param(100, 600, marks=pytest.mark.slow),  # near the threshold
        pytest.param(5_000, 200, marks=pytest.mark.slow),
    ],
)
def test_long_steps_give_the_villages_of_daily_ones(rate, replicates):
    scenario = village("epioncho-ibm", rate)
    with daily_steps():
        daily = sim.run(scenario, replicates, seed=1).data
    assert not daily.isel(replicate=[0]).equals(sim.run(scenario, 1, seed=1).data)
    assert_pass(same_villages(daily, sim.run(scenario, replicates, seed=2).data))


def test_that_comparison_notices_a_burn_in_that_is_too_short():
    usual = village("onchosim", 11_500)
    assert Checks(compared(usual, usual.replace(equilibrium_start=True, burn_in=0), 200)).missed


@pytest.mark.parametrize("start", [False, True])
def test_a_village_given_a_low_prevalence_stays_on_the_low_branch(start):
    low = {"mf_prevalence": 0.015, "population": 3000}
    scenario = sim.Scenario(
        villages=low, imports={"larvae_per_year": 9}, end=2000, equilibrium_start=start
    )
    heavily_seeded = scenario.replace(
        villages={"annual_biting_rate": scenario.biting_rates[0]}, equilibrium_start=False
    )
    found = sim.run(scenario, 12).data["mf_prevalence"].to_numpy().ravel()
    assert_mean(found, 0.015, resolves=0.01)
    assert np.median(sim.run(heavily_seeded, 9).data["mf_prevalence"]) > 0.3
