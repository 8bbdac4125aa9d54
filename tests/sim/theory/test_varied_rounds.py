"""The theory varies the treatment that a required duration does."""

import pytest

import sim

pytestmark = pytest.mark.filterwarnings("ignore:.*after the last survey")


def needed(*blocks, rate=11_000, **fields):
    fields = {"villages": [{"annual_biting_rate": rate}], "end": 2001, **fields}
    scenario = sim.Scenario(treatment=blocks, **fields)
    return sim.theory_of(scenario, resolution=0.25).rounds_to_breakpoint()


def test_the_order_of_the_blocks_does_not_matter():
    early, late = ({"start": y, "rounds": n, "coverage": 0.6} for y, n in ((2000, 5), (2005, 12)))
    in_one_block = needed({"coverage": 0.6}, rate=18_000)
    assert needed(early, late, rate=18_000) == needed(late, early, rate=18_000) == in_one_block - 5


def test_open_blocks_go_on_together():
    assert needed({"start": "2000-07"}, {}) == needed({"per_year": 2})


def test_listed_rounds_go_on_at_their_last_spacing_and_coverage():
    regular = needed({"per_year": 2})
    assert needed({"dates": ["2000-07", 2000]}) == regular
    assert needed({"per_year": 2, "coverage": [0, 0, 0.65]}) == regular + 2


def test_no_village_is_dosed_twice_in_a_month():
    with pytest.raises(sim.InputError, match="one round a month"):
        needed({}, {"dates": [2004]})
