"""Parameters and state in the forms that kernels take."""

from typing import Any, TypeVar

import numpy as np

from onchotheory.parameter_set import ParameterSet

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])
_LINE = 64  # bytes in a line of the processor's cache


def record_of(parameters: ParameterSet, **derived: float | None) -> np.ndarray:
    """One record of a set's numbers, and of the `derived` ones that add to or replace them.

    None leaves a field out. The record's type must not vary with the values, or numba would
    compile again.
    """
    fields = vars(parameters) | derived
    numbers = {name: x for name, x in fields.items() if isinstance(x, int | float)}
    kinds = [(name, "f8" if isinstance(x, float) else "i8") for name, x in numbers.items()]
    return np.array([tuple(numbers.values())], kinds)


def copied(state: Arrays) -> Arrays:
    """A deep copy of nested named tuples of arrays.

    Each array starts on a cache line, so that no vector of its values straddles two.
    """
    sizes = [0 if isinstance(x, tuple) else -(-x.nbytes // _LINE) * _LINE for x in state]
    room = np.empty(sum(sizes) + _LINE, np.uint8)
    start = -room.__array_interface__["data"][0] % _LINE
    parts: list[Any] = []
    for part, size in zip(state, sizes, strict=True):
        if isinstance(part, tuple):
            parts.append(copied(part))
        else:
            # As bytes: numpy copies records field by field.
            room[start : start + part.nbytes] = part.ravel().view(np.uint8)
            parts.append(np.ndarray(part.shape, part.dtype, room, start))
        start += size
    return type(state)(*parts)
