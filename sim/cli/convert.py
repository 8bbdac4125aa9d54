"""`oncho convert`: write a WORMSIM file as a scenario."""

from pathlib import Path

import click

from sim.cli.options import PATH


@click.command()
@click.argument("file", type=PATH)
@click.option("--out", type=PATH, help="The YAML file to write.  [default: print it]")
def convert(file: Path, out: Path | None) -> None:
    """Write a WORMSIM input FILE as a scenario."""
    import sim

    scenario = sim.Scenario.load(file)
    if out is None:
        click.echo(scenario.to_yaml(), nl=False)
    elif out.resolve() == file.resolve():
        raise sim.InputError(f"{out}: is the input file. Choose another name.")
    else:
        scenario.save(out)
