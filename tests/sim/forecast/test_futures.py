"""What happened to a draw, the plans that follow, and the advice that is read from them."""

import numpy as np
import pandas as pd
import pytest

import sim
from sim.forecast.advice import advice_from
from sim.forecast.doubts import about_stopping_now, about_the_outside, about_the_record
from sim.forecast.futures import Regimen, futures_of
from sim.forecast.onward import Onward, Task
from sim.forecast.prior import Prior
from sim.forecast.records import Control, Round, VillageRecord
from sim.forecast.runs import Done, Run, Runs, as_it_happened
from sim.forecast.settings import Effort, Planning, Settings
from sim.tables import Survey


def settings(planning=Planning(), **fixed):  # noqa: B008
    prior = Prior.of("onchosim", fixed.pop("rate", 14_000), 3.5, **fixed)
    effort = Effort.of("onchosim")
    return Settings(
        prior, effort, 2020, 0.01, "eliminated", 50, 30, 1, planning=planning, population=150
    )


def draw_of(chosen):
    return chosen.prior._values(np.zeros((1, 0)))[0]


def village(coverages, last_year=2020, last_record=2020):
    years = range(last_year + 1 - len(coverages), last_year + 1)
    rounds = tuple(
        Round(12 * y, x, "ivermectin") for y, x in zip(years, coverages, strict=True) if x
    )
    return VillageRecord("A", (), rounds, last_record, 1, True)


def test_a_draw_changes_what_the_record_says():
    fixed = {"true_coverage": 0.5, "control_effect": 0.5, "never_treated": 0.2}
    chosen = settings(imported_larvae=100, imports_decline=0.2, **fixed)
    done = Done((Round(24_024, 0.325, "ivermectin"),), (Control(2001, 2001, 0.8),))
    real = as_it_happened(Runs(chosen, 2000).schedule(done, 2005, [24_000]), draw_of(chosen))
    assert real.rounds[["coverage", "never_treated"]].item() == (0.1625, 0.2)
    assert real.biting[::12, 0] == pytest.approx([1, 0.6, 1, 1, 1])
    # Control counts as 0.4 of a year, and a quarter of the usual doses as half of one.
    assert real.imported[::12, 0] == pytest.approx([100, 60, 100 * 0.8**0.4, *[100 * 0.8**0.9] * 2])
    assert real.imported_before == 100


@pytest.mark.parametrize(
    ("coverages", "last_year", "typical", "severity"),
    [
        ([0.3, 0.3, 0.6, 0.62, 0.64, 0.66, 0.68], 2020, 0.64, None),
        ([0.6, 0.65, 0.7, 0.65, 0.05], 2020, 0.65, "slight"),
        ([0.65, 0.05], 2020, 0.65, "serious"),
        ([0.6, 0.7], 2020, 0.6, None),
        ([0.65, 0, 0, 0, 0.65], 2020, 0.65, "serious"),
        ([0.65] * 5, 2007, 0, "serious"),
        ([], 2020, 0, None),
    ],
)
def test_as_before_is_a_typical_recent_year(coverages, last_year, typical, severity):
    record = village(coverages, last_year)
    (future,) = futures_of([record], settings())
    assert (future.start, future.plans[0][1].coverage) == (2021, typical)
    assert future.plans[1][1][:2] == (2, typical or 0.65)
    assert [x.severity for x in about_the_record(record, 2020)] == [severity] * bool(severity)


def test_no_plan_starts_before_the_latest_record_of_any_village():
    villages = [village([0.65], 2012, 2012), village([0.65])]
    assert [x.start for x in futures_of(villages, settings())] == [2021, 2021]
    with pytest.raises(sim.InputError, match=r"plan_start must be after .* \(2020\)"):
        futures_of(villages, settings(Planning(start=2020)))
    earlier = futures_of(villages, settings(Planning(as_in_format_1=True)))
    assert [(x.start, x.plans[0][1].coverage) for x in earlier] == [(2013, 0.65), (2021, 0.65)]


def test_the_user_s_plan_is_as_before_but_for_what_is_given():
    (future,) = futures_of([village([0.6])], settings(Planning(2025, None, 4, "moxidectin")))
    assert (future.start, future.plans[2]) == (2025, ("proposed", Regimen(4, 0.6, "moxidectin")))


