"""An executed notebook as one HTML page, which shows its text, tables and figures offline."""

import warnings
from typing import Any

import nbformat
from nbconvert import HTMLExporter

_STYLE = """<style>
main { max-width: 1000px; margin: auto }
.jp-OutputArea-output img { max-width: 100%; height: auto }
.jp-RenderedHTMLCommon table { table-layout: auto; margin-left: 0 }
.jp-RenderedHTMLCommon td, .jp-RenderedHTMLCommon th { max-width: none }
</style></head>"""


def as_html(notebook: Any, title: str) -> str:
    """The page. The code is left to the notebook beside it, apart from the parameters."""
    cells = []
    for cell in notebook.cells:
        if not {"parameters", "injected-parameters"} & set(cell.metadata["tags"]):
            hidden = cell.cell_type == "code"
            cell = {**cell, "metadata": {"transient": {"remove_source": hidden}}}
        cells.append(cell)
    exporter = HTMLExporter(exclude_input_prompt=True, exclude_output_prompt=True)
    exporter.log.setLevel("ERROR")
    with warnings.catch_warnings(action="ignore"):
        shown = nbformat.from_dict({**notebook, "cells": cells})
        page, _ = exporter.from_notebook_node(shown, {"metadata": {"name": title}})
    return str(page).replace("</head>", _STYLE, 1)
