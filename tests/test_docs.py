"""The manual's examples run, and its pages follow the code and the reports."""

import inspect
import os
import re
import shlex
import shutil
from pathlib import Path

import nbformat
import pytest
import yaml

import onchotheory as ot
import sim
from sim.reports import catalogue, overview
from sim.results.measures import _MEASURES
from sim.version import package_version

ROOT = Path(__file__).parents[1]
DOCS, REPORTS = ROOT / "docs", ROOT / "reports"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def read(path):
    return path.read_text(encoding="utf-8")


def examples(page):
    """Blocks marked `console` or `bash` need an installation or a cluster, and are not run."""
    return re.findall(r"(?ms)^```(python|sh|yaml)\n(.*?)^```", read(page))


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_examples_run(page, oncho, tmp_path, monkeypatch):
    for folder in ("examples", "tests/data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in examples(page):
        if language == "python":
            exec(text, names)
        elif language == "yaml":
            assert sim.run(sim.Scenario.from_yaml(text), 1).summary()["mean"].notna().any()
        else:
            for program, *words in map(shlex.split, text.splitlines()):
                done = oncho(*words)
                assert (program, done.exit_code) == ("oncho", 0), done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in set(re.findall(r"\]\(([^)#:]+)(?:#([^)]*))?\)", read(page))):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", read(page.parent / target))
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


SECTIONS = (
    sim.Scenario,
    sim.Village,
    sim.Treatment,
    sim.VectorControl,
    sim.Imports,
    sim.Surveys,
    sim.Mixing,
)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("api", [*ot.__all__, *ot.epioncho.__all__, *sim.__all__]),
        ("measures", _MEASURES),
        ("scenarios", [key for section in SECTIONS for key in section.model_fields]),
    ],
)
def test_everything_is_described(page, names):
    text = read(DOCS / f"{page}.md")
    assert not [name for name in names if f"{name}`" not in text]


def test_the_bibliography_has_every_doi():
    folders = ("sim", "onchotheory", "docs", "notebooks")
    files = (
        x
        for name in folders
        for x in (ROOT / name).rglob("*")
        if x.suffix in (".py", ".md", ".ipynb")
    )
    cited = {doi.rstrip(".") for x in files for doi in re.findall(r"doi:(10\.[\w./-]+)", read(x))}
    assert len(cited) > 30
    assert not [x for x in cited if x not in read(DOCS / "bibliography.md")]


def test_every_public_function_is_documented_in_full():
    for module in (ot, ot.epioncho, sim):
        for function in filter(inspect.isfunction, (getattr(module, x) for x in module.__all__)):
            parts = re.split(r"\n(Parameters|Returns|Examples)\n-+\n", inspect.getdoc(function))
            assert parts[1::2] == ["Parameters", "Returns", "Examples"], function
            described = re.findall(r"\w+", " ".join(re.findall(r"(?m)^\S[^:\n]*", parts[2])))
            assert sorted(described) == sorted(inspect.signature(function).parameters), function


def test_generated_pages_follow_the_reports():
    assert read(DOCS / "validation.md") == overview.validation(REPORTS)
    assert read(REPORTS / "README.md") == overview.index(REPORTS)


@pytest.mark.parametrize("name", catalogue.notebooks())
def test_stored_report_is_of_the_present_notebook(name):
    def code(folder):
        cells = nbformat.read(folder / f"{name}.ipynb", 4).cells
        moved = {"answer", "injected-parameters"}
        return [x.source for x in cells[1:] if not moved & set(x.metadata.get("tags", ()))]

    assert code(REPORTS) == code(catalogue.FOLDER), "run make reports"


@pytest.mark.parametrize("name", catalogue.notebooks())
def test_a_headline_has_at_most_three_sentences(name):
    headline = nbformat.read(REPORTS / f"{name}.ipynb", 4).cells[0].source.split("\n\n")[1]
    assert 1 <= len(re.findall(r"(?<!et al)[.?](\*\*)?(\s|$)", headline)) <= 3


def test_stored_reports_are_small_and_name_no_local_path():
    paths = list(REPORTS.glob("*.ipynb"))
    assert sum(map(os.path.getsize, paths)) < 15e6
    assert not [x for x in paths if re.search(r"site-packages|ipykernel_\d|Traceback", read(x))]
    assert not [x for x in paths if '"name": "stderr"' in read(x)]  # a warning, or a progress bar


def test_citation_has_this_version():
    assert yaml.safe_load(read(ROOT / "CITATION.cff"))["version"] == package_version()
