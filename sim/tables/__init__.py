"""A programme's tables of surveys, flies, treatments and vector control, as people save them.

A table passes through the folders in this order, and `reader` lists the steps:

    files/     text, a workbook or a DataFrame  ->  rows of cells under a header
    shapes/    headings, and rows laid out for the eye  ->  one full row for each place and time
    values/    a cell's text  ->  a number, a date or a share
    kinds/     full rows  ->  the records of `records`, with an account of every row
    joining/   the records of several tables  ->  one history for each village

Beside them are what all share: `words` (text as it is compared), `subjects` (the tests, ages and
diseases that a phrase names) and `places` (when two names are one). `columns` reads
the tables that have fixed headings.

The rest of `sim` imports from here, and not from the modules inside.
"""

from sim.tables.columns import rows_under
from sim.tables.joining.join import Joined, join_tables
from sim.tables.joining.villages import Site
from sim.tables.places import key_of
from sim.tables.reader import Source, read_table, read_tables
from sim.tables.records import FlySurvey, Reading, Remark, Survey, by_reason, fields_of
from sim.tables.values.cells import YEAR, Cells

__all__ = [
    "YEAR",
    "Cells",
    "FlySurvey",
    "Joined",
    "Reading",
    "Remark",
    "Site",
    "Source",
    "Survey",
    "by_reason",
    "fields_of",
    "join_tables",
    "key_of",
    "read_table",
    "read_tables",
    "rows_under",
]
