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


def peer_seconds(variable, few, many):
    """CPU seconds for each unit of a peer's work, or None if its command is not in the environment.

    The command has `{n}` for the amount of work. Timing two amounts takes out its start-up.
    """
    if variable not in os.environ:
        return None

    def used(n):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = os.environ[variable].replace("{n}", str(n))
        subprocess.run(command, shell=True, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    return (used(many) - used(few)) / (many - few)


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


def beside(ours, theirs):
    """Our time, and the peer's if it was measured."""
    peer = (
        "" if theirs is None else f"; peer {1e3 * theirs:.0f} ms, {theirs / ours:.0f} times as long"
    )
    return f"{1e3 * ours:.2f} ms{peer}"
