import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import onchotheory as ot


def test_v():
    assert ot.transmission_probability() == pytest.approx(0.07344698, abs=5e-9)
    assert ot.transmission_probability(max_age=30) == pytest.approx(0.07323775, abs=5e-9)


@given(st.floats(0.3, 0.9), st.integers(2, 7), st.integers(1, 4), st.floats(0, 1), st.floats(0, 1))
def test_eq_20_equals_eq_23_in_its_special_case(survival, cycle, meals, release, l3_survival):
    shared = {"fly_survival": survival, "l3_release": release, "l3_survival": l3_survival}
    fly = ot.Fly(gonotrophic_cycle={cycle: 1}, larval_development={cycle * meals: 1}, **shared)
    closed = ot.release_probability_closed_form(cycle_days=cycle, meals_to_develop=meals, **shared)
    assert fly.release_probability() == pytest.approx(closed, abs=1e-12)


def test_the_parts_sum_to_eq_20_for_flies_that_age():
    def alive(day):
        return math.exp(-((day / 9) ** 2))

    fly, total = ot.Fly(fly_survival=alive, max_age=30), 0
    for cycle, share in fly.parameters.gonotrophic_cycle:
        cycle = int(cycle)
        for meal, weight in enumerate(fly.meal_distribution(cycle=cycle), 1):
            for later in range(1, (30 - meal * cycle) // cycle + 2):  # eq. 21
                where = {"meal": meal, "later": later, "cycle": cycle}
                missed = enumerate(fly.infective_meals(later=later, cycle=cycle))
                eq_14 = sum(p * fly.release_given(infective=i, **where) for i, p in missed)
                assert fly.release_from_meal(**where) == pytest.approx(eq_14)
                total += share * weight * eq_14
    assert fly.release_probability() == pytest.approx(total, rel=1e-12)
    as_list = ot.transmission_probability(fly_survival=[alive(day) for day in range(31)])
    assert as_list == pytest.approx(0.96 * total, rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fly_survival": 78}, "fly_survival must be a finite number from 0 to 1, got 78"),
        ({"fly_survival": 1}, "near 0 by day 2500"),
        ({"fly_survival": [1, 0.5, 0.6]}, "never rises"),
        ({"gonotrophic_cycle": {3: 0.5}}, "sum to 1"),
        ({"larval_development": {6: 0.9, 7: 0.1}}, "never fall"),
        ({"zoophilly": 0.1}, "nearest valid one is 'zoophily'"),
    ],
)
def test_bad_flies(changes, words):
    with pytest.raises(ValueError, match=words):
        ot.transmission_probability(**changes)
