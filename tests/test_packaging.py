"""An installation outside the checkout. Building it downloads the build backend."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from sim.reports import catalogue

ROOT = Path(__file__).parents[1]


def python(*words, **options):
    done = subprocess.run(
        [sys.executable, *map(str, words)], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_reports_run_from_a_read_only_installation(tmp_path, source):
    site, package = tmp_path / "a folder with spaces", f"git+{ROOT.as_uri()}"
    if source == "wheel":
        python("-m", "pip", "wheel", "--no-deps", "-w", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    python("-m", "pip", "install", "--no-deps", "--target", site, package)
    installed = set(site.rglob("*"))
    for path in installed:
        path.chmod(path.stat().st_mode & ~0o222)
    kernel = tmp_path / "jupyter" / "kernels" / "python3"
    kernel.mkdir(parents=True)
    other = {"argv": ["false"], "display_name": "Another Python", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(other))
    paths = {"PYTHONPATH": str(site), "JUPYTER_PATH": str(tmp_path / "jupyter")}
    elsewhere = {"cwd": tmp_path, "env": os.environ | paths}

    assert str(site) in python("-c", "import sim; print(sim.__file__)", **elsewhere)
    listed = python(site / "bin" / "oncho", "report", "--list", **elsewhere)
    assert all(f"{name}: " in listed for name in catalogue.notebooks())
    small = [x for key in ("", "curve_", "moment_") for x in ("-p", f"{key}replicates", 2)]
    python(site / "bin" / "oncho", "report", "--out", "my reports", *small, **elsewhere)
    assert "checks pass" in (tmp_path / "my reports" / "cross-validation.html").read_text()
    assert set(site.rglob("*")) == installed
