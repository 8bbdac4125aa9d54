"""`oncho check`: show how a file is understood."""

from pathlib import Path
from typing import Any

import click

from sim.cli.options import PATH
from sim.cli.tables import table_form

_SHOWN = 10


@click.command()
@click.argument("file", type=PATH)
@click.option(
    "--holds", help="surveys, flies, treatments or vector-control.  [default: by its header]"
)
@click.option(
    "--model", default="onchosim", show_default=True, help="The model that caps the coverages."
)
@table_form
@click.option("--sheet", help="Where a workbook has several tables.")
@click.option("--all", "everything", is_flag=True, help="Show every record, not only the first.")
def check(file: Path, model: str, everything: bool, **form: Any) -> None:
    """Show how a table or a scenario FILE is understood, without running anything."""
    import sim

    if file.suffix.lower() in (".yaml", ".yml", ".xml"):
        from sim.scenario.unused import unused_settings

        scenario = sim.Scenario.load(file)
        click.echo(
            "\n".join([scenario.to_yaml(), *(f"Warning: {x}" for x in unused_settings([scenario]))])
        )
        return
    from sim.forecast.records import cap_coverage

    reading = cap_coverage(sim.read_table(file, **form), model)
    records = reading.table()
    if not reading.is_espen:
        records = records.drop(columns="unit", errors="ignore")
    shown = records if everything else records[:_SHOWN]
    lines = [repr(reading), "", shown.to_string() if len(shown) else "There are no records."]
    if len(shown) < len(records):
        lines.append(f"... and {len(records) - len(shown):,} more records, which --all shows.")
    remarks = (f"row {x.row}: {x.action}, {x.reason}" for x in sorted(reading.remarks))
    click.echo("\n".join([*lines, "", *remarks]).rstrip())
