import os
import subprocess
import sys

import llvmlite.binding
import pytest


def test_an_edit_to_a_called_file_invalidates_the_cache(tmp_path):
    (tmp_path / "entry.py").write_text(
        "from sim.engines.kernels.compiling import entry_point\nfrom called import answer\n"
        "@entry_point\ndef ask():\n    return answer()\n"
    )

    def ask(answer):
        (tmp_path / "called.py").write_text(
            f"from sim.engines.kernels.compiling import kernel\n"
            f"@kernel\ndef answer():\n    return {answer}\n"
        )
        code = "from entry import ask; print(ask(), len(ask.stats.cache_hits))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [ask(1), ask(1), ask(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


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
