"""`oncho calibrate`: fit a scenario's uncertain keys to data."""

from pathlib import Path
from typing import Any

import click

from sim.cli.options import PATH, code_option, resumable, simulating


@click.command()
@click.argument("scenario", type=PATH)
@code_option
@click.option(
    "--data", type=PATH, required=True, multiple=True, help="A table to fit. Repeat it for several."
)
@click.option(
    "--out", type=PATH, required=True, help="Folder for the posterior, its tables and figures."
)
@click.option(
    "--effective-size", default=400, show_default=True, help="The runs in effect that are enough."
)
@click.option(
    "--first-runs",
    default=500,
    show_default=True,
    help="Runs from the prior, and in each later round.",
)
@click.option("--max-runs", default=8000, show_default=True, help="The most runs in all.")
@simulating
def calibrate(
    scenario: Path,
    code: Path | None,
    data: tuple[Path, ...],
    out: Path,
    restart: bool,
    **options: Any,
) -> None:
    """Fit the `uncertain` keys of the SCENARIO file to data."""
    import matplotlib

    import sim
    from sim.files import write_csv, write_figure
    from sim.results.folder import writing_to

    matplotlib.use("Agg")
    loaded = sim.Scenario.load(scenario, code)
    with resumable(out, restart) as checkpoint:
        posterior = sim.calibrate(loaded, data, checkpoint=checkpoint, **options)
        with writing_to(out):
            posterior.save(out / "posterior.nc")
            posterior.scenario.save(out / "posterior.yaml")
            tables = {
                "draws": posterior.draws,
                "summary": posterior.summary().reset_index(),
                "fit": posterior.fit(),
            }
            for name, table in tables.items():
                write_csv(table, out / f"{name}.csv")
            for name, axes in (("posterior", posterior.plot()), ("fit", posterior.plot_fit())):
                write_figure(axes[0].figure, out / f"{name}.png")
    click.echo(
        f"{posterior!r}\nWrote {out}. Its posterior.yaml is the scenario with the fitted draws."
    )
