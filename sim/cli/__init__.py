"""The `oncho` command. Each subcommand imports what it needs, so that `--help` is quick."""

import atexit
import gc
import signal
import sys
import warnings
from typing import Any

import click

from sim.cli import (
    benchmark,
    calibrate,
    check,
    convert,
    duration,
    hindcast,
    project,
    report,
    run,
    stop,
    theory,
)
from sim.cli import map as map_command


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


@click.group(
    cls=_Commands,
    commands=[
        run.run,
        duration.duration,
        stop.stop,
        theory.theory,
        calibrate.calibrate,
        project.project,
        map_command.project_map,
        hindcast.hindcast,
        benchmark.benchmark,
        check.check,
        convert.convert,
        report.report,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="oncho")
def oncho() -> None:
    """Simulate onchocerciasis and its control.

    The exit status is 2 for bad input, 1 for any other failure and 130 after an interruption.
    """


def main() -> None:
    """Run the command, treating a request to terminate as an interruption."""
    # Searching the libraries' objects for garbage, as they load and at the exit, took a third of a
    # short command's time.
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    oncho()
