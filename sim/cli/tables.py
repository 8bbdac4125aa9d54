"""The options with which a command reads a programme's tables."""

import functools
from collections.abc import Callable
from typing import Any

import click

from sim.cli.options import PATH, together

table_form = together(
    click.option("--coverage-unit", help="percent or fraction, where a file does not show which."),
    click.option("--encoding", help="The code page of a file that is not Unicode, such as cp1250."),
    click.option(
        "--ignore-column",
        "ignore_columns",
        multiple=True,
        metavar="HEADING",
        help="Set this column aside. May be repeated.",
    ),
)
_files = together(
    click.option("--surveys", type=PATH, required=True, help="village, year, examined, positive."),
    click.option(
        "--treatments",
        type=PATH,
        required=True,
        multiple=True,
        help="village or district, year, coverage. May be repeated: your table overrides ESPEN's.",
    ),
    click.option("--vector-control", type=PATH, help="village or district, first_year, last_year."),
    click.option("--flies", type=PATH, help="village or district, year, flies, positive_pools."),
    click.option("--missing-coverage", type=float, help="For rounds whose coverage is not given."),
    table_form,
    click.option("--surveys-sheet", help="The sheet of surveys, if a workbook has several."),
    click.option("--treatments-sheet", help="The sheet of treatments."),
    click.option("--vector-control-sheet", help="The sheet of vector control."),
    click.option("--flies-sheet", help="The sheet of flies."),
)
_FOR_READING = (
    *("surveys", "treatments", "vector_control", "coverage_unit", "encoding", "ignore_columns"),
    *("surveys_sheet", "treatments_sheet", "vector_control_sheet", "flies", "flies_sheet"),
)


def programme_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command its tables, read, and `missing_coverage`. It gets `flies` only if given."""

    @functools.wraps(command)
    def with_readings(**options: Any) -> None:
        from sim.tables import read_tables

        tables = read_tables(**{name: options.pop(name) for name in _FOR_READING})
        given = {name: x for name, x in tables._asdict().items() if x or name != "flies"}
        command(**given, **options)

    return _files(with_readings)
