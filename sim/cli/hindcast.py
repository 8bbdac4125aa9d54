"""`oncho hindcast`: test the forecast on a programme's own past."""

from pathlib import Path
from typing import Any

import click

from sim.cli.fitting import GroupedCommand, flags_of, print_account
from sim.cli.options import PATH, resumable, simulating
from sim.cli.tables import programme_files
from sim.forecast.options import OF_THE_FIT


@click.command(cls=GroupedCommand)
@programme_files
@click.option("--out", type=PATH, required=True, help="Folder for the predictions and scores.")
@click.option(
    "--cut-off",
    type=int,
    required=True,
    multiple=True,
    metavar="YEAR",
    help="The last year whose surveys are fitted. May be repeated.",
)
@flags_of(OF_THE_FIT)
@simulating
def hindcast(out: Path, cut_off: tuple[int, ...], restart: bool, **options: Any) -> None:
    """Predict the surveys after a year from those up to it, and score the predictions."""
    import sim

    print_account(options)
    with resumable(out, restart) as checkpoint:
        tested = sim.hindcast(cut_off=cut_off, checkpoint=checkpoint, **options)
        tested.write(out)
    click.echo(f"{tested!r}\nWrote {out / 'predictions.csv'}, its scores and hindcast.png")
