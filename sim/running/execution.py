"""The choice between threads and a cluster, with progress and checkpoints for either."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any, TypeVar

from tqdm import tqdm

from onchotheory.allowed import Between
from sim.errors import InputError, require
from sim.files import StrPath
from sim.running import cluster
from sim.running.checkpoint import Checkpoint
from sim.running.threads import available_cores, on_threads

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


@dataclass(kw_only=True)
class Execution:
    """Where one job runs.

    Parameters
    ----------
    workers : int
        Threads; by default one for each core.
    client : distributed.Client
        A Dask cluster to use instead.
    scheduler : str
        The address of one.
    checkpoint : path
        A folder that keeps finished parts, so that the same call resumes after an interruption.
    progress : bool
        Whether work that takes over a second shows a bar.
    """

    workers: int | None = None
    client: Any = None
    scheduler: str | None = None
    checkpoint: StrPath | None = None
    progress: bool = True
    _kept: Checkpoint | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        if self.workers is not None:
            require("workers", self.workers, Between(1, 1024, whole=True))
        if sum(x is not None for x in (self.workers, self.client, self.scheduler)) > 1:
            raise InputError("Give only one of workers, client and scheduler.")

    def resume(self, *inputs: object) -> None:
        """Open the checkpoint, if there is one, for a job that these inputs wholly decide."""
        if self.checkpoint is not None:
            self._kept = Checkpoint(self.checkpoint, repr(inputs))

    def map(
        self, job: Callable[[Task], Outcome], tasks: Sequence[Task], unit: str = "replicate"
    ) -> Iterator[Outcome]:
        """The job's outcome for each task, in order."""
        quiet, done = not self.progress or bool(os.environ.get("TQDM_DISABLE")), 0
        for outcome in self._kept.finished() if self._kept else ():
            done += 1
            yield outcome
        with ExitStack() as stack:
            client = self.client
            if self.scheduler is not None:
                client = stack.enter_context(closing(cluster.connect(self.scheduler)))
            if client is None:
                outcomes = on_threads(job, tasks[done:], int(self.workers or available_cores()))
            else:
                outcomes = cluster.on_cluster(job, tasks[done:], client)
            stack.enter_context(closing(outcomes))
            bar = tqdm(
                total=len(tasks),
                initial=done,
                unit=f" {unit}s",
                delay=1,
                leave=False,
                disable=quiet,
            )
            stack.enter_context(bar)
            for outcome in self._kept.keeping(outcomes, done) if self._kept else outcomes:
                bar.update()
                yield outcome
