"""What `theory_of` promises, checked without simulation."""

import math

import numpy as np
import pandas as pd
import pytest

import onchotheory as ot
import sim
from onchotheory.onchosim.moments import survivors_per_person
from sim.scenario.biting_rates import standing_state

MODELS = [("onchosim", ot, 14_000), ("epioncho-ibm", ot.epioncho, 1000)]


def scenario(rate=18_078, **fields):
    return sim.Scenario(**{"villages": [{"annual_biting_rate": rate}], "end": 2004, **fields})


def coarse(rate=18_078, **fields):
    return sim.theory_of(scenario(rate, **fields), resolution=0.25)


def prevalence(theory):
    return theory.data["mf_prevalence"].to_numpy()[0]


@pytest.mark.parametrize(
    ("model", "theory", "rate"), [*MODELS, ("onchosim", ot, 8900), ("onchosim-devos", ot, 14_000)]
)
def test_without_treatment_a_village_stays_at_its_equilibrium(model, theory, rate):
    untreated = scenario(rate, model=model, end=2025)
    found = sim.theory_of(untreated).data.isel(village=0)
    state = theory.endemic_equilibrium(rate, parameters=untreated.biology)
    assert np.ptp(found["mf_prevalence"].to_numpy()) < 3e-4
    # A January survey follows the season of most bites, which the equilibrium leaves out.
    assert found["mf_prevalence"][0] == pytest.approx(state.mf_prevalence, abs=0.003)
    for name in ("mf_intensity", "annual_transmission_potential"):
        assert found[name][-1] == pytest.approx(getattr(state, name), rel=0.005)
    for name, values in found.items():
        assert values[-1] == pytest.approx(float(values[0]), rel=0.015), name


@pytest.mark.parametrize(("model", "theory", "rate"), MODELS)
def test_the_same_input_gives_the_same_numbers_however_it_is_surveyed(model, theory, rate):
    plan = {"model": model, "treatment": [{"start": "2000-04", "per_year": 2}], "end": 2002}
    yearly, monthly = coarse(rate, **plan), coarse(rate, **plan, surveys={"per_year": 12})
    assert monthly.data.sel(time=yearly.data["time"]).equals(yearly.data)
    assert prevalence(monthly)[4] < 0.6 * prevalence(monthly)[3]  # a survey precedes its round
    assert not monthly.data.to_array().isnull().any()


@pytest.mark.parametrize(
    "parameters",
    [
        {"mf_per_worm": 500, "snips": 20},
        {"uptake_c": 100},
        {"prepatent_months": 0, "mf_lifespan_months": 1},
        {"mf_lifespan_months": 18, "mf_survival": "exponential", "blindness_threshold": 2000},
    ],
)
def test_unusual_biology_starts_at_its_equilibrium(parameters):
    theory = sim.theory_of(scenario(parameters={**parameters, "seasonal_biting": [1] * 12}))
    state = ot.endemic_equilibrium(18_078, parameters=theory.scenario.biology)
    assert prevalence(theory) == pytest.approx(state.mf_prevalence, abs=0.005)
    assert theory.data["cmfl"].to_numpy() == pytest.approx(state.cmfl, rel=0.02)


def test_what_does_nothing_changes_nothing():
    idle = {
        "treatment": [{"coverage": 0}],
        "vector_control": [{"reduction": 0}],
        "imports": [{"larvae_per_year": 0}],
    }
    assert coarse(**idle).data.equals(coarse().data)
    assert not coarse(5000, treatment=[{}]).data.to_array().any()


def test_worms_die_as_the_closed_form_says():
    everyone = {"coverage": 1, "participation": "random", "min_age": 0, "never_treated": 0}
    killed = coarse(
        parameters={"blindness_threshold": None, "seasonal_biting": [1] * 12},
        treatment=[{"rounds": 3, "drug": "ivermectin-set-2", **everyone}],
        vector_control=[{}],
    )
    p = killed.scenario.biology
    force = ot.endemic_equilibrium(18_078, parameters=p).force_of_infection
    expected = survivors_per_person(p, force, 3.5, [0, 12, 24], p.females_killed, 48)
    assert killed.data["patent_females_per_person"][0, -1] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("model", "imported", "low"), [("onchosim", 10, 0.02), ("epioncho-ibm", 0.02, 0.0035)]
)
def test_a_given_prevalence_keeps_its_low_branch(model, imported, low):
    fields = {"model": model, "imports": [{"larvae_per_year": imported}], "end": 2020}
    given = sim.Scenario(villages=[{"mf_prevalence": low}], **fields)
    assert standing_state(given).on_low_branch.all()
    assert prevalence(sim.theory_of(given)) == pytest.approx(low, rel=0.06)
    assert prevalence(sim.theory_of(scenario(*given.biting_rates, **fields))).min() > 10 * low
    with pytest.raises(
        sim.InputError, match=r"villages\[0\].mf_prevalence: must be from .* or from"
    ):
        sim.Scenario(villages=[{"mf_prevalence": 8 * low}], **fields)


def test_age_groups_add_up_to_the_whole():
    edges = [0, 5, 12.5, 40, 90, 100]
    theory = coarse(treatment=[{}], end=2002, surveys={"age_groups": edges})
    by_age = theory.by_age["mf_prevalence"].isel(village=0, time=0)
    shares = ot.burden_by_age(1, edges).share_of_people[1:-1]
    whole = by_age.mean("sex")[1:-1].to_numpy() @ shares / shares.sum()
    assert whole == pytest.approx(prevalence(theory)[0], abs=0.005)
    assert (by_age.sel(sex="male") > by_age.sel(sex="female"))[:-1].all()
    assert by_age[:, -1].isnull().all()


