"""A digest of a user's code, by which a checkpoint notices that it has changed.

It covers what the code can reach: its constants, closures, attributes, and the globals that it
names. What belongs to an installed library counts by its name alone.
"""

import functools
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

INSTALLED = tuple(sysconfig.get_paths()[x] for x in ("stdlib", "purelib", "platlib"))
_BOOKKEEPING = ("__dict__", "__weakref__", "__module__", "__slotnames__", "_abc_impl")


def _is_installed(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    is_ours = package in ("sim", "onchotheory", *sys.builtin_module_names)
    return package != "__main__" and (is_ours or file.startswith(INSTALLED))


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(x) for x in code.co_consts if isinstance(x, CodeType))
    return set(code.co_names).union(*inner)


def _parts(thing: Any) -> Iterator[Any]:
    """The parts that an object is made of, down to text and bytes."""
    if isinstance(thing, CodeType):
        yield from (thing.co_code, thing.co_consts, thing.co_names)
    elif isinstance(thing, FunctionType | type) and _is_installed(thing.__module__):
        yield f"{thing.__module__}.{thing.__qualname__}"
    elif isinstance(thing, FunctionType):
        names = sorted(_names_in(thing.__code__))
        used = {x: thing.__globals__[x] for x in names if x in thing.__globals__}
        own = [x for x in used.values() if inspect.ismodule(x) and not _is_installed(x.__name__)]
        yield from (thing.__code__, thing.__defaults__, thing.__kwdefaults__, used)
        yield inspect.getclosurevars(thing).nonlocals
        yield [vars(module).get(name) for module in own for name in names]
    elif isinstance(thing, type):
        yield from (
            thing.__bases__,
            {k: x for k, x in vars(thing).items() if k not in _BOOKKEEPING},
        )
    elif isinstance(thing, ModuleType):
        yield thing.__name__
    elif isinstance(thing, Mapping | list | tuple):
        yield from thing.items() if isinstance(thing, Mapping) else thing
    elif isinstance(thing, set | frozenset):
        yield from sorted(map(repr, thing))
    elif isinstance(thing, pd.DataFrame | pd.Series):
        yield thing.to_csv()
    elif isinstance(thing, np.ndarray):
        yield thing.tolist() if thing.dtype == object else thing.tobytes()
    elif isinstance(thing, functools.partial):
        yield from (thing.func, thing.args, thing.keywords)
    else:
        held = ("__dict__", "__func__", "__self__", "fget", "__wrapped__")
        yield from (type(thing), *(getattr(thing, name, None) for name in held))


def digest(thing: Any) -> str:
    """The same for the same code and values, from one run of Python to the next."""
    found, seen, waiting = hashlib.sha256(), {}, [thing]
    while waiting:
        x = waiting.pop()
        if x is None or isinstance(x, str | bytes | int | float | complex | range | np.generic):
            found.update(repr(x).encode())
        elif id(x) not in seen:
            seen[id(x)] = x  # kept, so that no other object takes its id
            waiting += _parts(x)
    return found.hexdigest()
