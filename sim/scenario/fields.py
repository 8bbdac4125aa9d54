"""The kinds of value in a scenario, and the base class that turns bad ones into plain messages."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, ValidationInfo

from onchotheory.allowed import Allowed, Between, OneOf, nearest_hint, refusal
from onchotheory.display import Tabular
from sim.errors import InputError
from sim.scenario.dates import date_of, month_of

YEAR = Between(0, 9999, whole=True)


def checked(allowed: Allowed) -> BeforeValidator:
    """A validator whose message names the field, the value and what is allowed."""

    def check(value: Any, info: ValidationInfo) -> Any:
        return allowed.check(str(info.field_name), value)

    return BeforeValidator(check)


class Word(OneOf):
    """One of a few words, in any letter case."""

    def check(self, name: str, value: Any) -> Any:
        return super().check(name, value.strip().lower() if isinstance(value, str) else value)


class _Fraction:
    def check(self, name: str, value: Any) -> float:
        if isinstance(value, int | float) and 1 < value <= 100:
            hint = f"a fraction from 0 to 1 (for {value}%, write {float(value) / 100:g})"
            raise refusal(name, hint, value)
        return float(Between(0, 1).check(name, value))


class _Name:
    def check(self, name: str, value: Any) -> str:
        text = unicodedata.normalize("NFC", value).strip() if isinstance(value, str) else ""
        if not 0 < len(text) <= 200 or any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
            raise refusal(name, "one line of text, of 1 to 200 characters", value)
        return text


class _Date:
    def check(self, name: str, value: Any) -> int | str:
        return date_of(month_of(value, name))


FRACTION = _Fraction()
Fraction = Annotated[float, checked(FRACTION)]
Name = Annotated[str, checked(_Name())]
Date = Annotated[Any, checked(_Date())]
Flag = Annotated[bool, checked(OneOf(True, False))]

_SHAPES = {
    "tuple_type": "a list",
    "dict_type": "a set of `key: value` lines",
    "model_type": "a set of `key: value` lines",
    "string_type": "text",
    "invalid_key": "named by text",
}


def _explained(error: ValidationError) -> InputError:
    first = error.errors()[0]
    place, cause = first["loc"], first.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return InputError(cause.problem, (*place, *cause.place))
    if cause is not None:
        # The place already names the field.
        return InputError(re.sub(r"^\w+ (?=must be)", "", str(cause)), place)
    if first["type"] == "missing":
        return InputError("is required.", place)
    shape = _SHAPES.get(first["type"], f"valid ({first['msg']})")
    return InputError(str(refusal("", shape, first["input"])).strip(), place)


class Section(Tabular, BaseModel):
    """A frozen part of a scenario. Bad values raise `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init__(self, /, **fields: Any) -> None:
        known = type(self).model_fields
        for key in fields:
            if key not in known:
                raise InputError(f"is not a known key. {nearest_hint(key, known)}", (key,))
        try:
            # An empty value means the default, as in a file with nothing after `treatment:`.
            super().__init__(**{key: x for key, x in fields.items() if x is not None})
        except ValidationError as error:
            raise _explained(error) from None

    def replace(self, /, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return type(self)(
            **{name: getattr(self, name) for name in type(self).model_fields} | changes
        )

    def to_dict(self) -> dict[str, Any]:
        """The fields that differ from their defaults, as plain lists and dictionaries."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def _rows(self) -> Sequence[Sequence[object]]:
        return list(self.to_dict().items())

    def __str__(self) -> str:
        return repr(self)


def in_a_line(fields: Mapping[str, Any]) -> str:
    """A section's fields, for one row of a table."""
    return ", ".join(f"{key}: {value}" for key, value in fields.items())
