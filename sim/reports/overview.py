"""The pages that are made from executed reports: their index, and the table of reference numbers.

`make reports` runs this module with the folder of reports and the folder of the manual.
"""

import base64
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nbconvert.filters import markdown2html

from sim.files import replacing
from sim.reports.catalogue import CHECKS, notebooks

_OUR_OWN = ("theory", "exact equations", "full burn-in", "simulated truth")
_VALIDATION = """# Validation

<!-- `make reports` writes this page from the executed reports. -->

Every published or reference number that the reports compare with, beside ours: {passed} of {total}
are within the allowed gap, and each **miss** is marked. Each row links to its report, which gives
the replicates, the seed and the rule for the gap. The standard error is that of the gap, or of our
number alone where the source gives no spread. The sources are in
[`sim/validation/data`](../sim/validation/data/README.md) and at the head of each report.

The reports also hold the checks of simulation against theory. The tests add closed forms against
50-digit sums, and each fast engine against a literal one in `tests/twins/`.
[Models](models.md#where-we-differ-from-published-numbers) discusses the misses.

| Report | Number | Source | Theirs | Ours | Standard error | Allowed gap | Verdict |
|---|---|---|--:|--:|--:|--:|---|
"""
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Reports</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>body {{ font: 16px/1.5 system-ui; max-width: 50em; margin: auto; padding: 1em }}
.anchor-link {{ display: none }} h2 {{ font-size: 1.15em }}</style>
{}</html>
"""


def _executed(folder: Path) -> dict[str, list[Any]]:
    """The cells of each report that the folder has, with the default report first."""
    names = sorted(notebooks(), key=lambda name: name != "cross-validation")
    paths = (folder / f"{name}.ipynb" for name in names)
    return {x.stem: json.loads(x.read_bytes())["cells"] for x in paths if x.is_file()}


def _outputs(cells: list[Any], kind: str) -> Iterator[Any]:
    for cell in cells:
        yield from (x["data"][kind] for x in cell.get("outputs", ()) if kind in x.get("data", ()))


def index(folder: Path, suffix: str = ".ipynb") -> str:
    """Each report's question and answer, as Markdown."""
    parts = ["# Reports", "`make reports` rebuilds this page and every report."]
    for name, cells in _executed(folder).items():
        question, answer, *_ = "".join(cells[0]["source"]).split("\n\n")
        parts += [f"## [{question.lstrip('# ')}]({name}{suffix})", answer]
    return "\n\n".join(parts) + "\n"


def validation(folder: Path) -> str:
    """One Markdown table of every check whose expected value is someone else's."""
    rows = {
        (number, source): (f"[{name}](../reports/{name}.ipynb)", number, source, *rest)
        for name, cells in _executed(folder).items()
        for table in _outputs(cells, CHECKS)
        for number, source, *rest in table["rows"]
        if source not in _OUR_OWN
    }.values()
    lines = (f"| {' | '.join(row)} |\n".replace("| MISS |", "| **miss** |") for row in rows)
    passed = sum(row[-1] == "pass" for row in rows)
    return _VALIDATION.format(passed=passed, total=len(rows)) + "".join(lines)


def write(reports: Path, docs: Path) -> None:
    """Write the index in both forms, the validation page and the README's figure."""
    cells = _executed(reports)["cross-validation"]
    (figure,) = _outputs([x for x in cells if "headline" in x["metadata"]["tags"]], "image/png")
    contents = {
        reports / "README.md": index(reports).encode(),
        reports / "index.html": _PAGE.format(markdown2html(index(reports, ".html"))).encode(),
        docs / "validation.md": validation(reports).encode(),
        docs / "treatment.png": base64.b64decode("".join(figure)),
    }
    with replacing(*contents) as drafts:
        for draft, content in zip(drafts, contents.values(), strict=True):
            draft.write_bytes(content)


if __name__ == "__main__":
    write(*map(Path, sys.argv[1:]))
