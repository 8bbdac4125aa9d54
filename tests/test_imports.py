"""Imports run one way."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A part of a package may import only from the lines above its own.
LAYERS = {
    "onchotheory": """
        allowed display plotting
        parameter_set continuation symbolic
        helminths onchosim
        epioncho
    """,
    "sim": """
        version errors dates measures intervals kernels participation
        files figures
        result_file execution exchange tables models
        scenario
        schedule people reports
        replicate result
        runner
        plans
        stopping
        comparison duration forecast
        onchosim epioncho collyer
        validation cli
    """,
}
# `Result.rerun` calls the public `sim.run` when it is used; the last layer uses the public names.
MAY_USE_THE_PUBLIC_NAMES = {"result", "validation", "cli"}


def imported(node):
    """The dotted name of everything imported at run time."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0, "a relative import would hide from this test"
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


def imports_of(package):
    """Each (part of the package, name that it imports)."""
    return {
        (path.relative_to(ROOT / package).parts[0].removesuffix(".py"), name)
        for path in (ROOT / package).rglob("*.py")
        for name in imported(ast.parse(path.read_text(encoding="utf-8")))
    }


def against_the_flow(package, imports):
    level = {x: i for i, line in enumerate(LAYERS[package].splitlines()) for x in line.split()}
    for part, name in imports:
        root, target, *_ = [*name.split("."), None]
        if root != package or target == part:
            continue
        if not (level[target] < level[part] if target else part in MAY_USE_THE_PUBLIC_NAMES):
            yield part, name


@pytest.mark.parametrize("package", LAYERS)
def test_each_part_imports_only_from_lower_layers(package):
    assert not list(against_the_flow(package, imports_of(package)))


def test_the_rule_notices_shared_code_that_looks_inside_an_engine():
    wrong = [("runner", "sim.onchosim.state.Hosts"), ("epioncho", "sim.onchosim"), ("plans", "sim")]
    assert list(against_the_flow("sim", wrong)) == wrong


@pytest.mark.parametrize(
    ("package", "barred"), [("onchotheory", {"sim", "numba", "tests"}), ("sim", {"tests"})]
)
def test_packages_import_one_way(package, barred):
    used = {name.split(".")[0] for _, name in imports_of(package)}
    assert "numpy" in used
    assert not used & barred
