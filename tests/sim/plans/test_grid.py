"""Grids: each cell is its own run, and cells that can share their burn-in do."""

import numpy as np
import pytest
import xarray as xr

import sim
from sim.engines.onchosim.engine import OnchosimEngine
from sim.plans.axes import with_changes

STRONG = {"strong": {"based_on": "ivermectin", "worms_killed": 0.5}}
SHORT = {"max_years": 20, "every": 10, "follow_up": 20, "replicates": 4}


@pytest.fixture
def burn_ins(monkeypatch):
    starts, start = [], OnchosimEngine.start
    monkeypatch.setattr(OnchosimEngine, "start", lambda *args: starts.append(1) or start(*args))
    return starts


def test_each_cell_is_its_own_run_and_plans_share_their_burn_in(small, burn_ins):
    def scenario(coverage=0.6, killed=0.5, rate=18_000, reduction=0.5):
        return small(
            villages={"name": "Riverside", "annual_biting_rate": rate, "population": 60},
            drugs={"strong": STRONG["strong"] | {"worms_killed": killed}},
            treatment={"start": 2002, "coverage": coverage, "drug": "strong"},
            vector_control={"start": 2001, "reduction": reduction},
        )

    vary = {
        "coverage": np.arange(0.1, 0.4, 0.2),
        "drugs.strong.worms_killed": [0.9, 0.2],
        "annual_biting_rate": [15_000, 20_000],
        "reduction": [0, 0.5],
    }
    found = sim.grid(scenario(), vary, [3], seed=5)
    assert len(burn_ins) == 2
    assert isinstance(found, xr.Dataset)
    assert found["cmfl"].dims == (*vary, "replicate", "village", "time")
    for values in [(0.3, 0.2, 15_000, 0.5), (0.1, 0.9, 20_000, 0), (0.3, 0.9, 20_000, 0.5)]:
        cell = found.sel(dict(zip(vary, values, strict=True)))
        own = sim.run(scenario(*values), [3], seed=5).data
        assert all(np.array_equal(cell[name], own[name]) for name in own)


def test_a_sweep_shares_what_it_can_and_keeps_its_order(small, burn_ins):
    scenarios = {
        "a": small(treatment=[{}]),
        "b": small(imports={"larvae_per_year": 50}),
        "c": small(end=2004, imports={"larvae_per_year": 50, "start": 2002}),
        "d": small(surveys={"per_year": 2}),
        "e": small(end=2015, drugs=STRONG, treatment=[{"start": 2012, "drug": "strong"}]),
    }
    swept = sim.sweep(scenarios, 1)
    assert len(burn_ins) == 3
    for name, scenario in scenarios.items():
        own = sim.run(scenario, 1)
        assert swept[name].data.identical(own.data)
        assert swept[name].delivery.identical(own.delivery)


def test_each_duration_is_its_own_answer(small, burn_ins, tmp_path):
    scenario = small(treatment=[{}])
    found = sim.duration_grid(scenario, {"coverage": [0.1, 0.6], "per_year": [1, 4]}, **SHORT)
    assert len(burn_ins) == 4
    own = sim.required_duration(small(treatment=[{"coverage": 0.6, "per_year": 4}]), **SHORT)
    cell = found.sel(coverage=0.6, per_year=4)
    assert (cell["years"], cell["low"], cell["high"]) == (own.years, *own.interval)
    assert cell["probability"].to_numpy().tolist() == own.curve["probability"].tolist()
    assert np.isnan(found["years"].sel(coverage=0.1, per_year=1))
    written = [text.get_text() for text in found.plot().texts]
    assert (written[0], written[-1]) == (">20", str(own.years))
    assert len(found.plot(kind="lines").lines) == 2
    assert found.sel(per_year=4).plot().lines[0].get_ydata()[-1] == own.estimate
    found.to_netcdf(tmp_path / "grid.nc")
    assert xr.load_dataset(tmp_path / "grid.nc").equals(found)


def test_one_at_a_time_gives_a_tornado_with_the_widest_on_top(small):
    vary = {"ov16_sensitivity": [0.5], "coverage": [0.1, 0.6], "worm_lifespan": [9.9]}
    found = sim.grid(small(treatment=[{"coverage": 0.4}]), vary, 3, one_at_a_time=True)
    assert found["change"].to_numpy().tolist()[:3] == [
        "as given",
        "ov16_sensitivity = 0.5",
        "coverage = 0.1",
    ]
    ax, means = found.plot("cmfl"), found["cmfl"].isel(time=-1, village=0).mean("replicate")
    rows = [label.get_text() for label in ax.get_yticklabels()]
    assert (rows[0], rows[-1]) == ("ov16 sensitivity", "coverage")
    assert ax.patches[-2].get_width() == pytest.approx(float(means[2] - means[0]))


