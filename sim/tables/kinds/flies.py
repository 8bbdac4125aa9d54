"""Rows of blackflies that were tested in pools."""

import dataclasses
import math
import re

from onchotheory.allowed import Between
from sim.tables.kinds.treatments import place_in
from sim.tables.places import Place, labels, settle
from sim.tables.records import FlySurvey
from sim.tables.values.cells import Cells, Table, Unusable
from sim.tables.values.dates import when
from sim.tables.words import plain_word, unaccented

USUAL_POOL_SIZE = 100
_LARGEST_POOL = 300  # where a row could be one pool or several
_RESULTS = (r"neg\w*\.?|-(ve)?|no|n|false|not detected", r"pos\w*\.?|\+(ve)?|yes|y|true|detected")
_EQUAL = (
    "Nothing tells a catch of flies from an earlier one ({}), and both are counted. If it only "
    "repeats that one, delete it."
)
_COUNT, _POOL_SIZE = Between(0, 100_000_000, whole=True), Between(1, 1000, whole=True)


def _is_one_pool(cells: Cells) -> bool:
    """Whether a row's counts are small enough to be a single pool's."""
    flies, size, positive = (
        cells.texts.get(x, "").removesuffix(".0") for x in ("flies", "pool_size", "positive_pools")
    )
    most = int(size[:9]) if size.isdecimal() else _LARGEST_POOL
    fits = not flies or (flies.isdecimal() and int(flies[:9]) <= most)
    return fits and positive in ("", "0", "1")


def _has_a_row_for_each_pool(table: Table) -> bool:
    """Whether the table has a row for each pool, as a laboratory keeps it.

    `pool no` may name each pool or count them, and the sizes tell which.
    """
    columns = table.reading.columns
    numbers = [x.texts.get("pools") for x in table.rows]
    numbered = len(numbers) > 3 and numbers == [str(i + 1) for i in range(len(numbers))]
    could = numbered or (
        "pools" not in columns and ("pool" in columns or "positive_pools" not in columns)
    )
    return could and all(map(_is_one_pool, table.rows))


def _pools(cells: Cells) -> int | None:
    """A column `pool` beside `pools`, or of names, is only a label."""
    counts = "pools" not in cells.headings and (cells.text("pool") or "")[:1].isdigit()
    return cells.whole("pool" if counts else "pools", _COUNT)


def _flies_and_pool_size(cells: Cells, pools: int | None) -> tuple[int, int]:
    """The number of flies and the size of a pool.

    Any two of the flies, the pools and their size give the third.
    """
    flies, size = cells.whole("flies", _COUNT), cells.whole("pool_size", _POOL_SIZE)
    if flies is None and pools and size:
        flies = pools * size
        if pools > 1:
            cells.change(f"flies counted from the pools: {flies}")
    if not flies:
        raise cells.lack("no flies tested", "flies")
    if pools is not None:
        fewest = math.ceil(flies / (size or _POOL_SIZE.high))
        if not fewest <= pools <= flies:
            raise cells.error("pools", f"from {fewest} to {flies}, to hold {flies} flies")
        if size is None or pools > fewest:  # some were not full
            size = flies // pools
            if pools > 1:
                cells.change(f"the pool size is the flies over the pools: {size}")
    return flies, size or USUAL_POOL_SIZE


def _positive_pools(cells: Cells) -> int:
    column = next(x for x in ("positive_pools", "result", "positive") if x in cells.headings)
    text = cells.written(column).strip()
    for count, words in enumerate(_RESULTS):
        if column != "positive_pools" and re.fullmatch(words, unaccented(text).lower()):
            return count
    if (positive := cells.whole(column, _COUNT)) is None:
        raise cells.lack("no count of positive pools", column)
    return positive


def _check_part(cells: Cells) -> None:
    """Check the part of the fly that was tested.

    Only larvae in the head are infective, so counting a whole fly's errs on the safe side.
    """
    word = plain_word(text := cells.text("part") or "heads")
    if re.fullmatch(
        "(bod(y|ies)|abdom[ei]\\w+|t[h]?ora\\w+|corps|cuerpos?|corpos?|and|et|y)+", word
    ):
        raise Unusable(f"not heads, so its larvae are not infective: {text[:60]}")
    if not re.fullmatch("heads?|tetes?|cabezas?|cabecas?", word):
        cells.table.doubt(cells, "Pools that may hold more than heads are read as of heads ({}).")


def _fly_survey(cells: Cells, one_pool: bool) -> tuple[Place, FlySurvey]:
    _check_part(cells)
    place, date, given = place_in(cells), when(cells), 1 if one_pool else _pools(cells)
    (flies, size), positive = _flies_and_pool_size(cells, given), _positive_pools(cells)
    pools = given or math.ceil(flies / size)
    if positive > pools:
        raise cells.error("positive_pools", f"at most the number of pools, {pools} of {size} flies")
    return place, FlySurvey("", "", date.years[0], date.month, flies, positive, size)


def read_flies(table: Table) -> None:
    """Fill a reading from a table of flies. Equal catches are common, so every row is kept."""
    one_pool, seen = _has_a_row_for_each_pool(table), set()
    found = list(table.each(lambda cells: _fly_survey(cells, one_pool)))
    settled = settle(written for _, (written, _) in found)
    names = labels(x for x in settled.values() if x.village)
    for cells, (written, survey) in found:
        place = settled[written]
        cells.respelt(written.name, place.name)
        record = dataclasses.replace(
            survey, village=names.get(place, ""), district=place.district or place.unit
        )
        table.add(cells, place, record)
        if (record, cells.digest) in seen:
            table.doubt(cells, _EQUAL)
        seen.add((record, cells.digest))
    if one_pool:
        table.note("Each row is one pool.")
    elif any(not (cells.text("pool_size") or _pools(cells)) for cells, _ in found):
        table.note(f"Without a pool_size, a pool is of {USUAL_POOL_SIZE} flies.")
    if any(not x.village for x in table.reading.records):
        table.note("A row without a village is of its whole district.")
    table.note("A positive pool is one with infective larvae, as by PCR of heads.")
