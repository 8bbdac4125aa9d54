"""The fast engine against the literal twin, the theory and the C++ port."""

import numpy as np
import pytest

import sim
from sim.validation import epioncho
from tests.agreement import assert_pass, same_surveys
from tests.twins import BRISK, literal_epioncho


def case(rate=3000, population=30, end=2002, parameters=BRISK, **fields):
    return epioncho.scenario(
        rate, 0.4, population, burn_in=1, end=end, parameters=parameters, **fields
    )


CASES = {
    "untreated": case(vector_control=[{"start": 2001, "reduction": 0.5}]),
    "ivermectin": case(parameters={}, treatment=[{"per_year": 2, "coverage": 0.6}]),
    "moxidectin": case(
        population=20,
        treatment=[
            {"rounds": 1, "coverage": 0.6},
            {"start": "2000-06", "rounds": 2, "coverage": 0.4, "drug": "moxidectin"},
        ],
    ),
    "near extinction": case(
        rate=60, population=12, end=2005, parameters=BRISK | {"snip_dispersion": "constant"}
    ),
}


def compared(scenario, replicates, fast=None):
    literal = literal_epioncho(scenario, replicates, seed=71)
    ours = sim.run(fast or scenario, 10 * replicates, seed=72).data
    return same_surveys(literal, ours, range(scenario.end - scenario.start + 1))


@pytest.mark.parametrize(
    ("name", "replicates"),
    [
        *((name, 60) for name in ("moxidectin", "near extinction")),
        *(pytest.param(name, 500, marks=pytest.mark.slow) for name in CASES),
    ],
)
def test_engine_agrees_with_literal_twin(name, replicates):
    checks = compared(CASES[name], replicates)
    assert_pass(checks)
    if name == "near extinction":
        assert any(0.15 < c.found < 0.85 for c in checks if c.name.startswith("eliminated"))


def test_comparison_notices_sterility_in_the_first_round():
    scenario = CASES["ivermectin"].replace(end=2001)
    assert compared(
        scenario, 20, scenario.replace(parameters={"first_round_sterilises": True})
    ).missed


def test_equilibrium_against_the_port():
    assert_pass(epioncho.equilibrium_checks(8, seed=73))


@pytest.mark.slow
def test_everything_against_the_port():
    # Late intensity rests on five untreated people a village, so its spread needs many replicates.
    assert_pass(epioncho.port_checks(100, seed=73))


@pytest.mark.parametrize(
    ("shape", "rate", "replicates"),
    [(0.3, 5000, 4), *(pytest.param(k, 600, 40, marks=pytest.mark.slow) for k in (0.2, 0.3, 0.4))],
)
def test_theory_is_within_2_points(shape, rate, replicates):
    # At 600 bites villages of 3,000 differ by a point, so it takes dozens to resolve two.
    swept = epioncho.sweep([rate], shape, replicates, 74, population=3000)
    assert_pass(epioncho.theory_checks(swept))


def test_exposure_falls_with_age_in_men_and_rises_in_women():
    scenario = epioncho.scenario(
        0,
        1000,
        20_000,
        burn_in=0,
        surveys={"people": True},
        parameters={
            "establishment_low": 0.1,
            "establishment_high": 0,
            "establishment_saturation": 0,
        },
    )
    people = sim.run(scenario, 1, seed=75).people
    men, women = people[people["male"]], people[~people["male"]]
    slopes = [np.polyfit(x["age"], np.log(x["exposure"]), 1)[0] for x in (men, women)]
    assert slopes == pytest.approx([-0.007, 0.023], abs=1e-4)
    assert men["exposure"].mean() / women["exposure"].mean() == pytest.approx(1.2, abs=0.003)
    assert people["exposure"].mean() == pytest.approx(1)
    assert people["age"].mean() == pytest.approx(29.8, abs=4 * 22 / 20_000**0.5)
