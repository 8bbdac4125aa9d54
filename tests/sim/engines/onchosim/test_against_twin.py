"""The fast engine and the literal one must agree in distribution."""

import pytest

import sim
from tests.agreement import assert_pass, same_surveys
from tests.twins import literal_onchosim


def case(rate=16_000, population=150, burn_in=20, end=2012, **fields):
    village = {"annual_biting_rate": rate, "population": population}
    return sim.Scenario(**{"burn_in": burn_in, "end": end, "villages": [village], **fields})


CASES = {
    # A low threshold makes blindness common enough to compare.
    "untreated": case(parameters={"blindness_threshold": 2000}),
    "set 1": case(treatment=[{"rounds": 6}]),
    "set 1 quarterly": case(
        model="onchosim-s1", treatment=[{"rounds": 12, "per_year": 4, "participation": "by-age"}]
    ),
    "set 2": case(treatment=[{"rounds": 8, "per_year": 2, "drug": "ivermectin-set-2"}]),
    "near extinction": case(rate=6000, population=60, end=2045, treatment=[{"rounds": 3}]),
    "scarce males": case(parameters={"male_potential": 0.5, "mating_cycle_months": 6}),
    "de Vos": case(
        model="onchosim-devos",
        treatment=[{"rounds": 4, "coverage": 0.8, "coverage_of": "eligible"}],
        vector_control=[{"start": "2002-07", "end": 2006, "reduction": 0.7}],
        parameters={"worms_killed": 0.1, "mf_killed": 0.8},
    ),
}


def compared(scenario, replicates, fast=None):
    literal = literal_onchosim(scenario, replicates, seed=11)
    years = scenario.end - scenario.start
    ours = sim.run(fast or scenario, 5 * replicates, seed=12).data
    return same_surveys(literal, ours, [0, 1, years // 3, 2 * years // 3, years])


@pytest.mark.parametrize(
    ("name", "replicates"),
    [
        *((name, 120) for name in ("set 1", "near extinction")),
        *(pytest.param(name, 1000, marks=pytest.mark.slow) for name in CASES),
    ],
)
def test_engine_agrees_with_literal_twin(name, replicates):
    checks = compared(CASES[name], replicates)
    assert_pass(checks)
    assert max(c.tolerance for c in checks if c.name.startswith("mf_prevalence")) < 0.06
    if name == "near extinction":
        assert any(0.2 < c.found < 0.8 for c in checks if c.name.startswith("eliminated"))


@pytest.mark.slow
def test_comparison_notices_a_recovery_that_is_three_months_short():
    wrong = CASES["set 1"].replace(parameters={"recovery_months": 7.5})
    assert compared(CASES["set 1"], 120, fast=wrong).missed
