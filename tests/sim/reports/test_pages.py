"""What a reader is shown of the checks and the formulas."""

import nbformat
import pandas as pd
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from sim.reports import overview
from sim.reports.catalogue import CHECKS
from sim.reports.page import as_html
from sim.validation import FITTED, SECOND_READING, Check, Checks, folded


def check(name, found=1, source="A paper", **marks):
    return Check(name, 1, found, 0.1, source=source, **marks)


def showing(*bundles, text="# Why?"):
    outputs = [new_output("display_data", bundle) for bundle in bundles]
    code = new_code_cell("hidden_code()", outputs=outputs, metadata={"tags": []})
    return new_notebook(cells=[new_markdown_cell(text), code])


def test_the_validation_page_counts_each_claim_once(tmp_path):
    checks = Checks(
        [
            check("met"),
            check("first point", claim="a curve"),
            check("second point", 9, claim="a curve"),
            check("tuned", aside=FITTED),
            check("read otherwise", 9, aside=SECOND_READING),
            check("elsewhere", source="A program"),
            check("our own", source="theory"),
        ]
    )
    twice = [checks._repr_mimebundle_()] * 2
    nbformat.write(showing(*twice), tmp_path / "breakpoints.ipynb")
    page = overview.validation(tmp_path)
    link = "[breakpoints](../reports/breakpoints.ipynb)"
    assert f"| A paper | {link} | 2 | 1 | 1 | 2 |\n| A program | {link} | 1 | 1 | 0 | 0 |" in page
    assert page.count("| second point | **miss** |") == 1
    assert "| tuned | within; not counted (fitted) |" in page
    assert "our own" not in page
    assert len(twice[0][CHECKS]["rows"]) == 7


def test_the_index_has_the_tour_then_each_stored_report_under_its_group(tmp_path):
    for name in ("breakpoints", "treatment-frequency", "model-comparison", "start-here"):
        nbformat.write(showing(text=f"# {name}?\n\n**So.**\n\nMore."), tmp_path / f"{name}.ipynb")
    assert overview.index(tmp_path, ".html").strip().split("\n\n")[2:] == [
        "If you are new here, first read [the tour](start-here.html).",
        "## When can treatment stop?",
        *("### [model-comparison?](model-comparison.html)", "**So.**"),
        *("### [treatment-frequency?](treatment-frequency.html)", "**So.**"),
        "## Do we reproduce the papers?",
        *("### [breakpoints?](breakpoints.html)", "**So.**"),
    ]


def test_long_tables_fold_under_their_count():
    few = [check("<b>"), check("off", 9), check("tuned", aside=FITTED)]
    assert "<details>" not in Checks(few)._repr_html_()
    summary, table = Checks(3 * few)._repr_html_().split("</summary>")
    assert "3 of 6 checks pass; 3 more shown, but not counted" in summary
    assert table.count("&lt;b&gt;") == 3
    assert "&lt;i&gt;</b></summary><table" in folded(pd.DataFrame({"a": [1]}), "<i>").data


def test_formulas_need_no_script():
    formula = {"text/latex": r"$\displaystyle \frac{a}{b}$", "text/plain": "a/b"}
    said = {"text/markdown": r"So $\sqrt{x}$."}
    page = as_html(showing(formula, said, text="# Why $x^2$?\n\n$$y_1$$ and $x^$"), "<Why>")
    assert all(f"<{tag}>" in page for tag in ("mfrac", "msqrt", "msup", "msub"))
    assert "<code>x^</code>" in page
    assert not any(x in page for x in ("<script", "<link", "hidden_code", "<Why>"))
    assert "hidden_code" in as_html(showing(), "The tour", with_code=True)
