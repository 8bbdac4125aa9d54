"""Parameters and state in the forms that kernels take."""

from typing import Any, TypeVar

import numpy as np

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


def record_of(parameters: object, **derived: float | None) -> np.ndarray:
    """One record of a set's numbers, and of the `derived` ones that add to or replace them.

    None leaves a field out. The record's type must not vary with the values, or numba would
    compile again.
    """
    # Derived fields come last, even those that replace a value which may be a number or None.
    fields = {name: x for name, x in vars(parameters).items() if name not in derived} | derived
    numbers = {name: x for name, x in fields.items() if isinstance(x, int | float)}
    kinds = [(name, "f8" if isinstance(x, float) else "i8") for name, x in numbers.items()]
    return np.array([tuple(numbers.values())], kinds)


def _aligned_copy(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, so that no vector of its values straddles two."""
    room = np.empty(array.nbytes + 64, np.uint8)
    copy = room[-room.__array_interface__["data"][0] % 64 :][: array.nbytes]
    copy[:] = array.reshape(-1).view(np.uint8)  # as bytes: numpy copies records field by field
    return copy.view(array.dtype).reshape(array.shape)


def copied(state: Arrays) -> Arrays:
    """A deep copy of nested named tuples of arrays."""
    return type(state)(*(copied(x) if isinstance(x, tuple) else _aligned_copy(x) for x in state))
