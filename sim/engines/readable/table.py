"""A model's people or worms."""

from typing import Any

import numpy as np


class Table:
    """Columns of equal length, as attributes."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values()), ()))

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"there is no column {name!r}, only {', '.join(vars(self))}")

    def __setattr__(self, name: str, column: Any) -> None:
        vars(self)[name] = column

    def add(self, **rows: np.ndarray) -> None:
        """Append some rows, given as an array for every column."""
        if vars(self) and rows.keys() != vars(self).keys():
            raise ValueError(f"new rows must have {', '.join(vars(self))}, got {', '.join(rows)}")
        for name, new in rows.items():
            vars(self)[name] = np.concatenate([vars(self).get(name, new[:0]), new])

    def keep(self, kept: np.ndarray) -> None:
        """Drop the rows for which `kept` is false."""
        if not kept.all():
            rows = np.flatnonzero(kept)
            vars(self).update({name: x.take(rows, axis=0) for name, x in vars(self).items()})
