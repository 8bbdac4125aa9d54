"""Prints the timings of docs/performance.md. Name some of them to run only those."""

import os
import shlex
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import nbformat
import numpy as np

import onchotheory as ot
import sim
from sim.engines.catalogue import engine_of
from sim.plans.branches import Stops, branch_off
from sim.reports import catalogue
from sim.results.success import Success
from sim.running.replicate import blank_record, seeds_of
from sim.scenario.schedule import schedule_of
from sim.validation import benchmark, connected_villages, epioncho, kaduna, wormsim
from tests.benchmarks import opened
from tests.benchmarks.lock import JOBS, share_under_lock
from tests.benchmarks.timing import (
    beside_peer,
    cpu_seconds,
    in_turns,
    peer_seconds,
    printed_and_peak,
    processor,
    python,
    wall_seconds,
)
from tests.daily_steps import daily_steps

EXAMPLE = Path(__file__).parents[2] / "examples" / "riverside.yaml"
ONCHO = ("-c", "from sim.cli import main; main()")


def per_replicate(scenario, replicates):
    return (
        cpu_seconds(lambda: sim.run(scenario, replicates, workers=1, progress=False)) / replicates
    )


def village(population=400, rate=14_098, **fields):
    return sim.Scenario(villages=[{"annual_biting_rate": rate, "population": population}], **fields)


def onchosim():
    untreated, treated = (
        wormsim.scenario(14_098),
        wormsim.scenario(18_078, treatment=[{"rounds": 15}]),
    )
    for name, scenario in (("untreated", untreated), ("treated", treated)):
        ours, peer = partial(per_replicate, scenario, 300), f"WORMSIM_{name.upper()}"
        yield f"ONCHOSIM {name}, CPU a run", beside_peer(ours, peer, 20, 60)


def equilibrium_start():
    for model, replicates in (("onchosim", 300), ("epioncho-ibm", 10)):
        for prevalence in (0.7, 0.85):
            usual = sim.Scenario(model=model, villages={"mf_prevalence": prevalence})
            both = (usual, usual.replace(equilibrium_start="auto"))
            timings = (partial(per_replicate, x, replicates) for x in both)
            yield (
                f"30 years of {model} at {prevalence:.0%}, usual start over auto",
                in_turns(*timings),
            )


def compiling():
    """A first run less a later one. The peer's time is that of one untreated Java run."""

    def cpu():
        with tempfile.TemporaryDirectory() as folder:
            words = (*ONCHO, "run", EXAMPLE, "--out", folder, "--replicates", 1)
            command = f"NUMBA_CACHE_DIR={folder} {shlex.join(map(str, (sys.executable, *words)))}"
            return peer_seconds(command, 0) - peer_seconds(command, 0)

    yield "Compiling ONCHOSIM", beside_peer(cpu, "WORMSIM_UNTREATED", 20, 60, 3, in_peer_units=True)


def epioncho_ibm():
    def a_year(population, replicates):
        return per_replicate(epioncho.scenario(2000, population=population), replicates) / 80

    ours = partial(a_year, 500, 10)
    yield "EPIONCHO-IBM, CPU a village-year", beside_peer(ours, "EPIONCHO_PEER", 25, 50)
    with daily_steps():
        yield "The same, with the peer's daily steps", beside_peer(ours, "EPIONCHO_PEER", 25, 50)
    yield "EPIONCHO-IBM, 5,000 people against 500", f"{a_year(5000, 1) / ours():.1f} times the time"


def scaling():
    one, two = (
        wall_seconds(lambda n=n: sim.run(village(), 400, workers=n, progress=False)) for n in (1, 2)
    )
    yield "Two cores against one", f"{one / two:.2f} times as fast"
    ratio = per_replicate(village(4000), 20) / per_replicate(village(400), 200)
    yield "ONCHOSIM, 4,000 people against 400", f"{ratio:.1f} times the time"


