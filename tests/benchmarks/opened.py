"""Timings of a user's own code, uncertainty, the finite village, costs and maps."""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import sim
from sim.validation import africa
from tests.benchmarks.timing import cpu_seconds, in_turns, printed_and_peak

ALONE = {"workers": 1, "progress": False}
RATES = {"onchosim": 18_078, "epioncho-ibm": 2000}
COUNTS = {"onchosim": 100, "epioncho-ibm": 8}


class Vaccine(sim.Process):
    def step(self, people, year, rng):
        people.susceptibility[people.age < 5] = 0.3


def nodules(people):
    return (people.patent_females[people.age >= 20] >= 3).mean()


def treated(model, **fields):
    village = {"annual_biting_rate": RATES[model]}
    return sim.Scenario(
        **{"model": model, "villages": village, "treatment": {"rounds": 15}} | fields
    )


def timer(function, *given, **options):
    return partial(cpu_seconds, partial(function, *given, **options), repeats=1)


def running(scenario):
    return timer(sim.run, scenario, COUNTS[scenario.model], **ALONE)


def own_code():
    for model in RATES:
        own = treated(model, processes=[Vaccine()], measures={"nodules": nodules})
        yield f"A process and a measure, {model}", in_turns(running(own), running(treated(model)))
    readable = treated("onchosim").replace(model=sim.reference.Onchosim)
    yield "The readable ONCHOSIM", f"{timer(sim.run, readable, 1, **ALONE)():.1f} s"


def own_values():
    """Each timing has a new seed, so that no draw's tables are found in a cache."""
    seeds = iter(range(1, 1000))
    for model, key, drug in (
        ("onchosim", "worm_lifespan", "fecundity_reduction"),
        ("epioncho-ibm", "worm_mortality_rate", "ivermectin_sterilised"),
    ):
        usual = getattr(treated(model).biology, key)
        biology = {key: stats.uniform(0.95 * usual, 0.1 * usual)}
        solved = {"villages": {"mf_prevalence": 0.8}}
        cases = {
            "biology": treated(model, uncertain=biology),
            "prevalence": treated(
                model, **solved, uncertain={"mf_prevalence": stats.uniform(0.79, 0.02)}
            ),
            "drug, rate solved": treated(
                model, **solved, uncertain={drug: stats.uniform(0.3, 0.1)}
            ),
            "biology, rate solved": treated(model, **solved, uncertain=biology),
        }
        for name, scenario in cases.items():
            drawn = timer(lambda x=scenario: sim.run(x, COUNTS[x.model], next(seeds), **ALONE))
            yield (
                f"Own {name}, {model}",
                in_turns(drawn, running(scenario.replace(uncertain=None)), 3),
            )


def calibration_of(model, kind):
    """Three unknowns, and counts from one run at the middle of their prior."""
    rate, rng = RATES[model], np.random.default_rng(1)
    if kind == "by age and sex":
        third = "female_exposure" if model == "onchosim" else "male_to_female_exposure"
        prior = {
            "exposure_shape": stats.uniform(*((2, 3) if model == "onchosim" else (0.2, 0.2))),
            third: stats.uniform(0.5, 0.8),
        }
        scenario = treated(model, end=2000, treatment=None, surveys={"by_age": True})
        found = sim.run(scenario, 1, 99).by_age.isel(replicate=0, village=0, time=0).to_dataframe()
        data = found.reset_index().assign(
            year=2000, examined=found["population"].to_numpy().clip(1)
        )
        data["ages"] = [f"{a}-{int(b) - 1}" for a, b in data["age_group"].str.split("-")]
    else:
        prior = {
            "coverage": stats.uniform(0.4, 0.35),
            "parameters.never_treated": stats.uniform(0, 0.1),
        }
        scenario = treated(model, end=2015, treatment={})
        found = sim.run(scenario, 1, 99).data["mf_prevalence"][0, 0, ::3]
        data = pd.DataFrame({"year": found["time"], "mf_prevalence": found, "examined": 200})
    data["positive"] = rng.binomial(data["examined"].astype(int), data["mf_prevalence"].fillna(0))
    data = data.filter(["year", "ages", "sex", "examined", "positive"]).assign(
        measure="mf_prevalence"
    )
    prior["annual_biting_rate"] = stats.loguniform(0.6 * rate, 2 * rate)
    return partial(sim.calibrate, scenario.replace(uncertain=prior), data, effective_size=200)


def calibration():
    for model in RATES:
        for kind in ("by age and sex", "in time"):
            fit, start = calibration_of(model, kind), time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                found = fit(progress=False)
            runs = f"{found.runs} runs, {found.effective_size:.0f} in effect"
            yield f"Calibrating {model} {kind}", f"{time.perf_counter() - start:.0f} s; {runs}"


def finite_village():
    for model, rate in (("onchosim", 18_078), ("epioncho-ibm", 600)):
        scenario = treated(
            model, villages={"annual_biting_rate": rate, "population": 400}, treatment={}
        )
        theory = timer(lambda x=scenario: sim.Theory(x, progress=False).elimination_probability())
        simulated = timer(sim.required_duration, scenario, replicates=200, **ALONE)
        with warnings.catch_warnings(action="ignore"):
            yield (
                f"The chance of elimination over 200 replicates, {model}",
                in_turns(theory, simulated, 1),
            )


def costs():
    plans = {
        "none": None,
        "yearly": sim.Treatment(rounds=20),
        "twice": sim.Treatment(rounds=30, per_year=2),
    }
    for model, count in COUNTS.items():
        given, options = (treated(model, treatment=None), plans), {"replicates": count, **ALONE}
        costed = timer(sim.cost_effectiveness, *given, sim.Costs(per_dose=1), **options)
        yield (
            f"cost_effectiveness over compare, {model}",
            in_turns(costed, timer(sim.compare, *given, **options)),
        )


def small_map(copies=1, **options):
    """Malawi's districts, each repeated."""
    tables = {
        name: pd.concat(x.assign(district=x["district"] + f" {i}") for i in range(copies))
        for name, x in africa.tables(["MWI"]).items()
    }
    with warnings.catch_warnings(action="ignore"):
        sim.project_map(**tables, draws=50, max_runs=400, **options)


def map_scaling():
    code = "from tests.benchmarks.opened import *; small_map({}); print(time.process_time())"
    few, many = (np.array(printed_and_peak(code.format(x))) for x in (100, 1000))
    yield (
        "A map of 8,000 districts over one of 800: time; memory",
        "{:.1f}; {:.1f}".format(*many / few),
    )


BENCHMARKS = [own_code, own_values, calibration, finite_village, costs, map_scaling]
