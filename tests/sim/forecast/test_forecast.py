import dataclasses
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sim
from sim.cli import oncho as oncho_command
from sim.forecast.model.runs import Runs
from sim.forecast.settings import settings_of
from sim.validation.checks import Check, Checks
from tests.agreement import assert_pass

STORED = Path(__file__).parents[2] / "stored"
TINY = {"draws": 8, "replicates": 4, "max_years": 1, "follow_up": 1, "population": 60}
ONE = "village,year,examined,positive\nA,2000,100,60", "village,year,coverage\nA,2000,0.6"
ODD = "</script><b>"


def test_fit_passes_through_each_village_s_own_surveys(forecast):
    def check(village, year, found):
        fitted = forecast.data["mf_prevalence"].sel(village=village, time=year).mean().item()
        # The spread of one survey, at the prior's highest overdispersion.
        return Check(village, found, fitted, np.sqrt(0.08 * found * (1 - found)), errors=1.5)

    surveys = [("=SUM(A1)", 2000, 0.8), (ODD, 2000, 0.55), (ODD, 2004, 0.27), ("Faint", 2000, 0.05)]
    assert_pass([check(*x) for x in surveys])
    assert len(Checks([check(ODD, 2004, 0.8), check("Faint", 2000, 0.55)]).missed) == 2


def test_the_data_have_the_recorded_treatments_and_no_more_and_the_plans_go_on(forecast):
    assert forecast.data["time"].values.tolist() == list(range(2000, 2013))
    cmfl = forecast.data["cmfl"].sel(village="=SUM(A1)").mean("replicate")
    assert cmfl.sel(time=2005) < 0.7 * cmfl.sel(time=2012)
    course = forecast.under_plans.set_index(["village", "plan", "year"])["q50"]["=SUM(A1)"]
    assert course["twice a year", 2012] < course["as before", 2012] < course["as before", 2005]
    drawn = {line.get_label(): line for line in forecast.plot("=SUM(A1)").lines}
    assert drawn["Fitted"].get_xdata()[-1] == drawn["As before: median and 90%"].get_xdata()[0]


def test_plans(forecast):
    plans = forecast.plans.set_index(["village", "plan", "stopping_year"])["probability"]
    plans = plans["=SUM(A1)"].unstack()
    assert list(plans) == list(range(2005, 2030, 4))
    assert plans.loc["as before", 2005] == plans.loc["twice a year", 2005]
    assert plans.loc["twice a year"].sum() > plans.loc["as before"].sum()
    years = forecast.advice(0.5).set_index(["village", "plan"]).loc["=SUM(A1)", "twice a year"]
    assert years.years_low <= years.years <= years.years_high
    assert 2005 + years.years == forecast.stopping_years(0.5).loc["=SUM(A1)", "twice a year"]


def test_advice_is_for_a_chance_of_90_percent(forecast):
    def rising(table):  # through 90% after 18 years, and through 80% after 14
        return table.assign(probability_overall=0.45 + (table["stopping_year"] - 2005) / 40 + 1e-9)

    known = dataclasses.replace(
        forecast, plans=rising(forecast.plans), district_plans=rising(forecast.district_plans)
    )
    assert set(known.advice()["years"]) == set(known.districts["years"]) == {18}


def test_outputs_keep_names_as_text_and_load_whole(forecast, tmp_path):
    forecast.write(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert ODD not in page
    assert "&lt;/script&gt;&lt;b&gt;" in page
    for name in ("summary", "plans", "fit", "stopping-years"):
        assert set(pd.read_csv(tmp_path / f"{name}.csv")["village"]) == {"'=SUM(A1)", ODD, "Faint"}
    loaded = sim.Forecast.load(tmp_path / "results.nc")
    xr.testing.assert_identical(loaded.data, forecast.data)
    assert (loaded.records, loaded.settings) == (forecast.records, forecast.settings)
    for name in ("fit", "plans", "doubts", "under_plans", "district_plans", "surveys", "districts"):
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(forecast, name), check_dtype=False
        )
    faint = loaded.data.sel(village="Faint")
    assert (faint["district"], faint["latitude"], faint["longitude"]) == ("South", 8.2, -0.5)


