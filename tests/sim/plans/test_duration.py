"""From successes by year to the years needed, with known answers."""

import math

import numpy as np
import pytest

from sim.plans.duration import Duration, crossings, whole_years


def test_part_of_a_year_counts_as_a_whole_one():
    assert [*map(whole_years, (0, 7.1, 7.9, 8, 8 + 1e-12, math.inf))] == [0, 8, 8, 8, 8, math.inf]


def test_the_years_needed_are_the_first_that_meet_the_target():
    years, successes = np.arange(4), np.array([0, 88, 98, 100])
    assert crossings(years, successes / 100, 100, 0.9)[0] == pytest.approx(1.2)
    outcomes = np.arange(100)[:, None] < successes
    assert Duration(0.9, 0.95, "eliminated", 50, 2000, years, outcomes, 0.0).years == 2
