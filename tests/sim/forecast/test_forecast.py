import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sim
from sim.engines.onchosim.engine import OnchosimEngine
from sim.forecast.records import join
from sim.forecast.runs import Future
from sim.validation import calibration
from sim.validation.checks import Check, Checks
from tests.agreement import assert_pass

QUICK = {
    "draws": 60,
    "replicates": 30,
    "plan_replicates": 8,
    "max_years": 12,
    "every": 4,
    "follow_up": 20,
}
SURVEYS = (
    "village,year,examined,positive\n=SUM(A1),2000,200,160\n<b>,2000,200,110\n"
    "<b>,2004,150,40\nFaint,2000,400,20\n"
)
ROUNDS = "village,year,coverage,rounds\n" + "".join(
    f"{name},{year},0.65,1\n" for name in ("=SUM(A1)", "<B>", "Feint") for year in range(2000, 2005)
)


def files(folder, surveys=SURVEYS, rounds=ROUNDS):
    paths = folder / "surveys.csv", folder / "rounds.csv"
    for path, text in zip(paths, (surveys, rounds), strict=True):
        path.write_text(text)
    return paths


@pytest.fixture(scope="module")
def forecast(tmp_path_factory):
    with pytest.warns(sim.InputWarning, match="'Faint' has surveys but no record.*'Feint'"):
        return sim.project(*files(tmp_path_factory.mktemp("files")), 2012, **QUICK)


def test_fit_passes_through_the_middle_of_each_village_s_surveys(forecast):
    def check(village, years, found):
        runs = forecast.data["mf_prevalence"].sel(village=village, time=years).mean("time").values
        effective = forecast.fit.set_index("village")["effective_sample_size"][village]
        error = runs.std(ddof=1) / np.sqrt(min(effective, runs.size))
        return Check(village, np.mean(found), runs.mean(), error)

    assert_pass(
        [check("=SUM(A1)", [2000], [160 / 200]), check("<b>", [2000, 2004], [110 / 200, 40 / 150])]
    )
    assert Checks([check("<b>", [2000, 2004], [110 / 200])]).missed  # as if treatment did nothing


def test_treatment_ends_with_its_record(forecast):
    assert forecast.data["time"].values.tolist() == list(range(2000, 2013))
    cmfl = forecast.data["cmfl"].sel(village="=SUM(A1)").mean("replicate")
    assert cmfl.sel(time=2005) < 0.7 * cmfl.sel(time=2012)


def test_more_is_drawn_when_the_effective_sample_is_small(forecast):
    assert (forecast.fit["draws"] == 4 * QUICK["draws"]).all()
    assert forecast.fit["warning"].str.contains("count in effect").all()


def test_a_stable_prevalence_below_the_threshold_is_said_beside_the_forecast(forecast):
    warnings = forecast.fit.set_index("village")["warning"]
    assert "cannot explain a stable untreated prevalence of 5.0%" in warnings["Faint"]
    assert "cannot explain" not in warnings["=SUM(A1)"]


def test_plans(forecast):
    plans = forecast.plans.set_index(["village", "plan", "stopping_year"])["probability"][
        "=SUM(A1)"
    ].unstack()
    assert list(plans) == [2005, 2009, 2013, 2017]
    assert plans.loc["as before", 2005] == plans.loc["twice a year", 2005]
    assert plans.loc["twice a year"].sum() > plans.loc["as before"].sum()


def test_as_before_repeats_the_last_treated_year(tmp_path):
    rounds = "village,year,month,coverage,rounds\nA,2000,11,0.5,1\nA,2001,3,0.7,1\nB,2001,9,0.6,2\n"
    surveys, treatments = map(
        sim.read_table,
        files(tmp_path, "village,year,examined,positive\nA,2000,9,5\nB,2000,9,5", rounds),
    )
    plans = [
        Future.of(village).plans()[0]
        for village in join(surveys, treatments, "onchosim", None).villages
    ]
    assert [(x.start, x.per_year, x.coverage) for x in plans] == [(2002, 1, 0.7), (2003, 2, 0.6)]


def test_outputs_keep_names_as_text_and_load_whole(forecast, tmp_path):
    forecast.write(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<b>" not in page
    assert "&lt;b&gt;" in page
    assert page.count("<img") == 3
    for name in ("summary", "plans", "fit"):
        assert set(pd.read_csv(tmp_path / f"{name}.csv")["village"]) == {
            "'=SUM(A1)",
            "<b>",
            "Faint",
        }
    assert len(pd.read_csv(tmp_path / "left-out.csv")) == 5
    loaded = sim.Forecast.load(tmp_path / "results.nc")
    xr.testing.assert_identical(loaded.data, forecast.data)
    assert (loaded.records, loaded.settings) == (forecast.records, forecast.settings)
    pd.testing.assert_frame_equal(loaded.plans, forecast.plans, check_dtype=False)
    assert loaded.rerun(workers=1).plans.equals(forecast.plans)


def test_villages_with_one_history_share_runs_whatever_the_order_of_rows(tmp_path, monkeypatch):
    starts, start = [], OnchosimEngine.start
    monkeypatch.setattr(OnchosimEngine, "start", lambda *args: starts.append(1) or start(*args))
    rows, rounds = [f"V{i},2000,100,70\n" for i in range(5)], "village,year,coverage\n"
    rounds += "".join(f"V{i},2000,0.6\n" for i in range(5))
    options = QUICK | {"draws": 10, "replicates": 5}
    found = [
        sim.project(
            *files(tmp_path, "village,year,examined,positive\n" + "".join(x), rounds), **options
        )
        for x in (rows, rows[::-1])
    ]
    assert len(starts) <= 2 * (40 + 5)
    assert found[0].data.equals(found[1].data)
    assert np.ptp(found[0].data["cmfl"].values, axis=1).max() == 0


def test_command_with_the_other_model_and_other_surveys(oncho, tmp_path):
    surveys = (
        "village,year,examined,positive,test,ages\nA,2000,100,60,,20+\nA,2002,80,30,Ov16,5-9\n"
    )
    paths = files(tmp_path, surveys, "village,year,coverage,drug\nA,2001,70%,moxidectin\n")
    words = [
        "project",
        "--surveys",
        paths[0],
        "--treatments",
        paths[1],
        "--out",
        tmp_path / "out",
        "--until",
        2003,
    ]
    refused = oncho(*words)
    assert refused.exit_code == 2
    assert "rounds.csv, row 2: drug must be" in refused.stderr
    small = "--draws 2 --replicates 2 --plan-replicates 1 --max-years 1 --follow-up 1 --ntd"
    assert oncho(*words, "--model", "epioncho-ibm", *small.split()).exit_code == 0
    assert "epilepsy" in sim.Forecast.load(tmp_path / "out" / "results.nc").data
    assert (tmp_path / "out" / "ntd" / "A-recorded.csv").exists()


@pytest.mark.slow
def test_intervals_cover_known_truth_and_a_wrong_prior_does_not():
    assert_pass(calibration.checks(200, seed=91))
    assert calibration.checks(200, seed=91, exposure_shapes=(4, 5), draws=250).missed
