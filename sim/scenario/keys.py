"""The keys by which a grid, or `uncertain`, names places in a scenario."""

import copy
import re
from collections.abc import Mapping, Sequence
from typing import Any

from onchotheory.allowed import nearest_hint
from sim.errors import InputError, Place, show_place
from sim.scenario.code import checked_model, written
from sim.scenario.outline import Outline, rules_of
from sim.scenario.process import settings_of
from sim.scenario.section import Section
from sim.scenario.sections import Imports, Mixing, Surveys, Treatment, VectorControl, Village

PLAN = "plan"  # a grid's key, whose values are added to the scenario as in `compare`

_LISTS: dict[str, type[Section]] = {
    "villages": Village,
    "treatment": Treatment,
    "vector_control": VectorControl,
    "imports": Imports,
}
_SINGLE: dict[str, type[Section]] = {"mixing": Mixing, "surveys": Surveys}
_OTHER_SPELLINGS = {"village": "villages", "treatments": "treatment", "biology": "parameters"}
# Ways to say one thing, of which the grid's replaces the scenario's.
_ALTERNATIVES = ({"annual_biting_rate", "mf_prevalence"}, {"rounds", "end"})
_KEY = re.compile(r"(\w+)(?:\[(.+)\]|\.(.+))?\.(\w+)")

Fields = dict[str, Any]


def as_fields(value: Any) -> Any:
    """A copy, with sections as dictionaries, which later keys can change."""
    if isinstance(value, Section):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: as_fields(x) for key, x in value.items()}
    return [*map(as_fields, value)] if isinstance(value, list | tuple) else value


def _rules_in(fields: Fields) -> Any:
    try:
        return rules_of(checked_model(fields.get("model")))
    except ValueError as error:
        raise InputError(str(error)) from None


def _keys_of(section: str, fields: Fields) -> list[str]:
    if kind := _LISTS.get(section) or _SINGLE.get(section):
        return [*kind.model_fields]
    if section == "processes":
        return [name for x in fields.get(section, ()) for name in settings_of(x)]
    rules = _rules_in(fields)
    if section == "parameters":
        return [*vars(rules.preset)]
    effects = (name for drug in rules.drugs.values() for pair in drug.items() for name in pair)
    return ["based_on", *effects]


def _entries(section: str, fields: Fields) -> dict[str, Place]:
    """The place of each of a section's entries, under each name that a key may give it."""
    if section == "drugs":
        return {name: (section, name) for name in fields.get(section, ())}
    if section == "processes":
        listed = fields.get(section, ())
        names = (
            (i, x)
            for i, each in enumerate(listed)
            for x in (i, i - len(listed), type(each).__name__)
        )
        return {str(name): (section, i) for i, name in names}
    if section not in _LISTS:
        return {"": (section,)}
    listed = fields.get(section, ())
    if not isinstance(listed, list | tuple) or not all(isinstance(x, dict) for x in listed):
        raise InputError(
            f"each must be a set of `key: value` lines, got {listed!r:.80}.", (section,)
        )
    return {
        str(name): (section, i)
        for i, entry in enumerate(listed)
        for name in (i, i - len(listed), entry.get("name", i))
    }


def spelt(place: Place) -> str:
    return show_place(place) if len(place) > 1 else f"scenario.{place[0]}"


def _exists(place: Place, fields: Fields) -> bool:
    """Whether a place exists. Only processes differ in their keys."""
    return place[0] != "processes" or place[-1] in settings_of(fields["processes"][place[1]])


