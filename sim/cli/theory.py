"""`oncho theory`: a scenario's course without simulation."""

from pathlib import Path

import click

from sim.cli.options import PATH, code_option


@click.command()
@click.argument("scenario", type=PATH)
@code_option
@click.option("--out", type=PATH, required=True, help="Folder for summary.csv.")
@click.option("--by-age", is_flag=True, help="Also write by-age.csv.")
@click.option(
    "--breakpoint",
    "search",
    is_flag=True,
    help="Also find the rounds, and the lowest coverage, that the treatment needs.",
)
@click.option("--resolution", default=1.0, show_default=True, help="Higher is finer and slower.")
def theory(
    scenario: Path, code: Path | None, out: Path, by_age: bool, search: bool, resolution: float
) -> None:
    """Compute the SCENARIO file in very large villages, without simulation."""
    import pandas as pd

    from sim.files import write_csv
    from sim.results.folder import reserved, writing_to
    from sim.scenario.scenario import Scenario
    from sim.theory.theory import theory_of

    loaded = Scenario.load(scenario, code)
    with reserved(out):
        found = theory_of(loaded, resolution=resolution)
        tables, lines = {"summary.csv": found.summary()}, [repr(found)]
        if by_age or loaded.surveys.by_age:
            table = found.by_age.to_array("measure").to_series().rename("mean").reset_index()
            columns = ["village", "year", "sex", "age_group", "measure", "mean"]
            tables["by-age.csv"] = table.rename(columns={"time": "year"})[columns]
        if search:
            rounds, coverage = found.rounds_to_breakpoint(), found.lowest_coverage()
            needs = {"rounds_to_breakpoint": [rounds], "lowest_coverage": [coverage]}
            tables["breakpoint.csv"] = pd.DataFrame(needs)
            lines += [
                f"Rounds to the breakpoint: {rounds}".replace("inf", "no number is enough"),
                f"Lowest coverage: {coverage:.1%}".replace("inf%", "none is enough"),
            ]
        with writing_to(out):
            for name, table in tables.items():
                write_csv(table, out / name)
    click.echo("\n".join([*lines, f"Wrote {' and '.join(tables)} in {out}"]))
