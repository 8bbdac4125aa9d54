"""One number beside another, with the verdict computed from their standard error."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from onchotheory.display import Tabular, show
from sim.reports.catalogue import CHECKS


def published(name: str) -> pd.DataFrame:
    """A table of other people's numbers. `data/README.md` gives the source of each."""
    return pd.read_csv(Path(__file__).parent / "data" / f"{name}.csv")


def mean_and_error(values: ArrayLike) -> tuple[float, float]:
    """The mean of independent replicates, and its standard error."""
    values = np.asarray(values, float)
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(values.size))


def ratio_and_error(top: ArrayLike, bottom: ArrayLike) -> tuple[float, float]:
    """A ratio of totals over replicates, which has less bias than a mean of ratios."""
    top, bottom = np.asarray(top, float), np.asarray(bottom, float)
    ratio = top.sum() / bottom.sum()
    return float(ratio), mean_and_error((top - ratio * bottom) / bottom.mean())[1]


@dataclass(frozen=True)
class Check:
    """Passes if the gap is at most `allowance` plus `errors` standard errors."""

    name: str
    expected: float
    found: float
    standard_error: float  # of the gap
    allowance: float = 0.0
    errors: float = 4.0  # a false alarm in about 1 of 16,000 checks
    source: str = "theory"

    @property
    def tolerance(self) -> float:
        return self.allowance + (self.errors * self.standard_error if self.errors else 0)

    @property
    def passed(self) -> bool:
        return bool(abs(self.found - self.expected) <= self.tolerance)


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
        """Those that did not pass."""
        return Checks(check for check in self if not check.passed)

    def largest_gap(self, containing: str = "") -> float:
        """The largest difference among the checks whose name has these words."""
        return max(abs(c.found - c.expected) for c in self if containing in c.name)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        return {CHECKS: {"rows": [[*map(show, row)] for row in self._rows()]}}

    def _title(self) -> str:
        return f"{len(self) - len(self.missed)} of {len(self)} checks pass"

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
                "pass" if c.passed else "MISS",
            )
            for c in self
        ]
