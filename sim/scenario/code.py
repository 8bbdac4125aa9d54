"""A user's functions and classes in a scenario: how they are checked, named and found again.

A file holds only their names. They are looked up in code that the user hands over separately, so
opening a file never runs any.
"""

import copy
import inspect
import pkgutil
import re
import runpy
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from onchotheory.allowed import Between, nearest_hint, refusal
from sim.errors import InputError, Place
from sim.files import StrPath, path_of
from sim.scenario.fields import Word
from sim.scenario.models import MODEL_NAMES
from sim.scenario.process import Process, arguments_of

Code = StrPath | ModuleType | Mapping[str, Any] | None
MAX_OWN = 100  # measures, or processes

_READABLE = ("sim.reference.Onchosim", "sim.reference.Epioncho")
_AXES = (
    "replicate",
    "village",
    "time",
    "plan",
    "sex",
    "age_group",
    "year",
    "change",
    "key",
    "value",
)
_HOW = "Give its file as --code FILE, or in Python as code=."


@dataclass(frozen=True)
class Missing:
    """Stands for code that a stored result names, and that is not at hand."""

    written: Any  # as the file has it

    def __repr__(self) -> str:
        return str(self.written["class"] if isinstance(self.written, dict) else self.written)


def written(thing: Any) -> Any:
    """A model, measure or process, as a file names it."""
    if isinstance(thing, str | Missing):
        return getattr(thing, "written", thing)
    if isinstance(thing, Process):
        name, arguments = type(thing).__name__, arguments_of(thing)
        return {"class": name, **arguments} if arguments else name
    name = getattr(thing, "__name__", type(thing).__name__)
    if not hasattr(thing, "_rules"):
        return name
    return (
        f"sim.reference.{name}"
        if thing.__module__.startswith("sim.reference.")
        else {"class": name}
    )


def checked_model(value: Any) -> Any:
    if isinstance(value, Missing) or (inspect.isclass(value) and hasattr(value, "_rules")):
        return value
    if value in _READABLE:
        return pkgutil.resolve_name(value.replace(".", ":", 1))
    if not isinstance(value, str):
        raise refusal(
            "model", f"one of {', '.join(MODEL_NAMES)}, or a subclass of sim.Model", value
        )
    try:
        return Word(*MODEL_NAMES).check("model", value)
    except ValueError as error:
        raise ValueError(f"{error} A file that names your own class needs --code FILE.") from None


def checked_measures(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or len(value) > MAX_OWN:
        raise refusal("measures", f"a dictionary of up to {MAX_OWN} named functions", value)
    for name, function in value.items():
        if (
            not (isinstance(name, str) and re.fullmatch("[a-z][a-z0-9_]{0,99}", name))
            or name in _AXES
        ):
            problem = f"needs a name of small letters, digits and _, other than {', '.join(_AXES)}."
            raise InputError(problem, (str(name),))
        if not (callable(function) or isinstance(function, Missing)):
            raise InputError(f"must be a function of the people, got {function!r:.60}.", (name,))
    return dict(value)


def checked_processes(value: Any) -> tuple[Any, ...]:
    listed = value if isinstance(value, list | tuple) else [value]
    if len(listed) > MAX_OWN:
        raise InputError(f"can list at most {MAX_OWN}, got {len(listed)}.")
    for i, process in enumerate(x for x in listed if not isinstance(x, Missing)):
        if inspect.isclass(process) and issubclass(process, Process):
            raise InputError(f"must be an instance: write {process.__name__}().", (i,))
        if not isinstance(process, Process) or type(process).step is Process.step:
            problem = f"must be a sim.Process with a `step` method, got {process!r:.60}."
            raise InputError(problem, (i,))
        try:
            Between(1, 12_000, whole=True).check("every", process.every)
            copy.deepcopy(process)
        except (TypeError, ValueError) as error:
            raise InputError(f"{type(process).__name__}: {error}", (i,)) from None
    return tuple(listed)


def _named_in(scenario: Any) -> Iterator[tuple[Place, Any]]:
    yield ("model",), scenario.model
    yield from ((("measures", name), x) for name, x in scenario.measures.items())
    yield from ((("processes", i), x) for i, x in enumerate(scenario.processes))


def refuse_missing_code(scenario: Any) -> None:
    """Refuse to run a scenario that was opened without its code."""
    for place, thing in _named_in(scenario):
        if isinstance(thing, Missing):
            raise InputError(f"{thing!r} is your own code, which a file only names. {_HOW}", place)


def names_in(code: Code) -> Mapping[str, Any] | None:
    """What a Python file defines when it is run; or the names of a module or a dictionary."""
    if code is None or isinstance(code, Mapping | ModuleType):
        return vars(code) if isinstance(code, ModuleType) else code
    if not (path := path_of(code, "code")).is_file():
        raise InputError(f"{path}: is not a file of Python code.")
    try:
        return runpy.run_path(str(path), run_name="your_code")
    except Exception as error:
        lines = [
            x.lineno for x in traceback.extract_tb(error.__traceback__) if x.filename == str(path)
        ]
        where = "".join(f", line {line}" for line in lines[-1:])
        raise InputError(f"{path}{where}: {type(error).__name__}: {error}") from error


def _made(kind: Any, arguments: Mapping[str, Any]) -> Any:
    """A process of a class. What its constructor does not take was set afterwards."""
    if not (inspect.isclass(kind) and issubclass(kind, Process)):
        return kind
    taken = inspect.signature(kind).parameters
    takes_all = any(x.kind == x.VAR_KEYWORD for x in taken.values())
    process = kind(**{name: x for name, x in arguments.items() if takes_all or name in taken})
    Process.__init__(process, **arguments)
    return process


def with_code(
    fields: dict[str, Any], names: Mapping[str, Any] | None, stored: bool
) -> dict[str, Any]:
    """A file's fields, with the code that they name. Only a `stored` result may do without it."""

    def found(entry: Any, *place: Any) -> Any:
        arguments = dict(entry) if isinstance(entry, dict) else {"class": entry}
        name = str(arguments.pop("class", None))
        if names is None and stored:
            return Missing(entry)
        if names is None:
            raise InputError(f"{name!r} is your own code, which a file only names. {_HOW}", place)
        if name not in names:
            raise InputError(f"{name!r} is not in the code. {nearest_hint(name, names)}", place)
        try:
            return _made(names[name], arguments)
        except (TypeError, InputError) as error:
            raise InputError(f"{name}: {error}", place) from None

    fields = dict(fields)
    model = fields.get("model")
    if isinstance(model, dict) or (isinstance(model, str) and model in (names or ())):
        fields["model"] = found(model, "model")
    if isinstance(measures := fields.get("measures"), dict):
        fields["measures"] = {name: found(x, "measures", name) for name, x in measures.items()}
    if processes := fields.get("processes"):
        listed = processes if isinstance(processes, list) else [processes]
        fields["processes"] = [found(x, "processes", i) for i, x in enumerate(listed)]
    return fields
