"""Text and HTML displays, built from the same rows."""

import dataclasses
from collections.abc import Sequence
from html import escape

import numpy as np


def show(value: object) -> str:
    """A value as it reads best in a table."""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.5g}"
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=4, threshold=8, edgeitems=2, separator=", ")
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(show, value)) + "]"
    return str(value)


class Tabular:
    """Displays as a titled table. A dataclass (with `repr=False`) lists its fields by default."""

    def _title(self) -> str:
        return type(self).__name__

    def _header(self) -> Sequence[str]:
        return ()

    def _rows(self) -> Sequence[Sequence[object]]:
        assert dataclasses.is_dataclass(self)
        return [(f.name, getattr(self, f.name)) for f in dataclasses.fields(self) if f.repr]

    def __repr__(self) -> str:
        rows = [[show(cell) for cell in row] for row in (self._header(), *self._rows()) if row]
        widths = [min(max(map(len, column)), 36) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n  ".join([self._title(), *lines])

    def _repr_html_(self) -> str:
        def line(cells: Sequence[object], tag: str) -> str:
            opening = f'<{tag} style="text-align:left">'
            return "<tr>" + "".join(f"{opening}{escape(show(c))}</{tag}>" for c in cells) + "</tr>"

        head = line(self._header(), "th") if self._header() else ""
        body = "".join(line(row, "td") for row in self._rows())
        # The classes stop MathJax from reading a user's dollar signs as mathematics.
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            f'<caption style="text-align:left;caption-side:top"><b>{escape(self._title())}</b>'
            f"</caption><thead>{head}</thead><tbody>{body}</tbody></table>"
        )
