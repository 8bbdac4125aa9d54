import json
import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from sim import InputWarning
from sim.reports import catalogue

REPORTS = Path(__file__).parents[3] / "reports"
SMALL = {
    "africa": {"countries": ["MWI"], "draws": 4, "max_runs": 30, "checked_districts": 1},
    "calibration": {
        **{"effective_size": 5, "gabon_effective_size": 5, "gabon_population": 200, "max_runs": 60},
        **{"truths": 3, "library_runs": 200, "replicates": [70, 70], "max_years": 20},
    },
    "costs-and-benefits": {"prevalences": [0.8], "years": 3, "horizon": 8, "replicates": [2, 9]},
    "your-own-model": {
        **dict.fromkeys(["replicates", "trial_replicates", "resistance_replicates"], 2),
        **{"hookworm_replicates": 2, "resistance_years": 2},
    },
    "alternative-strategies": {
        "imported_larvae": [0, 2],
        "replicates": 2,
        "epioncho_replicates": 1,
        "max_years": 5,
        "follow_up": 1,
        "elimination_follow_up": 1,
    },
    "field-forecasts": {
        **{"programmes": ["gami", "liberia"], "draws": 4, "compared_draws": 1},
        **{"decisions": ["colombia"], "decision_years": 1, "simulated_villages": 1},
        **{"simulated_draws": 2, "decision_draws": 1, "prior_villages": 2, "seeds": 1},
    },
    "kaduna": {"villages": 3, "draws": 20, "replicates": 10, "calibration_villages": 12},
    "exposure-heterogeneity": {
        "replicates": 2,
        "population": 30,
        "burn_in": 2,
        "biting_rates": [600, 7000],
        "fitting_samples": 6,
        "long_run_years": 2,
    },
    "model-comparison": {
        "prevalences": [0.55],
        "swap_prevalence": 0.55,
        "resolution": 0.1,
        "years": 2,
        "replicates": 2,
        "epioncho_replicates": 2,
        "max_years": 5,
        "follow_up": 1,
    },
    "cross-validation": {
        "replicates": 3,
        "curve_replicates": 2,
        "moment_replicates": 2,
        "large_replicates": 2,
    },
    "elimination-theory": {
        "prevalences": [0.45],
        "coverages": [0.7],
        "resolution": 0.2,
        "village_replicates": 2,
        "max_years": 4,
        "biting_rate": 9500,
        "populations": [50],
        "replicates": [3],
        "imports_population": 50,
        "imports_replicates": 2,
    },
    "post-mda-burdens": {"replicates": 3, "population": 100, "trials": 5},
    "breakpoints": {"grid": 3, "exact_grid": 2, "replicates": 2, "population": 50},
    "assortative-mixing": {
        "sweep_replicates": 2,
        "replicates": 3,
        "segregations": [0.9],
        "biting_rates": [9000, 12000, 20000],
    },
    "connected-villages": {
        "curve_replicates": 1,
        "replicates": 2,
        "figure_4_replicates": 3,
        "shares_away": [0.1],
        "max_years": 3,
    },
    "stopping-surveys": {
        **{"onchosim_prevalences": [0.8], "epioncho_prevalences": [0.3], "zone_villages": [1, 1]},
        **{"replicates": [2, 1], "zone_replicates": [1, 1], "resolution": 0.1},
        **{"first_after": 2, "max_years": 2},
    },
    "treatment-frequency": {
        "replicates": 2,
        "biting_rates": [14098],
        "coverages": [0.65],
        "past_rounds": [0],
        "max_years": 4,
        "dose_replicates": 2,
    },
}


