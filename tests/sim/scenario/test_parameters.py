import warnings

import numpy as np
import pytest

import onchotheory as ot
import sim
from onchotheory.helminths.parameters import HelminthParameters
from sim.scenario.unused import unused_settings

FIXED = {"transmission_probability": 0.07}
NO_BLINDNESS = {"blindness_threshold": None}
EPIONCHO = {"model": "epioncho-ibm", "burn_in": 3, "end": 2002}
TABLE = [[5, 0, 0], [90, 0.9, 0.2]]


@pytest.mark.parametrize(
    ("key", "value", "others", "fields"),
    [
        ("zoophily", 0.5, FIXED, {}),
        ("fly_survival", 0.5, FIXED, {}),
        ("gonotrophic_cycle", {3: 1}, FIXED, {}),
        ("larval_development", {9: 1}, FIXED, {}),
        ("l1_survival", 0.5, FIXED, {}),
        ("l3_survival", 0.5, FIXED, {}),
        ("blindness_threshold_shape", 1, NO_BLINDNESS, {}),
        ("blindness_shortens_life", False, {}, {"model": "onchosim-devos"}),
        ("seeding_force", 9, {"seeding_months": 0}, {}),
        ("never_treated", 0.3, {}, {}),
        ("never_treated", 0.3, {}, {"treatment": {"never_treated": 0.1}}),
        ("compliance", TABLE, {}, {"treatment": {"participation": "random"}}),
        ("constant_dispersion", 1, {}, EPIONCHO),
        ("dispersion_slope", 1, {"snip_dispersion": "constant"}, EPIONCHO),
        ("dispersion_intercept", 1, {"snip_dispersion": "constant"}, EPIONCHO),
    ],
)
def test_a_parameter_that_nothing_reads_is_warned_of(small, key, value, others, fields):
    with pytest.warns(sim.InputWarning, match=f"parameters.{key}: has no effect, because"):
        changed = sim.run(small(parameters=others | {key: value}, **fields), 1)
    assert changed.data.equals(sim.run(small(parameters=others, **fields), 1).data)


def test_a_parameter_that_some_plan_reads_is_not_warned_of(small):
    untreated = small(parameters={"zoophily": 0.5, "never_treated": 0.1, "compliance": TABLE})
    assert len(unused_settings([untreated])) == 2
    assert not unused_settings([untreated, untreated.replace(treatment={})])


def test_the_concentration_of_movement_needs_movement(small):
    scenario = small(movement_concentration=3)
    assert "movement_concentration: has no effect" in unused_settings([scenario])[0]
    assert not unused_settings([scenario.replace(human_movement=[[1]])])


@pytest.mark.parametrize(
    ("preset", "change", "model", "village"),
    [
        (ot.preset(), {"worm_lifespan": 8}, "onchosim", {"mf_prevalence": 0.7}),
        (ot.preset("onchosim-devos"), {"snips": 1}, "onchosim-devos", {"annual_biting_rate": 9}),
        (ot.epioncho.EpionchoParameters(), {"snips": 1}, "epioncho-ibm", {"annual_biting_rate": 9}),
        (HelminthParameters(), {"z": 0.9}, "collyer", {"r0": 3}),
    ],
)
def test_the_theorys_parameters_make_the_same_scenario_as_their_changes(
    preset, change, model, village
):
    scenario = sim.Scenario(villages=village, parameters=preset.replace(**change))
    assert scenario.biology == preset.replace(**change)
    assert scenario == sim.Scenario(villages=village, model=model, parameters=change)
    assert sim.Scenario.from_yaml(scenario.to_yaml()) == scenario


def test_the_theorys_parameters_replace_all_those_of_a_named_model(small):
    scenario = small(model="ONCHOSIM-S1").replace(parameters=ot.preset())
    assert (scenario.model, scenario.biology) == ("onchosim-s1", ot.preset())
    with pytest.raises(sim.InputError, match=r"parameters: are Onchosim.*got 'epioncho-ibm'"):
        small(model="epioncho-ibm", parameters=ot.preset())


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.int8, np.longdouble])
def test_numpys_numbers_are_taken_without_a_warning(kind):
    with warnings.catch_warnings(action="error"):
        assert ot.preset().replace(worm_lifespan=kind(8)).worm_lifespan == 8
