"""The keys that a grid varies: where each is in a scenario, and what its values are called."""

import copy
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, Self

from onchotheory.allowed import nearest_hint
from sim.errors import InputError, Place, require, show_place
from sim.plans.plan import sections_of
from sim.scenario.fields import Word
from sim.scenario.models import MODEL_NAMES, model_named
from sim.scenario.scenario import Scenario
from sim.scenario.section import Section
from sim.scenario.sections import Imports, Mixing, Surveys, Treatment, VectorControl, Village
from sim.scenario.values import plain

MAX_CELLS = 2500
PLAN = "plan"  # a key whose values are added to the scenario, as in `compare`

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


class Axis(NamedTuple):
    """A key as the user wrote it, its values, and a label for each."""

    key: str
    values: list[Any]
    labels: list[Any]

    @classmethod
    def of(cls, key: object, given: object) -> Self:
        """From a list of values, or a dictionary of them by name."""
        is_listed = isinstance(given, Iterable) and not isinstance(given, str | Section)
        if not isinstance(key, str) or not is_listed:
            raise InputError(
                f"vary must give a list of values for each key, got {key!r:.40}: {given!r:.60}."
            )
        listed: Any = given
        items = [x for _, x in zip(range(MAX_CELLS + 1), listed, strict=False)]
        values = [plain(listed[x] if isinstance(given, Mapping) else x) for x in items]
        labels = [*map(plain, items)]
        if all(isinstance(x, Real) and not isinstance(x, bool) for x in labels):
            # So that sel(coverage=0.7) finds what arange makes of it.
            labels = [float(f"{x:.12g}") if isinstance(x, float) else x for x in labels]
            values = values if isinstance(given, Mapping) else labels
        else:
            labels = [str(_as_fields(x)) for x in labels]
        if not labels or len(set(labels)) < len(labels):
            raise InputError(
                f"{key} must have one or more values, all different, got {labels!r:.80}."
            )
        return cls(key, values, labels)


def _as_fields(value: Any) -> Any:
    """A copy, with sections as dictionaries, which later keys can change."""
    if isinstance(value, Section):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: _as_fields(x) for key, x in value.items()}
    return [*map(_as_fields, value)] if isinstance(value, list | tuple) else value


def _keys_of(section: str, fields: Fields) -> list[str]:
    if kind := _LISTS.get(section) or _SINGLE.get(section):
        return [*kind.model_fields]
    rules = model_named(require("model", fields.get("model"), Word(*MODEL_NAMES)))
    if section == "parameters":
        return [*vars(rules.preset)]
    effects = (name for drug in rules.drugs.values() for pair in drug.items() for name in pair)
    return ["based_on", *effects]


def _entries(section: str, fields: Fields) -> dict[str, Place]:
    """The place of each of a section's entries, under each name that a key may give it."""
    if section == "drugs":
        return {name: (section, name) for name in fields.get(section, ())}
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


def _spelt(place: Place) -> str:
    return show_place(place) if len(place) > 1 else f"scenario.{place[0]}"


def _bare_place(key: str, fields: Fields) -> Place:
    """The one place that a key without a section can mean."""
    sections = [*_LISTS, "parameters", "drugs", "mixing"]
    homes = [section for section in sections if key in _keys_of(section, fields)]
    present = [home for home in homes if home in fields or home == "parameters"]
    places = [(*x, key) for home in present for x in dict.fromkeys(_entries(home, fields).values())]
    if key in ("start", "end"):
        places.insert(0, (key,))
    if len(places) == 1:
        return places[0]
    if places:
        everywhere = [x for x in homes if sum(place[0] == x for place in places) > 1]
        choices = ", ".join(map(_spelt, places[:6])) + ", ..." * (len(places) > 6)
        all_of = "".join(f" For all of `{x}` at once, write {x}.{key}." for x in everywhere)
        raise InputError(f"{key!r} could be any of {choices}. Write the one that you mean.{all_of}")
    if homes:
        raise InputError(f"{key!r} belongs to `{homes[0]}`, and the scenario has none to vary.")
    known = [name for section in sections for name in _keys_of(section, fields)]
    hint = nearest_hint(key, [*Scenario.model_fields, PLAN, *known])
    raise InputError(f"{key!r} is not a key under model {fields['model']!r}. {hint}")


def _whole_section(key: str) -> str | None:
    """The scenario's own key that this one names, if any."""
    name = key.removeprefix("scenario.")
    return name if name in Scenario.model_fields and key not in ("start", "end") else None


def _places_of(key: str, fields: Fields) -> list[Place]:
    if not (parts := _KEY.fullmatch(key)):
        return [_bare_place(key, fields)]
    section, entry, name = _OTHER_SPELLINGS.get(parts[1], parts[1]), parts[2] or parts[3], parts[4]
    if section not in (sections := [*_LISTS, *_SINGLE, "parameters", "drugs"]):
        raise InputError(f"{key!r} must begin with one of {', '.join(sections)}.")
    if name not in (known := _keys_of(section, fields)):
        raise InputError(f"{name!r} is not a key of `{section}`. {nearest_hint(name, known)}")
    entries = _entries(section, fields)
    if not entries:
        raise InputError(f"{key!r} belongs to `{section}`, and the scenario has none to vary.")
    if entry is None:
        return [(*place, name) for place in dict.fromkeys(entries.values())]
    entry = entry.strip("'\"").lower() if section == "drugs" else entry.strip("'\"")
    if entry not in entries:
        raise InputError(f"{key!r}: `{section}` has no {entry!r}. {nearest_hint(entry, entries)}")
    return [(*entries[entry], name)]


def _put(fields: Fields, place: Place, value: Any, others: Sequence[Place]) -> None:
    *path, name = place
    section: Any = fields
    for step in path:
        section = section[step] if isinstance(step, int) else section.setdefault(step, {})
        if not isinstance(section, list | dict):
            raise InputError(f"must be a set of `key: value` lines, got {section!r:.80}.", (step,))
    for alike in _ALTERNATIVES if path else ():
        for other in alike - {name} if name in alike else ():
            if (*path, other) not in others:
                section.pop(other, None)
    section[name] = copy.deepcopy(value)


def with_changes(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """A scenario with the value of each key. Whole sections go first, then the plan."""
    fields, left = scenario.to_dict(), dict(changes)
    for key in changes:
        if name := _whole_section(key):
            fields[name] = _as_fields(left.pop(key))
            if name in _LISTS and isinstance(fields[name], Mapping):
                fields[name] = [fields[name]]
    for name, parts in sections_of(left.pop(PLAN, None)).items():
        fields[name] = [*(fields.get(name) or ()), *_as_fields(parts)]
    fields = {name: x for name, x in fields.items() if x is not None}
    varied: dict[Place, str] = {}
    for key in left:
        for place in _places_of(key, fields):
            if varied.setdefault(place, key) != key:
                raise InputError(f"{varied[place]!r} and {key!r} both vary {_spelt(place)}.")
    for place, key in varied.items():
        _put(fields, place, _as_fields(left[key]), [*varied])
    return Scenario(**fields)
