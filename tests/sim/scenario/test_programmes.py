"""Drugs, chosen people and imports: what is refused, what is warned of, and what holds exactly."""

import numpy as np
import pytest

import sim
from sim.scenario.schedule import schedule_of

BOTH = pytest.mark.parametrize("model", ["onchosim", "epioncho-ibm"])
STRONG = {"strong": {"based_on": "ivermectin", "worms_killed": 0.9}}


@pytest.fixture
def village(small):
    def make(model, rate=None, **fields):
        rate = {"onchosim": 18_000, "epioncho-ibm": 2000}[model] if rate is None else rate
        villages = [{"name": "A", "annual_biting_rate": rate, "population": 150}]
        return small(**{"model": model, "villages": villages, "end": 2006, **fields})

    return make


def run(scenario):
    return sim.run(scenario, 2, workers=1)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (
            {"treatment": {"rounds": 2, "end": 2005}},
            r"treatment\[0\].end: cannot be given with rounds",
        ),
        ({"treatment": {"start": 2005, "end": 2005}}, "must be after its start"),
        ({"treatment": {"end": 2003, "coverage": [0.5, 0.6]}}, "each of 3 rounds, got 2"),
        ({"treatment": {"max_age": 5}}, r"must be above min_age \(5\)"),
        ({"treatment": {"only_if": "nodules"}}, "'skin-snip', 'ov16'"),
        ({"treatment": {"drug": "strng"}, "drugs": STRONG}, "or 'strong'"),
        ({"drugs": {"x": {"worms_killed": 0.5}}}, "drugs.x: must have based_on"),
        ({"drugs": {"x": {"based_on": "aspirin"}}}, "drugs.x.based_on: must be one of"),
        ({"drugs": {"x": {"based_on": "ivermectin", "uptake_c": 1}}}, "not a drug parameter"),
        ({"drugs": {"x": {"based_on": "moxidectin", "mf_killed": 2}}}, "x.mf_killed: must be"),
        ({"drugs": {"Ivermectin": STRONG["strong"]}}, "already the name of a drug"),
        ({"imports": {"start": 2001}}, "larvae_per_year: is required"),
        ({"imports": {"larvae_per_year": -1}}, "from 0 to"),
        ({"imports": {"larvae_per_year": 1, "end": 1990}}, "after the scenario's start"),
        ({"imports": {"larvae_per_year": 1, "villages": "Riversid"}}, "not a village"),
        ({"model": "collyer", "villages": {"r0": 2}, "drugs": STRONG}, "cannot be used under"),
    ],
)
def test_impossible_programmes_are_refused(small, fields, words):
    with pytest.raises(sim.InputError, match=words):
        small(**fields)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"parameters": {"females_killed": 0.5}, "treatment": {}}, "parameters.females_killed"),
        (
            {"parameters": {"worms_killed": 0.5}, "treatment": {"drug": "ivermectin-set-2"}},
            "parameters.worms_killed",
        ),
        ({"drugs": STRONG, "treatment": {}}, "drugs.strong: no block"),
        (
            {
                "drugs": {"x": {"based_on": "ivermectin", "males_killed": 0.5}},
                "treatment": {"drug": "x"},
            },
            "drugs.x.males_killed",
        ),
        ({"imports": {"larvae_per_year": 1, "start": 2020}}, r"imports\[0\]: starts in 2020"),
    ],
)
def test_what_can_have_no_effect_is_warned_of(small, fields, words):
    with pytest.warns(sim.InputWarning, match=words):
        run(small(burn_in=0, **fields))


def test_end_is_not_included(small):
    block = {"start": "2001-07", "end": "2003-07", "per_year": 2}
    assert schedule_of(small(treatment=block)).rounds["month"].tolist() == [18, 24, 30, 36]


def test_a_programme_survives_its_file(small):
    block = {"end": 2005, "drug": "Strong", "max_age": 60, "only_if": "Skin snip"}
    scenario = small(drugs=STRONG, treatment=block, imports={"larvae_per_year": 20})
    assert sim.Scenario.from_yaml(scenario.to_yaml()) == scenario


@BOTH
def test_a_variant_is_its_drug_with_those_parameters(village, model):
    varied = run(village(model, drugs=STRONG, treatment={"drug": "strong"}))
    same = run(village(model, parameters={"worms_killed": 0.9}, treatment={}))
    plain = run(village(model, treatment={}))
    assert varied.data.equals(same.data)
    worms = [x.data["patent_females_per_person"].sel(time=2001).mean() for x in (varied, plain)]
    assert worms[0] < 0.75 * worms[1]


@BOTH
def test_no_larvae_change_nothing_and_later_ones_change_no_past(village, model):
    plain = run(village(model)).data
    assert run(village(model, imports={"larvae_per_year": 0})).data.equals(plain)
    later = run(village(model, imports={"larvae_per_year": 500, "start": 2003})).data
    assert later.sel(time=slice(2003)).equals(plain.sel(time=slice(2003)))
    assert not later.equals(plain)


@BOTH
def test_imports_pass_control_count_as_potential_and_revive_a_village(village, model):
    imports = {"larvae_per_year": 200, "start": 2002}
    data = run(village(model, 0, burn_in=60, imports=imports, vector_control={})).data
    assert data["eliminated"].sel(time=[2002, 2006]).mean(
        ["replicate", "village"]
    ).values.tolist() == [1, 0]
    assert data["annual_transmission_potential"].sel(time=2004).values == pytest.approx(200)


@BOTH
@pytest.mark.parametrize("test", ["skin-snip", "ov16"])
def test_only_the_chosen_are_treated(village, model, test):
    block = {"rounds": 1, "coverage": 1, "coverage_of": "eligible", "never_treated": 0}
    block |= {"min_age": 12, "max_age": 40, "only_if": test, "participation": "random"}
    scenario = village(
        model,
        treatment=block,
        surveys={"people": True, "dates": "2000-02"},
        parameters={"ov16_specificity": 1, "ov16_sensitivity": 0.8},
    )
    result = run(scenario)
    people = result.people[np.isclose(result.people["year"], 2000 + 1 / 12)]
    dosed, age = people["rounds_attended"] > 0, people["age"] - 1 / 12
    eligible = (age >= 12) & (age < 40)
    assert not (dosed & ~eligible).any()
    assert 0.3 * eligible.sum() < dosed.sum() < eligible.sum()
    assert result.coverage()["delivered"].item() == 1
    # A test that decides treatment is part of the history, and surveys are not.
    unwatched = run(scenario.replace(surveys={})).data
    assert unwatched.equals(result.data.sel(time=unwatched["time"]))
