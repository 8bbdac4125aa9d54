"""`oncho stop`: when a zone passes its stop surveys, and what a pass is worth."""

from pathlib import Path
from typing import Any

import click

from sim.cli.options import (
    PATH,
    code_option,
    judged_villages,
    judging,
    resumable,
    simulating,
    together,
)

# Left out unless given, so that the defaults are those of `StopSurvey` alone.
_DESIGN = {
    "children": (int, "Children tested; 0 leaves them out.  [default: 3000]"),
    "ages": (str, "Their completed years.  [default: 5-9]"),
    "ov16_below": (float, "Their threshold, as a fraction.  [default: 0.001]"),
    "test": (click.Choice(["elisa", "rapid"]), "The Ov16 test.  [default: elisa]"),
    "sensitivity": (float, "Of that test.  [default: its own]"),
    "specificity": (float, "Of that test.  [default: its own]"),
    "pcr_if_fewer_than": (int, "Seropositives who are followed up by skin PCR.  [default: 10]"),
    "flies": (int, "Flies tested; 0 leaves them out.  [default: 6000]"),
    "pool_size": (int, "Flies in a pool.  [default: 100]"),
    "flies_below": (float, "Their threshold, as a fraction.  [default: 0.0005]"),
    "method": (str, "Of the bounds: likelihood-ratio (the default), exact or exact-one-sided."),
}
_design = together(
    *(
        click.option(f"--{name.replace('_', '-')}", type=kind, help=text)
        for name, (kind, text) in _DESIGN.items()
    )
)


@click.command()
@click.argument("scenario", type=PATH)
@code_option
@click.option("--first-after", default=12, show_default=True, help="Years to the first survey.")
@click.option("--survey-every", default=3, show_default=True, help="Years between surveys.")
@click.option(
    "--max-years",
    default=40,
    show_default=True,
    help="Years after which treatment stops, even without a pass.",
)
@click.option("--replicates", default=100, show_default=True)
@click.option("--out", type=PATH, help="Folder for stops.nc and the tables.")
@_design
@click.option(
    "--surveillance",
    type=click.Choice(["flies", "children"]),
    multiple=True,
    help="Repeat that part of the survey after the stop. Give it twice to compare the two.",
)
@click.option(
    "--surveillance-year",
    "years",
    type=int,
    multiple=True,
    help="Years after the stop. Repeat it for several.  [default: 1 to 5]",
)
@judging
@judged_villages
@click.option("--every", default=1, show_default=True, help="Years between earlier stops tried.")
@simulating
def stop(
    scenario: Path,
    code: Path | None,
    out: Path | None,
    surveillance: tuple[str, ...],
    years: tuple[int, ...],
    restart: bool,
    **options: Any,
) -> None:
    """Treat the villages of SCENARIO until they pass a stop survey.

    The survey's defaults are WHO's criteria. The treatment that stops is the one that
    `oncho duration` varies.
    """
    import sim
    from sim.files import write_csv
    from sim.results.folder import writing_to

    given = {name: x for name in _DESIGN if (x := options.pop(name)) is not None}
    loaded, survey = sim.Scenario.load(scenario, code), sim.StopSurvey(**given)
    # A part that the stop survey leaves out is watched at its usual size.
    sizes = {x: getattr(survey, x) or getattr(sim.StopSurvey, x) for x in surveillance}
    watches = {x: survey.replace(**{"children": 0, "flies": 0, x: n}) for x, n in sizes.items()}
    if years and not watches:
        raise sim.InputError("--surveillance-year needs --surveillance flies, or children.")
    options |= {"surveillance": watches or None, "surveillance_years": years or None}
    with resumable(out, restart) as checkpoint:
        stops = sim.stop_when_passed(loaded, survey, checkpoint=checkpoint, **options)
        if out is not None:
            by_replicate = [name for name, x in stops.data.items() if x.dims == ("replicate",)]
            replicates = stops.data[by_replicate].reset_coords(drop=True).to_dataframe()
            with writing_to(out):
                stops.save(out / "stops.nc")
                write_csv(replicates.reset_index(), out / "stops.csv")
                write_csv(stops.summary().reset_index(), out / "stop-summary.csv")
                if watches:
                    write_csv(stops.detection(), out / "surveillance.csv")
    click.echo(f"{survey!r}\n\n{stops!r}")
    if watches:
        table = stops.detection().drop(columns="survey").round(3)
        click.echo(f"\n{table.to_string(index=False, na_rep='')}")
