"""Work on a Dask cluster."""

import pickle
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from functools import lru_cache
from typing import Any

from sim.errors import InputError, warn
from sim.version import code_version


@lru_cache(maxsize=4)
def _job(pickled: bytes) -> Any:
    """Kept, so that a worker builds a job's tables once."""
    return pickle.loads(pickled)


def _run_batch(version: str, job: bytes, tasks: bytes) -> list[Any]:
    if version != code_version():
        raise RuntimeError(f"A worker has oncho {code_version()}, and the client has {version}.")
    return [*map(_job(job), pickle.loads(tasks))]


def connect(address: str) -> Any:
    """A client of the scheduler at an address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: install this package with [cluster].") from None
    try:
        return Client(address, timeout="10s", set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler must be the address of a running Dask scheduler, such as "
            f"tcp://127.0.0.1:8786; {address!r} gave: {error}"
        ) from None


def on_cluster(
    job: Callable[[Any], Any], tasks: Sequence[Any], client: Any
) -> Generator[Any, None, None]:
    """The job's outcome for each task, in order.

    Each batch carries the job with it, so nothing is lost with a worker: Dask runs it again.
    """
    import cloudpickle  # which can send a class that was defined in a notebook
    from distributed import KilledWorker

    threads = sum(client.nthreads().values())
    if threads == 0:
        warn("The scheduler has no workers yet; waiting for one.")
    pickled, size = cloudpickle.dumps(job), max(min(len(tasks) // (8 * max(threads, 1)), 32), 1)
    waiting: deque[Any] = deque()
    try:
        for start in range(0, len(tasks), size):
            # As bytes, because Dask would search a list for tasks of its own.
            batch = cloudpickle.dumps(tasks[start : start + size])
            waiting.append(client.submit(_run_batch, code_version(), pickled, batch, pure=False))
            if len(waiting) > max(8 * threads, 256):
                yield from waiting.popleft().result()
        while waiting:
            yield from waiting.popleft().result()
    except (CancelledError, KilledWorker) as error:
        raise RuntimeError(f"The cluster did not finish the work: {error}") from None
    finally:
        for future in waiting:
            future.release()
