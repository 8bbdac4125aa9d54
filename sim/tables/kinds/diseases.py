"""Rows that are about another disease, as in a table of all a country's campaigns."""

from sim.tables.places import key_of
from sim.tables.subjects import subject_of
from sim.tables.values.cells import Cells, Table, Unusable
from sim.tables.words import plain_word


def _other_disease(cells: Cells) -> str | None:
    """The words that say so, if any do. A survey's captions are read with its test."""
    if text := cells.text("disease"):
        ours = subject_of(text).onchocerciasis or plain_word(text) in ("ov", "onc", "rb")
        return None if ours else text
    captions = () if cells.table.reading.holds == "surveys" else cells.captions
    for caption in captions:
        if (named := subject_of(caption)).foreign or named.onchocerciasis or named.drugs:
            return f"it stands under {caption[:42]!r}" if named.foreign else None
    return None


def _campaign(cells: Cells) -> tuple[str, ...]:
    columns = ("district", "unit", "village", "year", "first_year", "date", "month", "round")
    return tuple(key_of(cells.texts.get(x, "")) for x in columns)


def leave_out_other_diseases(table: Table) -> None:
    """Leave out the rows for other diseases.

    Ivermectin against filariasis works here too, so it counts where no row of ours has it.
    """
    if not any("disease" in x.headings or x.captions for x in table.rows):
        return
    above = ""
    for cells in table.rows:
        if "disease" in cells.headings and not cells.texts.get("disease") and above:
            cells.texts["disease"] = above
            cells.change(f"no disease, so taken as the one above: {above[:60]}")
        above = cells.texts.get("disease", "")
    others = {id(cells): other for cells, other in table.each(_other_disease)}
    ours = {_campaign(cells) for cells in table.rows if not others.get(id(cells))}

    def check(cells: Cells) -> None:
        if other := others.get(id(cells)):
            if not subject_of(cells.text("drug") or "").drugs or _campaign(cells) in ours:
                raise Unusable(f"another disease: {other[:60]}")
            cells.change(f"against another disease, but with a drug that counts: {other[:60]}")

    table.keep(check)
