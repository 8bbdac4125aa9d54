"""Values as numpy, pandas and files spell them, as plain Python."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

_WHOLE = re.compile(r"[-+]?\d[\d_]{0,30}")
_DECIMAL = re.compile(r"[-+]?((\d[\d_]*\.?\d*|\.\d+)(e[-+]?\d+)?|\.?inf|\.?nan)", re.IGNORECASE)


def number_in(text: str) -> int | float | str:
    """The number that a text spells, or else the text."""
    if _WHOLE.fullmatch(text.strip()):
        return int(text.replace("_", ""))
    if _DECIMAL.fullmatch(text.strip()):
        return float(re.sub(r"_|\.(?=[in])", "", text.lower()))
    return text


def plain(value: Any) -> Any:
    """Scalars as Python's own, arrays and series as lists, and a table as a list of its rows."""
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[D]").item() or str(value)
    if isinstance(value, np.floating):
        return float(str(value))  # float32(0.65) means 0.65, not 0.6499999762
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "to_timestamp") and not hasattr(value, "__len__"):  # a pandas Period
        return value.to_timestamp()
    if hasattr(value, "itertuples"):
        return (
            value.to_dict("records")
            if all(isinstance(x, str) for x in value)
            else plain(value.to_numpy())
        )
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return [*map(plain, array)] if array.ndim else plain(array[()])
    if isinstance(value, Mapping):
        return {plain(key): plain(x) for key, x in value.items()}
    return [*map(plain, value)] if isinstance(value, list | tuple) else value
