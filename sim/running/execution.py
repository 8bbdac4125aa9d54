"""The choice between threads and a cluster, with progress and checkpoints for either."""

import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm

from onchotheory.allowed import Between
from onchotheory.progress import progress_bar
from sim.errors import InputError, require
from sim.files import StrPath, path_of
from sim.running import cluster
from sim.running.checkpoint import Checkpoint
from sim.running.threads import available_cores, on_threads

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def _counting(outcomes: Iterator[Outcome], bar: tqdm) -> Iterator[Outcome]:
    for outcome in outcomes:
        bar.update()
        yield outcome


@dataclass(kw_only=True)
class Execution:
    """The place where one job runs, with its checkpoint and progress bar.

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
        if self.checkpoint is not None:
            self.checkpoint = path_of(self.checkpoint, "checkpoint")
        if self.client is not None and not hasattr(self.client, "submit"):
            raise InputError(
                f"client must be a distributed.Client, got {self.client!r:.80}. "
                "Give an address as scheduler=."
            )

    def resume(self, *inputs: object) -> None:
        """Open the checkpoint, if there is one, for a job that these inputs wholly decide."""
        if self.checkpoint is not None:
            with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
                self._kept = Checkpoint(self.checkpoint, repr(inputs))

    def map(
        self, job: Callable[[Task], Outcome], tasks: Sequence[Task], unit: str = "replicate"
    ) -> Iterator[Outcome]:
        """The job's outcome for each task, in order."""
        with ExitStack() as stack:
            stage = stack.enter_context(self._kept.next_stage(len(tasks))) if self._kept else None
            left = [tasks[i] for i in stage.missing] if stage else tasks
            outcomes = stack.enter_context(closing(self._computed(job, left)))
            bar = progress_bar(
                shown=self.progress,
                total=len(tasks),
                initial=len(tasks) - len(left),
                unit=f" {unit}s",
            )
            counted = _counting(outcomes, stack.enter_context(bar))
            yield from stage.completed_by(counted) if stage else counted

    def _computed(
        self, job: Callable[[Task], Outcome], tasks: Sequence[Task]
    ) -> Generator[Outcome, None, None]:
        if self.scheduler is not None:
            with closing(cluster.connect(self.scheduler)) as client:
                yield from cluster.on_cluster(job, tasks, client)
        elif self.client is not None:
            yield from cluster.on_cluster(job, tasks, self.client)
        else:
            yield from on_threads(job, tasks, int(self.workers or available_cores()))
