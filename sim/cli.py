"""The `oncho` command. Each subcommand imports what it needs, so that `--help` is quick."""

import functools
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path)


class _Failure(click.ClickException):
    def __init__(self, message: str, exit_code: int) -> None:
        super().__init__(message)
        self.exit_code = exit_code  # type: ignore[misc]


class _Commands(click.Group):
    """Turns errors and warnings into plain lines, with no traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except (click.exceptions.Exit, click.Abort, BrokenPipeError):
                raise
            except KeyboardInterrupt:
                raise _Failure("interrupted. Earlier output is unchanged.", 130) from None
            except ValueError as error:
                raise _Failure(str(error), 2) from None
            except (OSError, RuntimeError, MemoryError) as error:
                raise _Failure(str(error) or "out of memory.", 1) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="oncho")
def oncho() -> None:
    """Simulate onchocerciasis and its control.

    The exit status is 2 for bad input, 1 for any other failure and 130 after an interruption.
    """


def _options(*options: Any) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return lambda command: functools.reduce(lambda x, option: option(x), reversed(options), command)


_simulating = _options(
    click.option("--seed", type=int, default=1, show_default=True, help="Fixes all randomness."),
    click.option("--workers", type=int, help="Threads.  [default: one for each core]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
    click.option("--restart", is_flag=True, help="Discard the unfinished work in --out."),
)
_judging = _options(
    click.option(
        "--definition",
        default="eliminated",
        show_default=True,
        help="eliminated (no living worm), mf_free (no positive snip) or no_patent_female.",
    ),
    click.option(
        "--follow-up", default=50, show_default=True, help="Years from stopping to judging."
    ),
)
_reading = _options(
    click.option(
        "--model", default="onchosim", show_default=True, help="A preset, or epioncho-ibm."
    ),
    click.option("--coverage-unit", help="percent or fraction, where a file does not show which."),
    click.option("--encoding", help="Such as cp1250, for a file that is not Unicode."),
)
_ntd = click.option("--ntd", is_flag=True, help="Also write the NTD Modelling Consortium's tables.")


@contextmanager
def _resumable(out: Path | None, restart: bool) -> Iterator[Path | None]:
    """The folder for a job's finished parts, which is removed once its output is written."""
    from sim.execution.checkpoint import discard
    from sim.files import make_folder

    folder = None if out is None else make_folder(out) / "unfinished"
    if folder and restart:
        discard(folder)
    elif folder and folder.exists():
        click.echo(f"Found unfinished work in {folder}; --restart would discard it.", err=True)
    yield folder
    if folder:
        discard(folder)


@oncho.command()
@click.argument("scenario", type=PATH)
@click.option("--out", type=PATH, required=True, help="Folder for results.nc and summary.csv.")
@click.option("--replicates", type=int, default=100, show_default=True)
@click.option("--by-age", is_flag=True, help="Keep results by age and sex in results.nc.")
@click.option("--people", is_flag=True, help="Keep each person's worms and snips in results.nc.")
@_ntd
@_simulating
def run(
    scenario: Path, out: Path, by_age: bool, people: bool, ntd: bool, restart: bool, **options: Any
) -> None:
    """Simulate the SCENARIO file, which is YAML or a WORMSIM input file."""
    import sim
    from sim.files import replacing, write_csv

    loaded = sim.Scenario.load(scenario)
    details = {name: True for name, flag in (("by_age", by_age), ("people", people)) if flag}
    if details:
        loaded = loaded.replace(surveys=loaded.surveys.replace(**details))
    with _resumable(out, restart) as checkpoint:
        result = sim.run(loaded, checkpoint=checkpoint, **options)
        with replacing(out / "results.nc", out / "summary.csv") as (results, summary):
            result.save(results)
            write_csv(result.summary(), summary)
        if ntd:
            result.export_ntd(out / "ntd", scenario.stem)
    click.echo(f"{result!r}\nWrote results.nc and summary.csv in {out}")


