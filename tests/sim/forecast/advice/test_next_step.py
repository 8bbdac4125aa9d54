"""The next step and its instruction, from records and chances that are written out."""

import numpy as np
import pandas as pd
import pytest

from sim.forecast.advice.instruction import district_rows, with_the_model_to_follow
from sim.forecast.advice.next_step import Situation
from sim.forecast.model.evidence import Evidence
from sim.forecast.page.surveys import what_the_surveys_show
from sim.stopping.survey import StopSurvey
from tests.sim.forecast.advice.written import (
    STOPPED,
    TREATED,
    children,
    pools,
    records,
    situation,
    snips,
)

CLEAN, FLIES = children(2020), pools(2020)
HILL = children(2020, 60, 200, "Hill", "5-14")
SHORT = {"treatments": "2018-2020,80%", "baseline": snips(2017, 100)}


def case(name, step, said, surveys=(), flies="", **more):
    return pytest.param(step, said, {"surveys": surveys, "flies": flies, **more}, id=name)


@pytest.mark.parametrize(
    ("step", "said", "given"),
    [
        case("clean", "stop", "both pass", [CLEAN], FLIES),
        case("flies of two years ago", "stop", "", [CLEAN], pools(2018)),
        case("flies that are not recent", None, "", [CLEAN], pools(2017)),
        case("too few flies", None, "", [CLEAN], pools(2020, 0, 5900)),
        case("one pool of 60", None, "", [CLEAN], pools(2020, 1)),
        case("one pool of 90", "stop", "", [CLEAN], pools(2020, 1, 9000)),
        case("a later miss", None, "", [CLEAN], pools(2018) + pools(2020, 1)),
        case("a later small survey", "stop", "", [CLEAN], pools(2019) + pools(2020, 0, 500)),
        case(
            "one season",
            "stop",
            "",
            [CLEAN],
            pools(2019, 0, 3000, month=11) + pools(2020, 0, 3000, month=1),
        ),
        case(
            "two seasons",
            None,
            "",
            [CLEAN],
            pools(2019, 0, 3000, month=1) + pools(2020, 0, 3000, month=1),
        ),
        case(
            "two villages' children", "stop", "", [children(2020, 0, 1000, x) for x in "AB"], FLIES
        ),
        case("too few children", None, "", [children(2020, 0, 1999)], FLIES),
        case("a small zone", "stop", "", [children(2020, 0, 700, more=",yes")], FLIES),
        case(
            "all of one village of two", None, "", [children(2020, 0, 70, "B", more=",yes")], FLIES
        ),
        case("infants", None, "", [children(2020, ages="1-2")], FLIES),
        case("under tens", "stop", "", [children(2020, ages="0-9")], FLIES),
        case("adults", None, "", [children(2020, ages="20+")], FLIES),
        case("adults' antibodies", "stop", "", [CLEAN, children(2020, 60, 300, "A", "20+")], FLIES),
        case("cleared by PCR", "stop", "", [children(2020, 8, 6072, more="8")], FLIES),
        case("not followed up", "treat", "8 of 6,072", [children(2020, 8, 6072)], FLIES),
        case(
            "too many for PCR", "treat", "10 of 6,072", [children(2020, 10, 6072, more="10")], FLIES
        ),
        case(
            "a rapid test's false positives", None, "", [children(2020, 40, test="Ov16 RDT")], FLIES
        ),
        case(
            "and an ELISA beside them",
            "stop",
            "",
            [CLEAN, children(2020, 40, test="Ov16 RDT")],
            FLIES,
        ),
        case(
            "snips after the passes",
            "investigate",
            "120 of 300",
            [children(2018), snips(2020, 120)],
            pools(2018),
        ),
        case("a few positive snips", "stop", "", [CLEAN, snips(2020, 3, examined=5271)], FLIES),
        case("a village at wider ages", "treat", "Hill", [CLEAN, HILL], FLIES),
        case(
            "a hot spot",
            "investigate",
            "survey of A",
            [CLEAN],
            pools(2020, 4, 2000, "A") + pools(2020, 0, 30000, "B"),
        ),
        case("two pools among many", "stop", "", [CLEAN], pools(2020, 2, 30000)),
        case(
            "a village that was not retested",
            "investigate",
            "Hill",
            [CLEAN, children(2018, 9, 200, "Hill")],
            FLIES,
        ),
        case(
            "one that was",
            "stop",
            "",
            [CLEAN, children(2018, 9, 200, "Hill"), children(2020, 0, 200, "Hill")],
            FLIES,
        ),
        case(
            "a token retest",
            "investigate",
            "Hill",
            [CLEAN, children(2018, 9, 200, "Hill"), children(2020, 0, 20, "Hill")],
            FLIES,
        ),
        case(
            "a retest of children's snips",
            "investigate",
            "",
            [CLEAN, snips(2018, 90), snips(2020, 0, ages="5-9")],
            FLIES,
        ),
        case("a district that was retested", "stop", "", [children(2017, 60), CLEAN], FLIES),
        case("four treated years since", "treat", "stands", [snips(2017, 90)]),
        case("five", None, "", [snips(2016, 90)]),
        case(
            "one pool at each of many sites",
            "treat",
            "whole district",
            [],
            "".join(pools(2020, 1, 500, x) for x in "ABC"),
        ),
        case("three rounds", "treat", "stands", [CLEAN], FLIES, **SHORT),
        case("nine rounds", "treat", "earlier years", [CLEAN], FLIES, treatments="2012-2020,80%"),
        case("ten", "stop", "", [CLEAN], FLIES, treatments="2011-2020,80%"),
        case("a pass in the ninth", None, "", [children(2019)], FLIES, treatments="2011-2020,80%"),
        case("stopped, with no survey", "survey", "stopped after 2014", treatments=STOPPED),
        case("stopped, and flies alone passed", "survey", "", [], pools(2015), treatments=STOPPED),
        case(
            "stopped after both passed",
            "watch",
            "",
            [children(2014)],
            pools(2014),
            treatments=STOPPED,
        ),
        case(
            "broken off", "treat", "stands", [children(2014, 150)], pools(2014), treatments=STOPPED
        ),
        case(
            "infection in the last treated year", "treat", "", [snips(2014, 75)], treatments=STOPPED
        ),
        case(
            "infection in the next",
            "investigate",
            "stopped after 2014, but",
            [snips(2015, 75)],
            treatments=STOPPED,
        ),
        case(
            "a rise", "investigate", "risen", [snips(2014, 0), snips(2020, 6)], treatments=STOPPED
        ),
        case(
            "passes that infection followed",
            "survey",
            "",
            [children(2009), snips(2010, 90)],
            pools(2009),
            treatments=STOPPED,
        ),
        case("one missed year", None, "", treatments="2000-2019,65%\nD,2020,0%"),
        case("a record that simply ends", None, "", [snips(2020, 0)], treatments="2000-2014,65%"),
        case(
            "another district's later record",
            "stop",
            "",
            [children(2018), "\nE,all,2024,100,5,Ov16,5-9"],
            FLIES,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::sim.InputWarning")
def test_the_records_decide_the_step_or_leave_it_to_the_model(step, said, given):
    found = situation(**given).by_the_records
    assert (found and found.next_step) == step
    assert step is None or said in found.reason


def test_a_district_has_stopped_only_if_every_treated_village_has():
    evidence = Evidence.of(records([snips(2000, 100, "B")], STOPPED))
    first, second = evidence.villages
    assert Situation([first, second], evidence).has_stopped
    assert not Situation([first, second._replace(last_treatment_record=2015)], evidence).has_stopped


@pytest.mark.parametrize("confirmed", [0, 1])
@pytest.mark.parametrize("positive", [1, 9, 10])
@pytest.mark.parametrize("positive_pools", [0, 1])
def test_a_survey_is_judged_by_the_rule_of_the_chance_of_passing(
    confirmed, positive, positive_pools
):
    survey = children(2020, positive, more=positive - confirmed)
    step = situation([survey], flies=pools(2020, positive_pools)).by_the_records
    passes = StopSurvey().passes(positive, positive_pools, pcr_positive=confirmed)
    assert bool(step and step.next_step == "stop") == passes


@pytest.mark.parametrize(
    ("surveys", "risen"),
    [
        ([snips(2014, 0), snips(2020, 14)], True),
        ([snips(2014, 0), snips(2017, 14), "A,2020,100,0,Ov16,5-9"], True),
        ([snips(2014, 0), snips(2020, 3)], False),  # within sampling error
        ([snips(2014, 0), snips(2020, 14, ages="30+")], False),  # other ages
        ([snips(2014, 0), "A,2020,300,14,Ov16,5+"], False),  # another test
        ([snips(2008, 0), snips(2014, 14)], False),  # before the stop
        ([snips(2014, 0), snips(2016, 14), snips(2020, 0)], False),  # the latest decides
        ([snips(year, n, x) for x in "ABC" for year, n in [(2014, 0), (2020, 3)]], True),
        ([children(2014), children(2020, 9, more=9)], False),  # cleared by PCR
    ],
)
def test_a_rise_is_between_like_surveys_beyond_sampling_error(surveys, risen):
    assert bool(situation(surveys, STOPPED).rise) == risen


def rows(known, passing=(0.1, 0.1), coverage=0.65, free=0, runs=50, model="onchosim"):
    """Each plan's chance of passing starts from its own value, and gains 0.1 a year."""
    years, plans = np.arange(12), {"as before": (1, coverage), "twice a year": (2, 0.65)}
    by_year = pd.concat(
        pd.DataFrame(
            {"plan": name, "stopping_year": 2021 + years, "probability_overall": years / 10}
        )
        .assign(chance_of_passing=(first + years / 10).round(9), effective_runs_overall=runs)
        .assign(probability_overall=lambda x: x["probability_overall"].clip(upper=1))
        for name, first in zip(plans, passing, strict=True)
    )
    start = pd.DataFrame(plans.values(), columns=["per_year", "coverage"]).assign(
        plan=list(plans),
        drug="ivermectin",
        coverage_of="population",
        eliminated_before=free,
        effective_runs_overall=runs,
    )
    found = district_rows(known, by_year, start, pd.DataFrame({"severity": ["slight"]}))
    return [{"district": "D", "model": model} | x for x in found]


def followed(*args, **keywords):
    (row,) = with_the_model_to_follow(rows(*args, **keywords)).query("follow").itertuples()
    return row


def test_the_years_are_those_of_an_even_chance_and_of_a_likely_one():
    row = followed(situation())
    assert (row.survey_from, row.survey_year, row.years_median, row.years) == (2025, 2028, 5, 9)


BOTH = "3,000 children and 6,000 flies. Retest any positive child by skin PCR."
NEVER = {"treatments": "2020,0%", "baseline": snips(2020, 0)}


@pytest.mark.parametrize(
    ("given", "model", "step", "instruction"),
    [
        ({}, {}, "treat", f"Treat yearly at 65%, and survey in 2025: {BOTH}"),
        ({}, {"free": 0.9}, "treat", f"Treat yearly at 65%, and survey in 2025: {BOTH}"),
        (
            {},
            {"passing": (0.5, 0.5)},
            "survey",
            f"Treat yearly at 65% until the result, and survey in 2021: {BOTH}",
        ),
        (
            {"surveys": [CLEAN]},
            {"passing": (0.4, 0.4)},
            "treat",
            "Treat yearly at 65%, and survey in 2022: 6,000 flies.",
        ),
        (
            {"surveys": [CLEAN]},
            {"passing": (0.3, 0.3)},
            "treat",
            f"Treat yearly at 65%, and survey in 2023: {BOTH}",
        ),
        (
            {},
            {"passing": (-9, 0.1)},
            "treat",
            f"Treat twice a year at 65%, and survey in 2025: {BOTH}",
        ),
        (
            {},
            {"passing": (-9, -9)},
            "treat",
            "Treat yearly at 65%. No stop survey is likely to pass by 2032.",
        ),
        (SHORT, {"passing": (1, 1)}, "treat", f"Treat yearly at 65%, and survey in 2028: {BOTH}"),
        (
            {"surveys": [snips(2020, 90)]},
            {"passing": (1, 1)},
            "treat",
            f"Treat yearly at 65%, and survey in 2025: {BOTH}",
        ),
        (
            {"surveys": [children(2014, 150)], "treatments": STOPPED},
            {},
            "treat",
            f"Resume treatment yearly at 65%, and survey in 2025: {BOTH}",
        ),
        (
            {"surveys": [children(2014)], "treatments": STOPPED},
            {},
            "survey",
            "Survey in 2021: 6,000 flies.",
        ),
        (NEVER, {"coverage": 0, "free": 0.6}, "survey", f"Survey in 2021: {BOTH}"),
        (
            NEVER,
            {"coverage": 0, "free": 0.4},
            "treat",
            f"Start treatment twice a year at 65%, and survey in 2031: {BOTH}",
        ),
    ],
)
def test_a_district_gets_one_instruction(given, model, step, instruction):
    row = followed(situation(**given), **model)
    assert (row.next_step, row.instruction) == (step, instruction)


@pytest.mark.parametrize(
    ("passing", "runs", "leader"), [(0.5, 50, "first"), (0.1, 50, "second"), (0.1, 12, "first")]
)
def test_the_more_cautious_model_is_followed_unless_it_has_too_few_runs(passing, runs, leader):
    first = rows(situation(), (0.3, 0.3), model="first")
    second = rows(situation(), (passing, passing), runs=runs, model="second")
    assert with_the_model_to_follow(first + second).query("follow")["model"].item() == leader


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"surveys": [children(2020, ages="1-2")]}, "most of them aged 5 to 9"),
        ({"surveys": [children(2020, 60, 300, "A", "20+")]}, "adults keep their antibodies"),
        ({"surveys": [CLEAN]} | SHORT, "too soon"),
        ({"surveys": [children(2015)]}, "not recent"),
        ({"surveys": [children(2020, 8, 6072, more=8)]}, "PCR cleared 8. It passes."),
        ({"flies": pools(2020, 0, 500), "treatments": TREATED}, "that takes 6,000 flies"),
    ],
)
def test_the_page_says_why_a_survey_does_not_count(given, said):
    assert any(said in text for _, text in what_the_surveys_show(situation(**given)))
