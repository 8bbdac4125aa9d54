"""The validation page: the reports' checks against other people's numbers, each claim once."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

# Checks against these test the toolkit against itself, and so stay in their reports.
_OUR_OWN = ("theory", "exact equations", "full burn-in", "simulated truth", "plain runs", "exact")
_PAGE = """# Validation

<!-- `make reports` writes this page from the executed reports. -->

How our numbers compare with those of papers, other programs and field surveys:

{summary}

- A claim is one published number, or one curve of another program. It counts once, and is met if
  all its numbers are within the allowed gap.
- A number is shown but not counted if something was fitted to it, or chosen with it in view, or if
  it is a second reading of a claim that is already tested, or if its source gives only a rough
  value. Its row gives the reason.
- The claims of one source are not independent: one wrong reading of a paper can miss many.
- Agreement with a program, or with a paper's own runs, shows that we simulate the same model. Only
  field surveys test the model itself.

[Misprints](misprints.md) has what is known of the misses against the papers, and
[forecasts](forecasts.md) discusses the field surveys. The reports also hold the checks of
simulation against theory. The tests add closed forms against 50-digit sums, each fast engine
against the readable one in `sim.reference`, and each published parameter against its source.

## Every number

Each report gives its replicates, its seed and its rule for the gap. The standard error is that of
the gap, or of our number alone where the source gives no spread. The sources are in
[`sim/validation/data`](../sim/validation/data/README.md) and at the head of each report.

{details}
"""


class StoredCheck(NamedTuple):
    """One check, as an executed report keeps it."""

    report: str
    claim: str
    number: str
    source: str
    theirs: str
    ours: str
    standard_error: str
    allowed_gap: str
    verdict: str  # "pass", "MISS", or why it is not counted


class ClaimCounts(NamedTuple):
    """One source's claims, and its numbers that are no test."""

    tested: int
    met: int
    missed: int
    not_counted: int

    @classmethod
    def of(cls, rows: Sequence[StoredCheck]) -> "ClaimCounts":
        counted = [row for row in rows if row.verdict in ("pass", "MISS")]
        tested = {row.claim for row in counted}
        missed = {row.claim for row in counted if row.verdict == "MISS"}
        return cls(len(tested), len(tested - missed), len(missed), len(rows) - len(counted))


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], words: int) -> str:
    """A table in Markdown. The columns after the first `words` hold numbers, and align right."""
    rule = ["---"] * words + ["--:"] * (len(header) - words)
    lines = (" | ".join(str(x).replace("|", r"\|") for x in row) for row in (header, rule, *rows))
    return "\n".join(f"| {line} |" for line in lines)


def _links(rows: Sequence[StoredCheck]) -> str:
    names = dict.fromkeys(row.report for row in rows)
    return ", ".join(f"[{name}](../reports/{name}.ipynb)" for name in names)


def _details(source: str, rows: Sequence[StoredCheck]) -> str:
    header = ("Number", "Verdict", "Theirs", "Ours", "Standard error", "Allowed gap")
    cells = (
        (
            x.number,
            x.verdict.replace("MISS", "**miss**"),
            x.theirs,
            x.ours,
            x.standard_error,
            x.allowed_gap,
        )
        for x in rows
    )
    counts = ClaimCounts.of(rows)
    summary = f"{source}: {counts.met} of {counts.tested} claims met, in {len(rows)} row(s)"
    return f"<details><summary>{summary}</summary>\n\n{_table(header, cells, 2)}\n\n</details>"


def validation_page(rows: Iterable[StoredCheck]) -> str:
    """The page, in Markdown. A number that several tables show is listed once."""
    sources: dict[str, list[StoredCheck]] = defaultdict(list)
    for row in {(row.number, row.source): row for row in rows}.values():
        if row.source not in _OUR_OWN:
            sources[row.source].append(row)
    header = ("Source", "Report", "Claims tested", "Met", "Missed", "Not counted")
    totals = ((source, _links(own), *ClaimCounts.of(own)) for source, own in sources.items())
    details = "\n\n".join(_details(*each) for each in sources.items())
    return _PAGE.format(summary=_table(header, totals, 2), details=details)
