"""Records that were released as named tuples, and have gained attributes since."""

import dataclasses
from collections.abc import Iterable
from typing import Any, ClassVar, Self, dataclass_transform


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
class Unpackable(tuple[Any, ...]):
    """Base of a record that is a frozen dataclass, and also the named tuple of its positional
    fields.

    Keyword-only fields count in equality, copies and displays, but not in the tuple. So a record
    can gain them, and programs that unpack it keep working.

    >>> class Site(Unpackable):
    ...     name: str
    ...     people: int = 400
    ...     _: dataclasses.KW_ONLY
    ...     river: str = ""
    >>> name, people = site = Site("Asubende", river="Pru")
    >>> site._replace(people=250)
    Site(name='Asubende', people=250, river='Pru')
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]
    _fields: ClassVar[tuple[str, ...]]
    _field_defaults: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False)(cls)
        positional = [x for x in dataclasses.fields(cls) if not x.kw_only]
        cls._fields = tuple(x.name for x in positional)
        cls._field_defaults = {
            x.name: x.default for x in positional if x.default is not dataclasses.MISSING
        }

    def __new__(cls, *values: Any, **named: Any) -> Self:
        # The dataclass's __init__ follows, and refuses arguments that are missing or unknown.
        rest = (named.get(x, cls._field_defaults.get(x)) for x in cls._fields[len(values) :])
        return super().__new__(cls, (*values, *rest))

    def __getnewargs__(self) -> tuple[Any, ...]:
        return tuple(self)

    @classmethod
    def _make(cls, values: Iterable[Any]) -> Self:
        return cls(*values)

    def _asdict(self) -> dict[str, Any]:
        """The positional fields. `vars` gives them all."""
        return dict(zip(self._fields, self, strict=True))

    def _replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def __eq__(self, other: object) -> bool:
        return vars(self) == vars(other) if type(other) is type(self) else tuple(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return super().__hash__()
