import os
import subprocess
import sys


def test_an_edit_to_a_called_file_invalidates_the_cache(tmp_path):
    (tmp_path / "entry.py").write_text(
        "from sim.kernels.compiling import entry_point\nfrom called import answer\n"
        "@entry_point\ndef ask():\n    return answer()\n"
    )

    def ask(answer):
        (tmp_path / "called.py").write_text(
            f"from sim.kernels.compiling import kernel\n"
            f"@kernel\ndef answer():\n    return {answer}\n"
        )
        code = "from entry import ask; print(ask(), len(ask.stats.cache_hits))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [ask(1), ask(1), ask(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
