"""The notebooks that come with the package, and the parameters that each takes."""

import ast
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from onchotheory.allowed import nearest_hint
from sim.errors import InputError, warn
from sim.files import decode, read_bytes
from sim.scenario.yaml_text import parse_yaml

_PACKAGE = Path(__file__).parents[1]
# A wheel has the notebooks inside the package, and a checkout has them beside it.
FOLDER = (
    _PACKAGE / "notebooks" if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent / "notebooks"
)
TOUR = "start-here"  # no report, but an executed copy is kept with them
TEACHING = (TOUR, "your-own-model")  # whose pages show their code
BY_HAND = (TOUR, "explorer")  # for JupyterLab
CHECKS = "application/vnd.oncho.checks+json"  # how an executed report keeps its tables of checks
# Parameters that a released report took, and why they no longer do anything.
RETIRED = {"field-forecasts": {"ingredient_draws": "the report no longer adds ingredients in turn"}}


def _kind(value: object) -> str:
    if isinstance(value, list):
        return "a list, each " + _kind(value[0]) if value else "a list"
    names = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
    return names.get(type(value), "anything")


def _like(value: Any, default: Any) -> Any:
    """A value in the type of its default; raises TypeError if it has no such reading."""
    if isinstance(default, list) and isinstance(value, list) and value:
        return [_like(item, default[0]) for item in value]
    if type(default) in (int, float) and type(value) in (int, float) and abs(value) < 1e300:
        if type(default) is float or value == int(value):
            return type(default)(value)
    elif type(value) is type(default) and not isinstance(value, list | float):
        return value
    raise TypeError


@dataclass(frozen=True)
class Notebook:
    """A report's source: its question is its first heading, and one cell holds its parameters."""

    path: Path
    question: str
    defaults: dict[str, Any]

    @classmethod
    def at(cls, path: Path) -> "Notebook":
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", ())]
        lines: list[Any] = ast.parse("".join(tagged[0]["source"])).body if tagged else []
        defaults = {line.targets[0].id: ast.literal_eval(line.value) for line in lines}
        return cls(path, "".join(cells[0]["source"]).splitlines()[0].lstrip("# "), defaults)

    @property
    def name(self) -> str:
        return self.path.stem

    def checked(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Refuse what papermill would only warn of, or pass on to fail minutes later."""
        values = {}
        for key, value in parameters.items():
            if why := RETIRED.get(self.name, {}).get(key):
                warn(f"{key} of {self.name} has no effect, because {why}.")
                continue
            if key not in self.defaults:
                raise InputError(
                    f"{key!r} is not a parameter of {self.name}, which takes "
                    f"{', '.join(self.defaults)}. {nearest_hint(key, self.defaults)}"
                )
            try:
                values[key] = _like(value, self.defaults[key])
            except TypeError:
                kind = _kind(self.defaults[key])
                raise InputError(f"{key} of {self.name} must be {kind}, got {value!r}.") from None
        return values


def notebooks() -> dict[str, Notebook]:
    """The reports by name."""
    found = (Notebook.at(path) for path in sorted(FOLDER.glob("*.ipynb")))
    return {notebook.name: notebook for notebook in found if notebook.name not in BY_HAND}


def notebook_named(name: str) -> Notebook:
    """One report, or the tour."""
    if name == TOUR:
        return Notebook.at(FOLDER / f"{TOUR}.ipynb")
    known = notebooks()
    if name not in known:
        raise InputError(f"{name!r} is not one of {', '.join(known)}. {nearest_hint(name, known)}")
    return known[name]


def parameters_from(file: Path | None, pairs: Iterable[tuple[str, str]] = ()) -> dict[str, Any]:
    """Parameters from a YAML file, overridden by pairs of text from the command line."""
    values = parse_yaml(decode(read_bytes(file, 1), file)[0], str(file))[0] if file else {}
    if not isinstance(values, dict | None):
        raise InputError(f"{file}: must be `key: value` lines.")
    given: dict[str, Any] = {}
    for key, text in pairs:
        if key in given:
            raise InputError(f"-p {key} is given twice.")
        given[key] = parse_yaml(text, f"-p {key}")[0]
    return (values or {}) | given
