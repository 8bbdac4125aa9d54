"""The limit on the threads of the linear algebra library, which the whole process shares."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_limits = ExitStack()
_holders = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread until the last job that asks for this has ended.

    Our matrices are too small to share out. How they are split up would also change the
    rounding, and through it a fit's draws.
    """
    global _holders
    with _lock:
        # Each holder sets the limit, since a library may have been loaded after the first did.
        _limits.enter_context(threadpool_limits(1, "blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limits.close()
