"""A branch is the run with that many rounds, and ending it early changes no outcome."""

import numpy as np
import pytest

import sim
from sim.engines.catalogue import engine_of
from sim.plans.branches import Rebound, Stops, _early_ends, branch_off
from sim.results.success import Success
from sim.running.replicate import blank_record, seeds_of
from sim.scenario.schedule import schedule_of

RATES = {"onchosim": (11_000, 8000), "epioncho-ibm": (500, 200)}
BANDS = np.array([[0.0, 10]])


def zone(model, rounds=20, **fields):
    villages = [{"annual_biting_rate": rate, "population": 100} for rate in RATES[model]]
    varied = {"rounds": rounds, "coverage": 0.65}
    treatment = [varied, {"start": "2007-07", "rounds": 1}]
    usual = {"villages": villages, "treatment": treatment, "burn_in": 20, "end": 2070}
    return sim.Scenario(model=model, parameters={"worms_killed": 0.3}, **usual | fields)


def branches(scenario, years, replicate=0, definition="eliminated", follow_up=50, **options):
    engine, schedule = engine_of(scenario), schedule_of(scenario)._replace(age_bands=BANDS)
    success, record = Success.of(definition, engine.measures), blank_record(engine, schedule)
    regardless = schedule.rounds["month"] % 12 > 0
    stops = Stops([12 * x for x in years], 12 * follow_up, success, regardless, **options)
    return branch_off(engine, engine.start(seeds_of(1, replicate)), schedule, record, stops), record


@pytest.mark.parametrize("model", RATES)
def test_branches_and_trunk_have_the_bits_of_run(model):
    years, outcomes = (0, 3, 9, 20), set()
    found, trunk = branches(zone(model), years, watched=[0, 36, 240])
    for i, rounds in enumerate(years):
        data = sim.run(zone(model, rounds), 1).data.isel(replicate=0).transpose("time", ...)
        watched = data.sel(time=2000 + rounds + np.array([0, 3, 20]))
        for name in data:
            np.testing.assert_array_equal(found.surveys[name][i], watched[name])
        children = found.by_age[i, ..., 0]
        share = children["ov16_positive"] / children["people"]
        np.testing.assert_array_equal(share, watched["ov16_prevalence_under10"])
        assert found.successes[i] == data["eliminated"].sel(time=2050 + rounds).all()
        outcomes.add(found.successes[i])
    assert outcomes == {False, True}
    np.testing.assert_array_equal(trunk.surveys["cmfl"][:21], data["cmfl"][:21])
    assert branches(zone(model), years)[0].successes.tolist() == found.successes.tolist()


def test_each_branch_can_have_its_own_imports():
    imported = np.zeros((3, 840, 2))
    imported[1, 500:, 1] = 50  # long after the infection has died out
    found, _ = branches(zone("onchosim"), (18, 19, 20), imported=imported)
    assert found.successes.tolist() == [True, False, True]


def test_a_schedule_that_ends_too_soon_is_refused():
    with pytest.raises(ValueError, match="must reach"):
        branches(zone("onchosim"), [20], follow_up=51)


@pytest.mark.parametrize("model", RATES)
def test_a_rebound_ends_a_branch_as_a_failure(model):
    """A rule that is far too hasty must lose successes, and gain none."""

    def successes(rule):
        found = (branches(zone(model), range(0, 21, 2), i, rebound=rule)[0] for i in range(3))
        return np.array([x.successes for x in found])

    whole, hasty = successes(None), successes(Rebound(rise=-1000))
    assert (successes(Rebound()) == whole).all()
    assert (hasty <= whole).all()
    assert hasty.sum() < whole.sum()


@pytest.mark.parametrize(
    ("fields", "follow_up", "definition", "first_count"),
    [
        ({}, 50, "eliminated", 24),
        ({}, 60, "mf_free", 144),
        ({"treatment": {"start": "2007-07", "rounds": 1}}, 50, "eliminated", 91),
        ({"vector_control": {"start": 2010, "end": 2020}}, 50, "eliminated", 144),
        ({"imports": {"larvae_per_year": 9, "start": 2000, "end": 2015}}, 50, "eliminated", 204),
        ({}, 50, "mf_prevalence < 0.3", 2**40),
    ],
)
def test_worms_are_counted_only_once_nothing_can_lower_them(
    fields, follow_up, definition, first_count
):
    scenario = zone("onchosim", **{"treatment": []} | fields)
    success = Success.of(definition, engine_of(scenario).measures, scenario.names, "Village 2")
    early_ends = _early_ends(schedule_of(scenario), Stops([24], 12 * follow_up, success))
    assert early_ends["rebound_from"].tolist() == [[2**40, first_count]]
