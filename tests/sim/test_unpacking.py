"""Records that were released as named tuples still do all that those did."""

import copy
import dataclasses
import json
import pickle

import pandas as pd
import pytest

from sim.forecast.records import Round

LATE = Round(24_012, 0.6, "ivermectin", dated=False)
EARLY = Round(24_000, drug="moxidectin", coverage=0.7)


def test_only_the_positional_fields_are_in_the_tuple():
    month, coverage, drug = LATE
    assert (month, coverage, drug) == LATE == (LATE[0], *LATE[1:])
    assert LATE._asdict() == {"month": 24_012, "coverage": 0.6, "drug": "ivermectin"}
    assert tuple(EARLY) == (24_000, 0.7, "moxidectin") == Round._make(EARLY)
    assert json.loads(json.dumps(LATE)) == [24_012, 0.6, "ivermectin"]


def test_the_other_fields_count_in_equality_and_survive_copies():
    assert LATE._replace(dated=True) != LATE
    assert LATE._replace(coverage=0.5) == Round(24_012, 0.5, "ivermectin", dated=False)
    for again in (pickle.loads(pickle.dumps(LATE)), copy.deepcopy(LATE), dataclasses.replace(LATE)):
        assert again == LATE
        assert (tuple(again), again.dated) == (tuple(LATE), False)


def test_they_sort_hash_and_make_a_table():
    assert sorted([LATE, EARLY]) == [EARLY, LATE]
    assert {LATE: 1}[24_012, 0.6, "ivermectin"] == 1
    table = pd.DataFrame([EARLY, LATE])
    assert tuple(table.columns[:3]) == Round._fields
    assert table.coverage.tolist() == [0.7, 0.6]


def test_they_are_frozen_and_refuse_wrong_arguments():
    with pytest.raises(AttributeError):
        LATE.month = 0
    with pytest.raises(TypeError, match="drug"):
        Round(0, 0.5)
    with pytest.raises(TypeError, match="positional"):
        Round(0, 0.5, "ivermectin", "eligible")
