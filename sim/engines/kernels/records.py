"""Parameters in the form that kernels take."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_KINDS = {bool: "?", int: "i8", float: "f8", np.float64: "f8", np.float32: "f4"}


def record_of(parameters: object, **derived: Any) -> np.ndarray:
    """One record of a set's numbers, and of the `derived` ones that add to or replace them.

    None leaves a field out. The record's type must not vary with the values, or numba would
    compile again.
    """
    # Derived fields come last, even those that replace a value which may be a number or None.
    fields = {name: x for name, x in vars(parameters).items() if name not in derived} | derived
    numbers = {name: x for name, x in fields.items() if type(x) in _KINDS}
    kinds = np.dtype([(name, _KINDS[type(x)]) for name, x in numbers.items()], align=True)
    return np.array([tuple(numbers.values())], kinds)


def changed(records: np.ndarray, values: Mapping[str, Any]) -> np.ndarray:
    """A copy of some records, with these values in each."""
    other = np.ndarray(records.shape, records.dtype, bytearray(records.tobytes()))  # the quickest
    for name, value in values.items():
        other[name] = value
    return other
