"""The shape of the repository."""

import re
import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]


def test_environment_and_constraints_follow_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    required = {line for group in groups for line in group if not line.startswith("oncho")}
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    conda = [x.replace("playwright-python", "playwright") for x in conda[:-1]]  # not the Node one
    assert set(conda) == required | {"python" + project["requires-python"], "pip"}
    pinned = re.findall(r"(?m)^([\w-]+)[=<]=", (ROOT / "constraints.txt").read_text())
    assert set(pinned) == {line.split(">=")[0] for line in required}
