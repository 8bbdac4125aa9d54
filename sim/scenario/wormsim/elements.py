"""XML that keeps track of what has been read, so that nothing in it can be dropped unnoticed."""

import math
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from sim.errors import InputError


class Element:
    """One element. Each attribute and child must be read, or waived, before `finish`."""

    def __init__(self, name: str, attributes: dict[str, str], source: str, line: int) -> None:
        self.name, self.attributes, self.place = name, attributes, f"{source}, line {line}"
        self.children: list[Element] = []
        self._unread, self._visited = set(attributes), False

    def refusal(self, what: str, allowed: str) -> InputError:
        return InputError(f"{self.place}: <{self.name}> {what} is not supported: {allowed}.")

    def all(self, name: str) -> list["Element"]:
        """The children with a name."""
        found = [child for child in self.children if child.name == name]
        for child in found:
            child._visited = True
        return found

    def one(self, name: str) -> "Element":
        """The only child with a name."""
        found = self.all(name)
        if len(found) != 1:
            raise InputError(
                f"{self.place}: <{self.name}> must have one <{name}>, got {len(found)}."
            )
        return found[0]

    def text(self, name: str, default: str | None = None) -> str:
        """An attribute, which is required if it has no default."""
        self._unread.discard(name)
        if name not in self.attributes and default is None:
            raise InputError(f"{self.place}: <{self.name}> must have the attribute {name}.")
        return self.attributes.get(name, default or "").strip()

    def number(self, name: str, default: float | None = None) -> Any:
        """A numeric attribute; an int if it is whole."""
        text = self.text(name, None if default is None else str(default))
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e15:
            raise InputError(
                f"{self.place}: <{self.name}> {name} must be a finite number, got {text[:40]!r}."
            )
        return int(value) if value.is_integer() else value

    def expect(self, name: str, *allowed: float, default: float | None = None) -> Any:
        """A numeric attribute of which only some values can be honoured."""
        value = self.number(name, default)
        if not any(math.isclose(value, x, abs_tol=1e-12) for x in allowed):
            raise self.refusal(
                f'{name}="{value:g}"', "it must be " + " or ".join(f"{x:g}" for x in allowed)
            )
        return value

    def flag(self, name: str, default: str | None = None) -> bool:
        """A true or false attribute."""
        text = self.text(name, default)
        if text not in ("true", "false", "1", "0"):
            raise self.refusal(f'{name}="{text[:40]}"', "it must be true or false")
        return text in ("true", "1")

    def waive(self, *names: str) -> None:
        """Mark attributes, or else the whole element, as unable to change a result."""
        self._unread -= set(names or self.attributes)
        for child in [] if names else self.children:
            child._visited = True
            child.waive()

    def _leftovers(self) -> Iterator[InputError]:
        for name in sorted(self._unread):
            yield self.refusal(f"attribute {name}", "it has no counterpart here")
        for child in self.children:
            yield from (
                child._leftovers()
                if child._visited
                else [child.refusal("element", "it has no counterpart here")]
            )

    def finish(self) -> None:
        """Refuse, by name, whatever has not been read."""
        for error in self._leftovers():
            raise error


def parse_xml(text: str, source: str) -> Element:
    """The root element. A document type is refused, so no entity is ever expanded or fetched."""
    parser, open_elements = expat.ParserCreate(), [Element("", {}, source, 0)]

    def start(name: str, attributes: dict[str, str]) -> None:
        element = Element(name, attributes, source, parser.CurrentLineNumber)
        if len(open_elements) > 20:
            raise InputError(f"{element.place}: is nested deeper than the limit of 20 levels.")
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