def _bare_place(key: str, fields: Fields) -> Place:
    """The one place that a key without a section can mean."""
    sections = [*_LISTS, "parameters", "drugs", "mixing", "processes"]
    homes = [section for section in sections if key in _keys_of(section, fields)]
    present = [home for home in homes if home in fields or home == "parameters"]
    places = [(*x, key) for home in present for x in dict.fromkeys(_entries(home, fields).values())]
    places = [x for x in places if _exists(x, fields)]
    if key in ("start", "end"):
        places.insert(0, (key,))
    if len(places) == 1:
        return places[0]
    if places:
        everywhere = [x for x in homes if sum(place[0] == x for place in places) > 1]
        choices = ", ".join(map(spelt, places[:6])) + (", ..." if len(places) > 6 else "")
        all_of = "".join(f" For all of `{x}` at once, write {x}.{key}." for x in everywhere)
        raise InputError(f"{key!r} could be any of {choices}. Write the one that you mean.{all_of}")
    if homes:
        raise InputError(f"{key!r} belongs to `{homes[0]}`, and the scenario has none to vary.")
    known = [name for section in sections for name in _keys_of(section, fields)]
    hint = nearest_hint(key, [*Outline.model_fields, PLAN, *known])
    raise InputError(f"{key!r} is not a key under model {written(fields['model'])!r}. {hint}")


def whole_section(key: str) -> str | None:
    """The scenario's own key that this one names, if any."""
    name = key.removeprefix("scenario.")
    return name if name in Outline.model_fields and key not in ("start", "end") else None


def _places_of(key: str, fields: Fields) -> list[Place]:
    if not (parts := _KEY.fullmatch(key)):
        return [_bare_place(key, fields)]
    section, entry, name = _OTHER_SPELLINGS.get(parts[1], parts[1]), parts[2] or parts[3], parts[4]
    if section not in (sections := [*_LISTS, *_SINGLE, "parameters", "drugs", "processes"]):
        raise InputError(f"{key!r} must begin with one of {', '.join(sections)}.")
    if name not in (known := _keys_of(section, fields)):
        raise InputError(f"{name!r} is not a key of `{section}`. {nearest_hint(name, known)}")
    entries = _entries(section, fields)
    if not entries:
        raise InputError(f"{key!r} belongs to `{section}`, and the scenario has none to vary.")
    if entry is None:
        return [(*x, name) for x in dict.fromkeys(entries.values()) if _exists((*x, name), fields)]
    entry = entry.strip("'\"").lower() if section == "drugs" else entry.strip("'\"")
    if entry not in entries:
        raise InputError(f"{key!r}: `{section}` has no {entry!r}. {nearest_hint(entry, entries)}")
    if not _exists(place := (*entries[entry], name), fields):
        raise InputError(f"{key!r}: that process has no {name!r}.")
    return [place]


def _put(fields: Fields, place: Place, value: Any, others: Sequence[Place]) -> None:
    *path, name = place
    section: Any = fields
    if path[:1] == ["processes"]:
        section["processes"][path[1]] = process = copy.copy(section["processes"][path[1]])
        vars(process)[name] = value
        return
    for step in path:
        section = section[step] if isinstance(step, int) else section.setdefault(step, {})
        if not isinstance(section, list | dict):
            raise InputError(f"must be a set of `key: value` lines, got {section!r:.80}.", (step,))
    for alike in _ALTERNATIVES if path else ():
        for other in alike - {name} if name in alike else ():
            if (*path, other) not in others:
                section.pop(other, None)
    section[name] = copy.deepcopy(value)


def fields_of(scenario: Outline) -> Fields:
    """A scenario as lists and dictionaries that can be changed, with its code as it is."""
    own = {name: getattr(scenario, name) for name in ("model", "measures", "uncertain")}
    return scenario.plain_fields() | own | {"processes": list(scenario.processes)}


def places_of(key: str, fields: Fields) -> list[Place]:
    """The places that a key names."""
    return [(name,)] if (name := whole_section(key)) else _places_of(key, fields)


def placed(keys: Mapping[str, Sequence[str]], fields: Fields) -> dict[Place, str]:
    """The key that sets each place. A key stands for those listed with it, or else for itself."""
    found: dict[Place, str] = {}
    for key, spellings in keys.items():
        for place in (x for spelling in spellings or [key] for x in places_of(spelling, fields)):
            if found.setdefault(place, key) != key:
                raise InputError(f"{found[place]!r} and {key!r} both vary {spelt(place)}.")
    return found


def put(fields: Fields, values: Mapping[Place, Any]) -> Fields:
    """Change the fields to these values, and return them."""
    for place, value in values.items():
        _put(fields, place, as_fields(value), [*values])
    return fields
