"""Imports run one way, and no files import each other in a circle."""

import ast
import functools
import graphlib
import re
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A part of a package may import only from the lines above its own.
LAYERS = {
    "onchotheory": """
        allowed blas references display plotting progress infective_flies
        parameter_set continuation symbolic programme stopping
        finite
        helminths onchosim
        epioncho
    """,
    "sim": """
        version errors unpacking
        files
        scenario
        engines tables
        results reference
        theory
        running
        plans
        stopping inference burden
        forecast reports
        maps
        methods
        validation
        cli
    """,
    "sim.engines": """
        interface kernels
        blame people
        onchosim epioncho collyer readable extended
        catalogue
    """,
}


@functools.cache
def sources(root, package):
    """Each module's syntax tree. A stub stands for the package whose names it lists."""
    paths = sorted((root / package).rglob("*.py")) + sorted((root / package).rglob("*.pyi"))
    return {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
            path.read_text(encoding="utf-8")
        )
        for path in paths
    }


def imported(module, tree):
    """The dotted name of everything imported: at the top, inside a function or only for types."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parts = [module] * (node.level > 0) + [node.module] * bool(node.module)
            yield from (".".join([*parts, alias.name]) for alias in node.names)


@functools.cache
def import_graph(root, package):
    """The files that each file imports. A public name counts as the file that defines it."""
    trees = dict(sources(root, package))

    def file_of(name):
        return name if name in trees or not name else file_of(name.rpartition(".")[0])

    public = {x.rpartition(".")[2]: file_of(x) for x in imported(package, trees.pop(package))}
    graph = {}
    for module, tree in trees.items():
        names = set(imported(module, tree))
        if package in names:
            used = (x for x in ast.walk(tree) if isinstance(x, ast.Attribute))
            names |= {f"{package}.{x.attr}" for x in used if ast.unparse(x.value) == package}
        files = {public.get(x.removeprefix(f"{package}.")) or file_of(x) for x in names}
        graph[module] = files - {"", module}
    return graph


def against_the_flow(package, graph):
    level = {x: i for i, line in enumerate(LAYERS[package].splitlines()) for x in line.split()}

    def part(name):
        return name.removeprefix(f"{package}.").split(".")[0] if f"{package}." in name else None

    return [
        (module, name)
        for module, names in graph.items()
        for name in names
        if part(module) and part(name) not in (None, part(module))
        if level[part(name)] >= level[part(module)]
    ]


def circle_in(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


@pytest.mark.parametrize("package", LAYERS)
def test_each_part_imports_only_from_lower_layers(package):
    assert not against_the_flow(package, import_graph(ROOT, package.split(".")[0]))


def test_the_rule_notices_an_import_from_above_or_beside():
    assert against_the_flow("sim", {"sim.results.x": {"sim.running.runner"}})
    assert against_the_flow("sim.engines", {"sim.engines.epioncho.x": {"sim.engines.onchosim.y"}})


def test_only_an_engine_sees_its_own_insides():
    engines = tuple(f"sim.engines.{name}" for name in ("onchosim", "epioncho", "collyer"))
    for module, names in import_graph(ROOT, "sim").items():
        assert module.startswith(engines) or not any(x.startswith(engines) for x in names), module


@pytest.mark.parametrize("package", ["onchotheory", "sim"])
def test_no_files_import_each_other_in_a_circle(package):
    assert circle_in(import_graph(ROOT, package)) is None


@pytest.mark.parametrize(
    "back",
    [
        "def f():\n    from toy.first import go",
        "if TYPE_CHECKING:\n    from toy import first",
        "import toy\ntoy.go()",
    ],
)
def test_a_hidden_circle_is_seen(tmp_path, back):
    (tmp_path / "toy").mkdir()
    files = {"__init__.pyi": "from .first import go", "first.py": "import toy.second"}
    for name, text in (files | {"second.py": back}).items():
        (tmp_path / "toy" / name).write_text(text)
    assert set(circle_in(import_graph(tmp_path, "toy"))) == {"toy.first", "toy.second"}


@pytest.mark.parametrize(
    ("package", "barred"), [("onchotheory", {"sim", "numba", "tests"}), ("sim", {"tests"})]
)
def test_packages_import_one_way(package, barred):
    used = {x.split(".")[0] for pair in sources(ROOT, package).items() for x in imported(*pair)}
    assert "numpy" in used
    assert not used & barred


def test_every_library_that_is_imported_is_declared():
    def plain(name):
        return re.match(r"[\w-]+", name)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = {*map(plain, [*project["dependencies"], *extras["cluster"], *extras["lab"]])}
    trees = sources(ROOT, "sim") | sources(ROOT, "onchotheory")
    used = {x.split(".")[0] for pair in trees.items() for x in imported(*pair)}
    providers = metadata.packages_distributions()
    for name in used - sys.stdlib_module_names - {"sim", "onchotheory"}:
        assert declared & {*map(plain, providers[name])}, name


def test_sim_is_mostly_folders_and_the_tests_mirror_them():
    assert len(list((ROOT / "sim").glob("*.py"))) <= 6
    for test in (ROOT / "tests" / "sim").rglob("test_*.py"):
        assert (ROOT / test.parent.relative_to(ROOT / "tests")).is_dir(), test


def test_a_plain_run_leaves_the_slow_parts_of_scipy_unloaded():
    code = (
        "import sys, sim; sim.run(sim.Scenario(villages={'annual_biting_rate': 2e4}, burn_in=2), 1)"
        "; print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "sim.engines.onchosim.engine" in (loaded := set(done.stdout.split()))
    assert not loaded & {"scipy.optimize", "scipy.interpolate", "scipy.stats", "matplotlib"}
