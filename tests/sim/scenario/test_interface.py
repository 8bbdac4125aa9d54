"""The scenario classes, as a modeller meets them in a notebook."""

import datetime
import inspect
import pydoc

import numpy as np
import pandas as pd
import pytest

import sim

CLASSES = [
    sim.Scenario,
    sim.Village,
    sim.Treatment,
    sim.VectorControl,
    sim.Imports,
    sim.Surveys,
    sim.Mixing,
]


@pytest.mark.parametrize("kind", CLASSES)
def test_help_is_short_and_describes_every_field(kind):
    text = pydoc.plain(pydoc.render_doc(kind))
    assert len(text.splitlines()) < 120
    assert "Validator" not in text and "model_dump" not in text
    assert list(inspect.signature(kind).parameters) == list(kind.model_fields)
    for name in kind.model_fields:
        assert f"{name} : " in kind.__doc__
    assert kind.__doc__.count("; default: ") + kind.__doc__.count("; required") == len(
        kind.model_fields
    )


def test_completion_shows_only_our_own_names(small):
    assert dir(sim.VectorControl()) == [
        "end",
        "reduction",
        "replace",
        "start",
        "to_dict",
        "villages",
    ]
    assert {"biology", "model", "save"} < set(dir(small()))
    assert not {"copy", "json", "model_copy", "schema"} & set(dir(small()))


def test_one_item_stands_for_a_list(small):
    block = sim.Treatment(rounds=5, villages="Riverside")
    assert small().replace(treatment=block).treatment == (block,)
    assert block.villages == ("Riverside",)
    assert small(vector_control={"reduction": 0.5}).vector_control[0].reduction == 0.5
    assert sim.Surveys(dates="2001-07").dates == ("2001-07",)
    assert sim.Scenario(villages=sim.Village(annual_biting_rate=1)).biting_rates == [1]


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"annual_biting_rate": 1}, "villages=[Village(annual_biting_rate=...)]"),
        ({"coverage": 0.5}, "treatment=[Treatment(coverage=...)]"),
        ({"coverge": 0.5}, "Is it 'coverage'? That belongs to `treatment`"),
        ({"by_age": True}, "surveys=Surveys(by_age=...)"),
        ({"uptake_c": 1}, "parameters={'uptake_c': ...}"),
        ({"parameters": {"coverage": 0.5}}, "belongs to `treatment`"),
        ({"parameters": {"uptake_d": 1}}, "nearest valid one is 'uptake_"),
        ({"parameters": {"uptake_c": "1"}}, "without quotes"),
        ({"treatment": {"model": "collyer"}}, "Scenario(model=...)"),
        ({"treatment": {"zzz": 1}}, "The valid ones are start, rounds"),
        ({"treatment": sim.VectorControl()}, "a VectorControl, which belongs to `vector_control`"),
        ({"start": np.datetime64("2001-07-15")}, "a whole year, such as 2001"),
        ({"treatment": {"start": pd.NaT}}, "must be a year"),
    ],
)
def test_a_mistake_is_told_what_to_write(small, changes, advice):
    with pytest.raises(sim.InputError) as error:
        small().replace(**changes)
    assert advice in str(error.value)


def test_values_go_by_name():
    with pytest.raises(sim.InputError, match="by name"):
        sim.Treatment(2000)


@pytest.mark.parametrize(
    "date",
    [
        np.float32(2001.5),
        np.datetime64("2001-07-15"),
        np.datetime64("2001-07-15T10:00:00.000000001"),
        np.array(2001.5),
        pd.Timestamp("2001-07-15"),
        pd.Period("2001-07"),
        datetime.date(2001, 7, 1),
        "2001.5",
        "2001-07-15 00:00:00",
    ],
    ids=repr,
)
def test_any_spelling_of_a_date(date):
    assert sim.Treatment(start=date).start == sim.VectorControl(end=date).end == "2001-07"


def test_numbers_from_numpy_pandas_and_quotes():
    typed = sim.Treatment(coverage=np.float32([0.65, 0.7]), per_year=np.int8(2), min_age="12")
    assert typed == sim.Treatment(coverage=pd.Series([0.65, 0.7]), per_year=2.0, min_age=12)
    assert sim.Surveys(by_age=np.True_).by_age is True
    text = 'start: "1990"\nvillages: [{annual_biting_rate: "9000"}]\ntreatment: [{start: "2000"}]'
    scenario = sim.Scenario.from_yaml(text)
    assert (scenario.start, scenario.end, scenario.treatment[0].start) == (1990, 2020, 2000)
    table = pd.DataFrame({"name": ["A", "B"], "annual_biting_rate": [1, 2]})
    assert sim.Scenario(villages=table, start=datetime.date(1990, 1, 1)).biting_rates == [1, 2]
