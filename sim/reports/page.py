"""An executed notebook as one HTML page, with no script, style or font from the network."""

import warnings
from html import escape
from typing import Any

import nbformat
from latex2mathml.converter import convert
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 60em; margin: auto; padding: 1em }}
p, li {{ max-width: 48em }} h1 {{ line-height: 1.2 }} h2 {{ font-size: 1.2em; margin-top: 2em }}
img {{ max-width: 100%; height: auto }}
table {{ border-collapse: collapse; border: 0; font-size: 0.85em; margin: 1em 0 }}
td, th {{ border: 0; border-bottom: 1px solid #ddd; padding: 0.25em 0.7em; text-align: left }}
details {{ margin: 1em 0 }} pre, .output_subarea {{ overflow-x: auto }}
math[display="block"] {{ margin: 1em 0; font-size: 1.15em }}
</style></head><body><main>{body}</main></body></html>
"""
_PARAMETERS = """<details><summary><b>Parameters: the defaults, then those set for this run</b>
</summary><pre>{}</pre></details>"""


def _mathml(latex: str, display: str) -> str:
    """Browsers draw MathML by themselves. What cannot be converted stays as it was typed."""
    try:
        return str(convert(latex.replace(r"\displaystyle", ""), display=display))
    except Exception:  # the converter's errors have no common base
        return f"<code>{escape(latex)}</code>"


class _Renderer(IPythonRenderer):
    def inline_math(self, body: str) -> str:
        return _mathml(body, "inline")

    def block_math(self, body: str) -> str:
        return _mathml(body, "block")

    def latex_environment(self, name: str, body: str) -> str:
        return _mathml(rf"\begin{{{name}}}{body}\end{{{name}}}", "block")


def markdown_as_html(text: str) -> str:
    """Markdown as a notebook reads it, with its formulas as MathML."""
    return str(
        MarkdownWithMath(renderer=_Renderer(escape=False, exclude_anchor_links=True)).render(text)
    )


def page_of(body: str, title: str) -> str:
    """A whole page, in the style of the reports."""
    return _PAGE.format(title=escape(title), body=body)


def _shown(output: Any) -> Any:
    if (latex := output.get("data", {}).get("text/latex")) and "text/html" not in output["data"]:
        return {**output, "data": {"text/html": _mathml(latex.strip("$ \n"), "block")}}
    return output


def as_html(notebook: Any, title: str, *, with_code: bool = False) -> str:
    """The page. A report's code is left to the notebook beside it, apart from the parameters."""
    cells, parameters = [], []
    for cell in notebook.cells:
        if {"parameters", "injected-parameters"} & set(cell.metadata.get("tags", ())):
            parameters.append(cell.source)
        elif cell.cell_type == "code":
            cells.append({**cell, "outputs": [*map(_shown, cell.outputs)]})
        else:
            cells.append(cell)
    exporter = HTMLExporter(
        template_name="basic",
        filters={"markdown2html": markdown_as_html},
        exclude_input=not with_code,
        exclude_input_prompt=True,
        exclude_output_prompt=True,
    )
    exporter.log.setLevel("ERROR")
    with warnings.catch_warnings(action="ignore"):
        body, _ = exporter.from_notebook_node(nbformat.from_dict({**notebook, "cells": cells}))
    return page_of(body + _PARAMETERS.format(escape("\n\n".join(parameters))), title)
