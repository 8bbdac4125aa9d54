"""The pages that are made from executed reports: their index, and the table of reference numbers.

`make reports` runs this module with the folder of reports and the folder of the manual.
"""

import base64
import itertools
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sim.files import replacing
from sim.reports.catalogue import CHECKS, TOUR, notebooks
from sim.reports.page import markdown_as_html, page_of
from sim.reports.validation_page import StoredCheck, validation_page

# The index, in reading order. A report that is not listed here joins the last group.
_GROUPS = {
    "Can the numbers be trusted?": ("cross-validation", "field-forecasts", "kaduna"),
    "When can treatment stop?": (
        *("model-comparison", "elimination-theory", "stopping-surveys"),
        *("alternative-strategies", "treatment-frequency"),
    ),
    "How do I bring my own ideas and data?": (
        *("your-own-model", "calibration", "costs-and-benefits", "africa"),
    ),
    "Do we reproduce the papers?": (),
}
_INTRODUCTION = (
    "Each report answers one question, and computes its numbers when it runs. `oncho report NAME` "
    "runs one with your own parameters, and `make reports` rebuilds them all and this page."
)


def _group_of(name: str) -> str:
    return next((title for title, names in _GROUPS.items() if name in names), [*_GROUPS][-1])


def _executed(folder: Path) -> dict[str, list[Any]]:
    """The cells of each report that the folder has, in the order of the index."""
    names = dict.fromkeys([*itertools.chain(*_GROUPS.values()), *notebooks()])
    paths = (folder / f"{name}.ipynb" for name in names)
    return {x.stem: json.loads(x.read_bytes())["cells"] for x in paths if x.is_file()}


def _outputs(cells: list[Any], kind: str) -> Iterator[Any]:
    for cell in cells:
        yield from (x["data"][kind] for x in cell.get("outputs", ()) if kind in x.get("data", ()))


def index(folder: Path, suffix: str = ".ipynb") -> str:
    """Each report's question and answer, as Markdown."""
    parts, reports = ["# Reports", _INTRODUCTION], _executed(folder)
    if (folder / f"{TOUR}.ipynb").is_file():
        parts.append(f"If you are new here, first read [the tour]({TOUR}{suffix}).")
    for title, names in itertools.groupby(reports, _group_of):
        parts.append(f"## {title}")
        for name in names:
            question, answer, *_ = "".join(reports[name][0]["source"]).split("\n\n")
            parts += [f"### [{question.lstrip('# ')}]({name}{suffix})", answer]
    return "\n\n".join(parts) + "\n"


def validation(folder: Path) -> str:
    """The page of every check whose expected value is someone else's."""
    return validation_page(
        StoredCheck(name, claim, *row)
        for name, cells in _executed(folder).items()
        for table in _outputs(cells, CHECKS)
        for claim, row in zip(table["claims"], table["rows"], strict=True)
    )


def write(reports: Path, docs: Path) -> None:
    """Write the index in both forms, the validation page and the README's figure."""
    cells = _executed(reports)["cross-validation"]
    (figure,) = _outputs([x for x in cells if "headline" in x["metadata"]["tags"]], "image/png")
    contents = {
        reports / "README.md": index(reports).encode(),
        reports / "index.html": page_of(
            markdown_as_html(index(reports, ".html")), "Reports"
        ).encode(),
        docs / "validation.md": validation(reports).encode(),
        docs / "treatment.png": base64.b64decode("".join(figure)),
    }
    with replacing(*contents) as drafts:
        for draft, content in zip(drafts, contents.values(), strict=True):
            draft.write_bytes(content)


if __name__ == "__main__":
    write(*map(Path, sys.argv[1:]))
