"""Rows of separated text.

Python's own reader takes a ditto mark or a stray quote as the start of a long cell, and swallows
the rows below it. This one does not.
"""

import re
from collections.abc import Iterator

from sim.tables.words import DITTO, Faulty, NumberedRow

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


def _swallows_rows(quoted: str, separator: str, width: int) -> bool:
    """Whether a quoted cell of several lines is really rows, by its numbers or its shape."""
    separators, bound = quoted.count(separator), rf"[{separator}\n]"
    numbers = re.search(rf"{bound}\d[\d.,%]{{0,20}}{bound}", quoted)
    shaped = separators == quoted.count("\n") * (width - 1) and re.search(r"\d{4}", quoted)
    return separators >= 2 and bool(numbers or shaped)


def text_rows(text: str, separator: str) -> Iterator[NumberedRow]:
    """Each row, numbered by the line on which it starts."""
    end = rf"(?=[{separator}\n]|\Z)"
    cell = re.compile(
        rf' *+(?:(?P<ditto>") *{end}'
        rf'|"(?P<quoted>(?:[^"]++|"")*+)" *{end}'
        rf'|(?P<partly>"[^"\n{separator}]*+"[^\n{separator}]*)'
        rf"|(?P<plain>[^\n{separator}]*))"
    )
    position, line, width = 0, 1, 0
    while position < len(text):
        start, stop = position, text.find("\n", position) % (len(text) + 1)
        if text.find('"', start, stop) < 0:
            cells, position = text[start:stop].split(separator), stop + 1
        else:
            cells = []
            while not cells or text[position - 1 : position] == separator:
                found = cell.match(text, position)
                assert found is not None
                value, quoted = found[str(found.lastgroup)], found.lastgroup == "quoted"
                if quoted and "\n" in value and _swallows_rows(value, separator, width):
                    value, quoted = re.split(rf"[{separator}\n]", found[0])[0], False
                    position += len(value) + 1
                else:
                    position = found.end() + 1
                if quoted:
                    value = value.replace('""', '"')
                elif found["ditto"]:
                    value = DITTO
                elif value.lstrip().startswith('"') and not found["partly"]:
                    value = Faulty(f"a quotation mark is not closed, in {value[:40]!r}")
                cells.append(value)
        yield line, cells
        line, width = line + text.count("\n", start, position), max(width, len(cells))
