"""The shape of the repository."""

import ast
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
    assert set(conda[:-1]) == required | {"python" + project["requires-python"], "pip"}
    pinned = re.findall(r"(?m)^([\w-]+)==", (ROOT / "constraints.txt").read_text())
    assert set(pinned) == {line.split(">=")[0] for line in required}


def imports(folder):
    """Each (file, module imported) under a folder."""
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield path, node.module or ""


def test_theory_imports_neither_sim_nor_numba():
    used = {module.split(".")[0] for _, module in imports("onchotheory")}
    assert "numpy" in used
    assert not used & {"sim", "numba", "tests"}
