"""Text as it is compared, and what a file can say of a cell besides its text."""

import functools
import re
import unicodedata
from collections.abc import Iterable

NumberedRow = tuple[int, list[str]]  # its number in the file, and its cells
DITTO = "\u3003"
_WORD, _HUMP = re.compile(r"[^\W_]+"), re.compile(r"(?<=[a-z])(?=[A-Z])")


class Number(str):
    """A cell that was stored as a number, so that its point is a decimal point."""

    __slots__ = ()


class Faulty(str):
    """A cell that cannot be trusted. Its text says why."""

    __slots__ = ()


class Covered(str):
    """A cell that has the value of a merged one, whose own cell is in `first_row`."""

    first_row: int


class CoveredNumber(Covered, Number):
    """The same, where that value was stored as a number."""


@functools.cache
def trimmed(text: str) -> str:
    """A cell without stray spaces. A spreadsheet's own numbers and errors keep their kind."""
    return text if isinstance(text, Number | Faulty) else " ".join(text.split())


def any_word(*patterns: str) -> re.Pattern[str]:
    """Finds any of these as whole words of `plain_words`."""
    return re.compile(rf"\b(?:{'|'.join(patterns)})\b")


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(x for x in unicodedata.normalize("NFKD", text) if not unicodedata.combining(x))


@functools.lru_cache(maxsize=1024)
def plain_word(text: str) -> str:
    """Text without case, accents, spaces or punctuation. A percent sign becomes the word."""
    return "".join(filter(str.isalnum, unaccented(text).replace("%", "percent").casefold()))


@functools.lru_cache(maxsize=1024)
def plain_words(text: str, longest: int = 200) -> str:
    """The same, with a space between words.

    >>> plain_words("Fréquence_MDA (perYear)")
    'frequence mda per year'
    """
    apart = _HUMP.sub(" ", unaccented(text[:longest]))
    return " ".join(_WORD.findall(apart.replace("%", " percent ").casefold()))


def show_rows(rows: Iterable[int], most: int | None = None) -> str:
    """Row numbers in words, as at most `most` spans.

    >>> show_rows([7, 2, 3, 4]), show_rows([2, 4, 6, 7], most=1), show_rows([3])
    ('rows 2-4, 7', 'rows 2 and 3 more', 'row 3')
    """
    numbers, spans = sorted(set(rows)), list[list[int]]()
    for number in numbers:
        if spans and spans[-1][1] == number - 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    shown = ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in spans[:most])
    rest = len(numbers) - sum(b - a + 1 for a, b in spans[:most])
    more = f" and {rest:,} more" if rest > 0 else ""
    return f"{'rows' if len(numbers) > 1 else 'row'} {shown}{more}"
