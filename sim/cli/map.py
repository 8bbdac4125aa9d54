"""`oncho map`: fit every district of a map, and project it."""

from pathlib import Path
from typing import Any

import click

from sim.cli.options import PATH, code_option, ntd_option, resumable, simulating
from sim.cli.tables import table_form


@click.command("map")
@click.option(
    "--baselines", type=PATH, required=True, help="district, then draw_0, ... or q025, q50, ..."
)
@click.option("--treatments", type=PATH, required=True, help="district, year, coverage, rounds.")
@click.option("--vector-control", type=PATH, help="district, first_year, last_year, reduction.")
@table_form
@click.option(
    "--scenario", type=PATH, help="A one-village template, whose `uncertain` is the prior."
)
@code_option
@click.option(
    "--plan",
    "plans",
    multiple=True,
    metavar="NAME=YAML",
    help="A plan, such as 'twice={per_year: 2}', 'stop=' or 'usual=as before'. May be repeated.",
)
@click.option("--until", default=2030, show_default=True, help="The last January.")
@click.option("--draws", default=200, show_default=True, help="Draws for each district.")
@click.option(
    "--effective-size", type=float, help="Runs in effect wanted.  [default: half of draws]"
)
@click.option(
    "--first-runs", default=1000, show_default=True, help="Runs in each round of fitting."
)
@click.option("--max-runs", default=8000, show_default=True, help="The most runs in all.")
@click.option(
    "--definition",
    default="mf_prevalence < 0.01",
    show_default=True,
    help="Success in the last year.",
)
@click.option("--out", type=PATH, required=True, help="Folder for the result, tables and figures.")
@ntd_option
@simulating
def project_map(
    treatments: Path,
    vector_control: Path | None,
    scenario: Path | None,
    code: Path | None,
    plans: tuple[str, ...],
    definition: str,
    out: Path,
    ntd: str | None,
    restart: bool,
    **options: Any,
) -> None:
    """Fit every district of a map to its prevalence before control, and project it."""
    import matplotlib

    import sim
    from sim.files import write_csv, write_figure
    from sim.results.folder import writing_to
    from sim.results.success import Success

    matplotlib.use("Agg")
    form = {name: options.pop(name) for name in ("coverage_unit", "encoding", "ignore_columns")}
    template = sim.Scenario.load(scenario, code) if scenario else None
    Success.of(
        definition, ["mf_prevalence", "eliminated", *(template.measures if template else ())]
    )
    options |= {
        "treatments": sim.read_table(treatments, "treatments", **form),
        "vector_control": vector_control
        and sim.read_table(vector_control, "vector control", encoding=form["encoding"]),
        "plans": dict(map(_plan, plans)) or None,
    }
    with resumable(out, restart) as checkpoint:
        found = sim.project_map(scenario=template, checkpoint=checkpoint, **options)
        with writing_to(out):
            found.save(out / "map.nc")
            for by in ("district", "country"):
                write_csv(found.summary(by=by).reset_index(), out / f"prevalence-by-{by}.csv")
                success = found.probability(definition, by=by).melt(
                    value_name="probability", ignore_index=False
                )
                write_csv(success.reset_index(), out / f"success-by-{by}.csv")
            write_csv(found.districts.reset_index(), out / "map-fit.csv")
            write_figure(found.plot().figure, out / "map.png")
            write_figure(found.plot_fit().figure, out / "map-fit.png")
            if ntd:
                found.export_ntd(out / "ntd", layout=ntd)
    click.echo(f"{found!r}\nWrote {out}.")


def _plan(text: str) -> tuple[str, Any]:
    """A plan's name, and its block of treatment."""
    import sim
    from sim.scenario.yaml_text import parse_yaml

    name, is_named, written = text.partition("=")
    if not is_named or not name:
        raise sim.InputError(f"--plan must be like 'twice={{per_year: 2}}', got {text!r:.80}.")
    plan = parse_yaml(written, f"--plan {name}")[0] if written.strip() else None
    return name, sim.Treatment(**plan) if isinstance(plan, dict) else plan