def years_needed(record, number=0, **fixed):
    chosen = settings(**fixed)
    job = Onward(chosen, 2010, futures_of([record], chosen), range(2020, 2021))
    task = Task(Run(number, draw_of(chosen), (0,)), frozenset(), frozenset([0]))
    return job(task)[0][1].needed


@pytest.mark.slow
def test_the_years_needed_are_those_of_required_duration():
    ours = np.array([years_needed(village([0.65]), i)[0] for i in range(24)])
    scenario = sim.Scenario(
        start=2010,
        villages=[{"annual_biting_rate": 14_000, "population": 150}],
        treatment=[{"dates": [2020]}, {"start": 2021}],
    )
    theirs = sim.required_duration(scenario, replicates=24, max_years=30).outcomes
    theirs, ours = (~theirs).sum(axis=1), np.minimum(ours, 31)[ours > 0]
    tolerance = 4 * np.sqrt(ours.var() / ours.size + theirs.var() / theirs.size)
    assert ours.mean() == pytest.approx(theirs.mean(), abs=tolerance)
    assert tolerance < 0.5 * theirs.mean()


def test_a_village_fed_from_outside_is_not_free_until_its_source_is():
    fed = {"rate": 3000, "imported_larvae": 100}
    untreated, twice = years_needed(village([]), imports_decline=0.1, **fed)
    assert untreated == np.inf
    assert twice == np.ceil(np.log(10 / 100) / np.log(0.9) / np.sqrt(2))
    assert (years_needed(village([0.65]), **fed) == np.inf).all()


def plans(runs, closed):
    shares = {"probability": [0.2, 0.7, 0.95, 1], "probability_overall": 1.0}
    return pd.DataFrame(
        {"village": "A", "plan": "as before", "stopping_year": [2020, 2030, 2040, 2050], **shares}
    ).assign(effective_runs=runs, coverage=0.65, eliminated_before=0, probability_if_closed=closed)


def test_the_range_of_the_years_follows_the_number_of_distinct_runs():
    many, few = (advice_from(plans(runs, np.nan), 0.9).iloc[0] for runs in (1000, 7))
    assert (many.years, many.years_low, many.years_high, many.stopping_year) == (18, 18, 19, 2038)
    assert (few.years, few.years_high) == (18, np.inf)


@pytest.mark.parametrize(
    ("closed", "severities"),
    [
        ([0, 0.7, 0.95, 1], []),
        ([0, 0, 0.9, 1], ["slight"]),
        ([0, 0, 0, 1], ["serious"]),
        (np.nan, ["serious"]),
    ],
)
def test_advice_that_rests_on_infection_from_outside_says_so(closed, severities):
    assert [
        x.severity for x in about_the_outside(advice_from(plans(99, closed), 0.9))
    ] == severities


@pytest.mark.parametrize(
    ("years", "at_most", "positive", "test", "severities"),
    [
        (0, 4, 4, "skin snip", []),
        (0, 4, 5, "skin snip", ["serious"]),
        (0, 4, 5, "ov16", []),  # antibodies outlast the infection
        (0, np.inf, 0, "skin snip", ["slight"]),
        (1, np.inf, 50, "skin snip", []),
    ],
)
def test_stopping_now_is_doubted_without_evidence(years, at_most, positive, test, severities):
    last = Survey("A", "A", 2005, 1, test, 5, 200, 100, positive, None)
    advice = pd.DataFrame({"years": [years], "years_high": at_most, "years_tried": 30})
    doubts = about_stopping_now(village([0.65])._replace(surveys=(last,)), advice)
    assert [x.severity for x in doubts] == severities


@pytest.mark.parametrize(
    ("coverage", "free", "overall", "survey_first"),
    [(0, 0.7, 0.95, True), (0.65, 0.7, 0.95, False), (0, 0.4, 0.95, False), (0, 0.7, 0.8, False)],
)
def test_an_untreated_village_that_is_probably_free_is_surveyed_first(
    coverage, free, overall, survey_first
):
    known = {"coverage": coverage, "eliminated_before": free, "probability_overall": overall}
    assert advice_from(plans(99, np.nan).assign(**known), 0.9).survey_first[0] == survey_first
