"""Scenarios that are one programme under `run` need the same years."""

import numpy as np
import pytest

import sim
from sim.scenario.programme import Programme
from sim.scenario.schedule import schedule_of

LATER = {"start": 2005, "per_year": 2}
# What is written without an end, and the same with the scenario's.
PAIRS = {
    "vector control": (
        {"treatment": [{}], "vector_control": [{"reduction": 0.7}]},
        {"treatment": [{}], "vector_control": [{"reduction": 0.7, "end": 2005}]},
    ),
    "past rounds": ({"treatment": [{}, LATER]}, {"treatment": [{"rounds": 5}, LATER]}),
    "past rounds with an end": (
        {"treatment": [{}, LATER | {"end": 2007}]},
        {"treatment": [{"end": 2005}, LATER | {"rounds": 1}]},
    ),
    "imports": (
        {"treatment": [{}], "imports": [{"larvae_per_year": 9, "start": 2001}]},
        {"treatment": [{}], "imports": [{"larvae_per_year": 9, "start": 2001, "end": 2005}]},
    ),
    "control that never begins": (
        {"treatment": [LATER], "vector_control": [{"start": 2005}]},
        {"treatment": [LATER]},
    ),
}


def extended(scenario, fixed=0):
    return schedule_of(Programme.of(scenario, fixed).stopped_after(12, 20))


@pytest.mark.parametrize("pair", PAIRS)
def test_an_open_part_stops_at_the_scenarios_end(small, pair):
    left_open, closed = (extended(small(end=2005, **fields)) for fields in PAIRS[pair])
    assert all(map(np.array_equal, left_open, closed))


def test_the_past_of_several_plans_and_their_own_control_stop_there_too(small):
    options = {"max_years": 12, "every": 4, "follow_up": 20, "replicates": 6}

    def outcomes(past, control):
        plan = [sim.Treatment(start="2005-07"), sim.VectorControl(reduction=0.7, **control)]
        found = sim.required_durations(small(end=2005, treatment=past), {"a": plan}, **options)["a"]
        return found.outcomes, repr(found)

    (left_open, said), (closed, _) = outcomes({}, {}), outcomes({"rounds": 5}, {"end": 2005})
    assert (left_open == closed).all()
    assert not left_open[:, 0].any()
    assert "treatment[0], vector_control[0], in 2005" in said


def test_what_goes_on(small):
    scenario = small(
        treatment=[{}, {"start": "2003-07"}, {"start": "2008-03", "rounds": 4}],
        vector_control=[{"end": 2020}],
        imports=[{"larvae_per_year": 9}, {"larvae_per_year": 1, "end": 2015}],
    )
    schedule = extended(scenario)
    assert Programme.of(scenario).varied == (0, 1)
    assert schedule.rounds.size == 12 + 9 + 4
    assert schedule.biting[[239, 240], 0].tolist() == [0, 1]
    assert schedule.imported[[179, 180, -1], 0].tolist() == [10, 9, 9]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"vector_control": [{"start": 2010}]}, "before it has begun"),
        ({"imports": [{"larvae_per_year": 1, "start": 2001}]}, "if larvae still arrive"),
        ({"parameters": {"females_killed": 0.5}}, "has no effect"),
        ({"treatment": [{"coverage": 0.99}]}, "cannot be reached in 2 of 2 rounds"),
    ],
)
def test_a_duration_warns_as_a_run_does(small, fields, words):
    with pytest.warns(sim.InputWarning, match=words):
        sim.required_duration(
            small(**{"treatment": [{}], **fields}), max_years=2, follow_up=1, replicates=1
        )


def test_plans_without_treatment_vary_the_scenarios_own(small):
    scenario, options = small(treatment=[{}]), {"max_years": 2, "follow_up": 1, "replicates": 1}
    found = sim.required_durations(scenario, {"alone": None, "b": sim.VectorControl()}, **options)
    assert [x.first_year for x in found.values()] == [2000, 2000]
    with pytest.raises(sim.InputError, match="plan 'stop': treatment: needs a block"):
        sim.required_durations(scenario, {"stop": None, "go": sim.Treatment(start=2010)})
