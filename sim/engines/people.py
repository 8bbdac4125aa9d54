"""The people of a village, as a user's measure or process sees them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from onchotheory.allowed import nearest_hint
from sim.engines.interface import WRITABLE

#: What each writable column may hold. `excluded` is true or false by its type.
_HIGHEST = {"susceptibility": 1000, "drug_response": 1}


class People:
    """One village's people at one time, with a numpy array for each column of `Result.people`.

    A process may write `susceptibility`, `drug_response` and `excluded`, and its own columns. A
    measure may only read.

    Attributes
    ----------
    village : str
        The village's name.
    """

    _visit: Any  # everyone's columns in this month

    def __init__(self, visit: Any, village: str, rows: Any, may_write: bool) -> None:
        vars(self).update(village=village, _visit=visit, _rows=rows, _may_write=may_write)

    def __getattr__(self, name: str) -> np.ndarray:
        if name.startswith("_") or name not in self._visit.names:
            hint = "" if name.startswith("_") else nearest_hint(name, self._visit.names)
            raise AttributeError(f"people has no column {name!r}. {hint}")
        values = self._visit[name][self._rows]
        values.flags.writeable = self._may_write and self._visit.is_writable(name)
        vars(self)[name] = values
        return values

    def __setattr__(self, name: str, values: Any) -> None:
        if name == "village" or not (column := getattr(self, name)).flags.writeable:
            raise ValueError(f"people.{name} is read-only")
        if column.dtype == bool and not np.isin(values, (0, 1)).all():
            raise ValueError(f"people.{name} must be true or false, got {values!r:.40}")
        column[:] = values

    def __getitem__(self, name: str) -> np.ndarray:
        return getattr(self, name)

    def __setitem__(self, name: str, values: Any) -> None:
        setattr(self, name, values)

    def __len__(self) -> int:
        return len(self.id)

    def __dir__(self) -> Iterator[str]:
        return iter([*self._visit.names, "column", "treat", "to_frame"])

    def column(self, name: str, default: float | bool | str = 0.0) -> np.ndarray:
        """A column of your own, which lasts. People who are new to it get the default.

        Its values are true or false, text, or numbers with decimals, as the default is.
        """
        self._visit.make_column(name, default, self._may_write)
        return getattr(self, name)

    def treat(self, mask: Any, drug: str | None = None) -> None:
        """Give a dose now to each person for whom `mask` is true, even if they are `excluded`.

        The drug is any that a block of treatment could name; by default the model's first.
        """
        if not self._may_write:
            raise ValueError("a measure cannot treat anyone. Use a Process")
        marked = np.asarray(mask)
        if marked.dtype != bool or marked.shape != (len(self),):
            raise ValueError(
                f"treat needs true or false for each of the {len(self)} people, got "
                f"{marked.dtype} of shape {marked.shape}"
            )
        self._hand_back()
        self._visit.dose(self._rows, marked, drug)

    def _hand_back(self) -> None:
        """Check the columns that a process may have written, and pass them to the engine."""
        for name, values in vars(self).items():
            if (
                name in _HIGHEST
                and values.size
                and not 0 <= values.min() <= values.max() <= _HIGHEST[name]
            ):
                wrong = values[~((values >= 0) & (values <= _HIGHEST[name]))][0]
                raise ValueError(f"people.{name} must be from 0 to {_HIGHEST[name]}, got {wrong:g}")
            if name in WRITABLE or name in self._visit.own:
                self._visit.write(name, self._rows, values)

    def to_frame(self) -> pd.DataFrame:
        """Every column, as a table."""
        return pd.DataFrame({name: getattr(self, name) for name in self._visit.names})

    def __repr__(self) -> str:
        return f"{len(self)} people of {self.village}, with {', '.join(self._visit.names)}"