@oncho.command()
@click.argument("scenario", type=PATH)
@click.option("--probability", default=0.9, show_default=True, help="Of elimination.")
@_judging
@click.option("--max-years", default=40, show_default=True, help="The longest treatment tried.")
@click.option("--every", default=1, show_default=True, help="Years between the durations tried.")
@click.option("--replicates", default=100, show_default=True)
@click.option("--out", type=PATH, help="Folder for duration.csv, the whole curve.")
@_simulating
def duration(scenario: Path, out: Path | None, restart: bool, **options: Any) -> None:
    """Find the years of treatment that SCENARIO needs.

    The treatment that is varied is the blocks without `rounds` or, if all have them, the block
    that starts last.
    """
    import sim
    from sim.files import write_csv

    loaded = sim.Scenario.load(scenario)
    with _resumable(out, restart) as checkpoint:
        found = sim.required_duration(loaded, checkpoint=checkpoint, **options)
        if out is not None:
            write_csv(found.curve, out / "duration.csv")
    click.echo(f"{found.curve.round(3).to_string(index=False)}\n\n{found!r}")


@oncho.command()
@click.option("--surveys", type=PATH, required=True, help="village, year, examined, positive.")
@click.option("--treatments", type=PATH, required=True, help="village, year, coverage.")
@click.option("--out", type=PATH, required=True, help="Folder for the report and its tables.")
@click.option("--until", type=int, help="The last year.  [default: 10 after the last record]")
@click.option("--missing-coverage", type=float, help="For the years that an ESPEN file lacks.")
@_reading
@click.option("--surveys-sheet", help="Where a workbook has several sheets of surveys.")
@click.option("--treatments-sheet", help="The same for treatments.")
@click.option("--biting-rates", type=(float, float), help="The prior's lowest and highest.")
@click.option("--exposure-shapes", type=(float, float), help="The prior's lowest and highest.")
@click.option("--overdispersion", default=0.01, show_default=True, help="Of a survey's positives.")
@_judging
@click.option("--max-years", default=30, show_default=True, help="The longest plan tried.")
@click.option("--every", type=int, help="Years between stopping years.")
@click.option("--draws", type=int, help="From the prior, at first.")
@click.option("--replicates", type=int, help="Runs kept for each village.")
@click.option("--plan-replicates", type=int, help="Those of them that are used for the plans.")
@_ntd
@_simulating
def project(out: Path, ntd: bool, restart: bool, **options: Any) -> None:
    """Forecast villages from their surveys and treatment records."""
    import sim

    form = {name: options.pop(name) for name in ("coverage_unit", "encoding")}
    for holds in ("surveys", "treatments"):
        options[holds] = sim.read_table(
            options[holds], holds, sheet=options.pop(f"{holds}_sheet"), **form
        )
    with _resumable(out, restart) as checkpoint:
        forecast = sim.project(checkpoint=checkpoint, **options)
        forecast.write(out)
        if ntd:
            forecast.export_ntd(out / "ntd")
    click.echo(
        "\n".join(
            [*forecast.records.notes, repr(forecast), f"Wrote {out / 'report.html'} and its tables"]
        )
    )


@oncho.command()
@click.argument("file", type=PATH)
@_reading
@click.option("--sheet", help="Where a workbook has several tables.")
@click.option("--all", "everything", is_flag=True, help="Show every record, not only the first.")
def check(file: Path, model: str, everything: bool, **form: Any) -> None:
    """Show how a table or a scenario FILE is understood, without running anything."""
    import sim

    if file.suffix.lower() in (".yaml", ".yml", ".xml"):
        from sim.schedule import late_events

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


@oncho.command()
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


@oncho.command()
@click.argument("name", default="cross-validation")
@click.option("-p", "values", nargs=2, multiple=True, metavar="KEY VALUE", help="Set a parameter.")
@click.option("-f", "file", type=PATH, help="A YAML file of parameters.")
@click.option("--out", type=PATH, default="out", show_default=True, help="Folder for the report.")
@click.option("--list", "only_list", is_flag=True, help="List the reports and their parameters.")
def report(
    name: str, values: tuple[tuple[str, str], ...], file: Path | None, out: Path, only_list: bool
) -> None:
    """Execute the notebook NAME, and write it as .ipynb and HTML.

    The default is cross-validation.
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


def main() -> None:
    """Run the command, treating a request to terminate as an interruption."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    oncho()
