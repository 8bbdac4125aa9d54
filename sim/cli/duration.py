"""`oncho duration`: the years of treatment that a scenario needs."""

from pathlib import Path
from typing import Any

import click

from sim.cli.options import PATH, code_option, judged_villages, judging, resumable, simulating


@click.command()
@click.argument("scenario", type=PATH)
@code_option
@click.option(
    "--probability", default=0.9, show_default=True, help="The chance of success that is wanted."
)
@judging
@judged_villages
@click.option("--max-years", default=40, show_default=True, help="The longest treatment tried.")
@click.option("--every", default=1, show_default=True, help="Years between the durations tried.")
@click.option("--replicates", default=100, show_default=True)
@click.option("--out", type=PATH, help="Folder for duration.csv, the whole curve.")
@simulating
def duration(
    scenario: Path, code: Path | None, out: Path | None, restart: bool, **options: Any
) -> None:
    """Find the years of treatment that SCENARIO needs.

    The treatment that is varied is the blocks without `rounds` or an `end` or, if all have one,
    the block that starts last. Anything else without an end stops at the scenario's own, except
    imports without a start.
    """
    import sim
    from sim.files import write_csv
    from sim.results.folder import writing_to

    loaded = sim.Scenario.load(scenario, code)
    with resumable(out, restart) as checkpoint:
        found = sim.required_duration(loaded, checkpoint=checkpoint, **options)
        if out is not None:
            with writing_to(out):
                write_csv(found.curve, out / "duration.csv")
    years = {"last_round_year": "{:.0f}".format}
    curve = found.curve.round(3).to_string(index=False, na_rep="", formatters=years)
    click.echo(f"{curve}\n\n{found!r}")
