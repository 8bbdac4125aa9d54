"""Which rows of a table of treatments or vector control belong to each surveyed village."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from sim.errors import InputError
from sim.tables.places import NearNames, Place, key_of
from sim.tables.records import Reading
from sim.tables.words import show_rows, unaccented


class Entry(NamedTuple):
    """A record, and where it came from."""

    record: Any
    reading: Reading
    row: int


class Caveat(NamedTuple):
    """A doubt about one village's records."""

    village: str
    message: str


def area_keys(place: Place) -> list[str]:
    """The keys of a district: its ESPEN number, or its name."""
    return [x for x in (place.unit, unaccented(key_of(place.district))) if x]


def _may_be_one_area(a: Place, b: Place) -> bool:
    if a.unit and b.unit:
        return a.unit == b.unit
    return not (a.district and b.district) or bool({*area_keys(a)} & {*area_keys(b)})


class Matches:
    """A table's places, matched to the surveyed villages, which are given by their unique names.

    `units` are ESPEN's for those villages, whose number or name the surveys may lack.
    """

    def __init__(
        self, reading: Reading, villages: Mapping[str, Place], units: Mapping[str, Place]
    ) -> None:
        self.reading, self.villages, self.units = reading, villages, units
        self.entries: dict[Place, list[Entry]] = defaultdict(list)
        for record, row in zip(reading.records, reading.rows, strict=True):
            self.entries[reading._places[row]].append(Entry(record, reading, row))
        self._by_name, self._by_area = defaultdict(list), defaultdict(list)
        for place in self.entries:
            if place.village:
                self._by_name[unaccented(key_of(place.village))].append(place)
            for key in () if place.village else area_keys(place):
                self._by_area[key].append(place)
        self._surveyed = {key_of(x.village) for x in villages.values()}
        self.caveats: list[Caveat] = []
        self.notes: list[str] = []
        self._own = {name: self._village_in_table(name, x) for name, x in villages.items()}
        self.districts = {name: self._district_in_table(name, x) for name, x in villages.items()}
        self.matched = {x for x in (*self._own.values(), *self.districts.values()) if x}
        self.caveats += self._shared_rows()

    def own(self, name: str) -> list[Entry]:
        """The rows that name this village."""
        return self.entries[place] if (place := self._own[name]) else []

    def of_district(self, name: str) -> list[Entry]:
        """The rows for the whole of its district."""
        return self.entries[place] if (place := self.districts[name]) else []

    def _only(self, name: str, places: list[Place], remedy: str) -> Place | None:
        if len(places) > 1:
            rows = ", ".join(f"{x} (row {self.entries[x][0].row})" for x in places[:5])
            raise InputError(
                f"{self.reading.source}: the surveys of {name!r} could belong to any of {rows}. "
                f"Give each row of both tables its {remedy}."
            )
        return places[0] if places else None

    def _village_in_table(self, name: str, village: Place) -> Place | None:
        """Find a village in the table.

        A namesake may be written as we label it, and accents may differ, with a warning.
        """
        if not village.village:
            return self._least_treated_village(village)
        for key in dict.fromkeys(map(key_of, (name, village.village))):
            alike = [
                x for x in self._by_name.get(unaccented(key), ()) if _may_be_one_area(x, village)
            ]
            if exact := [x for x in alike if key_of(x.village) == key]:
                placed = [x for x in exact if x.area and village.area]
                return self._only(name, placed or exact, "district")
            if len(alike) == 1 and key_of(alike[0].village) not in self._surveyed:
                said = f"{self.reading.source}: {alike[0]} is taken as {name!r}, accents aside."
                self.caveats.append(Caveat(name, said))
                return alike[0]
        return None

    def _least_treated_village(self, district: Place) -> Place | None:
        """The village with the least treatment, which stands for a district whose treatments are
        given only by village.
        """
        keys = area_keys(district)
        if self.reading.holds != "treatments" or any(key in self._by_area for key in keys):
            return None
        doses = {
            place: sum(x.record.rounds * x.record.coverage for x in entries)
            for place, entries in self.entries.items()
            if {*area_keys(place)} & {*keys} and _may_be_one_area(place, district)
        }
        least = min(doses, key=doses.__getitem__, default=None)
        if least and len(doses) > 1:
            self.notes.append(
                f"{self.reading.source} has no rows for the whole of {district}, so it is given "
                f"those of its least treated village, {least.village!r}."
            )
        return least

    def _district_in_table(self, name: str, village: Place) -> Place | None:
        unit = self.units.get(name, village)
        keys = area_keys(village) + area_keys(unit)
        found = (x for key in keys for x in self._by_area.get(key, ()))
        same = [x for x in found if not (x.unit and unit.unit) or x.unit == unit.unit]
        return self._only(name, list(dict.fromkeys(same)), "IU_ID")

    def _shared_rows(self) -> Iterator[Caveat]:
        """Rows that two namesakes both take, be they villages or districts."""
        takers: dict[Place, dict[str, str]] = defaultdict(dict)
        for name, village in self.villages.items():
            if place := self._own[name]:
                takers[place][name] = name
            if (place := self.districts[name]) and village.unit:
                takers[place][name] = village.unit
        for place, names in takers.items():
            if len(meant := sorted(set(names.values()))) > 1:
                said = (
                    f"{self.reading.source}: {place} could be any of {', '.join(meant[:5])}, so "
                    "each is given its rows. Tell them apart, by district or IU_ID, in both tables."
                )
                yield from (Caveat(name, said) for name in names)

    def near_misses(self) -> Iterator[Caveat]:
        """Rows that match no village, under a name that is nearly a surveyed one's."""
        named = defaultdict(list)
        for name, village in self.villages.items():
            if village.village:
                named[village.village].append(name)
        near = NearNames(named)
        for place, entries in self.entries.items():
            if place.village and place not in self.matched:
                for name in named.get(near.to(place.village) or "", ()):
                    village = self.villages[name]
                    if _may_be_one_area(place, village) or self._is_near_area(place, village):
                        rows = show_rows((x.row for x in entries), 10)
                        yield Caveat(
                            name,
                            f"{self.reading.source}: {place} matches no surveyed village, and is "
                            f"left out ({rows}). If it is {village}, spell them alike.",
                        )

    @staticmethod
    def _is_near_area(a: Place, b: Place) -> bool:
        return not (a.unit and b.unit) and NearNames([a.district]).to(b.district) is not None

    @cached_property
    def _near(self) -> tuple[NearNames, NearNames]:
        villages = NearNames(x.village for x in self.entries if x.village)
        return villages, NearNames(x.district for x in self.entries if not x.village)

    def hint(self, name: str) -> str:
        """A hint for a village without rows: the nearest name of a village or district."""
        village = self.villages[name]
        if near := self._near[0].to(village.name, 0.6):
            return f" The nearest name there is {self._by_name[unaccented(key_of(near))][0]}."
        if (
            village.district
            and not village.unit
            and (near := self._near[1].to(village.district, 0.6))
        ):
            return f" The nearest district there to {village.district!r} is {near!r}."
        return ""
