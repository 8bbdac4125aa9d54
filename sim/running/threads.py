"""Work on this machine's threads, with a way to stop it."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

_TASKS_AHEAD = 32  # for each worker; a limit keeps finished outcomes from piling up
_LONGEST_WAIT = 0.2  # seconds by which an outcome, and so the progress shown, may be held up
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


def _finished(waiting: deque[Future[Any]]) -> Iterator[Any]:
    """The first outcome, and any that are ready behind it.

    Waking for each short task would take the interpreter's lock from the workers too often.
    """
    wait([waiting[len(waiting) // 2]], _LONGEST_WAIT)
    yield waiting.popleft().result()
    while waiting and waiting[0].done():
        yield waiting.popleft().result()


def on_threads(
    job: Callable[[Any], Any], tasks: Sequence[Any], workers: int
) -> Generator[Any, None, None]:
    """The job's outcome for each task, in order."""
    stop = threading.Event()
    pool = ThreadPoolExecutor(workers, initializer=lambda: setattr(_thread, "stop", stop))
    waiting: deque[Future[Any]] = deque()
    try:
        for task in tasks:
            waiting.append(pool.submit(job, task))
            if len(waiting) > _TASKS_AHEAD * workers:
                yield from _finished(waiting)
        while waiting:
            yield from _finished(waiting)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