def test_a_stored_forecast_reruns_under_its_own_assumptions(table, tmp_path):
    options = {"true_coverage": (0.4, 0.5), "outsiders": 0, "plan_start": 2004, "plan_per_year": 4}
    biology = {"parameters": {"gonotrophic_cycle": [[4, 1]]}, "ov16_specificity": 0.9}
    first = sim.project(*map(table, ONE), **TINY, **options, **biology)
    assert first.data["true_coverage"].min() >= 0.4
    assert first.data["population"].max() < 80
    first.save(tmp_path / "f.nc")
    again = sim.Forecast.load(tmp_path / "f.nc").rerun(workers=1)
    assert again.settings == first.settings
    assert again.data.identical(first.data)
    assert again.plans.equals(first.plans)
    assert again.plans.groupby("plan")["stopping_year"].min()["proposed"] == 2004


def test_format_1_keeps_its_exact_record_and_is_saved_in_today_s_format(tmp_path):
    old = sim.Forecast.load(STORED / "forecast-1.nc")
    stored = xr.load_dataset(STORED / "forecast-1.nc", group="plans").to_dataframe()
    assert (old.plans[stored.columns].to_numpy() == stored.to_numpy()).all()
    assert old.plans["effective_runs"].between(1, 4.001).all()
    old.save(tmp_path / "f.nc")
    new = sim.Forecast.load(tmp_path / "f.nc")
    assert (new.settings, new.data.attrs["format_version"]) == (old.settings, 4)
    assert not new.settings.pooling
    fewer = new.settings._replace(effort=new.settings.effort._replace(draws=2))
    with pytest.warns(sim.InputWarning, match="rerun by the corrected"):
        again = dataclasses.replace(new, settings=fewer).rerun()
    assert (new.settings.planning.as_in_format_1, again.settings.planning.as_in_format_1) == (
        True,
        False,
    )
    exact = {"true_coverage": 1, "imported_larvae": 0, "outsiders": 0, "overdispersion": 0.01}
    for name, value in (exact | {"share_never_treated": 0.05}).items():
        assert (again.data[name] == value).all()
    asked = ["village", "plan", "per_year", "stopping_year"]
    pd.testing.assert_frame_equal(again.plans[asked], old.plans[asked], check_dtype=False)


def test_format_2(tmp_path):
    stored = sim.Forecast.load(STORED / "forecast-2.nc")
    assert stored.other.settings.prior.model == "epioncho-ibm"
    assert stored.settings.prior.true_coverage == (0.3, 1.35)
    assert stored.records.villages[0].vector_control == ((2005, 2006, None),)
    assert set(stored.advice()["plan"]) == {"as before", "twice a year", "proposed"}
    for name in ("fit", "plans", "doubts", "under_plans"):
        kept = xr.load_dataset(STORED / "forecast-2.nc", group=name).to_dataframe()
        pd.testing.assert_frame_equal(
            getattr(stored, name)[kept.columns], kept.reset_index(drop=True), check_dtype=False
        )
    assert stored.districts["survey_year"].isna().all()
    stored.write(tmp_path)
    top = (tmp_path / "report.html").read_text().split("</section>")[0]
    assert "EPIONCHO-IBM" in top
    assert "made by an earlier method" in top


def test_format_3():
    stored = sim.Forecast.load(STORED / "forecast-3.nc")
    assert stored.settings.prior.learnt["true_coverage"].keys() == {"centre", "spread"}
    assert set(stored.surveys["test"]) == {"skin snip", "ov16", "flies"}
    assert stored.surveys["q50"].notna().all()
    assert stored.districts["next_step"].tolist() == ["treat", "treat"]
    assert "earlier method" not in " ".join(stored._cautions())
    for name in ("plans", "district_plans", "doubts"):
        kept = xr.load_dataset(STORED / "forecast-3.nc", group=name).to_dataframe()
        pd.testing.assert_frame_equal(
            getattr(stored, name)[kept.columns], kept.reset_index(drop=True), check_dtype=False
        )
    assert "few_runs_fit" in set(stored.doubts["code"])


def test_format_4():
    stored = sim.Forecast.load(STORED / "forecast-4.nc")
    assert stored.records.district_surveys[0].pcr_negative == 2
    assert stored.districts.query("follow")["next_step"].tolist() == ["stop"]


