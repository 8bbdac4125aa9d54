"""A folder of output: one job at a time, written all together, with nothing old left unnoticed."""

import errno
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from sim.errors import InputError, warn
from sim.files import NOT_SAVED, StrPath, all_or_none, make_folder

_OF_A_FORECAST = (
    *("results.nc", "summary.csv", "plans.csv", "stopping-years.csv", "fit.csv", "left-out.csv"),
    *("districts.csv", "fitted-surveys.csv", "report.html", "ntd/*-*.csv", "ntd/*/*/*/*.csv"),
)
#: Everything that any command writes in its `--out`, but for the reports.
OUTPUTS = (
    *_OF_A_FORECAST,
    *(f"epioncho-ibm/{name}" for name in _OF_A_FORECAST),
    *("duration.csv", "by-age.csv", "breakpoint.csv"),
    *("stops.nc", "stops.csv", "stop-summary.csv", "surveillance.csv"),
    *("predictions.csv", "scores.csv", "totals.csv", "hindcast.png"),
    *("posterior.nc", "posterior.yaml", "posterior.png", "draws.csv", "fit.png"),
    *("map.nc", "map.png", "map-fit.*", "prevalence-by-*.csv", "success-by-*.csv"),
    *(NOT_SAVED, f"{NOT_SAVED}-[0-9]*"),
)
_MOST_NAMED = 12

_reserved: ContextVar[frozenset[Path]] = ContextVar("reserved", default=frozenset())
_writing: ContextVar[bool] = ContextVar("writing", default=False)


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _open_locked(path: Path) -> BinaryIO:
    while True:
        file = path.open("ab")
        try:
            _lock(file)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                file.close()
                raise InputError(
                    f"{path.parent}: is in use by another job, which is still running. Wait for "
                    "it to end, or choose another folder."
                ) from None
            warn(
                f"{path.parent}: cannot be locked ({error.strerror}). Run one job in it at a time."
            )
        # The last holder may have removed the file after we opened it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return file
        file.close()


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold a lock file, or refuse. The system frees it if the job is killed."""
    file = _open_locked(path)
    try:
        yield
    finally:
        if sys.platform == "win32":  # which cannot remove an open file
            file.close()
        with suppress(OSError):
            path.unlink()
        file.close()


@contextmanager
def reserved(folder: StrPath, name: str = "oncho") -> Iterator[Path]:
    """Make a folder, and refuse it to other jobs that ask under this name. Blocks may nest."""
    folder = make_folder(folder)
    lock = folder / f".{name}.lock"
    if (key := lock.resolve()) in _reserved.get():
        yield folder
        return
    with locked(lock):
        token = _reserved.set(_reserved.get() | {key})
        try:
            yield folder
        finally:
            _reserved.reset(token)


def _in_words(paths: Sequence[Path]) -> str:
    more = f" and {len(paths) - _MOST_NAMED} more" if len(paths) > _MOST_NAMED else ""
    return ", ".join(path.as_posix() for path in paths[:_MOST_NAMED]) + more


@contextmanager
def writing_to(folder: StrPath, outputs: Sequence[str] = OUTPUTS) -> Iterator[Path]:
    """Write a job's files all together, and warn of other `outputs` (patterns) beside them.

    Nothing is removed: an older file may be wanted, or be the user's own. A block inside another
    leaves all this to the outer one.
    """
    if _writing.get():
        yield make_folder(folder)
        return
    token = _writing.set(True)
    try:
        with reserved(folder) as folder, all_or_none() as written:
            yield folder
    finally:
        _writing.reset(token)
    found = (path for pattern in outputs for path in sorted(folder.glob(pattern)))
    if older := [x.relative_to(folder) for x in found if x not in written and x.name[0] != "."]:
        warn(
            f"{folder}: also holds {_in_words(older)}, which this job did not write. If left from "
            "an earlier job, delete or move what you do not need: it does not match the new output."
        )
