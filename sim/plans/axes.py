"""The keys that a grid varies: where each is in a scenario, and what its values are called."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple, Self

from sim.errors import InputError
from sim.plans.plan import sections_of
from sim.scenario.draws import pinned
from sim.scenario.keys import PLAN, as_fields, fields_of, placed, put, spelt, whole_section
from sim.scenario.scenario import Scenario
from sim.scenario.section import Section
from sim.scenario.values import plain

MAX_CELLS = 2500
_LISTED = ("villages", "treatment", "vector_control", "imports", "processes")


class Axis(NamedTuple):
    """A key as the user wrote it, its values, and a label for each."""

    key: str
    values: list[Any]
    labels: list[Any]

    @classmethod
    def of(cls, key: object, given: object) -> Self:
        """Make an axis from a list of values, or from a dictionary of them by name."""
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
            labels = [
                x.__name__ if callable(x) and hasattr(x, "__name__") else str(as_fields(x))
                for x in labels
            ]
        if not labels or len(set(labels)) < len(labels):
            raise InputError(
                f"{key} must have one or more values, all different, got {labels!r:.80}."
            )
        return cls(key, values, labels)


def with_changes(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """A scenario with the value of each key. Whole sections go first, then the plan."""
    fields, left = fields_of(scenario), dict(changes)
    for key in changes:
        if name := whole_section(key):
            fields[name] = as_fields(left.pop(key))
            if name in _LISTED and not isinstance(fields[name], list | None):
                fields[name] = [fields[name]]
    fields = {name: x for name, x in fields.items() if x is not None}
    if PLAN in left and fields.get("uncertain"):
        fields["uncertain"] = pinned(Scenario(**fields))
    for name, parts in sections_of(left.pop(PLAN, None)).items():
        fields[name] = [*fields.get(name, ()), *as_fields(parts)]
    varied = placed(dict.fromkeys(left, ()), fields)
    changed = Scenario(**put(fields, {place: left[key] for place, key in varied.items()}))
    for place in varied.keys() & changed.uncertain_places.keys():
        raise InputError(f"{spelt(place)} is uncertain, so a grid cannot vary it too.")
    return changed
