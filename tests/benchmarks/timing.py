"""Ways to time our code and a peer's."""

import contextlib
import os
import platform
import resource
import subprocess
import sys
import time
from pathlib import Path

import llvmlite.binding
import numpy as np


def cpu_seconds(work, clock=time.process_time, repeats=3):
    """The median of a few timings, after one call that warms every cache."""
    work()
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return sorted(times)[repeats // 2]


def wall_seconds(work, repeats=3):
    return cpu_seconds(work, time.perf_counter, repeats)


def peer_seconds(command, n):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command.replace("{n}", str(n)), shell=True, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def beside_peer(ours, variable, few, many, turns=5, in_peer_units=False):
    """What `ours` gives as the CPU seconds of a unit of work, and the peer's if it has a command.

    The command has `{n}` for the amount of work, and timing two amounts takes out its start-up.
    The sides take turns, so that both meet the same load, and the ratio is the median turn's.
    """
    if variable not in os.environ:
        return f"{1e3 * ours():.2f} ms"

    def theirs():
        short, long = (peer_seconds(os.environ[variable], n) for n in (few, many))
        return (long - short) / (many - few)

    mine, peer = np.transpose([(ours(), theirs()) for _ in range(turns)])
    times = f"{1e3 * np.median(mine):.2f} ms; peer {1e3 * np.median(peer):.0f} ms"
    return f"{times}; {_ratio(mine / peer if in_peer_units else peer / mine)}"


def _ratio(ratios):
    return f"ratio {np.median(ratios):.4g} ({min(ratios):.4g} to {max(ratios):.4g})"


def in_turns(first, second, turns=5):
    """The median ratio of two timings that are taken in turn."""
    return _ratio([first() / second() for _ in range(turns)])


def processor():
    """Its name, as far as the system tells."""
    with contextlib.suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        named = {x.split(":")[0].strip(): x.partition(": ")[2] for x in lines}
        return f"{named.get('model name')}, {llvmlite.binding.get_host_cpu_name()}"
    return platform.processor()


def python(*words, **options):
    """Run a new Python, and return what it printed."""
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def printed_and_peak(code):
    """The numbers that some code prints in a new Python, and last its peak memory in MB."""
    peak = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    *printed, used = map(float, python("-c", f"{code}\n{peak}").split())
    return *printed, used / (1e6 if sys.platform == "darwin" else 1e3)