def test_a_place_surveyed_only_as_a_whole_and_only_lately_is_fitted_to_those_surveys(table):
    def forecast(children, pools):
        surveys = f"district,year,examined,positive,test,ages\nNorth,2020,3000,{children},Ov16,5-9"
        flies = table(f"district,year,flies,positive_pools\nNorth,2020,6000,{pools}")
        rounds = table("district,years,coverage\nNorth,2000-2020,70%")
        # With these draws, the clean place's chance of passing at once is 0.91 with a standard
        # error of 0.014. That keeps it well clear of the 0.8 that sets the survey's year.
        quick = {"draws": 300, "replicates": 100, "max_years": 8, "every": 4, "population": 150}
        return sim.project(table(surveys), rounds, flies=flies, **quick)

    clean, infected = forecast(0, 0), forecast(240, 12)
    assert clean.districts["next_step"].tolist() == ["stop"] * 2
    assert infected.districts["next_step"].tolist() == ["treat"] * 2
    assert "Infection stands" in infected.districts["reason"][0]
    assert set(clean.doubts["severity"]) == {"slight"}
    assert (clean.surveys["q50"] < 0.001).all()
    assert (infected.surveys["q50"] > 0.03).all()
    assert (
        clean.plans["probability_overall"][0] > 0.9 > 0.5 > infected.plans["probability_overall"][0]
    )
    assert clean.districts["survey_year"][0] == 2021 < infected.districts["survey_year"][0]


def test_the_runs_asked_for_the_plans_are_not_cut_down():
    (settings,) = settings_of(plan_replicates=1000)
    assert settings.effort.plan_replicates == settings.effort.min_effective == 1000
    assert settings.effort.draws >= 3000


@pytest.mark.parametrize("name", ["project", "hindcast"])
def test_python_and_the_command_take_the_same_options(name):
    in_python = inspect.signature(getattr(sim, name)).parameters
    flags = {x.name: x for x in oncho_command.commands[name].params}
    assert in_python.keys() - flags.keys() == {"where"}
    assert "true_coverage : (lowest, highest)" in getattr(sim, name).__doc__


def test_help_begins_with_the_few_options_that_most_people_need(oncho):
    first_group = oncho("project", "--help").stdout.split("\n\n")[2]
    flags = re.findall(r"^  (?:-h, )?(--[\w-]+)", first_group, re.MULTILINE)
    assert {"--surveys", "--treatments", "--out"} < set(flags)
    assert len(flags) <= 8


def test_a_baseline_in_march_is_a_baseline_unless_the_round_is_dated(table):
    def rate(month, rounds):
        surveys = table(f"village,year,month,examined,positive\nA,2000,{month},200,130")
        options = TINY | {"draws": 20, "exact_record": True}
        return sim.project(surveys, table(rounds), **options).fit["biting_rate_q50"].item()

    assert rate(3, ONE[1]) == rate(1, ONE[1])
    assert rate(3, "village,year,month,coverage\nA,2000,1,0.6") > rate(1, ONE[1])


@pytest.mark.parametrize(
    ("surveys", "options", "code", "severity"),
    [
        ("400,20", {}, "fitted_as_fading", "serious"),
        ("400,390", {"biting_rates": (3000, 3500)}, "more_than_explained", "serious"),
        (
            "4000,3990",
            {"exposure_shapes": (0.2, 9), "overdispersion": 0},
            "few_runs_fit",
            "serious",
        ),
        (
            "4000,3990",
            {"exposure_shapes": (0.05, 0.6), "biting_rates": 60_000, "draws": 24},
            "edge_of_prior",
            "slight",
        ),
    ],
)
def test_what_the_fit_cannot_do_is_said_beside_the_forecast(
    table, surveys, options, code, severity
):
    surveys = table(f"village,year,examined,positive\nA,2000,{surveys}")
    found = sim.project(surveys, table(ONE[1]), exact_record=True, **TINY | options)
    (doubt,) = found.doubts.query("code == @code").itertuples()
    assert doubt.severity == severity
    assert doubt.text in found.fit["warning"].item()


def test_no_years_are_shown_that_rest_on_too_few_runs(forecast):
    def shown(runs):
        known = forecast.plans.assign(effective_runs_overall=runs, probability_overall=0.95)
        return repr(dataclasses.replace(forecast, plans=known))

    assert "0 / 0" in shown(20)
    assert "0 / 0" not in shown(19.9)


