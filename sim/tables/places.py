"""When two names are one place, and which name is near another."""

import bisect
import difflib
import functools
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sim.tables.words import unaccented

SAME_VILLAGE_KM = 2.0
_KM_PER_DEGREE = 111.2
_PUNCTUATION = re.compile(r"((?<=\d)[\W_]++(?=\d))|[\W_\u02bc]+")
Position = tuple[float, float]  # latitude and longitude


def _stand_in(gap: re.Match[str]) -> str:
    """Numbers stay apart. The tone marks and vowel signs of some scripts are parts of letters."""
    if gap[1]:
        return "-"
    return (
        "" if gap[0].isascii() else "".join(x for x in gap[0] if unicodedata.category(x)[0] == "M")
    )


@functools.lru_cache(maxsize=1024)
def key_of(name: str) -> str:
    """Names that differ only in letter case, punctuation and spacing are one.

    >>> key_of("St. Mary's-Ford") == key_of("st marys ford"), key_of("Km 1-2") == key_of("Km 12")
    (True, False)
    """
    text = unicodedata.normalize("NFKC", name).casefold()
    return _PUNCTUATION.sub(_stand_in, text) or text


class Place(NamedTuple):
    """A village, or without one a whole district. What is not known is empty."""

    village: str
    district: str
    unit: str  # ESPEN's IU_ID
    position: Position | None = None

    @property
    def area(self) -> str:
        """The key that tells a place's district from the others of one table."""
        return self.unit or unaccented(key_of(self.district))

    @property
    def name(self) -> str:
        return self.village or self.district or self.unit

    def __str__(self) -> str:
        within = self.village and (self.district or self.unit)
        return f"{self.name!r} in {within}" if within else repr(self.name)


def _kilometres(a: Position, b: Position) -> float:
    east = (a[1] - b[1]) * math.cos(math.radians(a[0]))
    return _KM_PER_DEGREE * math.hypot(a[0] - b[0], east)


def _centres(positions: Iterable[Position]) -> dict[Position, Position]:
    """The centre of each position: the southernmost of those that are one village with it."""
    centres, recent = {}, dict[Position, Position]()  # each village's latest position
    for here in sorted(set(positions)):
        reach = here[0] - SAME_VILLAGE_KM / _KM_PER_DEGREE
        recent = {centre: last for centre, last in recent.items() if last[0] >= reach}
        near = (
            centre
            for centre, last in recent.items()
            if min(_kilometres(here, centre), _kilometres(here, last)) <= SAME_VILLAGE_KM
        )
        centres[here] = next(near, here)
        recent[centres[here]] = here
    return centres


def settle(written: Iterable[Place]) -> dict[Place, Place]:
    """The one place that each of a table's ways of writing it stands for.

    It is spelt as it first was. A village written without its district or position is the only
    namesake that has one, if there is only one.
    """
    by_name, districts, settled = defaultdict(list), dict[str, str](), {}
    for place in dict.fromkeys(written):
        by_name[key_of(place.village)].append(place)
        districts[place.area] = districts.get(place.area) or place.district
    for namesakes in by_name.values():
        areas, by_area = {x.area for x in namesakes} - {""}, defaultdict(list)
        only = areas.pop() if len(areas) == 1 else ""
        for place in namesakes:
            by_area[place.area or only].append(place)
        for area, alike in by_area.items():
            centres = _centres(x.position for x in alike if x.position)
            sole = next(iter(centres.values())) if len(set(centres.values())) == 1 else None
            unit = max(x.unit for x in alike)
            for place in alike:
                centre = centres[place.position] if place.position else sole
                settled[place] = Place(alike[0].village, districts[area], unit, centre)
    return settled


def labels(places: Iterable[Place]) -> dict[Place, str]:
    """A name for each place: as typed, with its district or position where it has a namesake."""
    by_name, named = defaultdict(list), {}
    for place in dict.fromkeys(places):
        by_name[key_of(place.name)].append(place)
    for namesakes in by_name.values():
        by_area = defaultdict(list)
        for place in namesakes:
            by_area[place.area].append(place)
        for place in namesakes:
            area = f"unit {place.unit}" if place.unit else place.district or "no district"
            where = "at {} {}".format(*place.position) if place.position else "no position"
            details = [area] if len(by_area) > 1 else []
            if len(by_area[place.area]) > 1:
                details += [where] if place.position or not details else []
            named[place] = f"{place.name} ({', '.join(details)})" if details else place.name
    return named


class NearNames:
    """Finds a name's nearest among many, by comparing only those that begin or end like it."""

    _REACH = 8

    def __init__(self, names: Iterable[str]) -> None:
        self._names: Mapping[str, list[str]] = defaultdict(list)
        for name in dict.fromkeys(names):
            self._names[unaccented(key_of(name))].append(name)
        self._orders = {way: sorted(key[::way] for key in self._names) for way in (1, -1)}

    def to(self, name: str, likeness: float = 0.75, *, itself: bool = True) -> str | None:
        """The nearest name that is at least `likeness` alike, or else one that contains the name or
        is part of it.

        Names with other numbers are not near. Without `itself`, only other spellings are sought.
        """
        key, candidates = unaccented(key_of(name)), set()
        for way, order in self._orders.items():
            i = bisect.bisect(order, key[::way])
            candidates |= {x[::way] for x in order[max(i - self._REACH, 0) : i + self._REACH]}
        numbers = re.findall(r"\d+", key)
        alike = [x for x in candidates if re.findall(r"\d+", x) in (numbers, []) or not numbers]
        longer = sorted(x for x in alike if min(len(x), len(key)) > 3 and (x in key or key in x))
        for close in difflib.get_close_matches(key, alike, n=2, cutoff=likeness) + longer * itself:
            for other in self._names[close]:
                if itself or key_of(other) != key_of(name):
                    return other
        return None
