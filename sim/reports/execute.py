"""Executing a notebook with papermill, and writing it out as a notebook and a page."""

import json
import logging
import os
import re
import sys
import tempfile
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient.exceptions import DeadKernelError

from sim.errors import InputError
from sim.files import replacing
from sim.reports.catalogue import TEACHING, Notebook
from sim.reports.page import as_html
from sim.results.folder import reserved

_OUR_WARNING = "oncho:0: InputWarning: "  # which belongs in a report, unlike any other
_COMPILING = re.compile(r"(\s*Compiling the .*)+\s*")


class ReportError(RuntimeError):
    """A notebook failed. The message names the cell, and where the partial notebook is."""


class _Kernel(AsyncKernelManager):
    """A kernel manager that closes its clients too.

    Papermill leaves them open on a kernel that it did not make.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._clients: list[AsyncKernelClient] = []

    def client(self, **options: Any) -> AsyncKernelClient:  # type: ignore[override]
        self._clients.append(super().client(**options))
        return self._clients[-1]

    def close(self) -> None:
        if self.has_kernel:
            run_sync(self.shutdown_kernel)(now=True)
        for client in self._clients:
            client.stop_channels()


def _own_kernel(folder: Path) -> _Kernel:
    """A kernel of this very Python, whatever others are registered on the machine."""
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {
        "argv": [*command, "--log-level=ERROR"],
        "display_name": "Python 3",
        "language": "python",
        # The bar of cells shows the progress, and the figures must be drawn into the notebook.
        "env": {"TQDM_DISABLE": "1", "MPLBACKEND": "module://matplotlib_inline.backend_inline"},
    }
    (folder / "python3").mkdir()
    (folder / "python3" / "kernel.json").write_text(json.dumps(spec), encoding="utf-8")
    return _Kernel(
        kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(folder)])
    )


def _tidied(executed: Any) -> Any:
    """A report without the paths and clock times of this run, and with its answer under its
    question.

    A notebook can only compute its answer last, in a cell tagged `answer`. A reader wants it first.
    """
    executed.metadata.pop("papermill", None)
    for cell in executed.cells:
        cell.metadata = {"tags": cell.metadata.get("tags", [])}
        if "outputs" in cell:  # that an engine had to compile is no part of the report
            cell.outputs = [x for x in cell.outputs if not _COMPILING.fullmatch(x.get("text", ""))]
            for output in (x for x in cell.outputs if _OUR_WARNING in x.get("text", "")):
                output.update(name="stdout", text=output.text.replace(_OUR_WARNING, "Warning: "))
    heading, *rest = executed.cells
    answers = [cell for cell in rest if "answer" in cell.metadata["tags"]]
    said = [
        out["data"]["text/markdown"] for cell in answers for out in cell.outputs if "data" in out
    ]
    question, _, introduction = heading.source.partition("\n")
    heading.source = "\n\n".join([question, *said, introduction.strip()])
    executed.cells = [heading, *(cell for cell in rest if cell not in answers)]
    return executed


def write_report(notebook: Notebook, parameters: Mapping[str, Any], out: Path) -> Path:
    """Execute a notebook and return the path of its page. A failure leaves the last one whole."""
    parameters = notebook.checked(parameters)
    if (out / notebook.path.name).resolve() == notebook.path.resolve():
        raise InputError(f"{out}: holds the report's source. Choose another folder.")
    with reserved(out, notebook.name) as folder:
        return _execute(notebook, parameters, folder)


def _execute(notebook: Notebook, parameters: Mapping[str, Any], out: Path) -> Path:
    target = out / notebook.path.name
    failed = out / f"{notebook.name}.failed.ipynb"
    logging.getLogger("papermill").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch, closing(_own_kernel(Path(scratch))) as kernel:
        partial = Path(scratch, "partial.ipynb")
        try:
            executed = papermill.execute_notebook(
                nbformat.read(notebook.path, 4),  # papermill reads braces in a path as a template
                str(partial),
                parameters,
                kernel_name="python3",
                km=kernel,
                cwd=notebook.path.parent,  # as in JupyterLab: the tour reads ../examples
                progress_bar=not os.environ.get("TQDM_DISABLE"),
                request_save_on_cell_execute=False,
            )
        except (papermill.PapermillExecutionError, DeadKernelError) as error:
            with replacing(failed) as (draft,):
                draft.write_bytes(partial.read_bytes())
            raise _explained(error, notebook, failed) from None
    # Papermill answers an interruption by returning the cells that it had reached.
    if any(cell.metadata["papermill"]["status"] != "completed" for cell in executed.cells):
        raise KeyboardInterrupt
    with replacing(target, target.with_suffix(".html")) as (draft, page):
        nbformat.write(_tidied(executed), draft)
        html = as_html(executed, notebook.question, with_code=notebook.name in TEACHING)
        page.write_text(html, encoding="utf-8")
    failed.unlink(missing_ok=True)
    return target.with_suffix(".html")


def _explained(error: Any, notebook: Notebook, failed: Path) -> Exception:
    where = f"The partial notebook is {failed}."
    if isinstance(error, DeadKernelError):
        return ReportError(f"{notebook.name} failed, because its Python process died. {where}")
    cell = f"cell In [{error.exec_count}], which begins {error.source.splitlines()[0]!r}"
    kind = InputError if error.ename == "InputError" else ReportError
    return kind(f"{notebook.name} failed in {cell}: {error.ename}: {error.evalue}\n{where}")
