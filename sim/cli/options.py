"""What several subcommands share."""

import functools
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click


class _Path(click.Path):
    """A path with `~` expanded.

    A shell leaves that of `--out=~/results` as it is, and so does any shell on Windows.
    """

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return super().convert(os.path.expanduser(value), param, ctx)  # noqa: PTH111


PATH = _Path(path_type=Path)


def together(*options: Any) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return lambda command: functools.reduce(lambda x, option: option(x), reversed(options), command)


code_option = click.option(
    "--code",
    type=PATH,
    metavar="FILE",
    help="Run this Python file, for the functions and classes of your own that the scenario names.",
)
simulating = together(
    click.option("--seed", type=int, default=1, show_default=True, help="Fixes all randomness."),
    click.option("--workers", type=int, help="Threads.  [default: one for each core]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
    click.option("--restart", is_flag=True, help="Discard the unfinished work in --out."),
)
judging = together(
    click.option(
        "--definition",
        default="eliminated",
        show_default=True,
        help="eliminated (no living worm), mf_free (no positive snip), no_patent_female, or a "
        'threshold on a measure, such as "mf_prevalence < 0.01".',
    ),
    click.option(
        "--follow-up", default=50, show_default=True, help="Years from stopping to judging."
    ),
)
judged_villages = click.option(
    "--village",
    "villages",
    multiple=True,
    metavar="NAME",
    callback=lambda context, option, names: names or None,
    help="Judge success in this village only. Repeat it for several.  [default: all]",
)
ntd_option = together(
    click.option(
        "--ntd",
        "ntd",
        flag_value="flat",
        help="Also write the NTD Modelling Consortium's table for each village, in OUT/ntd.",
    ),
    click.option(
        "--ntd-endgame",
        "ntd",
        flag_value="endgame",
        help="Write those tables for its endgame-postprocessing, which needs 200 replicates.",
    ),
)


@contextmanager
def resumable(out: Path | None, restart: bool) -> Iterator[Path | None]:
    """Keep other jobs out of `out`, and give the folder for this one's finished parts.

    That folder is removed once the output is written.
    """
    from sim.results.folder import reserved
    from sim.running.checkpoint import discard

    if out is None:
        yield None
        return
    with reserved(out):
        folder = out / "unfinished"
        if restart:
            discard(folder)
        elif folder.exists():
            click.echo(f"Found unfinished work in {folder}; --restart would discard it.", err=True)
        yield folder
        discard(folder)
