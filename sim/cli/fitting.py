"""What `project` and `hindcast` share: flags made from the forecast's options, shown in groups."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import click

from sim.cli.options import together
from sim.forecast import options as table

_TABLES, _WHERE = "Reading the tables", "Where it runs"
_GROUPS = (table.MAIN, table.PLANS, _TABLES, table.ASSUMED, table.PRIORS, table.EFFORT, _WHERE)
# The group of each flag that is not one of the forecast's options. The rest are for the tables.
_GROUP_OF = {
    **dict.fromkeys(["surveys", "treatments", "vector_control", "flies"], table.MAIN),
    **dict.fromkeys(["out", "cut_off", "help"], table.MAIN),
    **dict.fromkeys(["until", "ntd"], table.PLANS),
    **dict.fromkeys(["workers", "scheduler", "restart"], _WHERE),
    **{x.name: x.group for x in (*table.OF_THE_FIT, *table.OF_THE_PLANS)},
}


class GroupedCommand(click.Command):
    """Lists its flags under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        lines = defaultdict(list)
        for flag in self.get_params(ctx):
            lines[_GROUP_OF.get(flag.name or "", _TABLES)].append(flag.get_help_record(ctx))
        for group in filter(lines.get, _GROUPS):
            with formatter.section(group):
                formatter.write_dl([line for line in lines[group] if line])


def _parameters(context: Any, option: Any, pairs: tuple[tuple[str, str], ...]) -> dict[str, Any]:
    from sim.reports.catalogue import parameters_from

    return parameters_from(None, pairs) if pairs else {}


def _flag(option: table.Option) -> Any:
    flag = "--" + option.name.replace("_", "-")
    if option.kind is dict:
        pairs: Any = {"type": (str, str), "multiple": True, "metavar": "NAME VALUE"}
        words = f"{option.help} May be repeated."
        return click.option(
            "-p", "--parameter", option.name, **pairs, callback=_parameters, help=words
        )
    if option.kind is bool:
        flag += f"/--no-{flag[2:]}" if option.default is None else ""
        return click.option(flag, is_flag=True, default=option.default, help=option.help)
    metavar = "LOW HIGH" if option.kind is table.RANGE else None
    return click.option(
        flag,
        type=option.kind,
        default=option.default,
        show_default=True,
        metavar=metavar,
        help=option.help,
    )


def flags_of(options: Iterable[table.Option]) -> Any:
    """The command-line flags of some options. The seed's is left to `simulating`."""
    return together(*(_flag(option) for option in options if option.name != "seed"))


def print_account(options: dict[str, Any]) -> None:
    """Say how the files were read, before the long work. Their warnings come with that work."""
    from sim.forecast.settings import problems_of

    with warnings.catch_warnings(action="ignore"):
        problems, _ = problems_of(**options)
    lines = dict.fromkeys(line for records, _ in problems for line in records.account())
    click.echo("\n".join(lines))
