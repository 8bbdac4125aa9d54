"""`oncho hindcast`: test the forecast on a programme's own past."""

from pathlib import Path
from typing import Any

import click

from sim.cli.fitting import fitting, print_account
from sim.cli.options import PATH, resumable, simulating


@click.command()
@click.option("--out", type=PATH, required=True, help="Folder for the predictions and scores.")
@click.option(
    "--cut-off",
    type=int,
    required=True,
    multiple=True,
    metavar="YEAR",
    help="The last year whose surveys are fitted. May be repeated.",
)
@fitting
@simulating
def hindcast(out: Path, restart: bool, **options: Any) -> None:
    """Predict the surveys after a year from those up to it, and score the predictions."""
    import sim

    print_account(options)
    with resumable(out, restart) as checkpoint:
        tested = sim.hindcast(checkpoint=checkpoint, **options)
        tested.write(out)
    click.echo(f"{tested!r}\nWrote {out / 'predictions.csv'}, its scores and hindcast.png")
