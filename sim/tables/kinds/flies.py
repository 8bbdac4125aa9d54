"""Rows of blackflies that were tested in pools."""

import dataclasses
import math

from onchotheory.allowed import Between
from sim.tables.kinds.treatments import place_in
from sim.tables.places import Place, labels, settle
from sim.tables.records import FlySurvey
from sim.tables.values.cells import Cells, Table
from sim.tables.values.dates import when

USUAL_POOL_SIZE = 100
_COUNT, _POOL_SIZE = Between(0, 100_000_000, whole=True), Between(1, 1000, whole=True)


def _flies_and_pool_size(cells: Cells) -> tuple[int, int]:
    """Any two of the flies, the pools and their size give the third."""
    flies, pools = cells.whole("flies", _COUNT), cells.whole("pools", _COUNT)
    size = cells.whole("pool_size", _POOL_SIZE)
    if flies is None and pools and size:
        flies = pools * size
        cells.change(f"flies counted from the pools: {flies}")
    if not flies:
        raise cells.lack("no flies tested", "flies")
    if pools is not None:
        fewest = math.ceil(flies / (size or _POOL_SIZE.high))
        if not fewest <= pools <= flies:
            raise cells.error("pools", f"from {fewest} to {flies}, to hold {flies} flies")
        if size is None or pools > fewest:  # some were not full
            size = flies // pools
            cells.change(f"the pool size is the flies over the pools: {size}")
    return flies, size or USUAL_POOL_SIZE


def _fly_survey(cells: Cells) -> tuple[Place, FlySurvey]:
    place, date = place_in(cells), when(cells)
    flies, size = _flies_and_pool_size(cells)
    if (positive := cells.whole("positive_pools", _COUNT)) is None:
        raise cells.lack("no count of positive pools", "positive_pools")
    pools = cells.whole("pools", _COUNT) or math.ceil(flies / size)
    if positive > pools:
        raise cells.error("positive_pools", f"at most the number of pools, {pools} of {size} flies")
    return place, FlySurvey("", "", date.years[0], date.month, flies, positive, size)


def read_flies(table: Table) -> None:
    """Fill a reading from a table of flies. Different rows of one place and year are all kept."""
    found = list(table.each(_fly_survey))
    settled = settle(written for _, (written, _) in found)
    names = labels(x for x in settled.values() if x.village)
    for cells, (written, survey) in found:
        place = settled[written]
        cells.respelt(written.name, place.name)
        record = dataclasses.replace(
            survey, village=names.get(place, ""), district=place.district or place.unit
        )
        table.add(cells, place, record, [(place, survey)])
    if any(not (cells.text("pool_size") or cells.text("pools")) for cells, _ in found):
        table.note(f"Without a pool_size, a pool is of {USUAL_POOL_SIZE} flies.")
    if any(not x.village for x in table.reading.records):
        table.note("A row without a village is of its whole district.")
    table.note("A positive pool is one with infective larvae, as by PCR of heads.")
