"""How kernels are compiled and cached.

No kernel allocates, so all are compiled without reference counting, which would otherwise cost
two atomic operations for every array in every call.
"""

import hashlib
import inspect
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _for_kernels_only(**options: Any) -> Callable[[Function], Function]:
    # Leaving out the wrapper for calls from Python halves the time to compile.
    return cast(Any, numba.extending.register_jitable(**_OPTIONS, **options))


#: A function that other kernels call. Called from Python it runs as plain, slow Python.
kernel = _for_kernels_only()
#: The same, merged into its caller: for small functions, and those called every step.
inlined = _for_kernels_only(forceinline=True)
#: A branch-free pass over people. It may not reorder sums or estimate quotients: each processor
#: would round them in its own way, and a seed would not give the same village on every machine.
vectorised = _for_kernels_only(forceinline=True, fastmath={"nnan", "ninf", "nsz", "contract"})


def source_digest(*folders: Path) -> str:
    """A fingerprint of every Python file directly in these folders."""
    digest = hashlib.sha256(numba.__version__.encode())
    for folder in folders:
        for path in sorted(folder.glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def entry_point(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL, and its compiled code is cached.

    Numba notices edits only to the function's own file, so the cache is a folder named after
    all the code that can be compiled into it. That folder is the user's, not the installation's.
    """
    engine = Path(inspect.getfile(function)).parent
    digest = source_digest(engine, Path(__file__).parent)
    users_choice = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    root = Path(users_choice or platformdirs.user_cache_dir("oncho"))
    folder = root / f"{engine.name}-{digest}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
        try:
            return cast(Function, numba.njit(function, nogil=True, cache=True, **_OPTIONS))
        finally:
            numba.config.CACHE_DIR = users_choice  # type: ignore[attr-defined]
    return cast(Function, numba.njit(function, nogil=True, **_OPTIONS))
