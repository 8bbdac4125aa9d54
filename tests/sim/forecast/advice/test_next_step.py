"""The next step and the warnings, from records and years that are written out."""

import io

import numpy as np
import pandas as pd
import pytest

from sim.forecast.advice import doubts
from sim.forecast.advice.next_step import district_table, leading_rows, next_step, situations_in
from sim.forecast.model.evidence import Evidence
from sim.forecast.records import read_records

TREATED, STOPPED = "2000-2020,65%", "2000-2014,65%\nD,2015-2020,0%"
BASELINE = "A,2000,200,120,skin snip,5+"
CLEAN, FLIES = "all,2020,3000,0,Ov16,5-9", "2020,6000,0"


def records(surveys=(), treatments=TREATED, flies=None):
    def table(header, rows):
        return pd.read_csv(
            io.StringIO("\n".join([f"district,{header}", *(f"D,{x}" for x in rows)]))
        )

    return read_records(
        table("village,year,examined,positive,test,ages", [BASELINE, *surveys]),
        table("years,coverage", [treatments]),
        flies=flies and table("year,flies,positive_pools", flies.split()),
    )


def snips(year, positive, village="A", ages="5+"):
    return f"{village},{year},300,{positive},skin snip,{ages}"


@pytest.mark.parametrize(
    ("surveys", "treatments", "flies", "needed", "step", "said"),
    [
        ([], TREATED, None, True, "treat", "under a 90% chance"),
        ([], TREATED, None, False, "survey", "children or of flies"),
        ([CLEAN], TREATED, None, False, "survey", "no recent survey of flies"),
        ([CLEAN], TREATED, FLIES, False, "stop", "both pass WHO's criteria."),
        ([CLEAN], TREATED, FLIES, True, "stop", "still expects"),
        ([CLEAN], TREATED, "2018,6000,0", True, "stop", "both pass"),
        ([CLEAN], TREATED, "2017,6000,0", False, "survey", "flies"),  # not recent
        ([CLEAN], TREATED, "2020,2000,0", False, "survey", "flies"),  # too few to pass
        ([CLEAN], TREATED, "2020,6000,2", False, "treat", "2 of 60 pools"),
        ([CLEAN], TREATED, "2018,6000,0 2020,6000,2", False, "treat", "fails"),
        (
            ["A,2020,1500,0,Ov16,5-9", "B,2020,1500,0,Ov16,5-9"],
            TREATED,
            FLIES,
            False,
            "stop",
            "pass",
        ),
        (["A,2020,3000,0,Ov16,20+"], TREATED, FLIES, False, "survey", "children"),
        (["A,2020,3000,60,Ov16,5-9"], TREATED, None, False, "treat", "60 of 3,000 by Ov16"),
        (["A,2016,3000,60,Ov16,5-9"], TREATED, None, False, "survey", "children"),
        (["A,2020,3000,30,Ov16 RDT,5-9"], TREATED, None, False, "survey", "children"),
        (["A,2020,300,60,Ov16,20+"], TREATED, None, False, "survey", "children"),
        ([snips(2020, 9)], TREATED, None, False, "treat", "shows infection"),
        ([], STOPPED, None, False, "watch", "stopped after 2014"),
        ([], STOPPED, None, True, "investigate", "no survey has passed"),
        ([], STOPPED, "2015,6000,0", True, "watch", "under a 90% chance"),
        ([], STOPPED, "2017,6000,1", False, "investigate", "fails"),
        ([snips(2013, 9)], STOPPED, None, False, "watch", "stopped"),  # it failed before the stop
        ([snips(2014, 0), snips(2020, 14)], STOPPED, FLIES, False, "investigate", "has risen"),
        ([], "2000-2019,65%\nD,2020,0%", None, True, "treat", "90%"),  # one missed year
        ([snips(2020, 0)], "2000-2014,65%", None, True, "treat", "90%"),  # the record simply ends
    ],
)
def test_the_next_step_is_the_first_that_fits(surveys, treatments, flies, needed, step, said):
    found = next_step(situations_in(records(surveys, treatments, flies))["D"], needed, False)
    assert found.next_step == step
    assert said in found.reason


@pytest.mark.parametrize(
    ("coverage", "free", "chance", "step"),
    [
        (0, 0.7, 0.5, "survey"),
        (0, 0.3, 0.5, "treat"),
        (0.65, 0.7, 0.5, "treat"),
        (0.65, 0, 0.95, "survey"),
    ],
)
def test_a_district_s_row_joins_its_years_with_its_records(coverage, free, chance, step):
    rows = pd.DataFrame(
        {"plan": "as before", "stopping_year": [2021, 2022], "probability": [chance, 1]}
    )
    rows = rows.assign(effective_runs=50, chance_of_passing=0.9)
    plans = rows.assign(village="A", coverage=coverage, eliminated_before=free)
    fit = pd.DataFrame({"severity": ["slight"]})
    (row,) = district_table(
        records(), "onchosim", rows.assign(district="D"), plans, fit
    ).itertuples()
    assert (row.next_step, row.years, row.survey_year, row.severity) == (
        step,
        chance < 0.9,
        2021,
        "slight",
    )


