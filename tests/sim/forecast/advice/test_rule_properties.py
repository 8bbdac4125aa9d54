"""What must hold of the step, whatever the records."""

import numpy as np
import pytest

from sim.forecast.advice import criteria
from sim.forecast.advice.next_step import situations_in
from sim.forecast.model.evidence import Evidence, Observation
from sim.forecast.records import Round, VillageRecord

DISTRICTS = 1500
KINDS = {
    "children": ("ov16", "elisa", 1, (100, 1200, 3000, 6000)),
    "rapid": ("ov16", "rapid", 1, (100, 3000)),
    "flies": ("flies", "", 100, (20, 60, 300)),
    "snips": ("skin snip", "", 1, (60, 200, 5000)),
}


def survey(rng, district, kind=None, **changes):
    test, assay, pool_size, sizes = KINDS[kind or rng.choice([*KINDS])]
    ages = {"flies": (0, 0), "skin snip": (5, 200)}.get(test) or rng.choice(
        [(5, 10), (5, 10), (1, 10), (5, 15)]
    )
    place, positive = (
        rng.choice(["all", "all", f"{district}1", f"{district}2"]),
        rng.choice([0] * 8 + [1, 1, 2, 4, 9]),
    )
    villages = (f"{district}1", f"{district}2") if place == "all" else (place,)
    date = 2020 - rng.choice([0, 0, 0, 1, 1, 2, 4, 7]), rng.choice([1, 1, 7, 11])
    found = Observation(
        district,
        place,
        *date,
        test,
        *ages,
        rng.choice(sizes),
        positive,
        None,
        pool_size,
        assay,
        villages,
    )
    return found._replace(pcr_negative=positive * (rng.random() < 0.5) * bool(assay), **changes)


def district(rng, name="D", later=0):
    last = later + rng.choice([2020, 2020, 2020, 2017, 2015])
    history = tuple(
        Round(12 * x, 0.7, "ivermectin") for x in range(rng.choice([1995, 2000, 2011]), last + 1)
    )
    villages = [
        VillageRecord(
            f"{name}{v}",
            (),
            history,
            2020 + later,
            1,
            True,
            district=name,
            last_treatment_record=2020 + later,
        )
        for v in (1, 2)
    ]
    large = [survey(rng, name, "children", examined=3000), survey(rng, name, "flies", examined=90)]
    return villages, large + [survey(rng, name) for _ in range(rng.integers(4))]


def step(villages, surveys):
    """Where the model would decide, the worst case for these properties is that it says `treat`."""
    return situations_in(Evidence(villages, surveys))["D"].next_step(False, False).next_step


@pytest.fixture(scope="module")
def districts():
    rng = np.random.default_rng(1)
    found = [(*x, step(*x)) for x in (district(rng) for _ in range(DISTRICTS))]
    steps = [x[2] for x in found]
    assert all(steps.count(x) > 30 for x in ("investigate", "treat", "survey", "watch", "stop"))
    return found


def is_more_hopeful(before, after):
    return after != before and (after == "stop" or (before, after) == ("treat", "watch"))


def test_one_more_positive_never_ends_treatment(districts):
    for villages, surveys, before in districts:
        for i, x in enumerate(surveys):
            worse = [*surveys[:i], x._replace(positive=x.positive + 1), *surveys[i + 1 :]]
            assert not is_more_hopeful(before, step(villages, worse)), worse


def test_one_more_survey_that_shows_infection_never_does(districts):
    rng = np.random.default_rng(2)
    for villages, surveys, before in districts:
        more = survey(rng, "D", positive=rng.choice([3, 8, 18]))
        if criteria.infection_in(*criteria.seasons_of([more])):
            assert not is_more_hopeful(before, step(villages, [*surveys, more])), (surveys, more)


def test_splitting_a_row_or_reordering_the_rows_changes_nothing(districts):
    rng = np.random.default_rng(3)
    for villages, (whole, *rest), before in ((v, x[::-1], s) for v, x, s in districts):
        positive, examined = rng.integers(whole.positive + 1), whole.examined // 2
        cleared = min(whole.pcr_negative, positive)
        first = whole._replace(examined=examined, positive=positive, pcr_negative=cleared)
        second = whole._replace(
            examined=whole.examined - examined,
            positive=whole.positive - positive,
            pcr_negative=whole.pcr_negative - cleared,
        )
        assert step(villages, [second, *rest, first]) == before, (whole, rest)


def test_another_district_changes_nothing(districts):
    rng = np.random.default_rng(4)
    for villages, surveys, before in districts[:300]:
        others, theirs = district(rng, "E", later=5)
        assert step(others + villages, theirs + surveys) == before
