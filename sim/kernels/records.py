"""Parameters and state in the forms that kernels take."""

import dataclasses
from typing import Any, TypeVar

import numpy as np

from onchotheory.parameter_set import ParameterSet

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


def record_of(parameters: ParameterSet, **derived: float | None) -> np.ndarray:
    """One record of a set's numbers, and of the `derived` ones that add to or replace them.

    None leaves a field out. The record's type must not vary with the values, or numba would
    compile again.
    """
    fields = dataclasses.asdict(parameters) | derived
    numbers = {name: x for name, x in fields.items() if isinstance(x, int | float)}
    kinds = [(name, "f8" if isinstance(x, float) else "i8") for name, x in numbers.items()]
    return np.array([tuple(numbers.values())], kinds)


def copied(state: Arrays) -> Arrays:
    """A deep copy of nested named tuples of arrays."""
    # As bytes, because numpy copies records with padding field by field.
    parts = (
        copied(x) if isinstance(x, tuple) else x.view(np.uint8).copy().view(x.dtype) for x in state
    )
    return type(state)(*parts)
