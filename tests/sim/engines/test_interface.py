"""What both onchocerciasis engines offer to forecasts and stop surveys."""

import numpy as np
import pandas as pd
import pytest

import sim
from onchotheory.continuation.steady import SteadyStates
from sim.engines.catalogue import engine_of
from sim.engines.interface import census_of
from sim.results.people import in_ages
from sim.running.replicate import advance, blank_record, seeds_of
from sim.scenario.biting_rates import highest_potentials, lone_village
from sim.scenario.schedule import schedule_of

RATES = {"onchosim": 14_000, "epioncho-ibm": 900}
both_models = pytest.mark.parametrize("model", RATES)


def village(model, rate=None, shape=None, larvae=0, **fields):
    described = {"annual_biting_rate": rate or RATES[model], "exposure_shape": shape}
    return sim.Scenario(
        **{"model": model, "end": 2006, "burn_in": 15, "treatment": {"rounds": 4}, **fields},
        villages={"population": 120, **described},
        imports=[{"larvae_per_year": larvae}] if larvae else [],
    )


def followed(engine, schedule):
    simulation, record = engine.start(seeds_of(3, 0)), blank_record(engine, schedule)
    advance(engine, simulation, schedule, int(schedule.surveys[-1]), record)
    return simulation, record


@both_models
def test_tallies_by_age_are_those_of_a_census(model):
    scenario = village(model, parameters={"ov16_sensitivity": 0.6, "ov16_specificity": 0.9})
    two = scenario.replace(villages=[*scenario.villages] * 2)
    bands = np.array([[5, 10], [5, 15], [0, np.inf], [30, 30]])
    simulation, record = followed(engine_of(two), schedule_of(two)._replace(age_bands=bands))
    census = pd.DataFrame(census_of(simulation.engine, simulation)).to_records()
    for v, (band, (low, high)) in ((v, x) for v in range(2) for x in enumerate(bands)):
        people = census[(census["village"] == v) & (census["age"] >= low) & (census["age"] < high)]
        infected = people["skin_density"] > 0
        expected = {
            "people": people.size,
            "mf_positive": (people["mf_count"] > 0).sum(),
            "infected": infected.sum(),
            "seropositive_infected": (people["seropositive"] & infected).sum(),
            "ov16_positive": people["ov16"].sum(),
        } | {x: people[x].sum() for x in ("seropositive", "blind", "patent_females", "mf_count")}
        assert {x: record.by_age[-1, v, band][x] for x in record.by_age.dtype.names} == expected
    everyone = record.by_age[-1, 0, 2]
    assert everyone["mf_positive"] < everyone["infected"]
    assert everyone["ov16_positive"] < everyone["seropositive"]


@both_models
def test_a_result_gives_any_range_of_its_age_groups(model):
    edges = (0, 5, 10, 200)
    result = sim.run(village(model, surveys={"by_age": True, "age_groups": edges}), 2)
    for ages, name, measure in (
        ((0, 10), "ov16_prevalence", "ov16_prevalence_under10"),
        ((5, 200), "mf_prevalence", "mf_prevalence"),
        ((0, 200), "population", "population"),
    ):
        found = in_ages(result.by_age, edges, *ages)[name]
        np.testing.assert_allclose(found, result.data[measure], rtol=1e-6)
    with pytest.raises(sim.InputError, match=r"age_groups \(0, 5, 10, 200\), got 5 and 9"):
        in_ages(result.by_age, edges, 5, 9)


def test_waning_changes_nothing_but_antibodies():
    scenario = village("onchosim", end=2040, treatment={"rounds": 25, "coverage": 0.65})
    lasting, waning = (
        sim.run(scenario.replace(parameters={"ov16_waning": rate}), 3).data for rate in (0, 0.2)
    )
    serology = ["ov16_prevalence", "ov16_prevalence_under10"]
    assert lasting.drop_vars(serology).equals(waning.drop_vars(serology))
    assert (waning["ov16_prevalence"] <= lasting["ov16_prevalence"]).all()
    assert (waning["ov16_prevalence"] < 0.3 * lasting["ov16_prevalence"]).sel(time=2040).all()


@pytest.mark.parametrize(
    ("model", "rate", "shape", "larvae", "fields", "effects"),
    [
        ("onchosim", 30_000, 1.7, 0, {}, {}),
        ("onchosim", 8000, 5, 12, {}, {"fecundity_reduction": 0.6, "worms_killed": 0.1}),
        ("onchosim", 25_000, 3.5, 2, {"equilibrium_start": "auto", "burn_in": None}, {}),
        ("onchosim", 12_000, 2, 0, {"parameters": {"female_exposure_shape": 4}}, {}),
        (
            "onchosim",
            12_000,
            2,
            0,
            {"treatment": {"drug": "ivermectin-set-2"}},
            {"females_killed": 0.3, "males_killed": 0.02},
        ),
        ("epioncho-ibm", 2000, 0.4, 0, {}, {"sterilised": 0.7, "worms_killed": 0.1}),
        ("epioncho-ibm", 2000, 0.3, 0, {}, {"pausing_decay": 5}),
        ("epioncho-ibm", 500, 0.2, 1, {"equilibrium_start": True}, {}),
        # Far from the threshold, near it, and beneath it with imports.
        ("epioncho-ibm", 3000, 0.2, 0, {"equilibrium_start": "auto", "burn_in": None}, {}),
        ("epioncho-ibm", 400, 0.4, 0, {"equilibrium_start": "auto", "burn_in": None}, {}),
        ("epioncho-ibm", 30, 0.3, 2, {"equilibrium_start": "auto", "burn_in": None}, {}),
    ],
)
def test_an_unchecked_change_gives_the_engine_of_the_equivalent_scenario(
    model, rate, shape, larvae, fields, effects
):
    template = engine_of(village(model, **fields))
    untouched = followed(template, schedule_of(template.scenario))[1]
    own = {"sterilised": "ivermectin_sterilised", "pausing_decay": "ivermectin_pausing_decay"}
    parameters = fields.get("parameters", {}) | {own.get(k, k): x for k, x in effects.items()}
    scenario = village(model, rate, shape, larvae, **fields | {"parameters": parameters})
    changes = {x: getattr(scenario, x) for x in ("villages", "imports", "drug_table")}
    quick, usual = engine_of(template.scenario.unchecked(**changes)), engine_of(scenario)
    assert quick.village_values == usual.village_values
    records = [followed(engine, schedule_of(scenario))[1] for engine in (quick, usual)]
    assert records[0].surveys.tobytes() == records[1].surveys.tobytes()
    assert records[0].surveys.tobytes() != untouched.surveys.tobytes()
    again = followed(template, schedule_of(template.scenario))[1]
    assert again.surveys.tobytes() == untouched.surveys.tobytes()


@both_models
@pytest.mark.parametrize("imported", [0, 1e-9, 0.01, 3, 500])
def test_the_quick_steady_state_is_the_theory_s(model, imported):
    scenario = village(model)
    curve = lone_village(scenario, scenario.exposure_shapes[0]).larvae_per_bite
    rates = np.append(0, np.geomspace(10, 1e6, 200))
    expected = SteadyStates(curve, imported).highest(rates)
    np.testing.assert_allclose(highest_potentials(curve, imported, rates), expected, rtol=1e-6)
