"""Ghana's surveys of 1975 to 2013, the largest programme of the benchmark."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

import sim
from sim.forecast.scoring.hindcast import Hindcast
from sim.validation import benchmark

CUT_OFFS = benchmark.CUT_OFFS["ghana"]


def tables(villages: int | None = None) -> dict[str, pd.DataFrame]:
    """The surveys, treatments and vector control, of all villages or of the first few."""
    found = benchmark.tables("ghana")
    names = found["surveys"]["village"].unique()[:villages]
    return {name: table[table["village"].isin(names)] for name, table in found.items()}


def hindcast(
    villages: int | None = None, cut_offs: Sequence[int] = CUT_OFFS, **options: Any
) -> Hindcast:
    """With the options of `sim.hindcast`. The usual prior has seen these surveys."""
    return sim.hindcast(cut_off=cut_offs, **tables(villages) | options)
