"""What a WORMSIM input file switches on and off: vector control, and infection from outside.

The program looks both up by the calendar month in which its monthly event falls. An event with a
delay of 0 or less falls in the month before, so each change then acts with a `lag` of one month.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from sim.scenario.dates import date_of
from sim.scenario.wormsim.biology import Fields
from sim.scenario.wormsim.elements import Element
from sim.scenario.wormsim.treatment import PARKED


class Spell(NamedTuple):
    """A value that holds from one month up to another, or for ever."""

    start: int
    end: int | None
    value: Any

    def dates(self) -> Fields:
        return {"start": date_of(self.start), "end": self.end and date_of(self.end)}


class Force(NamedTuple):
    """Worms a year from outside, for a person with exposure 1."""

    worms: float
    exclusive: bool  # whether the village's own flies count for nothing


def _spells(
    moments: list[Element], value: Callable[[Element], Any], first: int, last: int, lag: int
) -> Iterator[Spell]:
    """The spells between some moments.

    Of the moments in one month the last holds, by its delay and then by its place.
    """
    in_order = sorted(moments, key=lambda x: (x.month(), x.number("delay", 0)))
    values = {max(x.month(), first): value(x) for x in in_order}
    months = [month + lag for month in values]
    for start, end, held in zip(months, [*months[1:], None], values.values(), strict=False):
        if start < last + PARKED:
            yield Spell(start, end, held)


def vector_control(element: Element, first: int, last: int, lag: int) -> list[Spell]:
    """The spells in which some share of the bites is prevented."""
    moments = element.all("moment")
    for moment in moments:
        moment.waive("fraction.excluded")  # the program does not use it
    spells = _spells(moments, lambda x: x.within("effectivity", 0, 1), first, last, lag)
    return [spell for spell in spells if spell.value]


def external_force(element: Element, first: int, last: int, lag: int) -> tuple[Fields, list[Spell]]:
    """The parameters that seed the burn-in, and the later spells of a `Force`."""

    def force(start: Element) -> Force:
        return Force(start.within("foi", 0, 200), start.flag("exclusive"))

    spells = [*_spells(element.all("start"), force, first, last, lag)]
    seeding: Fields = {"seeding_months": 0}
    if spells and spells[0].start == first + lag and spells[0].value.exclusive:
        start, end, seed = spells.pop(0)
        months = (last + PARKED if end is None else end) - start
        seeding = {"seeding_force": seed.worms, "seeding_months": months}
    return seeding, [spell for spell in spells if any(spell.value)]
