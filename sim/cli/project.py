"""`oncho project`: forecast villages from a programme's files."""

from pathlib import Path
from typing import Any

import click

from sim.cli.fitting import GroupedCommand, flags_of, print_account
from sim.cli.options import PATH, ntd_option, resumable, simulating
from sim.cli.tables import programme_files
from sim.forecast.options import OF_THE_FIT, OF_THE_PLANS


@click.command(cls=GroupedCommand)
@programme_files
@click.option("--out", type=PATH, required=True, help="Folder for the report and its tables.")
@flags_of([*OF_THE_FIT, *OF_THE_PLANS])
@click.option("--until", type=int, help="The last year.  [default: 10 after the last record]")
@ntd_option
@simulating
def project(out: Path, ntd: str | None, restart: bool, **options: Any) -> None:
    """Say what each district should do next, from its surveys and records of control."""
    import sim
    from sim.results.folder import writing_to

    print_account(options)
    with resumable(out, restart) as checkpoint:
        forecast = sim.project(checkpoint=checkpoint, **options)
        with writing_to(out):
            forecast.write(out)
            if ntd:
                forecast.export_ntd(out / "ntd", layout=ntd)
            if ntd and (other := forecast.other):
                other.export_ntd(out / other.settings.prior.model / "ntd", layout=ntd)
    click.echo(f"{forecast!r}\nWrote {out / 'report.html'} and its tables")
    for caution in forecast._cautions():
        click.echo(f"Warning: {caution}", err=True)
