"""The finished parts of a long job, kept on disk so that it can resume."""

import hashlib
import json
import pickle
import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from sim.errors import InputError
from sim.files import StrPath, replacing
from sim.version import code_version

FORMAT = 1
SECONDS_BETWEEN_PARTS = 2.0


class _OnlyResults(pickle.Unpickler):
    """Rebuilds arrays and their containers, and runs no other code."""

    def find_class(self, module: str, name: str) -> Any:
        arrays = module.split(".")[0] == "numpy" and name in (
            "ndarray",
            "dtype",
            "_reconstruct",
            "scalar",
            "_frombuffer",
        )
        if not (
            arrays
            or (module, name)
            in {("sim.running.replicate", "Observed"), ("sim.scenario.schedule", "Record")}
        ):
            raise pickle.UnpicklingError(f"it holds a {module}.{name}")
        return super().find_class(module, name)


class Checkpoint:
    """A folder of outcomes. A job may have several stages, which its inputs alone must decide."""

    def __init__(self, folder: StrPath, inputs: str) -> None:
        self.folder, self.stage = Path(folder), 0
        digest = hashlib.sha256(inputs.encode()).hexdigest()
        self._about = json.dumps({"format": FORMAT, "code": code_version(), "inputs": digest})
        self._label = self.folder / "checkpoint.json"
        if self._label.is_file() and self._label.read_bytes() != self._about.encode():
            raise InputError(
                f"{folder}: holds the unfinished work of a job with different inputs, options or "
                "package version, and cannot be resumed. Repeat that job, or delete this folder."
            )
        if not self._label.is_file():
            discard(folder)

    def finished(self) -> Iterator[Any]:
        """Start the next stage, and give the outcomes that it already has."""
        self.stage += 1
        count = 0
        while (path := self._part(count)).is_file():
            try:
                with path.open("rb") as file:
                    outcomes = _OnlyResults(file).load()
            except Exception as error:
                raise InputError(
                    f"{path}: is damaged ({error}). Delete it to redo its work."
                ) from None
            count += len(outcomes)
            yield from outcomes

    def keeping(self, outcomes: Iterator[Any], first: int) -> Generator[Any, None, None]:
        """Pass on outcomes, the first of which has this position, saving them as they come."""
        unsaved, saved_at = [], time.monotonic()
        for outcome in outcomes:
            unsaved.append(outcome)
            if time.monotonic() - saved_at > SECONDS_BETWEEN_PARTS:
                self._save(unsaved, first)
                unsaved, first, saved_at = [], first + len(unsaved), time.monotonic()
            yield outcome
        if unsaved and self._label.is_file():  # a job too short to save a part leaves nothing
            self._save(unsaved, first)

    def _part(self, first: int) -> Path:
        return self.folder / f"stage-{self.stage}-from-{first}.part"

    def _save(self, outcomes: list[Any], first: int) -> None:
        with replacing(self._label, self._part(first)) as (label, part):
            label.write_bytes(self._about.encode())
            part.write_bytes(pickle.dumps(outcomes))


def discard(folder: StrPath) -> None:
    """Remove a checkpoint's own files, and the folder if they were all that it held."""
    for pattern in ("*stage-*-from-*.part", "checkpoint.json", ".*.checkpoint.json"):
        for path in Path(folder).glob(pattern):
            path.unlink()
    with suppress(OSError):
        Path(folder).rmdir()
