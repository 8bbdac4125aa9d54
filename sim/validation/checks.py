"""One number beside another, with the verdict computed from their standard error."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from onchotheory.display import Tabular, show
from sim.reports.catalogue import CHECKS

# Why a comparison is shown, but not counted as a test.
FITTED = "fitted"  # something was fitted to this number, or chosen with it in view
SECOND_READING = "second reading"  # the source's claim is tested under another reading
_LONGEST_OPEN = 6  # rows; a longer table folds away under its count


def published(name: str) -> pd.DataFrame:
    """A table of other people's numbers. `data/README.md` gives the source of each."""
    return pd.read_csv(Path(__file__).parent / "data" / f"{name}.csv")


def _fold(html: str, summary: str) -> str:
    opening = '<details><summary style="display:list-item;cursor:pointer">'
    return f"{opening}<b>{escape(summary)}</b></summary>{html}</details>"


def folded(table: pd.DataFrame, summary: str) -> Any:
    """A long table that a report's reader opens by a click on its summary."""
    from IPython.display import HTML

    return HTML(_fold(table.to_html(), summary))


def mean_and_error(values: ArrayLike) -> tuple[float, float]:
    """The mean of independent replicates, and its standard error."""
    values = np.asarray(values, float)
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(values.size))


def error_from_interval(low: float, high: float) -> float:
    """The standard error that a 95% interval implies; NaN if the interval has no upper end."""
    return (high - low) / (2 * 1.96) if math.isfinite(high) else math.nan


def ratio_and_error(top: ArrayLike, bottom: ArrayLike) -> tuple[float, float]:
    """A ratio of totals over replicates, which has less bias than a mean of ratios.

    Its error is the delta method's: that of the mean of (top - ratio * bottom) / mean(bottom).
    """
    top, bottom = np.asarray(top, float), np.asarray(bottom, float)
    ratio = top.sum() / bottom.sum()
    return float(ratio), mean_and_error((top - ratio * bottom) / bottom.mean())[1]


@dataclass(frozen=True)
class Check:
    """Passes if the gap is at most `allowance` plus `errors` standard errors.

    A published number whose spread is unknown has a fixed allowance, and `errors=0`.
    Checks with one `claim`, such as the points of one curve, count once, and all must pass.
    """

    name: str
    expected: float
    found: float
    standard_error: float  # of the gap
    allowance: float = 0.0
    errors: float = 4.0  # a false alarm in about 1 of 16,000 checks
    source: str = "theory"  # whose the expected value is
    aside: str = ""  # FITTED, SECOND_READING, or another reason why this is no test
    claim: str = ""

    @property
    def tolerance(self) -> float:
        return self.allowance + (self.errors * self.standard_error if self.errors else 0)

    @property
    def passed(self) -> bool:
        return bool(abs(self.found - self.expected) <= self.tolerance)

    @property
    def verdict(self) -> str:
        if self.aside:
            return f"{'within' if self.passed else 'outside'}; not counted ({self.aside})"
        return "pass" if self.passed else "MISS"


class Checks(Tabular):
    """Checks that display as a table."""

    def __init__(self, checks: Iterable[Check]) -> None:
        self._checks = list(checks)

    def __iter__(self) -> Iterator[Check]:
        return iter(self._checks)

    def __len__(self) -> int:
        return len(self._checks)

    @property
    def missed(self) -> "Checks":
        """The checks that did not pass."""
        return Checks(check for check in self if not check.passed)

    @property
    def tested(self) -> "Checks":
        """The checks that count as tests."""
        return Checks(check for check in self if not check.aside)

    def set_aside(self, reason: str) -> "Checks":
        """The same comparisons, shown but not counted."""
        return Checks(replace(check, aside=reason) for check in self)

    def largest_gap(self, containing: str = "") -> float:
        """The largest difference among the checks whose name has these words."""
        return max(abs(c.found - c.expected) for c in self if containing in c.name)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        rows = [[*map(show, row)] for row in self._rows()]
        return {CHECKS: {"rows": rows, "claims": [c.claim or c.name for c in self]}}

    def _repr_html_(self) -> str:
        table = super()._repr_html_()
        if len(self) <= _LONGEST_OPEN:
            return table
        return _fold(re.sub("<caption.*</caption>", "", table, flags=re.DOTALL), self._title())

    def _title(self) -> str:
        tested, aside = self.tested, len(self) - len(self.tested)
        if aside and not tested:
            return f"{aside - len(self.missed)} of {aside} within the gap; none counts as a test"
        title = f"{len(tested) - len(tested.missed)} of {len(tested)} checks pass"
        return title + (f"; {aside} more shown, but not counted" if aside > 0 else "")

    def _header(self) -> Sequence[str]:
        return ("check", "source", "expected", "ours", "standard error", "allowed gap", "verdict")

    def _rows(self) -> Sequence[Sequence[Any]]:
        return [
            (
                c.name,
                c.source,
                float(c.expected),
                float(c.found),
                "" if math.isnan(c.standard_error) else f"{c.standard_error:.2g}",
                f"{c.tolerance:.2g}",
                c.verdict,
            )
            for c in self
        ]
