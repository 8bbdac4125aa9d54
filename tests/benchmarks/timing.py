"""Ways to time our code and a peer's."""

import os
import resource
import subprocess
import sys
import time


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


def _peer_seconds(command, n):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command.replace("{n}", str(n)), shell=True, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def beside_peer(ours, variable, few, many, rounds=5):
    """What `ours` gives as the CPU seconds of a unit of work, and the peer's if it has a command.

    The command has `{n}` for the amount of work, and timing two amounts takes out its start-up.
    The sides take turns and each keeps its best, since other load on a machine only ever slows.
    """
    if variable not in os.environ:
        return f"{1e3 * ours():.2f} ms"
    command = os.environ[variable]
    turns = [
        (ours(), _peer_seconds(command, few), _peer_seconds(command, many)) for _ in range(rounds)
    ]
    mine, short, long = map(min, zip(*turns, strict=True))
    theirs = (long - short) / (many - few)
    return f"{1e3 * mine:.2f} ms; peer {1e3 * theirs:.0f} ms, {theirs / mine:.0f} times as long"


def python(*words, **options):
    """Run a new Python, and return what it printed."""
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def peak_megabytes(code):
    """The peak memory of a new Python that runs some code."""
    peak = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    return int(python("-c", f"{code}\n{peak}").split()[-1]) / (
        1e6 if sys.platform == "darwin" else 1e3
    )
