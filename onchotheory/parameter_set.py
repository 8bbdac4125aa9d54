"""Frozen sets of biological parameters, each with its unit, source and allowed range."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Self, TypeVar

from onchotheory.allowed import Allowed, nearest_hint
from onchotheory.display import Tabular
from onchotheory.references import citation_of

if TYPE_CHECKING:
    import pandas as pd

Table = TypeVar("Table")
_last_checked: dict[dataclasses.Field[Any], Any] = {}  # checked values cannot be changed in place


def cached_by(*names: str) -> Callable[[Callable[[Any], Table]], Callable[[Any], Table]]:
    """Keep a function's results by the few parameters that it reads, so that others may vary.

    It is handed only those, so one that is missing from the list is an error.
    """

    def decorate(function: Callable[[Any], Table]) -> Callable[[Any], Table]:
        @functools.lru_cache(maxsize=32)
        def kept(*values: Any) -> Table:
            return function(SimpleNamespace(**dict(zip(names, values, strict=True))))

        return functools.wraps(function)(lambda p: kept(*(getattr(p, x) for x in names)))

    return decorate


def parameter(default: Any, unit: str, source: str, allowed: Allowed) -> Any:
    """Declare one field of a `ParameterSet`."""
    return dataclasses.field(
        default=default, metadata={"unit": unit, "source": source, "allowed": allowed}
    )


@dataclasses.dataclass(frozen=True, repr=False)
class ParameterSet(Tabular):
    """Base of each model's parameters: validated, hashable, and displayed with their sources."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            # Most of a changed set is as before, and checking is most of the cost of making it.
            if value is not _last_checked.get(field, dataclasses.MISSING):
                value = _last_checked[field] = field.metadata["allowed"].check(field.name, value)
                object.__setattr__(self, field.name, value)

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some values changed."""
        names = [field.name for field in dataclasses.fields(self)]
        for name in changes:
            if name not in names:
                raise ValueError(f"{name!r} is not a parameter. {nearest_hint(name, names)}")
        return dataclasses.replace(self, **changes)

    def to_frame(self) -> "pd.DataFrame":
        """List every parameter, as for the supplement of a paper.

        Returns
        -------
        pandas.DataFrame
            By parameter: its `value`, `unit` and `source`, and that source's full `citation`.

        Examples
        --------
        >>> import onchotheory as ot
        >>> ot.preset().to_frame().loc["worm_lifespan", "source"]
        'Coffeng et al. 2014, Text S1, Table A1'
        """
        import pandas as pd

        table = pd.DataFrame(self._rows(), columns=list(self._header())).set_index("parameter")
        return table.assign(citation=table["source"].map(citation_of))

    def _switched_off(self) -> dict[str, str]:
        """The parameters that nothing reads because of another's value, each with that reason."""
        return {}

    def _source(self, field: dataclasses.Field[Any]) -> str:
        changed = getattr(self, field.name) != field.default
        return "set by the user" if changed else str(field.metadata["source"])

    def _header(self) -> Sequence[str]:
        return ("parameter", "value", "unit", "source")

    def _rows(self) -> Sequence[Sequence[object]]:
        return [
            (f.name, getattr(self, f.name), f.metadata["unit"], self._source(f))
            for f in dataclasses.fields(self)
        ]