@pytest.mark.parametrize(("names", "runs", "serious"), [("AB", 9, 1), ("AB", 11, 0), ("A", 9, 0)])
def test_a_district_of_several_villages_needs_runs_of_its_own(names, runs, serious):
    rows = pd.DataFrame({"plan": "as before", "stopping_year": [2021, 2022], "probability": 1})
    rows = rows.assign(effective_runs=runs, chance_of_passing=0.9)
    plans = pd.concat(rows.assign(village=x, coverage=0.65, eliminated_before=0) for x in names)
    known, fit = (
        records([snips(2015, 9, x) for x in names]),
        pd.DataFrame({"severity": ["none"] * 2}),
    )
    table = district_table(known, "onchosim", rows.assign(district="D"), plans, fit)
    assert table["too_few_runs"].item() == (table["severity"].item() == "serious") == serious


def test_a_stop_that_is_on_record_is_no_doubt_about_the_record():
    def said(treatments):
        return [x.brief for x in doubts.about_the_record(*records((), treatments).villages, 2020)]

    assert said("2000-2010,70%") == ["No treatment since 2010"]
    assert said("2000-2010,70%\nD,2011-2020,0%") == []


@pytest.mark.parametrize(("runs", "leader"), [(50, "second"), (12, "first")])
def test_the_more_cautious_model_leads_unless_it_rests_on_too_few_runs(runs, leader):
    rows = {
        "model": ["first", "second"],
        "next_step": ["survey", "treat"],
        "fewest_runs": [90, runs],
    }
    table = pd.DataFrame(rows).assign(district="D", plan="as before", years=[0, 9])
    assert leading_rows(table)["model"].item() == leader


@pytest.mark.parametrize(
    ("surveys", "risen"),
    [
        ([snips(2014, 0), snips(2020, 14)], True),
        ([snips(2014, 0), snips(2017, 14), "A,2020,100,0,Ov16,5-9"], True),
        ([snips(2014, 0), snips(2020, 3)], False),  # within sampling error
        ([snips(2014, 0), snips(2020, 14, ages="30+")], False),  # other ages
        ([snips(2014, 0), "A,2020,300,14,Ov16,5+"], False),  # another test
        ([snips(2008, 0), snips(2013, 14)], False),  # before the stop
        ([snips(2014, 0), snips(2016, 14), snips(2020, 0)], False),  # the latest decides
        ([snips(year, n, x) for x in "ABC" for year, n in [(2014, 0), (2020, 3)]], True),
    ],
)
def test_a_rise_is_between_like_surveys_beyond_sampling_error(surveys, risen):
    assert bool(situations_in(records(surveys, STOPPED))["D"].rise) == risen


def surveys_of(*rows, treatments=TREATED):
    evidence = Evidence.of(records(rows, treatments))
    return evidence.villages[0], evidence.observations


@pytest.mark.parametrize("treatments", [STOPPED, "2000-2014,65%"])
def test_a_rise_after_the_last_round_is_serious(treatments):
    found = doubts.about_the_evidence(
        *surveys_of(snips(2014, 0), snips(2020, 14), treatments=treatments), 2021
    )
    assert [x[:2] for x in found] == [("serious", "Infection has returned")]


@pytest.mark.parametrize(
    ("rows", "years", "severities"),
    [
        ([snips(2019, 14)], 0, []),
        ([snips(2019, 15)], 0, ["serious"]),
        ([snips(2019, 15), "A,2020,100,0,Ov16,5-9"], 0, ["serious"]),
        ([snips(2019, 150)], 1, []),
        ([snips(2019, 0), "A,2020,300,30,Ov16,20+"], 0, []),  # antibodies outlast the infection
        (["A,2019,3000,60,Ov16,5-9", snips(2020, 0)], 0, ["serious"]),
        (["A,2019,3000,60,Ov16,5-9"], 12, ["serious"]),
        (["A,2010,3000,60,Ov16,5-9"], 12, ["slight"]),
    ],
)
def test_the_latest_survey_of_each_test_is_held_against_stopping(rows, years, severities):
    found = doubts.about_the_criteria(surveys_of(*rows)[1], pd.DataFrame({"years": [years]}), 2020)
    assert [x.severity for x in found] == severities


@pytest.mark.parametrize(
    ("runs", "chance", "said"),
    [
        (12, 1, ("serious", "only 12")),
        (25, 1, ("slight", "too few")),
        (120, 0.91, ("slight", "only just")),
    ],
)
def test_too_few_runs_are_not_called_a_close_call(runs, chance, said):
    plan = {
        "effective_runs": runs,
        "already_free": 0,
        "years": 0,
        "years_high": np.inf,
        "years_tried": 30,
    }
    (doubt,) = doubts.about_the_years(pd.Series(plan | {"chance_untreated": chance}))
    assert doubt.severity == said[0]
    assert said[1] in doubt.text


@pytest.mark.parametrize(
    ("if_closed", "severities"),
    [(19, []), (20, ["slight"]), (23, ["serious"]), (np.nan, ["serious"])],
)
def test_advice_that_rests_on_infection_from_outside_says_so(if_closed, severities):
    advice = pd.DataFrame(
        {"plan": ["as before"], "years": 18, "years_if_closed": if_closed, "years_tried": 30}
    )
    assert [x.severity for x in doubts.about_the_outside(advice)] == severities
