"""YAML read the way its author meant it, with the line of every value.

PyYAML's own loaders follow YAML 1.1, where `1e4` is text, `No` is false and a repeated key
silently wins. So only its parser is used here.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from sim.errors import InputError, Place, show_place
from sim.scenario.values import number_in

_MAX_DEPTH, _MAX_VALUES = 12, 200_000
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


def _scalar(event: yaml.ScalarEvent, place: Place) -> Any:
    text = event.value
    # Whatever a village is called, its name is text.
    is_name = place[-1:] == ("name",) or "villages" in place[1:]
    if event.style or is_name or event.tag == "tag:yaml.org,2002:str":
        return text
    return _WORDS.get(text.lower(), number_in(text))


class _Reader:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self.events, self.source = events, source
        self.lines: dict[Place, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.size = 0

    def fail(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self.source}, line {event.start_mark.line + 1}: {problem}")

    def value(self, event: Any, place: Place) -> Any:
        self.lines.setdefault(place, event.start_mark.line + 1)
        before = self.size
        self.size += 1
        value: Any
        if len(place) > _MAX_DEPTH:
            raise self.fail(event, f"is nested deeper than the limit of {_MAX_DEPTH} levels.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.fail(event, f"*{event.anchor} has no earlier &{event.anchor}.")
            value, size = self.anchors[event.anchor]
            self.size += size
        elif event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float)", event.tag):
            raise self.fail(event, f"tags such as {event.tag!r} are not allowed.")
        elif isinstance(event, yaml.ScalarEvent):
            value = _scalar(event, place)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, (*place, i)) for i, item in enumerate(self.children())]
        else:
            value = self.mapping(place)
        if self.size > _MAX_VALUES:
            raise self.fail(event, f"has more than the limit of {_MAX_VALUES:,} values.")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = value, self.size - before
        return value

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def mapping(self, place: Place) -> dict[Any, Any]:
        mapping: dict[Any, Any] = {}
        for event in self.children():
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                raise self.fail(event, "a key must be a word.")
            key = event.value.strip().lower()
            if place == ("uncertain",) or (len(place) == 2 and place[0] == "processes"):
                key = event.value.strip()  # the names of villages and attributes keep their case
            if len(place) == 2 and place[0] == "parameters":
                key = _scalar(event, ())  # a table such as {3: 0.2, 4: 0.8}
            here = (*place, key)
            if key in mapping:
                first = self.lines[here]
                raise self.fail(
                    event, f"{show_place(here)} is given twice (first on line {first})."
                )
            self.lines[here] = line
            mapping[key] = self.value(next(self.events), here)
        return {**mapping.pop("<<"), **mapping} if isinstance(mapping.get("<<"), dict) else mapping


def parse_yaml(text: str, source: str) -> tuple[Any, dict[Place, int]]:
    """The one document in a text, and the line of each place in it. Keys are put in lower case."""
    reader = _Reader(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), source)
    documents = []
    try:
        for event in reader.events:
            if isinstance(event, yaml.NodeEvent):
                documents.append(reader.value(event, ()))
                if len(documents) > 1 and documents[-1] is not None:
                    raise reader.fail(event, "a second document starts here; only one is allowed.")
    except yaml.MarkedYAMLError as error:
        line = getattr(error.problem_mark, "line", 0) + 1
        tabs = " Indent with spaces, not tabs." if re.search(r"(?m)^ *\t", text) else ""
        raise InputError(f"{source}, line {line}: is not YAML ({error.problem}).{tabs}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{source}: is not YAML ({str(error).splitlines()[0]}).") from None
    return (documents[0] if documents else None), reader.lines