def test_villages_with_one_history_share_runs_whatever_the_order_of_rows(table, monkeypatch):
    starts, start = [], Runs.endemic
    monkeypatch.setattr(Runs, "endemic", lambda *args: starts.append(1) or start(*args))
    surveys = pd.DataFrame({"village": list("ABCDE"), "year": 2000, "examined": 99, "positive": 70})
    rounds = surveys[["village", "year"]].assign(coverage=0.6)
    first, second = (sim.project(x, rounds, **TINY) for x in (surveys, surveys[::-1]))
    assert len(starts) <= 2 * 2 * 4 * TINY["draws"]
    assert first.data.equals(second.data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"true_coverage": (1, 0.5)}, "true_coverage must be a lowest and then a highest"),
        ({"control_effect": 90}, "control_effect must be a finite number from 0 to 1, got 90"),
        ({"parameters": {"worm_life": 9}}, "worm_life"),
        ({"model": "both", "parameters": {"worm_life": 9}}, "neither model.*worm_lifespan"),
        ({"model": "both", "biting_rates": (1, 2)}, "cannot be set for both models"),
        ({"plan_coverage": 0.95}, "plan_coverage .* at most 0.7"),
        ({"plan_drug": "aspirin"}, "plan_drug must be one of 'ivermectin'"),
        ({"ov16_sensitivity": 80}, "ov16_sensitivity"),
        ({"definition": "gone"}, "definition must be"),
    ],
)
def test_bad_options_are_refused_before_any_work(table, monkeypatch, options, message):
    monkeypatch.delattr(Runs, "endemic")
    with pytest.raises(sim.InputError, match=message):
        sim.project(*map(table, ONE), **options)


def test_command_with_both_models(oncho, tmp_path):
    files = {
        "surveys": "village,year,examined,positive,test,ages,nurse\nA,2000,100,60,,20+,Ama\n"
        "A,2002,80,30,Ov16,5-9,Ama\n",
        "treatments": "village,year,coverage,drug\nA,2001,70%,moxidectin\n",
        "vector-control": "village,first_year,last_year\nA,2001,2001\n",
    }
    words = ["project", "--out", out := tmp_path / "out", "--until", 2003, "--model", "both"]
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
        words += [f"--{name}", tmp_path / f"{name}.csv"]
    small = "--draws 1 --replicates 2 --max-years 2 --follow-up 1 --population 50 --ntd"
    done = oncho(*words, *small.split(), "-p", "worm_lifespan", 9, "--ov16-sensitivity", 0.7)
    assert done.exit_code == 0
    page = (out / "report.html").read_text()
    assert "nurse" in done.stdout
    assert "nurse" in page
    assert "The plans start in 2003, which is past" in done.stderr
    assert "epioncho-ibm has no worm_lifespan, so only the other model changes" in done.stderr
    assert set(pd.read_csv(out / "stopping-years.csv")["model"]) == {"onchosim", "epioncho-ibm"}
    assert (out / "epioncho-ibm" / "ntd" / "A-recorded.csv").exists()
    both = sim.Forecast.load(out / "results.nc")
    assert "epilepsy" in both.other.data
    assert both.settings.parameters == {"worm_lifespan": 9, "ov16_sensitivity": 0.7}
    assert json.loads(both.other.data.forecast)["settings"]["parameters"] == {
        "ov16_sensitivity": 0.7
    }


@pytest.mark.slow
def test_a_rebound_has_one_chance_in_the_plans_and_in_the_data_and_a_serious_warning(table):
    surveys = "village,year,examined,positive\nA,1990,250,150\nA,2008,250,0\nA,2019,250,13"
    rounds = "village,years,coverage\nA,1990-2008,70%\nA,2009-2019,0%"
    found = sim.project(table(surveys), table(rounds), 2070, max_years=1)
    planned, runs = found.plans["probability_overall"][0], found.fit["effective_sample_size"].item()
    in_the_data = found.data["eliminated"].sel(time=2070).mean().item()
    tolerance = 4 * np.sqrt(2 * 0.25 / min(runs, 120))
    assert planned == pytest.approx(in_the_data, abs=tolerance)
    assert planned + tolerance < 0.9
    assert found.doubts.loc[0, ["severity", "code"]].tolist() == ["serious", "infection_returned"]
    assert found.districts["next_step"][0] == "investigate"
