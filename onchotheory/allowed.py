"""What an argument may be, and the error that says so when it is not."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Allowed(Protocol):
    def check(self, name: str, value: Any) -> Any:
        """Return the value in its canonical, hashable form, or raise a ValueError."""


def refusal(name: str, allowed: object, value: object) -> ValueError:
    """The error for a value that is out of range."""
    shown = repr(value.item() if isinstance(value, np.generic) else value)
    quoted = isinstance(value, str) and isinstance(allowed, Between) and _is_numeral(value)
    advice = ", which is text. Write it without quotes" if quoted else ""
    return ValueError(f"{name} must be {allowed}, got {shown[:80]}{advice}.")


def _is_numeral(text: str) -> bool:
    return re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", text.strip().lower()) is not None


def nearest_hint(word: object, valid: Iterable[str]) -> str:
    """A sentence that names the valid word closest to a mistaken one."""
    by_lower_case = {name.lower(): name for name in valid}
    close = difflib.get_close_matches(str(word)[:100].lower(), by_lower_case, n=1, cutoff=0)
    return f"The nearest valid one is {by_lower_case[close[0]]!r}." if close else ""


@dataclass(frozen=True)
class Between:
    """A finite number in an interval, which includes its ends unless they are marked open."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False
    whole: bool = False

    def __str__(self) -> str:
        kind = "a whole number" if self.whole else "a finite number"
        closed = not (self.open_low or self.open_high)
        if closed and math.isfinite(self.low) and math.isfinite(self.high):
            return f"{kind} from {self.low:.12g} to {self.high:.12g}"
        ends = [
            f"{sign}{'' if is_open else '='} {end:.12g}"
            for sign, end, is_open in (
                (">", self.low, self.open_low),
                ("<", self.high, self.open_high),
            )
            if math.isfinite(end)
        ]
        return f"{kind} {' and '.join(ends)}".strip()

    def _holds(self, x: NDArray[np.float64]) -> NDArray[np.bool_]:
        above = x > self.low if self.open_low else x >= self.low
        below = x < self.high if self.open_high else x <= self.high
        return np.isfinite(x) & above & below & (x == np.floor(x) if self.whole else True)

    def check(self, name: str, value: Any) -> Any:
        """One number, as a float or (if whole) an int."""
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        # The size test keeps an enormous Python int from overflowing a float. numpy's own numbers
        # need none, and in it a float32 would itself overflow.
        fits = is_number and (isinstance(value, np.generic) or abs(value) < 1e308)
        if not (fits and self._holds(np.asarray(float(value)))):
            raise refusal(name, self, value)
        return int(value) if self.whole else float(value)

    def check_array(self, name: str, values: ArrayLike) -> NDArray[np.float64]:
        """Check an array of numbers, and return it as floats."""
        try:
            array = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise refusal(name, self, values) from None
        holds = self._holds(array)
        if not holds.all():
            raise refusal(name, self, array[~holds].flat[0])
        return array


FRACTION = Between(0, 1)
POSITIVE = Between(0, open_low=True)
NON_NEGATIVE = Between(0)


class OneOf:
    """One of a few named choices."""

    def __init__(self, *choices: object) -> None:
        self.choices = choices

    def check(self, name: str, value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if not any(type(value) is type(choice) and value == choice for choice in self.choices):
            raise refusal(name, "one of " + ", ".join(map(repr, self.choices)), value)
        return value


@dataclass(frozen=True)
class OrNone:
    """A value that may be left out."""

    allowed: Allowed

    def check(self, name: str, value: Any) -> Any:
        return None if value is None else self.allowed.check(name, value)


def _is_list(value: object) -> bool:
    return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)


@dataclass(frozen=True)
class ListOf:
    """A fixed number of values."""

    length: int
    each: Between

    def check(self, name: str, value: Any) -> tuple[float, ...]:
        if not _is_list(value) or len(value) != self.length:
            raise refusal(name, f"a list of {self.length} numbers", value)
        return tuple(self.each.check(f"{name}[{i}]", x) for i, x in enumerate(value))


class Rows:
    """A table whose first column rises. A mapping stands for its (key, value) rows."""

    def __init__(self, **columns: Between) -> None:
        self.columns = columns

    def check(self, name: str, value: Any) -> tuple[tuple[float, ...], ...]:
        if isinstance(value, Mapping):
            value = [(k, *v) if _is_list(v) else (k, v) for k, v in value.items()]
        shape = f"a list of [{', '.join(self.columns)}] rows"
        if not _is_list(value) or not 0 < len(value) <= 1200:
            raise refusal(name, f"{shape} (1 to 1200 of them)", value)
        rows = []
        for i, row in enumerate(value):
            if not _is_list(row) or len(row) != len(self.columns):
                raise refusal(name, shape, row)
            cells = zip(self.columns.items(), row, strict=True)
            rows.append(tuple(ok.check(f"{name}[{i}] {col}", x) for (col, ok), x in cells))
        if any(a[0] >= b[0] for a, b in pairwise(rows)):
            raise refusal(name, f"in rising order of {next(iter(self.columns))}", value)
        return tuple(rows)
