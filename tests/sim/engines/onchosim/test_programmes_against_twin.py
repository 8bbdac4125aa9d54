"""Other drugs, chosen people, imports and the options of WORMSIM's files, in both engines."""

import pytest

import sim
from tests.agreement import assert_pass, same_surveys
from tests.twins import literal_onchosim

KILLER = {"killer": {"based_on": "ivermectin", "worms_killed": 0.7, "recovery_months": 2}}
IMPERFECT = {"ov16_sensitivity": 0.6, "ov16_specificity": 0.9}


def case(rate=16_000, **fields):
    village = {"annual_biting_rate": rate, "population": 80}
    return sim.Scenario(**{"burn_in": 12, "end": 2006, "villages": [village], **fields})


def rounds(*blocks, **shared):
    return [{"start": start, "rounds": 1, "drug": drug, **shared} for start, drug in blocks]


def screened(only_if, **parameters):
    """Few enough worms that a test misses many people."""
    block = {"drug": "killer", "only_if": only_if}
    parameters |= {"seeding_force": 1, **IMPERFECT}
    return case(9000, drugs=KILLER, treatment=[block], parameters=parameters)


CASES = {
    "variants over time": case(
        drugs={
            **KILLER,
            "steriliser": {"based_on": "ivermectin", "fecundity_reduction": 0.8, "mf_killed": 0.3},
            "weaker": {"based_on": "moxidectin", "recovery_months": 20, "malabsorption": 0.4},
        },
        treatment=rounds((2000, "steriliser"), ("2001-07", "weaker"), (2003, "killer")),
    ),
    "moxidectin, then ivermectin": case(
        treatment=rounds((2000, "moxidectin"), (2001, "moxidectin"), ("2001-07", "ivermectin"))
    ),
    "set 2, then set 1": case(
        treatment=rounds((2000, "ivermectin-set-2"), ("2000-07", "ivermectin"), coverage=0.75)
    ),
    "moxidectin, then set 2": case(
        drugs={"short": {"based_on": "ivermectin-set-2", "congestion_years": 0.5}},
        treatment=rounds((2000, "moxidectin"), (2001, "short"), coverage=0.75),
    ),
    "end and max_age": case(
        treatment=[
            {"end": "2002-07", "per_year": 2, "max_age": 25, "coverage": 0.3},
            {"start": 2003, "min_age": 30, "max_age": 60, "coverage_of": "eligible"},
        ]
    ),
    "only if snip": screened("skin-snip"),
    "only if Ov16": screened("ov16"),
    "only if Ov16, from the first larva": screened("ov16", ov16_trigger="prepatent"),
    "only if Ov16, from the first mf": screened("ov16", ov16_trigger="mf"),
    **{
        f"waning after the last {trigger}": screened("ov16", ov16_trigger=trigger, ov16_waning=0.4)
        for trigger in ("prepatent", "patent", "mf")
    },
    "killing scarce males": screened(None, male_potential=0.7),
    "imports": case(
        villages=[
            {"name": name, "annual_biting_rate": rate, "population": 50}
            for name, rate in (("A", 6000), ("B", 0))
        ],
        human_movement=[[0.9, 0.1], [0.2, 0.8]],
        parameters={"seeding_months": 0},
        imports=[
            {"larvae_per_year": 200, "end": "2002-07", "villages": ["A"]},
            {"larvae_per_year": 300, "start": "2001-04", "end": 2004},
        ],
        vector_control=[{"start": 2001}],
    ),
    "imports after extinction": case(
        0,
        parameters={"seeding_months": 3, "worm_lifespan": 2},
        imports=[{"larvae_per_year": 50, "start": "2001-07", "end": "2003-09"}],
    ),
    "the sexes": case(
        parameters={
            "male_contribution": [0.5, 10],
            "female_contribution": [1.5, 30],
            "female_exposure_shape": 0.5,
        }
    ),
    "gamma blindness": case(
        parameters={
            "blindness_threshold": 1000,
            "blindness_threshold_distribution": "gamma",
            "blindness_threshold_shape": 3,
        }
    ),
    "blind, and long lived": case(
        parameters={"blindness_threshold": 200, "blindness_shortens_life": False}
    ),
}
# For each, an engine that had the rule wrong would do this.
WRONG = {
    "variants over time": {"treatment": rounds((2000, "steriliser"), (2003, "killer"))},
    "only if snip": {"treatment": [{"drug": "killer"}]},
    "only if Ov16": {"treatment": [{"drug": "killer", "only_if": "skin-snip"}]},
    "imports after extinction": {"imports": []},
    "the sexes": {"parameters": {"female_contribution": None}},
    "gamma blindness": {"parameters": {"blindness_threshold_distribution": "weibull"}},
    "blind, and long lived": {"parameters": {"blindness_shortens_life": True}},
}
QUICK = ("variants over time", "imports")


@pytest.mark.filterwarnings("ignore::sim.InputWarning")
@pytest.mark.parametrize(
    ("name", "replicates"),
    [
        *((name, 50) for name in QUICK),
        *(pytest.param(name, 160, marks=pytest.mark.slow) for name in CASES),
    ],
)
def test_engine_agrees_with_literal_twin(name, replicates):
    scenario = CASES[name]
    literal = literal_onchosim(scenario, replicates, seed=13)

    def against(fast):
        return same_surveys(literal, sim.run(fast, 5 * replicates, seed=14).data, range(7))

    assert_pass(against(scenario))
    if wrong := WRONG.get(name):
        parameters = {**scenario.parameters, **wrong.get("parameters", {})}
        assert against(scenario.replace(**wrong | {"parameters": parameters})).missed
    if name == "imports after extinction":
        assert literal["eliminated"][:, 0, 1].all()
        assert 0.05 < literal["eliminated"][:, 0, -1].mean() < 0.95
