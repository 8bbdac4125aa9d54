"""The theory's chance of passing a stop survey."""

import numpy as np
import pytest

import sim


def coarse(villages, **fields):
    zone = sim.Scenario(villages=villages, treatment={"coverage": 0.7}, end=2016, **fields)
    return sim.theory_of(zone, resolution=0.1)


def test_a_zone_weighs_children_by_people_and_flies_by_bites():
    low, high = {"annual_biting_rate": 10_000}, {"annual_biting_rate": 15_000}
    theory = coarse(
        [low | {"population": 10_000}, high | {"population": 5000}, low | {"population": 35_000}]
    )
    children, flies = theory.serology("5-9"), theory.data["infective_flies"]
    assert (flies[0] == flies[2]).all() and (flies[0] < flies[1]).all()
    survey = sim.StopSurvey(ov16_below=0.05, pcr_if_fewer_than=0)
    expected = survey.chance_of_passing(
        0.9 * children["seropositive"][0] + 0.1 * children["seropositive"][1],
        (4 * flies[0] + 3 * flies[1]) / 7,
    )
    assert 0.02 < expected[-1] < 0.98
    assert theory.chance_of_passing(survey).to_numpy() == pytest.approx(expected, abs=1e-3)
    with pytest.raises(sim.InputError, match="must be a StopSurvey"):
        theory.chance_of_passing("5-9")


def test_serology_is_the_truth_behind_the_test():
    parameters = {"ov16_sensitivity": 0.5, "ov16_specificity": 0.9}
    theory = coarse([{"annual_biting_rate": 12_000}], parameters=parameters)
    apparent = 0.1 + 0.4 * theory.serology("0-9")["seropositive"]
    assert np.allclose(apparent, theory.data["ov16_prevalence_under10"], atol=0.005)
