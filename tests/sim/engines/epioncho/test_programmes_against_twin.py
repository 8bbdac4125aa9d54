"""Other drugs, chosen people and imports, in the fast engine and the literal one."""

import pytest

import sim
from tests.agreement import assert_pass, same_surveys
from tests.twins import BRISK, literal_epioncho

KILLER = {"killer": {"based_on": "ivermectin", "worms_killed": 0.7}}


def case(*rates, **fields):
    villages = [
        {"name": name, "annual_biting_rate": rate, "exposure_shape": 0.4, "population": 12}
        for name, rate in zip("AB", rates, strict=False)
    ]
    shared = {"burn_in": 0, "end": 2002, "parameters": BRISK | fields.pop("parameters", {})}
    return sim.Scenario(model="epioncho-ibm", villages=villages, **shared | fields)


def late(drug, *dates, **fields):
    """Rounds shortly before a survey, which is when these short-lived worms show them."""
    return {"dates": dates or ("2000-11", "2001-11"), "drug": drug, "coverage": 0.6, **fields}


CASES = {
    "variants over time": case(
        3000,
        drugs={
            "steriliser": {
                "based_on": "ivermectin",
                "sterilised": 0.9,
                "first_round_sterilises": True,
                "mf_exponent": 0.5,
            },
            "weaker": {"based_on": "moxidectin", "moxidectin_pausing_rate": 20, "mf_offset": 0.2},
        },
        treatment=[late("steriliser", "2000-10"), late("weaker", "2001-06"), late(None, "2001-09")],
    ),
    "worms killed": case(3000, parameters={"worms_killed": 0.6}, treatment=[late(None)]),
    "end and max_age": case(
        3000,
        treatment=[
            {"start": "2000-05", "end": 2001, "per_year": 4, "max_age": 20, "coverage": 0.3},
            late(None, "2001-10", min_age=10, max_age=30, coverage_of="eligible"),
        ],
    ),
    "only if snip": case(
        3000,
        parameters={"fecundity": 0.1},
        drugs=KILLER,
        treatment=[late("killer", only_if="skin-snip")],
    ),
    "only if Ov16": case(
        3000,
        parameters={"ov16_sensitivity": 0.4, "ov16_specificity": 0.8},
        drugs=KILLER,
        treatment=[late("killer", only_if="ov16")],
    ),
    "imports": case(
        300,
        0,
        burn_in=1,
        end=2001,
        imports=[
            {"larvae_per_year": 40, "end": "2000-04", "villages": ["A"]},
            {"larvae_per_year": 30, "start": "2000-03", "end": "2000-09"},
        ],
        vector_control=[{"start": "2000-02"}],
    ),
    "imports after extinction": case(
        0,
        parameters={"worm_class_years": 0.1, "worm_mortality_rate": 1, "never_treated": 0},
        drugs={"cure": {"based_on": "ivermectin", "worms_killed": 1}},
        treatment=[late("cure", 2000, coverage=1, min_age=0)],
        imports=[{"larvae_per_year": 2, "start": "2001-03", "end": "2001-09"}],
    ),
}
# For each, an engine that had the rule wrong would do this.
WRONG = {
    "variants over time": {"treatment": [late(None, "2000-10", "2001-06", "2001-09")]},
    "worms killed": {"parameters": BRISK | {"worms_killed": 0.3}},
    "only if snip": {"treatment": [late("killer")]},
    "only if Ov16": {"treatment": [late("killer", only_if="skin-snip")]},
    "imports after extinction": {"imports": []},
}


@pytest.mark.filterwarnings("ignore::sim.InputWarning")
@pytest.mark.parametrize(
    ("name", "replicates"),
    [("only if Ov16", 30), *(pytest.param(name, 120, marks=pytest.mark.slow) for name in CASES)],
)
def test_engine_agrees_with_literal_twin(name, replicates):
    scenario = CASES[name]
    literal = literal_epioncho(scenario, replicates, 76)

    def against(fast):
        years = range(scenario.end - scenario.start + 1)
        return same_surveys(literal, sim.run(fast, 5 * replicates, seed=78).data, years)

    assert_pass(against(scenario))
    if name in WRONG and replicates > 100:
        assert against(scenario.replace(**WRONG[name])).missed
    if name == "imports after extinction":
        assert literal["eliminated"][:, 0, 1].all()
        assert 0.05 < literal["eliminated"][:, 0, -1].mean() < 0.95
