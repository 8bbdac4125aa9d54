"""From successes by year to the years needed, with known answers."""

import math

import numpy as np
import pytest

import sim
from sim.plans.duration import Duration, crossings, whole_years


def test_part_of_a_year_counts_as_a_whole_one():
    assert [*map(whole_years, (0, 7.1, 7.9, 8, 8 + 1e-12, math.inf))] == [0, 8, 8, 8, 8, math.inf]


def test_the_years_needed_are_the_first_that_meet_the_target():
    years, successes = np.arange(4), np.array([0, 88, 98, 100])
    assert crossings(years, successes / 100, 100, 0.9)[0] == pytest.approx(1.2)
    outcomes = np.arange(100)[:, None] < successes
    assert Duration(0.9, 0.95, "eliminated", 50, 2000, years, outcomes, 0.0).years == 2


def test_a_later_start_shows_in_the_last_round(small):
    plans = {"now": sim.Treatment(start=2003), "late": sim.Treatment(start="2005-07", per_year=2)}
    options = {"definition": "cmfl < 3", "follow_up": 0, "max_years": 12, "every": 4}
    past = small(treatment={"rounds": 2})
    now, late = sim.required_durations(past, plans, 0.5, replicates=6, **options).values()
    assert (now.last_round_year, late.last_round_year) == (2002 + now.years, 2005 + late.years)
    assert f"last round is in {now.last_round_year}" in now.verdict()
    assert now.doses_per_person == pytest.approx(0.65 * now.years, rel=0.05)
    assert late.curve["doses_per_person"].tolist() == pytest.approx([0, 5.2, 10.4, 15.6], rel=0.05)
    assert np.isnan(late.curve["last_round_year"][0])


def test_rounds_that_are_not_varied_count_too(small):
    scenario = small(treatment=[{}, {"start": "2006-07", "rounds": 1, "coverage": 0.3}])
    curve = sim.required_duration(scenario, max_years=8, every=4, follow_up=9, replicates=4).curve
    assert curve["last_round_year"].tolist() == [2006, 2006, 2007]
    errors = np.sqrt(np.array([1, 5, 9]) * 0.25 / (4 * 150))  # binomial, in each round
    assert (abs(curve["doses_per_person"] - [0.3, 2.9, 5.5]) < 4 * errors).all()


@pytest.mark.parametrize(("model", "rate"), [("onchosim", 14_000), ("epioncho-ibm", 1000)])
def test_doses_are_those_that_people_took(model, rate):
    villages = [{"annual_biting_rate": rate, "population": n} for n in (1500, 500)]
    scenario = sim.Scenario(
        model=model, villages=villages, burn_in=0, end=2001, surveys={"people": True}
    )
    young = {"coverage_of": "eligible", "max_age": 30, "villages": ["Village 1"]}
    runs = sim.compare(scenario, {"none": None, "young": sim.Treatment(**young)}, replicates=3)
    people, doses = runs["young"].people.query("year == 2001"), runs.doses()
    taken = people["rounds_attended"].mean()  # a year's births have diluted it by 2% or 3%
    assert doses["doses_per_person"].tolist() == pytest.approx([0, taken], rel=0.08)
    assert doses["last_round_year"].fillna(0).tolist() == [0, 2000]
    assert "2000" in repr(runs)
