"""A user's own intervention, or anything else that acts on people from time to time."""

import inspect
from typing import Any

import numpy as np

from onchotheory.allowed import nearest_hint
from sim.errors import InputError


class Process:
    """Base of a process that acts on the people of each village, every so many months.

    A subclass defines `step`. It is called from the scenario's start, after that month's survey
    and before its round of treatment. Each replicate and each branch of a history has its own
    copy, so a process may keep what it likes in `self`.

    Parameters
    ----------
    **values
        New values for the subclass's own attributes. A grid or `uncertain` can vary them too.

    Attributes
    ----------
    every : int
        Months between its steps; 12 by default.

    Examples
    --------
    >>> import sim
    >>> class Vaccine(sim.Process):
    ...     protection = 0.7
    ...     def step(self, people, year, rng):
    ...         people.susceptibility[people.age < 5] = 1 - self.protection
    >>> Vaccine(protection=0.9)
    Vaccine(protection=0.9)
    """

    every: int = 12

    def __init__(self, **values: Any) -> None:
        for name, value in values.items():
            if name not in (known := settings_of(self)):
                kind = type(self).__name__
                raise InputError(
                    f"{name!r} is not an attribute of {kind}. {nearest_hint(name, known)}"
                )
            setattr(self, name, value)

    def step(self, people: Any, year: float, rng: np.random.Generator) -> None:
        """Act on one village.

        Parameters
        ----------
        people : People
            An array for each column of `Result.people`. `susceptibility`, `drug_response` and
            `excluded` may be written. See `docs/your-own-model.md`.
        year : float
            Such as 2005.5 for July 2005.
        rng : numpy.random.Generator
            The process's own, so that its draws change nobody else's.
        """
        raise NotImplementedError

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={x!r}" for name, x in arguments_of(self).items())
        return f"{type(self).__name__}({given})"


def settings_of(process: Process) -> list[str]:
    """The names of a process's public attributes that are plain values."""
    values = {name: inspect.getattr_static(process, name) for name in dir(process)}
    return [x for x, value in values.items() if x[0] != "_" and not hasattr(value, "__get__")]


def is_plain(value: Any) -> bool:
    """Whether a YAML file can hold a value."""
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    return value is None or type(value) in (bool, int, float, str)


def arguments_of(process: Process) -> dict[str, Any]:
    """The attributes that a process was given, so far as a file can hold them."""
    return {name: x for name, x in vars(process).items() if name[0] != "_" and is_plain(x)}
