"""What `make` installs has wheels on every platform that the manual names. This asks the index."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def linux(machine, glibc):
    tags = [f"manylinux_2_{minor}_{machine}" for minor in range(5, glibc + 1)]
    return "linux", "Linux", machine, [*tags, f"manylinux2014_{machine}"]


# Each one's sys.platform, system, machine and wheel tags. A later system takes these wheels too.
PLATFORMS = {
    "linux-x86_64-glibc-2.17": linux("x86_64", 17),
    "linux-arm-glibc-2.28": linux("aarch64", 28),
    "macos-12-intel": ("darwin", "Darwin", "x86_64", ["macosx_12_0_x86_64"]),
    "macos-14-arm": ("darwin", "Darwin", "arm64", ["macosx_14_0_arm64"]),
    "windows": ("win32", "Windows", "AMD64", ["win_amd64"]),
}


def resolve(requirements, tags, folder):
    """The metadata of the wheels that pip would install there."""
    line = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--ignore-installed"]
    line += ["--only-binary", ":all:", "-c", ROOT / "constraints.txt", "--target", folder]
    line += ["--report", folder / "report.json", *(f"--platform={tag}" for tag in tags)]
    done = subprocess.run([*line, *requirements], capture_output=True, text=True)
    assert done.returncode == 0, [x for x in done.stderr.split("\n") if "WARNING" not in x]
    return [x["metadata"] for x in json.loads((folder / "report.json").read_bytes())["install"]]


@pytest.mark.slow
@pytest.mark.parametrize("platform", PLATFORMS)
def test_everything_that_make_installs_resolves_to_wheels(platform, tmp_path):
    name, system, machine, tags = PLATFORMS[platform]
    there = {"sys_platform": name, "platform_system": system, "platform_machine": machine}
    there |= {"os_name": "nt" if system == "Windows" else "posix", "extra": ""}
    extras = [x for extra in PROJECT["optional-dependencies"].values() for x in extra]
    wanted = {x for x in PROJECT["dependencies"] + extras if not x.startswith("oncho[")}
    # pip judges markers by the machine that it runs on, so add what only that platform asks for.
    found = {}
    while wanted:
        wheels = resolve(sorted(wanted), tags, tmp_path)
        found = {canonicalize_name(x["name"]): x["version"] for x in wheels} | found
        needed = (Requirement(line) for x in wheels for line in x.get("requires_dist", ()))
        wanted = {
            f"{x.name}{x.specifier}"
            for x in needed
            if x.marker and x.marker.evaluate(there) and canonicalize_name(x.name) not in found
        }
    pins = dict(re.findall(r"(?m)^([\w-]+)<=([\w.]+)", (ROOT / "constraints.txt").read_text()))
    print(platform, "takes older:", {x: found[x] for x in pins if found[x] != pins[x]})
    assert {"numba", "netcdf4", *["pywinpty"] * (system == "Windows")} <= found.keys()
