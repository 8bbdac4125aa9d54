"""The simulated chance of passing in a zone of 20,000, against the theory's."""

import pytest

import sim
from sim.validation import stopping

SURVEYS = {
    "WHO": sim.StopSurvey(),
    "children": sim.StopSurvey(flies=0),
    "flies": sim.StopSurvey(children=0),
    "2%, 5-14": sim.StopSurvey(ages="5-14", ov16_below=0.02, flies=0),
    "3%, rapid": sim.StopSurvey(children=1500, ov16_below=0.03, test="rapid", flies=0),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "rate", "replicates"), [("onchosim", 14_000, 60), ("epioncho-ibm", 450, 25)]
)
def test_a_zone_passes_as_often_as_the_theory_says(model, rate, replicates):
    zone = sim.Scenario(
        model=model,
        villages={"annual_biting_rate": rate, "population": 20_000},
        treatment={"coverage": 0.65},
        equilibrium_start="auto",
        end=2028,
    )
    chances = stopping.chances_of_passing(zone, SURVEYS, replicates, seed=20)
    assert not stopping.passing_checks(model, chances).missed
    late = chances.assign(theory=chances["theory"].groupby("survey").shift(4, fill_value=0))
    assert {x.claim for x in stopping.passing_checks(model, late).missed} == set(SURVEYS)
