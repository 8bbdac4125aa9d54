import os
import subprocess
import sys
from typing import NamedTuple

import llvmlite.binding
import numba
import numpy as np
import pytest

from sim.engines.kernels.handles import handle


@pytest.fixture
def ask(tmp_path):
    """Calls an entry point in a new Python. Gives its answer, and whether it was compiled."""
    (tmp_path / "entry.py").write_text(
        "from sim.engines.kernels.compiling import entry_point\nfrom called import answer\n"
        "@entry_point\ndef ask():\n    return answer()\n"
    )

    def ask(added=0, constant=1, cache="cache"):
        (tmp_path / "elsewhere.py").write_text(f"CLASSES = {constant}")
        (tmp_path / "called.py").write_text(
            "from sim.engines.kernels.compiling import kernel\nfrom elsewhere import CLASSES\n"
            f"@kernel\ndef answer():\n    return CLASSES + {added}\n"
        )
        command = [sys.executable, "-B", "-c", "from entry import ask; print(ask())"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, text=True, capture_output=True, check=True
        )
        return int(done.stdout), "Compiling" in done.stderr and "a minute" in done.stderr

    return ask


def test_the_cache_follows_called_code_and_its_constants(ask):
    found = [ask(), ask(), ask(added=1), ask(constant=5)]
    assert found == [(1, True), (1, False), (2, True), (5, True)]


def test_a_damaged_or_unusable_cache_means_compiling_again(ask, tmp_path):
    ask()
    (stored,) = (tmp_path / "cache").iterdir()
    whole = stored.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2]):
        stored.write_bytes(damaged)
        assert ask() == (1, True)
    assert ask(cache="entry.py/not-a-folder") == (1, True)


def test_a_handle_stands_for_its_tuple_and_its_type_for_the_fields():
    class Inner(NamedTuple):
        table: np.ndarray

    class Outer(NamedTuple):
        inner: Inner
        rows: np.ndarray

    @numba.njit
    def fill(x):
        x.rows[1].total = x.inner.table[1, 2, 3] + x.inner.table.size

    inner = Inner(np.arange(40.0).reshape(2, 4, 5))
    for kind in ([("total", "f8")], [("first", "i2"), ("total", "i4")]):
        outer = Outer(inner, np.zeros(2, kind))
        fill(handle(outer))
        assert outer.rows["total"].tolist() == [0, 33 + 40]


_DIGESTS = """
import hashlib, sim
two = [{"mf_prevalence": 0.6}, {"mf_prevalence": 0.75}]
moving = {"villages": two, "human_movement": [[0.9, 0.1], [0.1, 0.9]]}
for model, fields in ("onchosim", moving), ("epioncho-ibm", {"villages": two[:1]}):
    scenario = sim.Scenario(model=model, treatment=[{"rounds": 5}], **fields)
    data = sim.run(scenario, 2, progress=False).data
    print(hashlib.sha256(data["annual_transmission_potential"].values.tobytes()).hexdigest())
"""


@pytest.mark.slow
def test_code_compiled_for_another_processor_gives_the_same_bits(tmp_path):
    if not llvmlite.binding.get_host_cpu_features().get("avx2"):
        pytest.skip("this processor cannot run code for the others")

    def digests(**variables):
        command = [sys.executable, "-c", _DIGESTS]
        return subprocess.check_output(command, env=os.environ | variables, text=True).split()

    here = digests()
    assert len(set(here)) == 2
    for name in ("haswell", "znver3"):
        target = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": "-sse4a,+avx2,+fma"}
        assert digests(NUMBA_CACHE_DIR=str(tmp_path), **target) == here
