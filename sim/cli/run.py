"""`oncho run`: simulate a scenario."""

from pathlib import Path
from typing import Any

import click

from sim.cli.options import PATH, code_option, ntd_option, resumable, simulating


@click.command()
@click.argument("scenario", type=PATH)
@code_option
@click.option("--out", type=PATH, required=True, help="Folder for results.nc and summary.csv.")
@click.option("--replicates", type=int, default=100, show_default=True)
@click.option("--by-age", is_flag=True, help="Keep results by age and sex in results.nc.")
@click.option("--people", is_flag=True, help="Keep each person's worms and snips in results.nc.")
@ntd_option
@simulating
def run(
    scenario: Path,
    code: Path | None,
    out: Path,
    by_age: bool,
    people: bool,
    ntd: str | None,
    restart: bool,
    **options: Any,
) -> None:
    """Simulate the SCENARIO file, which is YAML or a WORMSIM input file."""
    import sim
    from sim.files import write_csv
    from sim.results.folder import writing_to
    from sim.results.ntd import require_prevalence

    loaded = sim.Scenario.load(scenario, code)
    details = {name: True for name, flag in (("by_age", by_age), ("people", people)) if flag}
    if details:
        loaded = loaded.replace(surveys=loaded.surveys.replace(**details))
    if ntd:
        require_prevalence(loaded)
    with resumable(out, restart) as checkpoint:
        result = sim.run(loaded, checkpoint=checkpoint, **options)
        with writing_to(out):
            result.save(out / "results.nc")
            write_csv(result.summary(), out / "summary.csv")
            if ntd:
                result.export_ntd(out / "ntd", scenario.stem, layout=ntd)
    click.echo(f"{result!r}\nWrote results.nc and summary.csv in {out}")
