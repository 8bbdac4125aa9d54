"""Each replicate's own values, in every question."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import onchotheory as ot
import sim
from sim.plans.axes import with_changes
from sim.results.sensitivity import sensitivity_of
from sim.scenario.biting_rates import lone_village
from sim.scenario.drugs import drug_parameters
from sim.scenario.uncertain import checked_uncertain, draws_of

UNCERTAIN = {"worm_lifespan": stats.norm(10, 1), "coverage": stats.uniform(0.4, 0.2)}


def own_run(scenario, result, replicate):
    values = result.draws.loc[[replicate]].to_dict("records")[0]
    return sim.run(with_changes(scenario.replace(uncertain=None), values), [replicate])


@pytest.mark.parametrize(
    "uncertain",
    [
        UNCERTAIN,
        {
            "annual_biting_rate": stats.loguniform(1e4, 3e4),
            "villages[Riverside].population": [50, 80],
        },
        {"rounds": stats.randint(0, 4), "drug": ["ivermectin", "moxidectin"], "per_year": [1, 2]},
        {
            "model": ["onchosim", "epioncho-ibm"],
            "annual_biting_rate": [9000],
            "scenario.end": [2004, 2006],
        },
    ],
)
def test_a_replicate_is_the_plain_run_of_its_own_draw_and_is_kept(small, tmp_path, uncertain):
    scenario = small(treatment={"rounds": 3}, burn_in=8, uncertain=uncertain)
    result = sim.run(scenario, 5)
    assert list(result.draws) == list(uncertain)
    assert len(result.draws.drop_duplicates()) > 1
    for i in range(5):
        alone = own_run(scenario, result, i)
        ours = result.data.sel(replicate=[i], time=alone.data["time"])
        np.testing.assert_array_equal(ours["cmfl"], alone.data["cmfl"])
        assert ours["annual_biting_rate"].item() == alone.data["annual_biting_rate"].item()
        assert result.delivery["doses"][i].sum() == pytest.approx(alone.delivery["doses"].sum())
    result.save(tmp_path / "r.nc")
    loaded = sim.Result.load(tmp_path / "r.nc")
    pd.testing.assert_frame_equal(loaded.draws, result.draws)
    assert loaded.rerun().data.equals(result.data)


def test_a_draw_depends_on_the_seed_the_replicate_and_the_key_alone():
    both, one = checked_uncertain(UNCERTAIN), checked_uncertain({"coverage": UNCERTAIN["coverage"]})
    many = draws_of(both, 1, range(2000))
    assert draws_of(one, 1, [17])["coverage"][17] == many["coverage"][17]
    assert draws_of(one, 2, [17])["coverage"][17] != many["coverage"][17]
    assert stats.kstest(many["worm_lifespan"], UNCERTAIN["worm_lifespan"].cdf).pvalue > 1e-4
    assert abs(many.corr().iloc[0, 1]) < 4 / np.sqrt(2000)


@pytest.mark.parametrize(
    ("form", "same"),
    [
        ({"distribution": "normal", "mean": 10, "sd": 2, "low": 8}, stats.truncnorm(-1, 99, 10, 2)),
        ({"distribution": "log-normal", "median": 3, "sigma": 0.5}, stats.lognorm(0.5, scale=3)),
        ({"distribution": "uniform", "low": 2, "high": 5}, stats.uniform(2, 3)),
        ({"distribution": "log-uniform", "low": 2, "high": 5}, stats.loguniform(2, 5)),
        ({"distribution": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
        ({"distribution": "gamma", "shape": 2, "scale": 3}, stats.gamma(2, scale=3)),
        ({"distribution": "whole", "low": 2, "high": 4}, [2, 3, 4]),
        ({"choice": [1, 2], "weights": [1, 3]}, [1, 2, 2, 2]),
        ({"distribution": "beta", "a": 1, "b": 1}, stats.rv_histogram(([1], [0, 1]))),
    ],
)
def test_a_file_s_forms_are_scipy_s(form, same):
    ours, theirs = (draws_of(checked_uncertain({"x": x}), 1, range(50))["x"] for x in (form, same))
    np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-4)


def test_a_table_is_taken_in_order_and_then_again(small):
    table = pd.DataFrame(
        {"worm_lifespan": [8.0, 9, 10], "villages[Riverside].population": [50, 60, 70]}
    )
    scenario = sim.Scenario.from_yaml(small(uncertain=table, end=2000).to_yaml())
    assert (
        sim.run(scenario, 5).draws.to_numpy().tolist() == table.to_numpy()[[0, 1, 2, 0, 1]].tolist()
    )


def test_plans_share_the_draws_and_keep_their_own_values(small):
    scenario = small(treatment={"rounds": 2}, uncertain=UNCERTAIN, end=2005)
    plans = {"none": None, "more": sim.Treatment(start=2003, rounds=1, coverage=0.7)}
    found, alone = sim.compare(scenario, plans, 3), sim.run(scenario, 3)
    assert found["none"].data.equals(alone.data)
    assert found["more"].draws.equals(alone.draws)
    assert found["more"].coverage()["asked"].tolist() == pytest.approx(
        [alone.draws["coverage"].mean()] * 2 + [0.7]
    )
    again = sim.run(sim.Scenario.from_yaml(found["more"].scenario.to_yaml()), 3)
    assert again.data.equals(found["more"].data)
    np.testing.assert_array_equal(
        sim.grid(scenario, {"plan": plans}, 3)["cmfl"], found.data["cmfl"]
    )


def test_durations_and_stops_carry_the_draws(small):
    scenario = small(treatment={}, uncertain=pd.DataFrame({"coverage": [0.0, 0.7]}))
    asked = {"definition": "cmfl < 10", "max_years": 8, "follow_up": 0, "replicates": 20}
    found = sim.required_duration(scenario, **asked)
    assert found.outcomes[:, -1].tolist() == [False, True] * 10
    with pytest.warns(sim.InputWarning, match="50% of the replicates need more than 8"):
        assert found.sensitivity()["prcc"].item() < -0.8
    stops = sim.stop_when_passed(scenario, first_after=8, **asked).data
    assert stops["eliminated"].to_numpy().tolist() == [False, True] * 10
    assert (stops["doses_per_person"][::2] == 0).all()


@pytest.mark.parametrize(
    ("uncertain", "message"),
    [
        ({"coverage": stats.norm(0.9, 0.3)}, r"replicate \d+ draws coverage = 1\..*truncate"),
        ({"per_year": stats.randint(1, 7)}, "draws per_year = 5"),
        (
            {"decline_start_age": stats.uniform(0, 15), "decline_end_age": stats.uniform(12, 10)},
            "decline_",
        ),
        ({"worm_lifspan": [9]}, "uncertain.worm_lifspan.*nearest valid one is 'worm_lifespan'"),
        ({"worm_lifespan": 9}, "uncertain.worm_lifespan: must be a distribution"),
        ({"worm_lifespan": stats.norm(10, -1)}, "not a possible distribution"),
        ({"worm_lifespan": {"distribution": "normal", "mean": 9}}, "normal takes mean, sd"),
        ({"worm_lifespan": {"distribution": "scipy.describe"}}, "must be a distribution"),
        ({"coverage": [0.5], "treatment.coverage": [0.6]}, "both vary"),
        (pd.DataFrame({"coverage": [0.5, np.nan]}), "no missing value"),
    ],
)
def test_an_impossible_draw_is_refused_before_any_work(small, monkeypatch, uncertain, message):
    monkeypatch.delattr("sim.running.execution.Execution.map")
    with pytest.raises(sim.InputError, match=message):
        sim.run(small(treatment={}, uncertain=uncertain), 300)


def test_a_grid_and_the_theory_refuse_an_uncertain_key(small):
    scenario = small(treatment={}, uncertain=UNCERTAIN)
    with pytest.raises(sim.InputError, match="coverage is uncertain"):
        sim.grid(scenario, {"coverage": [0.5]})
    with pytest.raises(sim.InputError, match="one value of worm_lifespan, coverage"):
        sim.theory_of(scenario)


def test_sensitivity_has_the_known_indices_of_ishigami_s_function_and_of_a_line():
    x = pd.DataFrame(np.random.default_rng(1).uniform(-np.pi, np.pi, (2000, 3)), columns=[*"abc"])
    y = np.sin(x["a"]) * (1 + 0.1 * x["c"] ** 4) + 7 * np.sin(x["b"]) ** 2
    found = sensitivity_of(x, y.to_numpy(), "y")
    assert (found["variance_share_low"] <= [0.3139, 0.4424, 0]).all()
    assert (found["variance_share_high"] >= [0.3139, 0.4424, 0]).all()
    assert (found["variance_share_high"] - found["variance_share_low"]).max() < 0.08
    assert found.chance == pytest.approx(0.2437, abs=0.03)
    line = sensitivity_of(x, (x["a"] - 2 * x["b"]).to_numpy(), "y")
    assert line["prcc"].tolist() == pytest.approx([1, -1, 0], abs=0.07)
    assert "chance" in repr(line)
    line.plot()


def test_epioncho_s_establishment_lies_between_its_published_sets():
    low, middle, high = map(ot.epioncho.EpionchoParameters().establishment_for, (0.2, 0.25, 0.3))
    assert middle == pytest.approx(np.sqrt(np.multiply(low, high)))


@pytest.mark.parametrize("ask", [sim.run, sim.required_duration, sim.stop_when_passed])
def test_a_start_that_misses_its_prevalence_is_warned_of(ask):
    asked = {"replicates": 20} | ({} if ask is sim.run else {"max_years": 12, "follow_up": 0})
    scenario = sim.Scenario(villages={"mf_prevalence": 0.45}, treatment={"coverage": 0.5})
    with pytest.warns(sim.InputWarning, match="given an mf_prevalence of 45%.*equilibrium_start"):
        ask(scenario, **asked)
    with warnings.catch_warnings(action="error"):
        ask(scenario.replace(equilibrium_start=True, burn_in=5), **asked)


@pytest.mark.parametrize("model", ["onchosim", "epioncho-ibm"])
def test_no_drug_enters_the_biting_rate_that_is_solved_for(model):
    plain = sim.Scenario(model=model, villages={"mf_prevalence": 0.7})
    rules, potentials = plain.rules, np.geomspace(1, 1e4, 5)
    usual = {key: getattr(plain.biology, key) for key in drug_parameters(rules)}
    other = {key: 0.9 * x for key, x in usual.items() if isinstance(x, float)}
    changed = plain.replace(parameters=other)
    own = rules.onchocerciasis.village(changed.biology, plain.exposure_shapes[0])
    shared = lone_village(changed, plain.exposure_shapes[0])
    assert own is not shared is lone_village(plain, plain.exposure_shapes[0])
    assert own.larvae_per_bite(potentials) == pytest.approx(shared.larvae_per_bite(potentials))
    assert own.prevalence(potentials) == pytest.approx(shared.prevalence(potentials))
