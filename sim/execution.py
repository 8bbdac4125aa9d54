"""Spreading independent pieces of work over threads, with a progress bar and a way to stop."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

from tqdm import tqdm

from onchotheory.allowed import Between
from sim.errors import require

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_thread = threading.local()


class _Stopped(Exception):
    """Ends a worker's task once its result is no longer wanted."""


def stop_if_interrupted() -> None:
    """Called between kernels, which cannot be interrupted themselves."""
    if hasattr(_thread, "stop") and _thread.stop.is_set():
        raise _Stopped


def available_cores() -> int:
    """The cores that this process may use."""
    has_affinity = hasattr(os, "sched_getaffinity")
    return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1


def _on_threads(job: Callable[[Task], Outcome], tasks: Sequence[Task], workers: int) -> Any:
    stop = threading.Event()
    pool = ThreadPoolExecutor(workers, initializer=lambda: setattr(_thread, "stop", stop))
    waiting: deque[Future[Outcome]] = deque()
    try:
        for task in tasks:
            waiting.append(pool.submit(job, task))
            if len(waiting) > 8 * workers:  # keeps finished results from piling up
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


@dataclass(frozen=True, kw_only=True)
class Execution:
    """Where work runs. No result depends on any of this.

    Parameters
    ----------
    workers : int
        Threads; by default one for each core.
    progress : bool
        Whether work that takes over a second shows a bar.
    """

    workers: int | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if self.workers is not None:
            require("workers", self.workers, Between(1, 1024, whole=True))

    def map(
        self, job: Callable[[Task], Outcome], tasks: Sequence[Task], unit: str = "replicate"
    ) -> Iterator[Outcome]:
        """The job's outcome for each task, in order."""
        outcomes = _on_threads(job, tasks, int(self.workers or available_cores()))
        quiet = not self.progress or bool(os.environ.get("TQDM_DISABLE"))
        bar = tqdm(total=len(tasks), unit=f" {unit}s", delay=1, leave=False, disable=quiet)
        with closing(outcomes), bar:
            for outcome in outcomes:
                bar.update()
                yield outcome
