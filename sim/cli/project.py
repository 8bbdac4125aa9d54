"""`oncho project`: forecast villages from a programme's files."""

from pathlib import Path
from typing import Any

import click

from sim.cli.options import PATH, judging, ntd_option, reading, resumable, simulating


@click.command()
@click.option("--surveys", type=PATH, required=True, help="village, year, examined, positive.")
@click.option("--treatments", type=PATH, required=True, help="village, year, coverage.")
@click.option("--out", type=PATH, required=True, help="Folder for the report and its tables.")
@click.option("--until", type=int, help="The last year.  [default: 10 after the last record]")
@click.option("--missing-coverage", type=float, help="For the years that an ESPEN file lacks.")
@reading
@click.option("--surveys-sheet", help="Where a workbook has several sheets of surveys.")
@click.option("--treatments-sheet", help="The same for treatments.")
@click.option("--biting-rates", type=(float, float), help="The prior's lowest and highest.")
@click.option("--exposure-shapes", type=(float, float), help="The prior's lowest and highest.")
@click.option("--overdispersion", default=0.01, show_default=True, help="Of a survey's positives.")
@judging
@click.option("--max-years", default=30, show_default=True, help="The longest plan tried.")
@click.option("--every", type=int, help="Years between stopping years.")
@click.option("--draws", type=int, help="From the prior, at first.")
@click.option("--replicates", type=int, help="Runs kept for each village.")
@click.option("--plan-replicates", type=int, help="Those of them that are used for the plans.")
@ntd_option
@simulating
def project(out: Path, ntd: bool, restart: bool, **options: Any) -> None:
    """Forecast villages from their surveys and treatment records."""
    import sim

    form = {name: options.pop(name) for name in ("coverage_unit", "encoding")}
    for holds in ("surveys", "treatments"):
        options[holds] = sim.read_table(
            options[holds], holds, sheet=options.pop(f"{holds}_sheet"), **form
        )
    with resumable(out, restart) as checkpoint:
        forecast = sim.project(checkpoint=checkpoint, **options)
        forecast.write(out)
        if ntd:
            forecast.export_ntd(out / "ntd")
    click.echo(
        "\n".join(
            [*forecast.records.notes, repr(forecast), f"Wrote {out / 'report.html'} and its tables"]
        )
    )
