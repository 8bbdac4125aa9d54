"""`oncho project`: forecast villages from a programme's files."""

from pathlib import Path
from typing import Any

import click

from sim.cli.fitting import fitting, print_account
from sim.cli.options import PATH, judging, ntd_option, resumable, simulating


@click.command()
@click.option("--out", type=PATH, required=True, help="Folder for the report and its tables.")
@fitting
@click.option("--until", type=int, help="The last year.  [default: 10 after the last record]")
@click.option("--plan-start", type=int, help="Of all plans.  [default: after the last record]")
@click.option("--plan-coverage", type=float, help="Adds a plan with this share of the population.")
@click.option("--plan-per-year", type=int, help="Adds a plan with so many rounds a year.")
@click.option("--plan-drug", help="Adds a plan with this drug. The three make one plan together.")
@judging
@click.option("--max-years", default=30, show_default=True, help="The longest plan tried.")
@click.option("--every", type=int, help="Years between stopping years.")
@click.option("--replicates", type=int, help="Runs kept for each village.")
@click.option("--plan-replicates", type=int, help="Distinct runs on which its plans are tried.")
@ntd_option
@simulating
def project(out: Path, ntd: str | None, restart: bool, **options: Any) -> None:
    """Forecast villages from their surveys and records of control."""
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
