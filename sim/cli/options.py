"""What several subcommands share."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path)


def together(*options: Any) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return lambda command: functools.reduce(lambda x, option: option(x), reversed(options), command)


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
        help="eliminated (no living worm), mf_free (no positive snip) or no_patent_female.",
    ),
    click.option(
        "--follow-up", default=50, show_default=True, help="Years from stopping to judging."
    ),
)
reading = together(
    click.option(
        "--model", default="onchosim", show_default=True, help="A preset, or epioncho-ibm."
    ),
    click.option("--coverage-unit", help="percent or fraction, where a file does not show which."),
    click.option("--encoding", help="Such as cp1250, for a file that is not Unicode."),
)
ntd_option = click.option(
    "--ntd", is_flag=True, help="Also write the NTD Modelling Consortium's tables."
)


@contextmanager
def resumable(out: Path | None, restart: bool) -> Iterator[Path | None]:
    """The folder for a job's finished parts, which is removed once its output is written."""
    from sim.files import make_folder
    from sim.running.checkpoint import discard

    folder = None if out is None else make_folder(out) / "unfinished"
    if folder and restart:
        discard(folder)
    elif folder and folder.exists():
        click.echo(f"Found unfinished work in {folder}; --restart would discard it.", err=True)
    yield folder
    if folder:
        discard(folder)
