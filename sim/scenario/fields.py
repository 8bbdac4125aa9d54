"""The kinds of value in a scenario, and how a field is declared."""

import datetime
import re
import unicodedata
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field, ValidationInfo

from onchotheory.allowed import Allowed, Between, OneOf, refusal
from sim.scenario.dates import date_of, month_of
from sim.scenario.values import number_in

YEAR = Between(0, 9999, whole=True)


def checked(allowed: Allowed) -> BeforeValidator:
    """A validator whose message names the field, the value and what is allowed."""

    def check(value: Any, info: ValidationInfo) -> Any:
        return read(allowed, str(info.field_name), value)

    return BeforeValidator(check)


def read(allowed: Allowed, name: str, value: Any) -> Any:
    """A checked value. A number in quotes counts as the number, where text will not do."""
    try:
        return allowed.check(name, value)
    except ValueError:
        if not isinstance(value, str) or isinstance(number := number_in(value), str):
            raise
        return allowed.check(name, number)


def about(default: Any, unit: str, meaning: str, *, shown: str | None = None) -> Any:
    """Declare a field for `help`. `shown` words a default that is decided elsewhere."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit, "shown": shown})


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | Real | datetime.date | Mapping | BaseModel) else value


#: A list, for which its only item may stand.
ONE_OR_MORE = BeforeValidator(_listed)


class Word(OneOf):
    """One of a few words, in any letter case."""

    def check(self, name: str, value: Any) -> Any:
        if isinstance(value, str):
            word = re.sub(r"[\s_]+", "-", value.strip().lower())
            value = {"true": True, "false": False}.get(word, word)
        return super().check(name, value)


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


class _Year:
    def check(self, name: str, value: Any) -> int:
        if isinstance(value, int | float) or (isinstance(value, str) and value.strip().isdigit()):
            return read(YEAR, name, value)
        year, month = divmod(month_of(value, name), 12)
        if month:
            raise refusal(name, f"a whole year, such as {year}", str(value))
        return year


class _DrugName(_Name):
    def check(self, name: str, value: Any) -> str:
        return super().check(name, str(value) if type(value) is int else value).lower()


FRACTION, DRUG_NAME = _Fraction(), _DrugName()
Year = Annotated[int, checked(_Year())]
Fraction = Annotated[float, checked(FRACTION)]
Name = Annotated[str, checked(_Name())]
Date = Annotated[Any, checked(_Date())]
Flag = Annotated[bool, checked(Word(True, False))]
