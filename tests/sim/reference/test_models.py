"""The readable models as engines, and a model from nothing."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import onchotheory as ot
import sim
from tests.agreement import assert_mean

Hookworm = runpy.run_path(Path(__file__).parents[3] / "examples" / "hookworm.py")["Hookworm"]


def tiny(model, **fields):
    village = {"r0": 3} if model is Hookworm else {"annual_biting_rate": 15_000}
    usual = {"model": model, "burn_in": 1, "end": 2001, "villages": village | {"population": 30}}
    return sim.Scenario(**usual | fields)


@pytest.mark.parametrize("model", [sim.reference.Onchosim, sim.reference.Epioncho])
def test_a_readable_model_has_the_measures_and_columns_of_its_fast_engine(model):
    surveys = {"people": True, "by_age": True}
    ours, fast = (sim.run(tiny(x, surveys=surveys, end=2000), 1) for x in (model, model.preset))
    assert set(ours.data.variables) == set(fast.data.variables)
    assert set(ours.people) == set(fast.people)
    assert set(ours.by_age) == set(fast.by_age)
    assert sim.Scenario.from_yaml(ours.scenario.to_yaml()) == ours.scenario


@pytest.mark.filterwarnings("ignore:The coverage asked for")
@pytest.mark.parametrize("model", [sim.reference.Onchosim, sim.reference.Epioncho, Hookworm])
def test_branches_and_surveys_change_nothing(model):
    plans = {"none": None, "treated": sim.Treatment(dates=["2000-07"])}
    for name, result in sim.compare(tiny(model), plans, 1).items():
        alone = sim.run(tiny(model, treatment=plans[name], surveys={"per_year": 4}), 1)
        assert alone.data.sel(time=result.data["time"]).equals(result.data)


@pytest.mark.parametrize("kind", ["random", "systematic", "correlated", "probit"])
def test_a_model_from_nothing_gets_every_kind_of_participation(kind):
    block = {
        "participation": kind,
        "correlation": 0.5 if kind in ("correlated", "probit") else None,
    }
    fields = {"treatment": block | {"per_year": 2, "coverage": 0.6}, "surveys": {"people": True}}
    village = {"r0": 1, "population": 20_000}
    people = sim.run(tiny(Hookworm, villages=village, burn_in=0, **fields), 1).people
    attended = people.query("year == 2001 and age > 2")["rounds_attended"]
    share = 0.6 / np.exp(-0.03)  # babies are not treated
    both = {
        "random": share**2,
        "systematic": share,
        "correlated": (share + share**2) / 2,
        "probit": 0.4603,
    }
    assert_mean(attended / 2, share, 0.02)
    assert_mean(attended == 2, both[kind], 0.02)


def test_hookworm_without_ages_deaths_or_delay_meets_the_theory():
    bare = {"human_deaths": 0, "reservoir_decay": 1e6}
    scenario = tiny(
        Hookworm, villages={"r0": 3, "population": 4000}, burn_in=25, end=2000, parameters=bare
    )
    theory = ot.BreakpointModel(aggregation=0.35, z=np.exp(-0.02))
    burdens = sim.run(scenario, 12).data["mean_burden"].to_numpy().ravel()
    assert_mean(burdens, theory.equilibria(r0=3).endemic, resolves=0.06 * burdens.mean())


def test_a_model_from_nothing_answers_every_question():
    scenario = tiny(Hookworm, treatment={"coverage": 0.9, "per_year": 4}, burn_in=2)
    found = sim.duration_grid(
        scenario,
        {"efficacy": [0, 1]},
        0.5,
        definition="mean_burden < 1",
        max_years=2,
        follow_up=0,
        replicates=3,
    )
    assert found["probability"].sel(duration=2).to_numpy().tolist() == [0, 1]


def test_a_subclass_changes_the_biology_and_is_told_of_a_solved_rate():
    class Sterile(sim.reference.Onchosim):
        parameters = {"fertile": 0.0}  # noqa: RUF012

        def mf_output(self):
            return self.p.fertile * super().mf_output()

    found = sim.grid(tiny(Sterile, burn_in=4), {"fertile": [0, 1]}, 1)
    assert (found["mf_per_snip"].sel(time=2001) > 0).to_numpy().ravel().tolist() == [False, True]
    with pytest.warns(sim.InputWarning, match="published biology, and not with what Sterile"):
        sim.run(tiny(Sterile, villages={"mf_prevalence": 0.7, "population": 30}), 1)
    with pytest.raises(sim.InputError, match="cannot follow your own class Sterile"):
        sim.theory_of(tiny(Sterile))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"vector_control": {}}, "vector_control.*cannot be used under model 'Hookworm'"),
        ({"parameters": {"eficacy": 1}}, "nearest valid one is 'efficacy'"),
        ({"parameters": {"efficacy": "high"}}, "efficacy.*must be a finite number"),
        ({"villages": [{"r0": 2}] * 2}, "must list one village"),
        (
            {"parameters": {"efficacy": 2}, "treatment": {}},
            "Hookworm failed in replicate 0, in the year 2000.* of dose",
        ),
    ],
)
def test_what_a_model_cannot_do_is_an_error(fields, message):
    with pytest.raises(sim.InputError, match=message):
        sim.run(tiny(Hookworm, **fields), 1)