def villages():
    def cost(count):
        moving = (0.9 * np.eye(count) + 0.1 / count).tolist()
        rates = [{"annual_biting_rate": 14_098}] * count
        scenario = sim.Scenario(villages=rates, human_movement=moving, fly_movement=moving)
        return per_replicate(scenario, 200 // count) / count

    one = per_replicate(village(), 200)
    for count in (2, 20):
        yield (
            f"A village-year among {count}, all connected",
            f"{cost(count) / one:.2f} times one alone",
        )
    row = wall_seconds(lambda: connected_villages.table_row(14), repeats=1)
    yield "The slowest row of the 2021 Table 1", f"{row:.1f} s"


def forecast():
    seconds = wall_seconds(lambda: kaduna.forecast(progress=False), repeats=1)
    yield "The 27 Kaduna villages, with plans", f"{seconds:.0f} s"
    start = time.perf_counter()
    sim.project(**benchmark.tables("ghana"), progress=False)
    yield "The 108 Ghana villages, with plans", f"{time.perf_counter() - start:.0f} s"


def forecast_scaling():
    code = "from tests.benchmarks.programmes import *; print(forecast_seconds({}))"
    few, many = (printed_and_peak(code.format(n)) for n in (100, 1000))
    for i, unit in enumerate(("s of CPU", "MB at the peak")):
        yield (
            f"A forecast of 100 villages and of 1,000, {unit}",
            f"{few[i]:.0f} and {many[i]:.0f}; ratio {many[i] / few[i]:.1f}",
        )


def lock():
    for job in JOBS:
        yield f"Time that holds the interpreter's lock, `{job}`", share_under_lock(job)


def rebounds():
    """Near the threshold, where a village whose worms rise is likeliest to lose them after all."""
    stops = Stops(range(0, 133, 12), 600, Success.of("eliminated", ["eliminated"]))
    for model, rates, replicates in (
        ("onchosim", (10_000, 11_000, 14_000), 100),
        ("epioncho-ibm", (250, 400), 8),
    ):
        found, seconds = {stops.rebound: [], None: []}, {stops.rebound: 0, None: 0}
        for rate in rates:
            scenario = village(rate=rate, model=model, end=2061, treatment={"rounds": 11})
            engine, schedule = engine_of(scenario), schedule_of(scenario)
            record = blank_record(engine, schedule)
            for replicate in range(replicates):
                trunk = engine.start(seeds_of(1, replicate))
                trunk.advance(schedule, 0, record)
                for rule in found:
                    start, terms = time.process_time(), stops._replace(rebound=rule)
                    found[rule] += [*branch_off(engine, trunk.copy(), schedule, record, terms)[0]]
                    seconds[rule] += time.process_time() - start
        early, whole = map(np.array, found.values())
        yield (
            f"Ending {model}'s branches at a rebound",
            f"{(early != whole).sum()} wrong of {whole.size}, with {whole.sum()} successes; "
            f"{seconds[stops.rebound] / seconds[None]:.2f} of the time",
        )


def memory():
    code = f"import sim; sim.run(sim.Scenario.load({str(EXAMPLE)!r}), 10_000).summary()"
    yield "10,000 replicates, peak memory", f"{printed_and_peak(code)[-1]:.0f} MB"


def start_up():
    with tempfile.TemporaryDirectory() as folder:
        words = (*ONCHO, "run", EXAMPLE, "--out", folder, "--replicates", 1)
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        for which in ("First", "Second"):
            start = time.perf_counter()
            python(*words, env=environment)
            yield f"{which} `oncho run` of one replicate", f"{time.perf_counter() - start:.1f} s"
    yield "`oncho --help`", f"{wall_seconds(lambda: python(*ONCHO, '--help')):.2f} s"
    for code in ("import onchotheory", "import onchotheory; onchotheory.endemic_equilibrium(1e4)"):
        yield f"`{code}`", f"{wall_seconds(lambda code=code: python('-c', code)):.2f} s"


def theory():
    # New parameters each time, so that no table is found in a cache.
    lifespans = iter(range(9, 20))
    curve = wall_seconds(
        lambda: ot.endemic_curve(parameters=ot.preset().replace(worm_lifespan=next(lifespans)))
    )
    yield "The whole endemic curve", f"{curve:.3f} s"
    plane = np.meshgrid(np.linspace(0.5, 1, 51), np.linspace(0, 0.5, 51))
    for mating, z in (("polygamous", 0.92), ("monogamous", 0.99)):
        worms = partial(ot.BreakpointModel, mating=mating, z=z)
        panel = wall_seconds(lambda worms=worms: worms().rounds_to_breakpoint(5, *plane))
        yield f"A 51 by 51 panel of rounds to the breakpoint, {mating}", f"{panel:.3f} s"
        diagram = wall_seconds(lambda worms=worms: worms().bifurcation_diagram())
        yield f"A bifurcation diagram, {mating}", f"{diagram:.3f} s"


def explorer():
    """Runs the notebook's cells here, and moves the slider that no cache helps with."""
    notebook, seconds = {}, []
    for cell in nbformat.read(catalogue.FOLDER / "explorer.ipynb", 4).cells:
        if cell.cell_type == "code":
            exec(cell.source, notebook)
    for shape in (0.5, 1, 2, 3, 4):
        notebook["sliders"][1].value = shape
        seconds.append([notebook[panel].seconds for panel in ("theory", "fan")])
    for name, median in zip(
        ("theory", "course, breakpoint and 50 replicates"), np.median(seconds, axis=0), strict=True
    ):
        yield f"The explorer's {name}, with drawing", f"{median:.2f} s"


BENCHMARKS = [
    memory,  # these two first, as a new process inherits the peak of this one
    forecast_scaling,
    onchosim,
    equilibrium_start,
    compiling,
    epioncho_ibm,
    scaling,
    villages,
    forecast,
    lock,
    rebounds,
    start_up,
    theory,
    explorer,
    *opened.BENCHMARKS,
]

if __name__ == "__main__":
    print(processor())
    for timings in BENCHMARKS:
        if timings.__name__ in sys.argv[1:] or not sys.argv[1:]:
            for name, value in timings():
                print(f"{name:<64}{value}", flush=True)