def test_cells_may_differ_in_shape_and_a_key_may_be_named_like_a_measure(small):
    plans = {"none": None, "yearly": sim.Treatment()}
    vary = {"population": [50, 100], "scenario.end": [2002, 2004], "plan": plans}
    found = sim.grid(small(surveys={"by_age": True}), vary, 2)
    assert found["population_found"].sel(time=2003).isnull().sum() == 2 * 2 * 2
    assert "age_group" in found["mf_per_snip_by_age"].dims
    written = found.sel(plan="none").plot("population > 75").texts
    assert [text.get_text() for text in written] == ["n/a", "n/a", "0%", "100%"]
    with pytest.raises(sim.InputError, match=r"varies 3.*sel\(plan=...\)"):
        found.plot()


@pytest.fixture
def rich(small):
    villages = [{"name": name, "annual_biting_rate": 2e4} for name in ("A", "B.2")]
    blocks = [{"rounds": 2}, {"start": 2004, "end": 2006, "drug": "strong"}]
    return small(villages=villages, treatment=blocks, drugs=STRONG)


def test_keys_reach_every_part_of_a_scenario(rich):
    found = with_changes(
        rich,
        {
            "treatment.coverage": 0.5,
            "treatment[-1].rounds": 3,
            "villages[B.2].mf_prevalence": 0.7,
            "villages.0.population": 70,
            "worm_lifespan": 9,
            "drugs.strong.worms_killed": 0.9,
            "surveys.per_year": 2,
            "vector_control": sim.VectorControl(),
            "reduction": 0.3,
        },
    )
    assert [(x.coverage, x.rounds, x.end) for x in found.treatment] == [
        (0.5, 2, None),
        (0.5, 3, None),
    ]
    assert [x.mf_prevalence for x in found.villages] == [None, 0.7]
    assert (found.populations, found.biology.worm_lifespan) == ([70, 400], 9)
    assert (found.drug_table["strong"].worms_killed, found.surveys.per_year) == (0.9, 2)
    assert found.vector_control[0].reduction == 0.3
    assert rich.drugs == STRONG


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        (
            {"coverage": [0.5]},
            r"treatment\[0\].coverage, treatment\[1\].coverage.*write treatment.cov",
        ),
        ({"start": [2001]}, "could be any of scenario.start, treatment"),
        ({"worms_killed": [0.1]}, "parameters.worms_killed, drugs.strong.worms_killed"),
        ({"segregation": [0.5]}, "belongs to `mixing`, and the scenario has none"),
        ({"parameters": [5], "worm_lifespan": [9]}, "must be a set of"),
        ({"reduction": [0.5]}, "scenario has none to vary"),
        ({"worm_life": [9]}, "nearest valid one is 'worm_lifespan'"),
        ({"treatment[2].coverage": [0.5]}, "has no '2'"),
        ({"treatment.coverage": [0.5, 65]}, r"With treatment.coverage = 65.*write 0.65"),
        ({"treatment.coverage": [0.5], "treatment[0].coverage": [0.1]}, "both vary"),
        ({"treatment.coverage": [0.5, 0.5]}, "all different"),
        ({"treatment.coverage": 0.5}, "a list of values for each key"),
        ({"villages": [["A"]], "population": [50]}, "must be a set of"),
        ({"burn_in": range(100), "worm_lifespan": range(5, 50)}, "at most 2,500 cells"),
        ({"burn_in": range(10**12)}, "at most 2,500 cells"),
        ([0.5], "must be a dictionary"),
    ],
)
def test_bad_grids_are_refused_before_any_work(rich, burn_ins, vary, words):
    with pytest.raises(sim.InputError, match=words):
        sim.grid(rich, vary)
    assert not burn_ins


def test_a_key_that_a_duration_overrides_is_not_ignored_in_silence(small):
    with pytest.warns(sim.InputWarning, match=r"\(rounds = 1\) and \(rounds = 2\) ask the same"):
        sim.duration_grid(small(treatment=[{}]), {"rounds": [1, 2]}, max_years=1, replicates=1)


def test_a_grid_over_a_village_with_a_slash_in_its_name_is_saved(small, tmp_path):
    scenario = small(villages={"name": "A/B", "annual_biting_rate": 15_000})
    found = sim.grid(scenario, {"villages[A/B].population": [100, 120]}, 2)
    found.to_netcdf(tmp_path / "grid.nc")
    loaded = xr.load_dataset(tmp_path / "grid.nc")
    assert loaded["villages[A%2FB].population"].to_numpy().tolist() == [100, 120]
    np.testing.assert_array_equal(loaded["cmfl"], found["cmfl"])
