"""Prints the theory's speed and accuracy, as docs/theory.md gives them.

python -m tests.benchmarks.theory [speed resolution rest onchosim epioncho cmfl breakpoints]
"""

import sys
import time

import numpy as np

import onchotheory as ot
import sim
from sim.validation import courses
from sim.validation.checks import mean_and_error

QUIET = {"workers": 1, "progress": False}
TRIALS = {"onchosim": courses.ONCHOSIM, "epioncho": courses.EPIONCHO}
TIMED = (
    ("onchosim", "yearly ivermectin"),
    ("onchosim", "moxidectin, systematic"),
    ("epioncho", "yearly ivermectin"),
)


def prevalence(scenario, resolution=1):
    theory = sim.theory_of(scenario, resolution=resolution, progress=False)
    return 100 * theory.data["mf_prevalence"].to_numpy()


def speed():
    for model, name in TIMED:
        scenario = TRIALS[model][name].in_villages_of(400)
        villages = 100 if model == "onchosim" else 5
        turns = []
        for _ in range(6):
            start = time.process_time()
            theory = sim.theory_of(scenario, progress=False)
            middle = time.process_time()
            sim.run(scenario, villages, **QUIET)
            turns.append((middle - start, (time.process_time() - middle) / villages))
        ours, village = np.median(turns[1:], axis=0)
        start = time.process_time()
        rounds = theory.rounds_to_breakpoint()
        print(
            f"{model}, {name}: 30 years in {ours:.2f} s, "
            f"as long as {ours / village:.0f} villages of 400; "
            f"{rounds} rounds to the breakpoint in {time.process_time() - start:.1f} s"
        )


def resolution():
    for model, trials in TRIALS.items():
        for name, trial in trials.items():
            scenario = trial.in_villages_of(400)
            moved = np.abs(prevalence(scenario) - prevalence(scenario, 0.5)).max()
            print(f"{model}, {name}: half the resolution moves it {moved:.2f} points")


def rest():
    for model, rates in (("onchosim", (9000, 18_078)), ("epioncho-ibm", (100, 2200))):
        for rate in rates:
            found = prevalence(
                sim.Scenario(model=model, end=2100, villages=[{"annual_biting_rate": rate}])
            )
            at_rest = (ot if model == "onchosim" else ot.epioncho).endemic_equilibrium(rate)
            print(
                f"{model} at {rate} bites: moves {np.ptp(found):.3f} points in 100 years, and "
                f"starts {found[0, 0] - 100 * at_rest.mf_prevalence:+.2f} from the equilibrium"
            )


def _against_simulation(model, population, replicates):
    for name, trial in TRIALS[model].items():
        scenario = trial.in_villages_of(population).replace(equilibrium_start="auto")
        checks = courses.course_checks(name, sim.run(scenario, replicates, **QUIET), trial.until)
        gaps = (
            f"{phase} {100 * courses.largest_excess(checks, f'({phase})'):.2f} "
            f"({100 * checks.largest_gap(f'({phase})'):.2f} in all)"
            for phase in ("control", "rebound")
        )
        print(f"{model}, {name}: points beyond two standard errors:", *gaps, flush=True)


def onchosim():
    _against_simulation("onchosim", 8000, 16)


def epioncho():
    _against_simulation("epioncho", 6000, 6)


def cmfl():
    for rate in (12_000, 16_000, 20_000, 24_000):
        village = {"annual_biting_rate": rate, "population": 8000}
        runs = sim.run(sim.Scenario(villages=[village], equilibrium_start="auto"), 12, **QUIET)
        runs, theory = runs.data.mean(["village", "time"]), ot.endemic_equilibrium(rate)
        (mean, error), (share, _) = (mean_and_error(runs[x]) for x in ("cmfl", "mf_prevalence"))
        print(
            f"{rate} bites: CMFL {theory.cmfl / mean - 1:+.1%} (error {error / mean:.1%}), "
            f"prevalence {100 * (theory.mf_prevalence - share):+.2f} points"
        )


def breakpoints():
    for name in courses.BREAKPOINTS:
        check = courses.breakpoint_check(name, 6000, 24, 1, **QUIET)
        print(f"{check.name}: {check.expected:g}; even chance at {check.found:.1f}", flush=True)


if __name__ == "__main__":
    parts = (speed, resolution, rest, onchosim, epioncho, cmfl, breakpoints)
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
