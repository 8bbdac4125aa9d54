"""`oncho check`: show how a file is understood."""

from pathlib import Path
from typing import Any

import click

from sim.cli.options import PATH, reading


@click.command()
@click.argument("file", type=PATH)
@reading
@click.option("--sheet", help="Where a workbook has several tables.")
@click.option("--all", "everything", is_flag=True, help="Show every record, not only the first.")
def check(file: Path, model: str, everything: bool, **form: Any) -> None:
    """Show how a table or a scenario FILE is understood, without running anything."""
    import sim

    if file.suffix.lower() in (".yaml", ".yml", ".xml"):
        from sim.scenario.schedule import late_events

        scenario = sim.Scenario.load(file)
        click.echo(
            "\n".join([scenario.to_yaml(), *(f"Warning: {x}" for x in late_events(scenario))])
        )
        return
    from sim.forecast.prior import Prior
    from sim.forecast.records import cap_coverage

    reading, model = sim.read_table(file, **form), Prior.of(model).model
    reading = cap_coverage(reading, model) if reading.holds == "treatments" else reading
    records = reading.table()[: None if everything else 10].drop(
        columns="unit" * (not reading.is_espen), errors="ignore"
    )
    remarks = (f"row {x.row}: {x.action}, {x.reason}" for x in sorted(reading.remarks))
    click.echo("\n".join([repr(reading), "", records.to_string(), "", *remarks]).rstrip())
