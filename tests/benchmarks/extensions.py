"""What each extension to numba buys, for docs/kernels.md: ONCHOSIM in a copy of `sim` without it.

Run it with `python -m tests.benchmarks.extensions [NAME ...]`. It takes a few minutes.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import sim
from tests.benchmarks.timing import processor

TURNS = 15

# For each extension, code that undoes it when added to the end of its file.
_UNDOING = {
    "compiling": """
kernel = numba.njit(**_OPTIONS)
inlined = numba.njit(forceinline=True, **_OPTIONS)
entry_point = numba.njit(nogil=True, **_OPTIONS)
""",
    # Plain named tuples, whose arrays are still indexed as those of a handle.
    "handles": """
from functools import lru_cache

class _Table(np.ndarray):
    pass

extending.typeof_impl.register(_Table)(lambda x, _: TableType(numba.from_dtype(x.dtype), x.ndim))

def handle(arrays):
    return type(arrays)(*(handle(x) if isinstance(x, tuple) else x.view(_Table) for x in arrays))

Packed.as_arrays = lru_cache(2)(lambda self: handle(self.arrays))
""",
    # Numba's own indexing of single items. Groups have no other.
    "indexing": """
def _numbas_own(operation, ours):
    def generate(context, builder, signature, arguments):
        kind, index, *value = signature.args
        if _parts(index)[-1] == GROUP:
            return ours(context, builder, signature, arguments)
        plain = signature.replace(args=(kind.copy(), index, *value))
        return context.get_function(operation, plain)(builder, arguments)
    return generate
""",
    # One person at a time.
    "vectors": """
from sim.engines.kernels.compiling import inlined

@inlined
def append_marked(listed, count, first, mask):
    listed[count] = first
    return count + marks(mask)
""",
}
_EDITS = {
    "indexing": ("*_value)(_generate)", "*_value)(_numbas_own(_operation, _generate))"),
    "vectors": ("LANES = 16", "LANES = 1"),
}

# Prints the seconds of a first call. Then, for each line read, those of a run and of an idle call.
_TIMING = """
import sys, time
from sim.running.replicate import PlanFamily, blank_record, seeds_of
from sim.validation import wormsim
job = PlanFamily([wormsim.scenario(14_098)], 1)
schedule, village = job.schedules[0], job.engine.start(seeds_of(1, 0))
idle = lambda _, record=blank_record(job.engine, schedule): village.advance(schedule, 1, record)
def seconds(work, n):
    start = time.process_time()
    for i in range(n):
        work(i)
    return (time.process_time() - start) / n
print(seconds(idle, 1), flush=True)
for _ in sys.stdin:
    print(seconds(job, 10), seconds(idle, 100), flush=True)
"""


def _copy_without(name, folder):
    shutil.copytree(Path(sim.__file__).parent, folder / "sim")
    if name in _UNDOING:
        path = folder / "sim" / "engines" / "kernels" / f"{name}.py"
        text, (old, new) = path.read_text(), _EDITS.get(name, ("", ""))
        assert old in text, f"{path.name} no longer has {old!r}"
        before, loop, after = text.replace(old, new).partition("for _operation, _generate")
        path.write_text(before + _UNDOING[name] + loop + after)


def _started(folder, stack):
    """A process that times the copy in a folder, and the seconds of its first call."""
    process = subprocess.Popen(
        [sys.executable, "-c", _TIMING],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    return stack.enter_context(process), float(process.stdout.readline())


def _turn(process):
    print(file=process.stdin, flush=True)
    return [*map(float, process.stdout.readline().split())]


def main(*names):
    print(processor())
    with tempfile.TemporaryDirectory() as root, ExitStack() as stack:
        _copy_without("nothing", whole := Path(root) / "nothing")
        usual, compiling = _started(whole, stack)
        print(f"First call: {compiling:.1f} s; from the cache, {_started(whole, stack)[1]:.2f} s")
        for name in names or _UNDOING:
            _copy_without(name, Path(root) / name)
            other, seconds = _started(Path(root) / name, stack)
            run, call = np.median([np.divide(_turn(other), _turn(usual)) for _ in range(TURNS)], 0)
            print(
                f"Without {name}: compiling takes {seconds / compiling:.2f} times as long, "
                f"a run {run:.2f} times, and a call from Python {call:.1f} times",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
