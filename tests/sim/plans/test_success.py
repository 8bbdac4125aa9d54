"""Success in chosen villages and by thresholds, where infection may keep arriving."""

import numpy as np
import pytest

import sim
from sim.results.success import Success

TWO = [{"name": name, "annual_biting_rate": 14_000, "population": 60} for name in "AB"]
# It kills every worm, so that the shortcut on extinction is soon within reach.
EVERYONE = {"participation": "random", "coverage": 1, "min_age": 0, "never_treated": 0}
SURE = {"worms_killed": 1, "malabsorption": 0, "drug_effect_shape": None}
CURE = {
    "drugs": {"cure": {"based_on": "ivermectin", **SURE}},
    "treatment": {"drug": "cure", "per_year": 4, **EVERYONE},
}


@pytest.mark.parametrize(
    ("definition", "imports"),
    [
        ("mf_prevalence < 0.01", [{"larvae_per_year": 300, "start": 2012, "end": 2016}]),
        ("eliminated", [{"larvae_per_year": 30}]),
        ("ov16_prevalence <= 60%", []),
        ("blindness == 0", []),
        ("cmfl < 0.1", []),
    ],
)
def test_each_duration_is_its_own_run_even_after_extinction(small, definition, imports):
    scenario = small(imports=imports, **CURE)
    options = {"max_years": 9, "every": 3, "follow_up": 8, "replicates": 5}
    found = sim.required_duration(scenario, definition=definition, **options)
    block, extinct = scenario.treatment[0], []
    for i, years in enumerate(found.durations):
        alone = scenario.replace(treatment=block.replace(rounds=4 * years), end=2008 + years)
        data = sim.run(alone, 5).data
        success = Success.of(definition, list(data))
        assert (success.holds(data.isel(time=-1)) == found.outcomes[:, i]).all()
        extinct.append(data["eliminated"].sel(time=2008).any())
    assert any(extinct) or imports == [{"larvae_per_year": 30}]


def test_only_the_chosen_villages_are_judged(small, oncho, tmp_path):
    scenario = small(villages=TWO, **CURE | {"treatment": CURE["treatment"] | {"villages": "A"}})
    options = {"max_years": 8, "every": 8, "follow_up": 2, "replicates": 4}
    assert not sim.required_duration(scenario, **options).reached
    assert not sim.required_duration(scenario, villages=["B"], **options).reached
    assert (
        "elimination in A needs"
        in sim.required_duration(scenario, villages="A", **options).verdict()
    )

    plans = {"none": None, "cure": scenario.treatment}
    runs = sim.compare(scenario.replace(treatment=None), plans, 4)
    chances = [
        runs.elimination("cmfl < 1", villages=x)["probability"].tolist() for x in ("A", None)
    ]
    assert chances == [[0, 1], [0, 0]]
    assert runs.difference("cmfl < 1")["difference"].tolist() == [1, 0]

    scenario.save(tmp_path / "s.yaml")
    flags = [f"--{name.replace('_', '-')}={x}" for name, x in options.items()]
    done = oncho("duration", tmp_path / "s.yaml", *flags, "--village=A", "--definition=cmfl < 1")
    assert "probability of cmfl < 1 in A needs" in done.stdout


def test_a_chosen_village_that_was_never_infected_is_no_success(small):
    scenario = small(
        villages=[TWO[0], TWO[1] | {"annual_biting_rate": 0}], treatment=[{}], burn_in=50
    )
    found = sim.required_duration(scenario, villages="B", max_years=1, follow_up=0, replicates=2)
    assert found.lost_before == 1


def test_imports_are_part_of_a_plan(small):
    plans = {
        "none": None,
        "later": sim.Imports(larvae_per_year=500, start=2003),
        "always": sim.Imports(larvae_per_year=500),
    }
    runs = sim.compare(small(), plans, 2)
    assert all(result.rerun().data.equals(result.data) for result in runs.values())
    assert (
        runs.difference("annual_transmission_potential", year=2002)["difference"] != 0
    ).tolist() == [False, True]


def test_a_mean_over_nobody_is_no_success():
    assert Success.of("cmfl < 1", ["cmfl"]).met_by(np.array([np.nan, 0, 1])).tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"definition": "mf_prevalence < 1"}, "For 1%, write 0.01"),
        ({"definition": "mf_prevalence < 5"}, "must be below 1"),
        ({"definition": "mf_prevalence < 0"}, "never below 0"),
        ({"definition": "mf_prevalance < 0.01"}, "nearest valid one is 'mf_prevalence'"),
        ({"definition": "cmfl < 5%"}, "cannot be a percentage"),
        ({"definition": "mf_prevalence < 0,01"}, "or a threshold on a measure"),
        ({"definition": 0.01}, "or a threshold on a measure"),
        ({"villages": ["riverside"]}, "nearest valid one is 'Riverside'"),
        ({"villages": []}, "at least one village"),
    ],
)
def test_bad_definitions(small, options, words):
    with pytest.raises(sim.InputError, match=words):
        sim.required_duration(small(treatment=[{}]), **options)
