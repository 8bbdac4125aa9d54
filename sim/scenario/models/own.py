"""The rules of a model that is a user's class."""

import dataclasses
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from onchotheory.allowed import Between, refusal
from onchotheory.parameter_set import ParameterSet, parameter
from sim.errors import InputError
from sim.scenario.models.rules import Rules


@dataclasses.dataclass(frozen=True)
class _Like:
    """A rule that allows values of the default's kind.

    A list becomes a tuple, so that it cannot change.
    """

    default: Any

    def check(self, name: str, value: Any) -> Any:
        if isinstance(self.default, Real) and not isinstance(self.default, bool):
            number = Between().check(name, value)
            return value if type(value) is int else number
        if isinstance(self.default, list | tuple) and isinstance(value, list | tuple):
            return tuple(_Like(x).check(name, x) for x in value)
        if isinstance(value, str | bool) and type(value) is type(self.default):
            return value
        raise refusal(name, f"a number, word or list like its default, {self.default!r}", value)


def preset_with(base: ParameterSet, defaults: Mapping[str, Any], source: str) -> ParameterSet:
    """A set of parameters with some more, or with other values for its own."""
    new = {name: x for name, x in defaults.items() if name not in vars(base)}
    try:
        fields = [
            (name, Any, parameter(_Like(x).check(name, x), "", source, _Like(x)))
            for name, x in new.items()
        ]
        kind = dataclasses.make_dataclass(
            "Parameters", fields, bases=(type(base),), frozen=True, repr=False
        )
        return (kind if new else type(base))(**vars(base) | dict(defaults))
    except (TypeError, ValueError) as error:
        raise InputError(f"{source}.parameters: {error}") from None


def rules_without_code(drugs: Iterable[str | None]) -> Rules:
    """Just enough to hold a stored scenario whose model's class is not at hand."""
    return Rules(
        engine=lambda scenario: None,
        preset=ParameterSet(),
        population=1,
        exposure_shape=1,
        burn_in=0,
        drugs={name: {} for name in ("drug", *drugs) if name},
        drug=lambda parameters, name: name,
        transmission=(),
        is_own=True,
    )
