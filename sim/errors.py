"""What the package says about input that it cannot use, or uses with a reservation."""

import warnings
from typing import Any

from onchotheory.allowed import Allowed

Place = tuple[str | int, ...]
_MOST_ALIKE = 3  # warnings of one kind


def show_place(place: Place) -> str:
    """A place in a scenario, such as `treatment[0].coverage`."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)[1:]


class InputError(ValueError):
    """Bad input. The message names the place, the value and what is allowed."""

    def __init__(self, problem: str, place: Place = ()) -> None:
        self.problem, self.place = problem, place
        super().__init__(f"{show_place(place)}: {problem}" if place else problem)


class InputWarning(UserWarning):
    """Input that can be used, but may not do what was meant."""


def require(name: str, value: object, allowed: Allowed) -> Any:
    """The checked value of an argument, or an `InputError`."""
    try:
        return allowed.check(name, value)
    except ValueError as error:
        raise InputError(str(error)) from None


def warn(message: str) -> None:
    """Issue an `InputWarning`."""
    # The cause is in the input, so no line of code is worth pointing to.
    warnings.warn_explicit(message, InputWarning, "oncho", 0)


def warn_of_some(messages: list[str], of_the_rest: str) -> None:
    """Issue the first few, and then one that has the number of the rest in place of {}."""
    for message in messages[:_MOST_ALIKE]:
        warn(message)
    if rest := messages[_MOST_ALIKE:]:
        warn(of_the_rest.format(len(rest)))
