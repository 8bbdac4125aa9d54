"""A zone's measures are of all its people, and its checkpoint is of all its inputs."""

import numpy as np
import pytest

import sim
from sim.running import checkpoint

pytestmark = pytest.mark.filterwarnings("ignore:.*coverage asked for")

FLIES = sim.StopSurvey(children=0)
# No child can test positive, so the first survey passes.
AT_ONCE = sim.StopSurvey(ov16_below=1, sensitivity=0, flies=0)


def test_a_zone_s_prevalence_is_that_of_all_its_people(small):
    villages = [
        {"name": "Hamlet", "annual_biting_rate": 30_000, "population": 50},
        {"name": "Town", "annual_biting_rate": 4_000, "population": 400},
    ]
    zone = small(villages=villages, treatment={"coverage": 0.3})
    options = {"max_years": 2, "follow_up": 1, "surveillance_years": 1, "replicates": 1}
    found = sim.stop_when_passed(zone, AT_ONCE, 2, surveillance=FLIES, **options).data
    run = sim.run(zone.replace(treatment={"coverage": 0.3, "rounds": 2}), 1).data

    for name, year in (("mf_prevalence", 2002), ("mf_prevalence_after", 2003)):
        each = run.sel(time=year, replicate=0)
        of_all = np.average(each["mf_prevalence"], weights=each["population"])
        assert abs(of_all - each["mf_prevalence"].mean()) > 0.1, "the villages are too alike"
        assert found[name].item() == pytest.approx(of_all)


@pytest.fixture(autouse=True)
def _a_part_for_each_task(monkeypatch):
    monkeypatch.setattr(checkpoint, "SECONDS_BETWEEN_PARTS", -1)


OTHER_INPUTS = {
    "seed": 2,
    "replicates": [1],
    "survey": sim.StopSurvey(test="rapid"),
    "first_after": 0,
    "survey_every": 2,
    "max_years": 3,
    "every": 2,
    "follow_up": 3,
    "definition": "mf_free",
    "surveillance": sim.StopSurvey(flies=0),
    "surveillance_years": 2,
}


def test_a_checkpoint_is_refused_after_any_change_of_input(small, tmp_path):
    zone = small(treatment={"coverage": 0.6}, burn_in=2)
    inputs = {"seed": 1, "replicates": [0], "first_after": 1, "survey_every": 1, "max_years": 2}
    inputs |= {"follow_up": 2, "surveillance": FLIES, "surveillance_years": 1}
    inputs |= {"scenario": zone, "checkpoint": tmp_path}
    first = sim.stop_when_passed(**inputs)
    for name, value in {**OTHER_INPUTS, "scenario": zone.replace(burn_in=3)}.items():
        with pytest.raises(sim.InputError, match="different inputs"):
            sim.stop_when_passed(**inputs | {name: value})
            pytest.fail(f"The checkpoint ignores {name}.")
    assert sim.stop_when_passed(**inputs).data.identical(first.data)


@pytest.mark.parametrize("question", [sim.run, sim.required_duration])
def test_no_other_question_resumes_with_another_seed(small, tmp_path, question):
    zone = small(treatment={"coverage": 0.6}, burn_in=2)
    question(zone, replicates=1, seed=1, checkpoint=tmp_path)
    with pytest.raises(sim.InputError, match="different inputs"):
        question(zone, replicates=1, seed=2, checkpoint=tmp_path)
