"""The finished parts of a long job, kept on disk so that it can resume.

A part is a line with its job's digest, a line with a checksum, and some outcomes in a row. Its name
gives their stage and positions.
"""

import hashlib
import io
import json
import pickle
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sim.errors import InputError, warn
from sim.files import StrPath, make_folder, path_of, replacing
from sim.results.folder import locked
from sim.version import code_version

FORMAT = 2
SECONDS_BETWEEN_PARTS = 2.0

_LABEL = "checkpoint.json"
_ARRAY_NAMES = ("ndarray", "dtype", "_reconstruct", "scalar", "_frombuffer")
# With the hidden drafts that a killed job may leave.
_OWN_FILES = re.compile(rf"(\.[0-9a-f]{{8}}\.)?(stage-\d+-from-\d+(-to-\d+)?\.part|{_LABEL})")


class _OnlyResults(pickle.Unpickler):
    """Rebuilds arrays and our own named tuples, and runs no other code."""

    def find_class(self, module: str, name: str) -> Any:
        package = module.split(".")[0]
        if package == "numpy" and name in _ARRAY_NAMES:
            return super().find_class(module, name)
        if package == "sim" and name.isidentifier():
            found = super().find_class(module, name)
            if isinstance(found, type) and issubclass(found, tuple):
                return found
        raise pickle.UnpicklingError(f"it holds a {module}.{name}")


class Checkpoint:
    """A folder of outcomes. A job may have several stages, which its inputs alone must decide."""

    def __init__(self, folder: StrPath, inputs: str) -> None:
        self.folder, self.stages = path_of(folder), 0
        digest = hashlib.sha256(inputs.encode()).hexdigest()
        self._about = {"format": FORMAT, "code": code_version(), "inputs": digest}
        self._digest = hashlib.sha256(repr(self._about).encode()).hexdigest()

    @property
    def begun(self) -> bool:
        """Whether any part has been saved."""
        return (self.folder / _LABEL).is_file()

    @contextmanager
    def next_stage(self, tasks: int) -> Iterator["Stage"]:
        """Keep other jobs out of the folder while the next stage, of so many tasks, is done."""
        is_new = not self.folder.exists()
        try:
            with locked(make_folder(self.folder) / ".checkpoint.lock"):
                self._refuse_another_job()
                self.stages += 1
                yield Stage(self, self.stages, tasks)
        finally:
            if is_new:
                with suppress(OSError):  # unless it is empty, it stays
                    self.folder.rmdir()

    def _label(self) -> Any:
        try:
            return json.loads((self.folder / _LABEL).read_bytes())
        except (OSError, ValueError):
            return None  # each part says whose it is, so a damaged label loses nothing

    def _refuse_another_job(self) -> None:
        if self._label() not in (None, self._about):
            raise InputError(
                f"{self.folder}: holds the unfinished work of a job with different inputs, options "
                "or package version, and cannot be resumed. Repeat that job, or delete this folder."
            )

    def _heading(self, part: Path, body: bytes) -> bytes:
        checksum = hashlib.sha256(part.name.encode())
        checksum.update(body)
        return f"{self._digest}\n{checksum.hexdigest()}\n".encode()

    def save(self, part: Path, outcomes: list[Any]) -> None:
        """Write a part, and before the first one the label."""
        body = pickle.dumps(outcomes)
        if self._label() != self._about:
            with replacing(self.folder / _LABEL) as (label,):
                label.write_text(json.dumps(self._about), encoding="ascii")
        with replacing(part) as (draft,):
            draft.write_bytes(self._heading(part, body) + body)

    def load(self, part: Path) -> list[Any]:
        """A part's outcomes. A `ValueError` says why it cannot be trusted."""
        try:
            digest, checksum, body = part.read_bytes().split(b"\n", 2)
            if b"%s\n%s\n" % (digest, checksum) == self._heading(part, body):
                return _OnlyResults(io.BytesIO(body)).load()
        except (OSError, ValueError, pickle.UnpicklingError):
            pass
        raise ValueError(f"{part}: is damaged, or belongs to another job")


class Stage:
    """One row of tasks, of which sound parts may already hold some."""

    def __init__(self, checkpoint: Checkpoint, number: int, tasks: int) -> None:
        self.checkpoint, self.number = checkpoint, number
        #: The positions of the tasks, in runs; each has its part, or None if it must be computed.
        self.runs: list[tuple[range, Path | None]] = []
        done = 0
        for held, part in sorted(self._sound_parts(), key=lambda pair: pair[0].start):
            if done <= held.start and held.stop <= tasks:
                self.runs += [(range(done, held.start), None), (held, part)]
                done = held.stop
        self.runs.append((range(done, tasks), None))

    @property
    def missing(self) -> list[int]:
        """The positions of the tasks that no part holds."""
        return [position for run, part in self.runs if part is None for position in run]

    def _sound_parts(self) -> Iterator[tuple[range, Path]]:
        for part in sorted(self.checkpoint.folder.glob("stage-*.part")):
            if ends := re.fullmatch(rf"stage-{self.number}-from-(\d+)-to-(\d+)", part.stem):
                try:
                    self.checkpoint.load(part)
                except ValueError as problem:
                    warn(f"{problem}, so its work is done again.")
                    part.unlink()
                else:
                    yield range(*map(int, ends.groups())), part

    def completed_by(self, computed: Iterator[Any]) -> Iterator[Any]:
        """All outcomes in order, given those of the missing tasks, which it saves as they come."""
        for run, part in self.runs:
            yield from self._keeping(computed, run) if part is None else self.checkpoint.load(part)

    def _keeping(self, computed: Iterator[Any], run: range) -> Iterator[Any]:
        unsaved, saved_at = [], time.monotonic()
        for position, outcome in zip(run, computed, strict=False):
            unsaved.append(outcome)
            is_due = time.monotonic() - saved_at > SECONDS_BETWEEN_PARTS
            # A job too short to save a part leaves nothing.
            if is_due or (position == run[-1] and self.checkpoint.begun):
                name = f"stage-{self.number}-from-{position + 1 - len(unsaved)}-to-{position + 1}"
                self.checkpoint.save(self.checkpoint.folder / f"{name}.part", unsaved)
                unsaved, saved_at = [], time.monotonic()
            yield outcome


def discard(folder: StrPath) -> None:
    """Remove a checkpoint's own files, and the folder if they were all that it held."""
    folder = path_of(folder)
    if not folder.is_dir():
        return
    with locked(folder / ".checkpoint.lock"):
        for path in folder.iterdir():
            if _OWN_FILES.fullmatch(path.name):
                path.unlink()
    with suppress(OSError):
        folder.rmdir()
