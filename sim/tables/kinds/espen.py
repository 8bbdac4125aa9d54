"""WHO ESPEN's treatments by implementation unit, and the years that they leave out."""

import itertools
import re
from collections.abc import Sequence

from onchotheory.allowed import NON_NEGATIVE, Between
from sim.tables.kinds.treatments import TreatmentRow, add_rounds, drug_in
from sim.tables.records import Treated
from sim.tables.values.cells import Cells, Table, Unusable
from sim.tables.values.dates import when
from sim.tables.words import plain_word

# The first year that MDA_n counts: in 2022 its largest value is 9.
RECENT = 2014
PLACING = (
    f"The rounds that MDA_n counts are placed one a year since {RECENT}: up to a unit's first "
    f"record if it was treated then, and otherwise from {RECENT} on. The rest of Cum_MDA end in "
    f"{RECENT - 1}, or without MDA_n just before the first record."
)


def _rounds(cells: Cells) -> TreatmentRow:
    if not (place := cells.place()).area:
        raise Unusable("no implementation unit")
    date = when(cells)
    treated, requiring, total = (
        cells.number(x, NON_NEGATIVE) for x in ("treated", "requiring", "total")
    )
    if treated is None and plain_word(cells.written("scheme")) != "notdelivered":
        raise Unusable("no count of people treated")
    drug, coverage = drug_in(cells, "scheme"), 0.0
    if treated:
        people = requiring if requiring and requiring >= treated else total or requiring
        if drug is None or plain_word(cells.written("scheme")) == "notdelivered":
            raise Unusable(f"people were treated, but not with ivermectin: {cells.texts['scheme']}")
        if not people:
            raise Unusable("people were treated, but no population is given")
        if (coverage := treated / people) > 1:
            cells.change(f"more than everyone: {coverage:.1%} becomes 100%", "capped")
            coverage = 1.0
    so_far, recent, counted = (
        cells.whole(x, Between(0, 100, whole=True))
        for x in ("rounds_so_far", "recent_rounds", "counted")
    )
    this_year = bool(treated) if counted is None else counted
    before = (None if x is None else max(x - this_year, 0) for x in (so_far, recent))
    return TreatmentRow(place, date, 1, None, coverage, "population", drug or "ivermectin", *before)


def read_espen_treatments(table: Table) -> None:
    add_rounds(table, list(table.each(_rounds)))
    table.note(
        "Coverage is people treated over people requiring treatment, or over the total where that "
        "count is 0 or below the number treated. Any coverage above 100% is capped and listed, "
        "even above 200%, since a download cannot be corrected. A year's treatment is one round, "
        "which follows that year's surveys."
    )


def note_unit_codes(table: Table) -> None:
    """The country and number by which the NTD Modelling Consortium knows each unit."""
    for cells in table.rows:
        place, country = table.reading._places.get(cells.row), cells.texts.get("country", "")
        if place and place.unit.isdecimal() and re.fullmatch("[A-Z]{3}", country):
            table.reading._unit_codes[place.unit] = f"{country}{place.unit:0>5}"


def _some_of(years: range, count: int, still_treated: bool) -> range:
    """Choose `count` of these years: the last if the unit is still treated, or else the first."""
    count = min(max(count, 0), len(years))
    return years[len(years) - count :] if still_treated else years[:count]


def unrecorded_years(records: Sequence[Treated], first_survey: int) -> list[int]:
    """The years in which a unit had, or may have had, a round that its records omit."""
    records = sorted(records, key=lambda record: record.year)
    first = records[0]
    end = first.year if first.recent_rounds is None else min(RECENT, first.year)
    recent = _some_of(range(end, first.year), first.recent_rounds or 0, first.coverage > 0)
    counted = first.earlier_rounds
    years = [*range(first_survey if counted is None else end - counted + len(recent), end), *recent]
    for earlier, later in itertools.pairwise(records):
        gap = range(earlier.year + 1, later.year)
        counts = [
            b - a - (earlier.coverage > 0)
            for a, b in (
                (earlier.earlier_rounds, later.earlier_rounds),
                (earlier.recent_rounds, later.recent_rounds if earlier.year >= RECENT else None),
            )
            if a is not None and b is not None
        ]
        years += _some_of(gap, min(counts, default=len(gap)), later.coverage > 0)
    return years
