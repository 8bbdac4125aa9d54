"""Installations outside the checkout. They download the build backend, or every dependency."""

import json
import os
import subprocess
import sys
import tomllib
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


@pytest.mark.slow
@pytest.mark.skipif(
    sys.version_info >= (3, 13), reason="the lowest versions are older than this Python"
)
def test_the_lowest_stated_versions_work(tmp_path):
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    python("-m", "venv", tmp_path / "venv")
    environment = {x: value for x, value in os.environ.items() if x != "PYTHONPATH"}

    def run(command, *words):
        line = [tmp_path / "venv" / "bin" / command, *map(str, words)]
        done = subprocess.run(line, capture_output=True, text=True, cwd=tmp_path, env=environment)
        assert done.returncode == 0, done.stderr[-3000:]

    run("pip", "install", "--no-compile", ROOT, *(line.replace(">=", "==") for line in needed))
    examples = ROOT / "examples"
    files = [
        x for name in ("surveys", "treatments") for x in (f"--{name}", examples / f"{name}.csv")
    ]
    small = [x for key in ("", "curve_", "moment_") for x in ("-p", f"{key}replicates", 2)]
    run("oncho", "run", examples / "riverside.yaml", "--out", "run", "--replicates", 2, "--by-age")
    run("oncho", "project", *files, "--out", "forecast", "--draws", 64, "--max-years", 3)
    run("oncho", "report", "--out", "report", *small)
    run("python", "-c", _IN_A_NOTEBOOK)
    assert "checks pass" in (tmp_path / "report" / "cross-validation.html").read_text()


_IN_A_NOTEBOOK = """
import pydoc, sim
assert len(pydoc.render_doc(sim.Scenario).splitlines()) < 120
sim.Forecast.load("forecast/results.nc").plot()
sim.Result.load("run/results.nc").plot(theory=True)
other = sim.Scenario(model="epioncho-ibm", villages={"mf_prevalence": 0.5}, treatment={}, end=2003)
sim.grid(other, {"coverage": [0.4, 0.6]}, replicates=2).plot()
"""
