"""The base of a scenario's classes: plain messages for bad values, and plain help."""

import difflib
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from onchotheory.allowed import nearest_hint, refusal
from onchotheory.display import Tabular
from sim.errors import InputError
from sim.scenario.models import MODEL_NAMES, model_named
from sim.scenario.values import plain

_SHAPES = {
    "tuple_type": "a list",
    "too_short": "a list of at least one",
    "dict_type": "a set of `key: value` lines",
    "model_type": "a set of `key: value` lines",
    "string_type": "text",
    "invalid_key": "named by text",
}
#: Members that the rest of `sim` uses, and that are not public.
FOR_THE_PACKAGE = {
    "rules",
    "targets",
    "first_month",
    "timetable",
    "span",
    "drug_table",
    "standing_imports",
    "longest_burn_in",
    "plain_fields",
    "uncertain_places",
    "identity",
    "model_name",
    "unchecked",
}
# Each class by the key under which a scenario holds it. The scenario's own key is empty.
_SECTIONS: dict[str, type["Section"]] = {}


def _models_with(parameter: str) -> list[str]:
    return [name for name in MODEL_NAMES if parameter in vars(model_named(name).preset)]


def _homes(key: str) -> Iterator[str]:
    """The other sections in which a key is valid, with what to write there."""
    for place, section in _SECTIONS.items():
        if key in section.model_fields and place:
            written = f"{section.__name__}({key}=...)"
            listed = (
                isinstance(_SECTIONS[""].model_fields[place].default, tuple) or place == "villages"
            )
            yield f"`{place}`, as {place}={f'[{written}]' if listed else written}"
        elif key in section.model_fields:
            yield f"the scenario itself, as Scenario({key}=...)"
    if _models_with(key):
        yield f"`parameters`, as parameters={{{key!r}: ...}}"


def hint_for(key: str, known: Iterable[str], here: str = "") -> str:
    """What to write in place of an unknown key: where it belongs, or the key that was meant."""
    known = list(known)
    if homes := [home for home in _homes(key) if not home.startswith(f"`{here}`")]:
        return f"It belongs to {', or to '.join(homes)}."
    if models := _models_with(key):
        return f"It belongs to model {models[0]!r}."
    if difflib.get_close_matches(key[:100].lower(), known, n=1):
        return nearest_hint(key, known)
    elsewhere = [name for section in _SECTIONS.values() for name in section.model_fields]
    for near in difflib.get_close_matches(key[:100].lower(), elsewhere, n=1, cutoff=0.75):
        return f"Is it {near!r}? That belongs to {', or to '.join(_homes(near))}."
    return (
        f"The valid ones are {', '.join(known)}." if len(known) < 20 else nearest_hint(key, known)
    )


def _explained(error: ValidationError) -> InputError:
    first = error.errors()[0]
    place, cause, given = first["loc"], first.get("ctx", {}).get("error"), first["input"]
    if isinstance(cause, InputError):
        return InputError(cause.problem, (*place, *cause.place))
    if cause is not None:
        # The place already names the field.
        return InputError(re.sub(r"^\w+ (?=must be)", "", str(cause)), place)
    if first["type"] == "missing":
        return InputError("is required.", place)
    if isinstance(given, Section):
        belongs = f", which belongs to `{given._place}`" if given._place else ""
        return InputError(f"cannot be a {type(given).__name__}{belongs}.", place)
    shape = _SHAPES.get(first["type"], f"valid ({first['msg']})")
    return InputError(str(refusal("", shape, given)).strip(), place)


def _field_help(name: str, field: Any) -> str:
    unit, shown = field.json_schema_extra.values()
    default = "required" if field.is_required() else f"default: {shown or repr(field.default)}"
    meaning = textwrap.fill(field.description, 88, initial_indent="    ", subsequent_indent="    ")
    return f"{name} : {unit}; {default}\n{meaning}"


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _PlainHelp(ModelMetaclass):
    """Keeps pydantic's names and validators out of `help`, `?` and tab completion."""

    def __dir__(cls) -> list[str]:
        ours = (base for base in cls.__mro__ if base.__module__.startswith("sim."))
        names = {name for base in ours for name in vars(base)} - FOR_THE_PACKAGE
        return sorted(name for name in names if not name.startswith(("_", "model_")))

    @property
    def __signature__(cls: Any) -> inspect.Signature:
        def argument(name: str, field: Any) -> inspect.Parameter:
            default = None if isinstance(field.default, BaseModel) else field.default
            default = inspect.Parameter.empty if field.is_required() else default
            return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)

        return inspect.Signature([argument(*item) for item in cls.model_fields.items()])

    @__signature__.setter
    def __signature__(cls, pydantics: object) -> None:
        pass


class Section(Tabular, BaseModel, metaclass=_PlainHelp):
    """A frozen part of a scenario. Bad values raise `InputError`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, protected_namespaces=()
    )
    _place: ClassVar[str]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if "_place" in vars(cls):
            _SECTIONS[cls._place] = cls
            fields = "\n".join(_field_help(*item) for item in cls.model_fields.items())
            cls.__doc__ = (
                f"{inspect.cleandoc(cls.__doc__ or '')}\n\nParameters\n----------\n{fields}"
            )

    def __init__(self, /, *unnamed: Any, **fields: Any) -> None:
        known = type(self).model_fields
        if unnamed:
            raise InputError(
                f"{type(self).__name__} takes its values by name, got {unnamed[0]!r:.60}. "
                f"The names are {', '.join(known)}."
            )
        for key in fields:
            if key not in known:
                raise InputError(f"is not a known key. {hint_for(key, known)}", (key,))
        try:
            # An empty value means the default, as in a file with nothing after `treatment:`.
            super().__init__(**{key: plain(x) for key, x in fields.items() if x is not None})
        except ValidationError as error:
            raise _explained(error) from None

    def replace(self, /, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return type(self)(
            **{name: getattr(self, name) for name in type(self).model_fields} | changes
        )

    def to_dict(self) -> dict[str, Any]:
        """The fields that differ from their defaults, as plain lists and dictionaries."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def _rows(self) -> Sequence[Sequence[object]]:
        return list(self.to_dict().items())

    def __dir__(self) -> list[str]:
        return [*type(self).model_fields, *dir(type(self))]

    def __str__(self) -> str:
        return repr(self)
