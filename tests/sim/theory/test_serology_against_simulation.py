"""What a stop survey reads, in the theory and in large simulated villages."""

import numpy as np
import pytest

import sim
from sim.engines.catalogue import engine_of
from sim.running.replicate import advance, blank_record, seeds_of
from sim.scenario.schedule import schedule_of
from sim.validation.checks import Check, mean_and_error
from tests.agreement import assert_pass

AGES = ((5, 10), (10, 90))


def treated(model, rate, years, population, **parameters):
    return sim.Scenario(
        model=model,
        end=2000 + years,
        equilibrium_start="auto",
        villages=[{"annual_biting_rate": rate, "population": population}],
        treatment=[{"coverage": 0.7}],
        parameters=parameters,
    )


def checks_of(scenario, replicates, years, allowed):
    """By year and name, allowing a share of each value."""
    engine = engine_of(scenario)
    schedule = schedule_of(scenario)._replace(age_bands=np.array(AGES, float))
    records = [blank_record(engine, schedule) for _ in range(replicates)]
    for replicate, record in enumerate(records):
        advance(engine, engine.start(seeds_of(20, replicate)), schedule, 12 * years[-1], record)
    surveys = np.array([record.surveys[:, 0] for record in records])
    tallies = np.array([record.by_age[:, 0] for record in records])
    censuses = sim.Theory(scenario, progress=False)._surveyed(1, lambda census: census)[1][0]

    checks = {}
    for year in years:
        census = censuses[year]
        pairs = {"flies": (census.village["infective_flies"], surveys["infective_flies"][:, year])}
        for ages, tally in zip(AGES, tallies[:, year].T, strict=True):
            expected, people = census.serology(*ages), tally["people"]
            pairs[ages, "people"] = (
                expected.share_of_people,
                people / surveys["population"][:, year],
            )
            pairs[ages, "seropositive"] = expected.seropositive, tally["seropositive"] / people
        for key, (expected, found) in pairs.items():
            name = f"{key} after {year} years"
            mean, error = mean_and_error(found)
            checks[year, key] = Check(name, expected, mean, error, allowed * expected)
    return checks


@pytest.mark.parametrize(
    ("trigger", "waning"),
    [
        ("patent", 0.3),
        ("mf", 0),
        pytest.param("prepatent", 0.3, marks=pytest.mark.slow),
        pytest.param("mf", 0.3, marks=pytest.mark.slow),
    ],
)
def test_antibodies_follow_their_trigger_and_wane(trigger, waning):
    scenario = treated("onchosim", 11_000, 12, 3000, ov16_trigger=trigger, ov16_waning=waning)
    checks = checks_of(scenario, 12, (0, 6, 12), 0.03)
    assert_pass(checks.values())
    # Waning takes a fifth off the adults' prevalence in the last year.
    for check in (checks[0, (AGES[0], "seropositive")], checks[12, (AGES[1], "seropositive")]):
        assert check.tolerance < 0.17 * check.expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "rate", "years", "replicates"),
    [("onchosim", 12_000, (16, 23), 24), ("epioncho-ibm", 400, (10, 18), 6)],
)
def test_children_and_flies_near_the_thresholds_for_stopping(model, rate, years, replicates):
    checks = checks_of(treated(model, rate, years[-1], 10_000), replicates, years, 0.05)
    assert_pass(checks.values())
    flies, children = checks[years[0], "flies"], checks[years[1], (AGES[0], "seropositive")]
    assert 0.0002 < flies.expected < 0.001
    assert 0.0005 < children.expected < 0.005
    assert flies.tolerance < 0.3 * flies.expected
