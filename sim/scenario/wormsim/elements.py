"""XML that keeps track of what has been read, so that nothing in it can be dropped unnoticed."""

import math
from typing import Any
from xml.parsers import expat

from sim.errors import InputError

WHOLE = "as given"  # what is refused, when the fault is in no one attribute
_MOST_LISTED = 40


class Refusals:
    """All that is wrong with one file, so that its owner can mend it in one go."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.malformed = False  # some values are stand-ins for missing or unreadable ones
        self._lines: dict[str, set[int]] = {}

    def add(self, problem: str, line: int = 0) -> None:
        self._lines.setdefault(problem, set()).add(line)

    def _sentence(self, problem: str) -> str:
        first, *others = sorted(self._lines[problem])
        more = f" (and {len(others)} more)" if others else ""
        return f"line {first}{more}: {problem}" if first else problem

    def raise_any(self) -> None:
        found = [*map(self._sentence, sorted(self._lines, key=lambda x: min(self._lines[x])))]
        if len(found) == 1:
            raise InputError(f"{self.source}, {found[0]}")
        if found:
            left = len(found) - _MOST_LISTED
            listed = "\n  ".join(found[:_MOST_LISTED] + ([f"And {left} more."] if left > 0 else []))
            raise InputError(f"{self.source}: has {len(found)} problems.\n  {listed}")


class Element:
    """One element. Each attribute and child must be read, or waived, before `finish`.

    Reading goes on after a refusal, with a stand-in for the value that could not be used.
    """

    def __init__(self, name: str, attributes: dict[str, str], line: int, refusals: Refusals):
        self.name, self.attributes, self.line, self.refusals = name, attributes, line, refusals
        self.children: list[Element] = []
        self._unread, self._visited = set(attributes), False
        self._quiet = False  # whatever else is said of it would only follow from a stand-in

    def refuse(self, what: str, allowed: str) -> None:
        if not self._quiet and (what != WHOLE or self.readable):
            self.refusals.add(f"<{self.name}> {what} is not supported: {allowed}.", self.line)

    @property
    def readable(self) -> bool:
        """Whether no value in it, or in its children, is a stand-in."""
        return not self._quiet and all(child.readable for child in self.children)

    def _malformed(self, problem: str) -> None:
        self.refusals.malformed = True
        if not self._quiet:
            self.refusals.add(f"<{self.name}> {problem}.", self.line)

    def set_aside(self) -> None:
        """Say no more of an element that has been refused as a whole."""
        self.waive()
        self._quiet = self.refusals.malformed = True

    def all(self, name: str) -> list["Element"]:
        """The children with a name."""
        found = [child for child in self.children if child.name == name]
        for child in found:
            child._visited = True
        return found

    def one(self, name: str) -> "Element":
        """The only child with a name."""
        found = self.all(name)
        if len(found) == 1:
            return found[0]
        self._malformed(f"must have one <{name}>, got {len(found)}")
        stand_in = Element(name, {}, self.line, self.refusals)
        stand_in._visited = True
        self.children.append(stand_in)
        for element in (*found, stand_in):
            element.set_aside()
        return stand_in

    def text(self, name: str, default: str | None = None) -> str:
        """An attribute, which is required if it has no default."""
        self._unread.discard(name)
        if name not in self.attributes and default is None:
            self._malformed(f"must have the attribute {name}")
            self.set_aside()
        return self.attributes.get(name, default or "").strip()

    def number(self, name: str, default: float | None = None) -> Any:
        """A numeric attribute; an int if it is whole."""
        text = self.text(name, None if default is None else str(default))
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e15:
            self._malformed(f"{name} must be a finite number, got {text[:40]!r}")
            self.set_aside()
            return 1
        return int(value) if value.is_integer() else value

    def within(self, name: str, low: float, high: float, default: float | None = None) -> Any:
        """A numeric attribute with a range."""
        value = self.number(name, default)
        if not low <= value <= high:
            self.refuse(f'{name}="{value:g}"', f"it must be from {low:g} to {high:g}")
        return min(max(value, low), high)

    def expect(self, name: str, *allowed: float, default: float | None = None) -> Any:
        """A numeric attribute of which only some values can be honoured."""
        value = self.number(name, default)
        for x in allowed:
            if math.isclose(value, x, abs_tol=1e-12):
                return x
        self.refuse(f'{name}="{value:g}"', "it must be " + " or ".join(f"{x:g}" for x in allowed))
        return allowed[0]

    def kind(self, name: str, *allowed: int) -> int:
        """The attribute that gives the others their meaning."""
        kind: int = self.expect(name, *allowed)
        if kind != self.number(name):
            self.set_aside()
        return kind

    def flag(self, name: str, default: str | None = None) -> bool:
        """A true or false attribute."""
        text = self.text(name, default)
        if text not in ("true", "false", "1", "0"):
            self.refuse(f'{name}="{text[:40]}"', "it must be true or false")
        return text in ("true", "1")

    def month(self) -> int:
        """The month of its date, counted from the year 0."""
        year, month = self.within("year", 1700, 2200), self.within("month", 0, 12, default=0)
        if year % 1 or month % 1:
            self.refuse(f'year="{year:g}" month="{month:g}"', "both must be whole numbers")
        return int(12 * year + month)

    def waive(self, *names: str) -> None:
        """Mark attributes, or else the whole element, as unable to change a result."""
        self._unread -= set(names or self.attributes)
        for child in [] if names else self.children:
            child._visited = True
            child.waive()

    def finish(self) -> None:
        """Refuse, by name, whatever has not been read."""
        for name in sorted(self._unread):
            self.refuse(f"attribute {name[:40]}", "it has no counterpart here")
        for child in self.children:
            if child._visited:
                child.finish()
            else:
                child.refuse("element", "it has no counterpart here")


def parse_xml(text: str, source: str) -> Element:
    """The root element. A document type is refused, so no entity is ever expanded or fetched."""
    parser, refusals = expat.ParserCreate(), Refusals(source)
    open_elements = [Element("", {}, 0, refusals)]

    def start(name: str, attributes: dict[str, str]) -> None:
        element = Element(name, attributes, parser.CurrentLineNumber, refusals)
        if len(open_elements) > 20:
            raise InputError(
                f"{source}, line {element.line}: is nested deeper than the limit of 20 levels."
            )
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def document_type(*_: object) -> None:
        raise InputError(
            f"{source}, line {parser.CurrentLineNumber}: a DOCTYPE and its entities are not "
            "allowed."
        )

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, document_type
    parser.EndElementHandler = lambda _: open_elements.pop()
    try:
        parser.Parse(text.strip(" \n") if text.lstrip().startswith("<?xml") else text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{source}, line {error.lineno}: is not XML ({expat.ErrorString(error.code)})."
        ) from None
    return open_elements[0].children[0]
