"""The running sums and buffers that stand in for a visit to every worm."""

import numpy as np
import pytest

import sim
from onchotheory.onchosim.worms import potential_output
from sim.engines.catalogue import engine_of
from sim.engines.onchosim.census import living
from sim.engines.onchosim.state import DISPERSED, FEMALE, MALE
from sim.running.replicate import blank_record, seeds_of
from sim.scenario.schedule import schedule_of


def simulated(scenario, until, ring_size=None):
    engine, schedule = engine_of(scenario), schedule_of(scenario)
    engine.sizes = engine.sizes._replace(ring=ring_size or engine.sizes.ring)
    simulation, record = engine.start(seeds_of(1, 0)), blank_record(engine, schedule)
    simulation.advance(schedule, until, record)
    return simulation, record


@pytest.mark.parametrize("drug", ["ivermectin", "ivermectin-set-2"])
def test_running_sums_equal_a_recount_after_centuries(small, drug):
    scenario = small(burn_in=300, treatment=[{"rounds": 8, "drug": drug}])
    simulation, _ = simulated(scenario, until=110)
    hosts, now = simulation.state.hosts, simulation.month
    horizon = simulation.engine.setting.biology[0]["horizon"]
    females, males = (living(simulation.state, sex, horizon) for sex in (FEMALE, MALE))

    def by_host(worms, weights=None):
        return np.bincount(worms["host"], weights, hosts.born.size)

    assert females.size > 200
    assert (hosts.females == by_host(females, now - females["arrived"] > 12)).all()
    patent, last = males[now - males["arrived"] > 12], np.full(hosts.born.size, now)
    np.maximum.at(last, patent["host"], patent["dies"])
    assert (np.maximum(hosts.male_until, now) == last).all()
    women = now - hosts.born[hosts.people["present"] & ~hosts.people["male"]]
    assert hosts.women_past[0].tolist() == [(women >= 12 * age).sum() for age in (15, 20, 30, 50)]
    output = potential_output(scenario.biology, 400)[now - females["arrived"]]
    level = by_host(females, output * females["fecundity"] * females["dispersal"])
    found = (hosts.level + hosts.slope / 2)[DISPERSED]
    np.testing.assert_allclose(found, level, rtol=1e-3, atol=2e-3)


@pytest.mark.parametrize("model", ["onchosim", "onchosim-devos"])
def test_nothing_is_left_in_the_skin_once_the_worms_are_gone(small, model):
    simulation, record = simulated(small(model=model, end=2050, vector_control=[{}]), until=600)
    assert record.surveys["mf_prevalence"][0, 0] > 0.5
    assert simulation.extinct
    assert not simulation.state.hosts.load.any()
    assert record.surveys["population"][-1, 0] > 100


def test_growing_the_ring_changes_nothing(small):
    (roomy, expected), (tight, found) = (simulated(small(), 120, size) for size in (2**15, 2**9))
    assert 2**9 < tight.state.worms.males.size < roomy.state.worms.males.size
    assert found.surveys.tobytes() == expected.surveys.tobytes()


def test_a_village_that_outgrows_its_places_is_an_error(small):
    scenario = small(burn_in=200, parameters={"thinning_share": 0.01})
    with pytest.raises(sim.InputError, match="births outpace thinning"):
        sim.run(scenario, 1)
