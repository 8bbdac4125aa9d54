"""The options that `project` and `hindcast` share."""

import warnings
from typing import Any

import click

from sim.cli.options import together
from sim.cli.tables import programme_files


def _range(flag: str, meaning: str) -> Any:
    return click.option(flag, type=(float, float), metavar="LOW HIGH", help=meaning)


def _parameters(context: Any, option: Any, pairs: tuple[tuple[str, str], ...]) -> dict[str, Any]:
    from sim.reports.catalogue import parameters_from

    return parameters_from(None, pairs) if pairs else {}


fitting = together(
    programme_files,
    click.option(
        "--model", default="onchosim", show_default=True, help="A preset, epioncho-ibm or both."
    ),
    click.option(
        "--exact-record",
        is_flag=True,
        help="Take coverage and vector control as recorded, and each village as closed and alone.",
    ),
    click.option(
        "--pooling/--no-pooling", default=None, help="Whether villages inform each other."
    ),
    _range("--biting-rates", "The prior of the bites on a person in a year."),
    _range("--exposure-shapes", "The prior of how evenly people are bitten."),
    _range("--control-effect", "The prior of the share of vector control's aim that it achieved."),
    _range("--true-coverage", "The prior of true over reported coverage."),
    _range("--never-treated", "The prior of the share of people who are never treated."),
    _range("--imported-larvae", "The prior of the L3 from elsewhere, per person and year."),
    _range("--imports-decline", "The prior of the share by which those fall in a year of control."),
    _range("--outsiders", "The prior of the share who test positive from living elsewhere."),
    click.option(
        "--overdispersion", type=float, help="Of a survey's positives.  [default: fitted]"
    ),
    click.option("--population", type=int, help="Of each village.  [default: the model's]"),
    click.option(
        "-p",
        "--parameter",
        "parameters",
        type=(str, str),
        multiple=True,
        metavar="NAME VALUE",
        callback=_parameters,
        help="A biological parameter, as in a scenario. May be repeated.",
    ),
    click.option("--ov16-sensitivity", type=float, help="Of the test.  [default: the model's]"),
    click.option("--ov16-specificity", type=float, help="Of the test.  [default: the model's]"),
    click.option("--draws", type=int, help="From the prior, at first."),
)


def print_account(options: dict[str, Any]) -> None:
    """Say how the files were read, before the long work. Their warnings come with that work."""
    from sim.forecast.projection import questions_of

    with warnings.catch_warnings(action="ignore"):
        questions = questions_of({"ignore_columns": (), **options})
    lines = dict.fromkeys(line for records, _ in questions for line in records.account())
    click.echo("\n".join(lines))
