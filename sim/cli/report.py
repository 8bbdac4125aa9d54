"""`oncho report`: execute a notebook."""

from pathlib import Path

import click

from sim.cli.options import PATH


@click.command()
@click.argument("name", default="cross-validation")
@click.option("-p", "values", nargs=2, multiple=True, metavar="KEY VALUE", help="Set a parameter.")
@click.option("-f", "file", type=PATH, help="A YAML file of parameters.")
@click.option("--out", type=PATH, default="out", show_default=True, help="Folder for the report.")
@click.option("--list", "only_list", is_flag=True, help="List the reports and their parameters.")
def report(
    name: str, values: tuple[tuple[str, str], ...], file: Path | None, out: Path, only_list: bool
) -> None:
    """Execute the notebook NAME, and write it as .ipynb and HTML.

    The default is cross-validation. In a checkout, NAME can also be start-here, the tour.
    """
    from sim.reports import catalogue, execute

    if only_list:
        for notebook in catalogue.notebooks().values():
            click.echo(f"{notebook.name}: {notebook.question}")
            click.echo("".join(f"    {key} = {x!r}\n" for key, x in notebook.defaults.items()))
        return
    notebook = catalogue.notebook_named(name)
    page = execute.write_report(notebook, catalogue.parameters_from(file, values), out)
    click.echo(f"Wrote {page}")
