"""ONCHOSIM's moxidectin is the fit, and both fitted curves are those of their engines."""

import numpy as np
import pytest

import onchotheory as ot
import sim
from sim.validation import moxidectin, onchosim_moments
from sim.validation.checks import Check, ratio_and_error
from tests.agreement import assert_pass

EVERYONE = {"coverage": 1, "participation": "random", "min_age": 0, "never_treated": 0}
DOSE = {"treatment": [{"rounds": 1, "drug": "moxidectin", **EVERYONE}], "end": 2002}


def test_the_parameters_are_the_fit_and_say_so():
    fit, p = moxidectin.fit(), ot.preset()
    ours = {name: getattr(p, f"moxidectin_{name}") for name in fit.values}
    assert ours == pytest.approx(fit.values, rel=0.002)
    assert fit.largest_gap < 0.02
    assert all("fitted" in row[-1] for row in p._rows() if row[0].startswith("moxidectin"))


def test_the_fit_is_not_the_more_hopeful_within_a_year():
    curves = moxidectin.fit().curves
    theirs, ours = curves.loc[:12].sum().iloc[:2]
    assert theirs < ours < 1.5 * theirs


def against_course(scenario, course, replicates, allowance):
    mf = sim.run(scenario, replicates, seed=31).data["mf_intensity"].isel(village=0).to_numpy()
    for month in (12, 18, 24):
        found = ratio_and_error(mf[:, month // 6], mf[:, 0])
        yield Check(f"Month {month}", course[month - 1], *found, allowance * course[month - 1])


# The courses leave out that hosts are born, age and die, and that some females have no mate.
def test_onchosim_follows_its_course():
    parameters = {"seeding_months": 24_000, "seeding_force": 10, "malabsorption": 0}
    trial = onchosim_moments.clamped(surveys={"per_year": 2}, parameters=parameters, **DOSE)
    course = moxidectin.onchosim_course(recovery_months=51.5, recovery_shape=5)
    assert_pass(against_course(trial, course, 6, allowance=0.2))
    assert not np.allclose(moxidectin.onchosim_course()[11:], course[11:], rtol=0.5)


def test_epioncho_follows_its_course():
    trial = sim.Scenario(
        model="epioncho-ibm",
        villages=[{"annual_biting_rate": 0}],
        imports=[{"larvae_per_year": 1000}],
        parameters={"first_round_sterilises": True},
        surveys={"per_year": 2},
        burn_in=40,
        **DOSE,
    )
    assert_pass(against_course(trial, moxidectin.epioncho_course(), 4, allowance=0.1))
