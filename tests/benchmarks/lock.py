"""The share of a job's time that holds the interpreter's lock, by `py-spy record --gil`.

The job runs on one worker thread, so that no thread waits for another. With a share s, n cores are
at most min(n, 1 / s) times as fast as one. `python -m tests.benchmarks.lock JOB` runs a job as the
profiler sees it.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import sim
from sim.validation import kaduna
from tests.benchmarks import opened
from tests.benchmarks.grids import VARY

SAMPLES_A_SECOND = 100
ALONE = {"workers": 1, "progress": False}


def _treated(villages=1):
    return sim.Scenario(
        villages=[sim.Village(annual_biting_rate=14_098)] * villages, treatment=sim.Treatment()
    )


JOBS = {
    "run": lambda: sim.run(_treated(), 1000, **ALONE),
    "project": lambda: kaduna.forecast(**ALONE),
    "hindcast": lambda: kaduna.hindcast(**ALONE),
    "required_duration": lambda: sim.required_duration(_treated(), replicates=400, **ALONE),
    "grid": lambda: sim.grid(_treated(), VARY, **ALONE),
    "calibrate": lambda: opened.calibration_of("onchosim", "in time")(**ALONE),
    "project_map": lambda: opened.small_map(**ALONE),
    "stop_when_passed": lambda: sim.stop_when_passed(_treated(10), replicates=50, **ALONE),
}


def share_under_lock(job, keep=None):
    """In words. The stacks that held the lock are written to `keep`, if that is given."""
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    if not (profiler := shutil.which("py-spy", path=folders)):
        return "not measured, as py-spy is not installed"
    with tempfile.TemporaryDirectory() as folder:
        profile = Path(keep or Path(folder) / "profile")
        options = [
            "--gil",
            "--nonblocking",
            "--format",
            "raw",
            "--rate",
            str(SAMPLES_A_SECOND),
            "-o",
            str(profile),
        ]
        command = [profiler, "record", *options, "--", sys.executable, "-m", __name__, job]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        seconds = [x.split()[1] for x in done.stdout.splitlines() if x.startswith("seconds ")]
        if not seconds or not profile.exists():
            return f"not measured: {done.stderr.strip().splitlines()[-1:]}"
        stacks = [line.rpartition(" ") for line in profile.read_text().splitlines()]
    held = sum(int(count) for stack, _, count in stacks if _is_of_the_job(stack))
    share = held / SAMPLES_A_SECOND / float(seconds[0])
    return f"{share:.0%} of {float(seconds[0]):.1f} s; at most {1 / share:.0f} times one core"


def _is_of_the_job(stack):
    return "_timed (" in stack or "_worker (" in stack


def _warm_up():
    """Load the compiled code and the libraries. No worker starts, so none of this is counted."""

    def here(job, tasks, _):
        yield from map(job, tasks)

    with mock.patch("sim.running.execution.on_threads", here):
        sim.run(_treated(), 2, **ALONE)


def _timed(job):
    start = time.perf_counter()
    JOBS[job]()
    return time.perf_counter() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    _warm_up()
    print("seconds", _timed(sys.argv[1]), flush=True)