def test_only_the_villages_aimed_at_are_treated():
    villages = [{"name": name, "annual_biting_rate": 18_078} for name in "AB"]
    both = coarse(villages=villages, treatment=[{"villages": ["B"]}])
    assert (both.data["mf_prevalence"][1] == prevalence(coarse(treatment=[{}]))).all()
    assert np.ptp(prevalence(both)) < 1e-4
    assert [x.get_text() for x in both.plot().get_legend().texts][:2] == ["Theory, A", "Theory, B"]


def test_one_round_fewer_than_the_breakpoint_lets_the_infection_return():
    block = {"coverage": 0.7, "start": 2001}
    needed = coarse(11_000, treatment=[{**block, "rounds": 2}]).rounds_to_breakpoint()
    short, enough = (
        prevalence(coarse(11_000, treatment=[{**block, "rounds": n}], end=2110))
        for n in (needed - 1, needed)
    )
    assert isinstance(needed, int)
    assert enough[-1] < 0.01 < short[-20] < short[-1]


def test_a_drug_that_only_pauses_worms_is_not_taken_to_end_them():
    pause = {"recovery_months": 132, "recovery_shape": 100, "drug_effect_shape": None}
    drugs = {
        "pause": {"based_on": "ivermectin", "fecundity_reduction": 0, "malabsorption": 0, **pause}
    }
    everyone = {"coverage": 1, "participation": "random", "min_age": 0, "never_treated": 0}
    plan = {"drugs": drugs, "treatment": [{"drug": "pause", "rounds": 1, **everyone}]}
    assert prevalence(coarse(30_000, **plan, end=2045))[-1] > 0.8
    assert coarse(30_000, **plan).rounds_to_breakpoint() > 1


def test_no_round_may_be_needed_and_no_number_may_be_enough():
    assert coarse(5000, treatment=[{}]).rounds_to_breakpoint() == 0
    controlled = coarse(12_000, treatment=[{}], vector_control=[{"end": 2030}])
    assert controlled.rounds_to_breakpoint() == 0
    assert coarse(25_000, treatment=[{"coverage": 0.2}]).rounds_to_breakpoint() == math.inf
    with pytest.warns(sim.InputWarning, match="cannot die out"):
        imported = coarse(9000, treatment=[{}], imports=[{"larvae_per_year": 30}])
        assert imported.rounds_to_breakpoint() == math.inf
    with pytest.raises(sim.InputError, match="treatment: needs a block"):
        coarse().rounds_to_breakpoint()


@pytest.mark.slow
@pytest.mark.parametrize(("model", "rate"), [("onchosim", 18_078), ("epioncho-ibm", 400)])
def test_the_lowest_coverage_parts_enough_from_never(model, rate):
    def theory(coverage):
        plan = scenario(rate, model=model, treatment=[{"coverage": coverage}])
        return sim.theory_of(plan, resolution=0.5)

    lowest = theory(0.5).lowest_coverage()
    assert theory(lowest - 0.015).rounds_to_breakpoint() == math.inf
    assert 40 < theory(lowest + 0.015).rounds_to_breakpoint() < 200


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"treatment": [{}, {"start": "2000-07", "only_if": "ov16"}]}, r"treatment\[1\].only_if"),
        ({"model": "collyer", "villages": [{"r0": 3}]}, "model: .*'collyer'"),
        ({"parameters": {"male_potential": 1}}, "parameters.male_potential"),
        (
            {"villages": [{"annual_biting_rate": 1}] * 13, "fly_movement": np.eye(13).tolist()},
            "fly_movement: .* at most 12",
        ),
    ],
)
def test_what_it_cannot_represent_is_refused_by_name(fields, named):
    with pytest.raises(sim.InputError, match=named):
        sim.theory_of(scenario(**fields))


def test_what_is_left_out_is_said():
    with pytest.warns(sim.InputWarning, match="region_of .* treatment and vector_control"):
        sim.region_of(scenario(treatment=[{}], vector_control=[{}]))
    with pytest.warns(sim.InputWarning, match="burn_in: 5 years"):
        coarse(burn_in=5)
    with pytest.warns(sim.InputWarning, match="95.0% asked for"):
        coarse(treatment=[{"coverage": 0.95}])


def test_the_command_writes_the_theory_as_the_mean(oncho, tmp_path):
    treated = scenario(treatment=[{}], end=2002)
    treated.save(tmp_path / "s.yaml")
    done = oncho(
        "theory", tmp_path / "s.yaml", "--out", tmp_path, "--by-age", "--resolution", "0.25"
    )
    assert done.exit_code == 0, done.stderr
    table = pd.read_csv(tmp_path / "summary.csv")
    assert " ".join(table) == "village year measure mean sd q05 q50 q95 replicates"
    expected = prevalence(sim.theory_of(treated, resolution=0.25))
    assert table.query("measure == 'mf_prevalence'")["mean"].tolist() == pytest.approx(
        expected, rel=1e-4
    )
    assert len(pd.read_csv(tmp_path / "by-age.csv")) == 3 * 2 * 7 * 5
    treated.replace(treatment=[{"only_if": "skin-snip"}]).save(tmp_path / "s.yaml")
    done = oncho("theory", tmp_path / "s.yaml", "--out", tmp_path)
    assert (done.exit_code, "test-and-treat" in done.stderr) == (2, True)
