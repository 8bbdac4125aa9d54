"""The `oncho` command. Each subcommand imports what it needs, so that `--help` is quick."""

import signal
import sys
import warnings
from collections.abc import Callable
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


def _simulating(command: Callable[..., None]) -> Callable[..., None]:
    """The options of every command that simulates."""
    options = (
        click.option(
            "--seed", type=int, default=1, show_default=True, help="Fixes all randomness."
        ),
        click.option("--workers", type=int, help="Threads.  [default: one for each core]"),
    )
    for option in reversed(options):
        command = option(command)
    return command


@oncho.command()
@click.argument("scenario", type=PATH)
@click.option("--out", type=PATH, required=True, help="Folder for results.nc and summary.csv.")
@click.option("--replicates", type=int, default=100, show_default=True)
@click.option("--by-age", is_flag=True, help="Keep results by age and sex in results.nc.")
@click.option("--people", is_flag=True, help="Keep each person's worms and snips in results.nc.")
@_simulating
def run(scenario: Path, out: Path, by_age: bool, people: bool, **options: Any) -> None:
    """Simulate the SCENARIO file."""
    import sim
    from sim.files import make_folder, replacing, write_csv

    loaded = sim.Scenario.load(scenario)
    details = {name: True for name, flag in (("by_age", by_age), ("people", people)) if flag}
    if details:
        loaded = loaded.replace(surveys=loaded.surveys.replace(**details))
    make_folder(out)
    result = sim.run(loaded, **options)
    with replacing(out / "results.nc", out / "summary.csv") as (results, summary):
        result.save(results)
        write_csv(result.summary(), summary)
    click.echo(f"{result!r}\nWrote results.nc and summary.csv in {out}")


@oncho.command()
@click.argument("scenario", type=PATH)
@click.option("--probability", default=0.9, show_default=True, help="Of elimination.")
@click.option(
    "--definition",
    default="eliminated",
    show_default=True,
    help="eliminated (no living worm), mf_free (no positive snip) or no_patent_female.",
)
@click.option("--follow-up", default=50, show_default=True, help="Years from stopping to judging.")
@click.option("--max-years", default=40, show_default=True, help="The longest treatment tried.")
@click.option("--every", default=1, show_default=True, help="Years between the durations tried.")
@click.option("--replicates", default=100, show_default=True)
@click.option("--out", type=PATH, help="Folder for duration.csv, the whole curve.")
@_simulating
def duration(scenario: Path, out: Path | None, **options: Any) -> None:
    """Find the years of treatment that SCENARIO needs.

    The treatment that is varied is the blocks without `rounds` or, if all have them, the block
    that starts last.
    """
    import sim
    from sim.files import make_folder, write_csv

    loaded = sim.Scenario.load(scenario)
    if out is not None:
        make_folder(out)
    found = sim.required_duration(loaded, **options)
    click.echo(f"{found.curve.round(3).to_string(index=False)}\n\n{found!r}")
    if out is not None:
        write_csv(found.curve, out / "duration.csv")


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
