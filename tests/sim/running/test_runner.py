"""The rules of randomness, and what a run gives back."""

import threading
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sim
from sim.running.execution import Execution
from sim.running.threads import stop_if_interrupted

ROUNDS = {"start": 2004, "rounds": 3}


def test_a_replicate_depends_on_the_seed_and_its_number_alone(small):
    scenario = small(treatment=[ROUNDS])
    all_six = sim.run(scenario, 6, seed=3, workers=3).data
    assert sim.run(scenario, 3, seed=3, workers=1).data.equals(all_six.sel(replicate=[0, 1, 2]))
    assert sim.run(scenario, [5, 2], seed=3).data.equals(all_six.sel(replicate=[5, 2]))
    assert not sim.run(scenario, 6, seed=4).data.equals(all_six)


def test_observing_changes_nothing(small):
    plain = sim.run(small(treatment=[ROUNDS]), 3).data
    surveys = {"per_year": 12, "by_age": True, "people": True}
    watched = sim.run(small(treatment=[ROUNDS], surveys=surveys, end=2012), 3).data
    assert watched.sizes["time"] == 145
    assert watched.sel(time=plain["time"]).equals(plain)


def test_scenarios_share_their_history_until_they_differ(small):
    untreated, treated = (sim.run(small(treatment=plan), 3).data for plan in ([], [ROUNDS]))
    assert treated.sel(time=slice(2004)).equals(untreated.sel(time=slice(2004)))
    assert (treated["cmfl"].sel(time=2005) < untreated["cmfl"].sel(time=2005)).all()


def test_empty_interventions_change_nothing(small):
    empty = small(treatment=[{"coverage": 0}], vector_control=[{"reduction": 0}])
    assert sim.run(empty, 3).data.equals(sim.run(small(), 3).data)


def test_by_age_and_people_add_up_to_the_survey(small):
    result = sim.run(small(surveys={"by_age": True, "people": True}), 2)
    cells = result.by_age.isel(age_group=slice(1, None))
    prevalence = cells["mf_prevalence"].weighted(cells["population"]).mean(["sex", "age_group"])
    np.testing.assert_allclose(prevalence, result.data["mf_prevalence"], rtol=1e-6)
    adults = result.people.query("age >= 20 and replicate == 1 and year == 2003")
    cmfl = np.expm1(np.log1p(adults["mf_count"] / 2).mean())
    assert result.data["cmfl"].sel(replicate=1, time=2003).item() == pytest.approx(cmfl)
    with pytest.raises(sim.InputError, match="by_age: true"):
        _ = sim.run(small(), 1).by_age


def test_saved_result_loads_whole_and_reruns(small, tmp_path):
    result = sim.run(small(treatment=[ROUNDS], surveys={"by_age": True, "people": True}), [4, 1], 9)
    result.save(tmp_path / "new folder" / "r.nc")
    loaded = sim.Result.load(tmp_path / "new folder" / "r.nc")
    assert loaded.scenario == result.scenario
    for part in ("data", "delivery", "by_age"):
        xr.testing.assert_identical(getattr(loaded, part), getattr(result, part))
    pd.testing.assert_frame_equal(loaded.people, result.people)
    xr.testing.assert_identical(loaded.rerun().data, result.data)


def test_a_later_format_and_a_foreign_file_are_refused(small, tmp_path):
    sim.run(small(), 1).data.assign_attrs(format_version=99).to_netcdf(tmp_path / "later.nc")
    with pytest.raises(sim.InputError, match="format version 99"):
        sim.Result.load(tmp_path / "later.nc")
    with pytest.raises(sim.InputError, match="cannot be read"):
        sim.Result.load(__file__)


def test_summary_counts_replicates_that_lost_the_infection(small):
    result = sim.run(
        small(burn_in=70, villages=[{"annual_biting_rate": 6000, "population": 60}]), 40
    )
    assert 0 < result.lost_in_burn_in < 1
    assert f"{result.lost_in_burn_in:.1%} lost" in repr(result)
    row = result.summary().query("year == 2000 and measure == 'eliminated'").squeeze()
    assert (row["mean"], row["replicates"]) == (pytest.approx(result.lost_in_burn_in), 40)


def test_coverage_out_of_reach_is_said_with_what_was_delivered(small):
    with pytest.warns(
        sim.InputWarning, match=r"95\.0% asked for, 7\d\.\d% within reach and 7\d\.\d% delivered"
    ):
        result = sim.run(small(treatment=[{"rounds": 2, "coverage": 0.95}]), 20)
    assert (result.coverage()["delivered"] < 0.82).all()


@pytest.mark.parametrize(
    "late",
    [
        {"treatment": [{"rounds": 12}]},
        {"treatment": [{"start": 2050}]},
        {"vector_control": [{"start": 2199}]},
        {"surveys": {"dates": [2011]}},
    ],
)
def test_late_events_warn(small, late):
    with pytest.warns(sim.InputWarning, match="after the"):
        sim.run(small(**late), 1)


@pytest.mark.parametrize(
    "options",
    [
        {"replicates": 0},
        {"replicates": 10**6},
        {"replicates": [1, 1]},
        {"seed": -1},
        {"workers": 0},
    ],
)
def test_bad_options(small, options):
    with pytest.raises(sim.InputError, match=next(iter(options))):
        sim.run(small(), **options)


def test_too_large_a_result_is_refused_at_once(small):
    with pytest.raises(sim.InputError, match="limit is 2 GB"):
        sim.run(small(surveys={"per_year": 12, "people": True}), 10_000)


def test_plot_has_units_and_takes_any_name(small):
    result = sim.run(small(villages=[{"name": r"_$\bad$", "annual_biting_rate": 2e4}]), 3)
    ax = result.plot("cmfl")
    ax.figure.canvas.draw()
    assert ax.get_ylabel() == "CMFL (mf per snip)"
    assert "central 90%" in ax.get_legend().get_title().get_text()


def test_a_failure_stops_the_other_workers():
    running = threading.Event()

    def job(task):
        if task == 0:
            running.wait()
            raise KeyboardInterrupt
        running.set()
        while True:
            time.sleep(0.001)
            stop_if_interrupted()

    with pytest.raises(KeyboardInterrupt):
        list(Execution(workers=2).map(job, range(1000)))


def test_coverage_tells_the_tested_from_the_treated(small, tmp_path):
    blocks = [{"rounds": 1}, {"start": 2001, "rounds": 1, "only_if": "skin-snip"}]
    sim.run(small(treatment=blocks), 3).save(tmp_path / "r.nc")
    plain, tested = sim.Result.load(tmp_path / "r.nc").coverage().itertuples()
    assert plain.treated == plain.delivered
    assert 0 < tested.treated < tested.delivered
