"""Machine code kept on disk, under a name that changes with anything compiled into it.

Numba's own cache notices edits only to an entry point's file, and trusts whatever it finds.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core import caching, compiler, serialize
from tqdm import tqdm

from sim.files import path_of, replacing


def _names_in(code: Any) -> Iterator[str]:
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names_in(inner)


def _ingredients(thing: Any, seen: set[Any]) -> Iterator[bytes]:
    """The source of each function that one reaches, and each constant, which numba freezes."""
    if isinstance(thing, np.ndarray):
        yield f"{thing.dtype}{thing.shape}".encode() + thing.tobytes()
    elif isinstance(thing, tuple):
        yield from (x for item in thing for x in _ingredients(item, seen))
    elif isinstance(thing, int | float | str | np.generic | np.dtype):
        yield repr(thing).encode()
    elif inspect.isfunction(thing) and thing not in seen:
        seen.add(thing)
        yield _source(Path(inspect.getfile(thing)))
        names = list(_names_in(thing.__code__))
        for name in names:
            used = thing.__globals__.get(name)
            within = [vars(used).get(x) for x in names] if inspect.ismodule(used) else [used]
            ours = not getattr(used, "__name__", "").startswith(("numpy", "numba"))
            yield from _ingredients(tuple(within), seen) if ours else ()


@cache
def _source(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest() if path.is_file() else b""


@cache
def _announce(package: str) -> None:
    tqdm.write(
        f"Compiling the {package.rpartition('.')[2]} engine for this machine. That is done only "
        "once, and may take a minute.",
        file=sys.stderr,
    )


class CodeCache(caching.NullCache):
    """One file for each entry point and signature, which starts with its own checksum.

    The folder is the user's, not the installation's. Where it cannot be written, or a file in it
    is damaged, the code is compiled again.
    """

    def __init__(self, function: Any) -> None:
        self.function = function

    def _path(self, signature: Any, code_generator: Any) -> Path:
        machine = sys.version, numba.__version__, np.__version__, code_generator.magic_tuple()
        digest = hashlib.sha256(repr((machine, str(signature))).encode())
        # Instructions and types of our own are not plain functions, so their files count whole.
        shared = map(_source, sorted(Path(__file__).parent.glob("*.py")))
        for ingredient in (*shared, *_ingredients(self.function, set())):
            digest.update(ingredient)
        root = numba.config.CACHE_DIR or platformdirs.user_cache_dir("oncho")  # type: ignore[attr-defined]
        return path_of(root) / f"{self.function.__name__}-{digest.hexdigest()[:24]}.code"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(OSError):
            stored = self._path(signature, context.codegen()).read_bytes()
            if stored[:32] == hashlib.sha256(stored[32:]).digest():
                return compiler.CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        _announce(self.function.__module__.rpartition(".")[0])
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        code = serialize.dumps(compiled._reduce())
        path = self._path(signature, compiled.codegen)
        with suppress(OSError, ValueError), replacing(path) as (draft,):
            draft.write_bytes(hashlib.sha256(code).digest() + code)