@pytest.mark.parametrize(
    "name",
    [
        x if x == "cross-validation" else pytest.param(x, marks=pytest.mark.slow)
        for x in catalogue.notebooks()
    ],
)
def test_report_runs_and_opens_with_its_answer(oncho, tmp_path, name):
    pairs = [word for key, x in SMALL[name].items() for word in ("-p", key, json.dumps(x))]
    done = oncho("report", name, "--out", tmp_path / "a {folder}", *pairs)
    assert done.exit_code == 0, done.stderr
    executed = nbformat.read(tmp_path / "a {folder}" / f"{name}.ipynb", 4)
    question, answer, *_ = executed.cells[0].source.split("\n\n")
    assert question.endswith("?")
    assert answer.startswith("**")
    page = (tmp_path / "a {folder}" / f"{name}.html").read_text()
    drawing = [cell for cell in executed.cells if "panels(" in cell.source]
    assert page.count("image/png;base64") >= len(drawing) > 0
    assert not re.search(r"<script|<link|@import|(src=.|url\()http|\\frac", page)
    assert str(tmp_path) not in page + json.dumps(executed)


@pytest.mark.parametrize("file", sorted(REPORTS.glob("*.yaml")), ids=lambda file: file.name)
def test_parameter_files_fit_their_notebooks(file):
    notebook = catalogue.notebook_named(file.name.split(".")[0])
    values = notebook.checked(catalogue.parameters_from(file))
    assert (values == notebook.defaults) == (file.stem == notebook.name)


def test_a_released_parameter_keeps_its_meaning_or_is_warned_of():
    old = {"villages": 9, "kaduna_villages": 3, "cut_offs": [1990], "refined": False}
    with pytest.warns(InputWarning, match="ingredient_draws of field-forecasts has no effect"):
        kept = catalogue.notebook_named("field-forecasts").checked(old | {"ingredient_draws": 3})
    assert kept == old


def test_notebooks_are_stored_without_outputs():
    for path in catalogue.FOLDER.glob("*.ipynb"):
        assert not any(cell.get("outputs") for cell in nbformat.read(path, 4).cells), path


def test_the_stored_tour_is_the_present_one_executed():
    stored, source = (
        nbformat.read(folder / f"{catalogue.TOUR}.ipynb", 4).cells
        for folder in (REPORTS, catalogue.FOLDER)
    )
    stored = [x for x in stored if "injected-parameters" not in x.metadata.tags]
    assert [x.source for x in stored] == [x.source for x in source], "run make reports"
    assert json.dumps(stored).count("image/png") >= 8


def test_list(oncho):
    assert "cross-validation: Does" in oncho("report", "--list").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-p", "replicats", "3"], "nearest valid one is 'replicates'"),
        (["-p", "replicates", "many"], "must be a whole number, got 'many'"),
        (["cross-validaton"], "nearest valid one is 'cross-validation'"),
    ],
)
def test_bad_requests(oncho, tmp_path, words, message):
    done = oncho("report", *words, "--out", tmp_path)
    assert done.exit_code == 2
    assert message in done.stderr


@pytest.fixture
def divide(tmp_path, monkeypatch):
    """Makes the only report one that divides by its parameter."""
    cells = [
        new_markdown_cell("# Why?"),
        new_code_cell("n = 1", metadata={"tags": ["parameters"]}),
        new_code_cell("1 / n"),
    ]
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python", "language": "python"}}
    nbformat.write(new_notebook(cells=cells, metadata=metadata), tmp_path / "divide.ipynb")
    monkeypatch.setattr(catalogue, "FOLDER", tmp_path)


@pytest.mark.parametrize("n", [0, 1])
def test_a_report_closes_its_kernel_s_channels(oncho, divide, tmp_path, monkeypatch, n):
    clients, start = [], AsyncKernelClient.start_channels
    monkeypatch.setattr(
        AsyncKernelClient, "start_channels", lambda x: clients.append(x) or start(x)
    )
    oncho("report", "divide", "-p", "n", n, "--out", tmp_path / "out")
    assert [x.channels_running for x in clients] == [False]


def test_a_failing_notebook_names_its_cell_and_keeps_the_last_report(oncho, divide, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "divide.html").write_text("the last report")
    done = oncho("report", "divide", "-p", "n", 0, "--out", out)
    assert done.exit_code == 1
    assert "cell In [3], which begins '1 / n': ZeroDivisionError" in done.stderr
    assert "ZeroDivisionError" in (out / "divide.failed.ipynb").read_text()
    assert (out / "divide.html").read_text() == "the last report"
