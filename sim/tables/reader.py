"""The one way in for every table."""

from functools import partial

from onchotheory.allowed import OneOf, OrNone
from sim.errors import require
from sim.files import StrPath
from sim.tables.cells import Table
from sim.tables.layouts import header_score, layout_of
from sim.tables.records import Reading
from sim.tables.sheets import open_sheet
from sim.tables.surveys import read_surveys
from sim.tables.treatments import COVERAGE_UNITS, read_treatments

_NUMERIC = ("coverage", "cmfl", "examined", "positive", "treated", "requiring", "total")


def read_table(
    path: StrPath,
    holds: str | None = None,
    *,
    coverage_unit: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Reading:
    """Read a file of surveys or treatments. `docs/input-files.md` lists what is understood.

    Parameters
    ----------
    holds : 'surveys' or 'treatments'
        By default the header decides.
    coverage_unit : 'percent' or 'fraction'
        Needed only where the file does not show which.
    encoding : str
        Such as 'cp1250', for a code page other than Western European.
    sheet : str
        Needed only where several sheets of a workbook hold such a table.
    """
    require("holds", holds, OrNone(OneOf("surveys", "treatments")))
    require("coverage_unit", coverage_unit, OrNone(OneOf(*COVERAGE_UNITS)))
    found = open_sheet(path, partial(header_score, holds=holds), encoding, sheet)
    layout, columns = layout_of(found, holds)
    table = Table(found, columns, [name for name in columns if name.startswith(_NUMERIC)])
    ignored = [
        x.strip() for i, x in enumerate(found.header) if x.strip() and i not in columns.values()
    ]
    form = f"{found.form}, with its header in row {found.header_row}"
    reading = Reading(
        found.source, layout.name, layout.holds, form, table.headings, ignored, len(table.rows)
    )
    if layout.holds == "surveys":
        read_surveys(table, reading)
    else:
        read_treatments(table, reading, coverage_unit)
    return reading
