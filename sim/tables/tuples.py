"""Named tuples that can gain attributes, and still be unpacked as they always were."""

from typing import Any, Self


class Extended:
    """Put first among a class's bases, before a named tuple.

    The class's own annotated defaults are further attributes, which are given by keyword. They
    count in comparisons, copies and displays, but not in the tuple's length.
    """

    def __new__(cls, *values: Any, **named: Any) -> Self:
        extras = {name: named.pop(name) for name in cls.__annotations__ if name in named}
        record = super().__new__(cls, *values, **named)
        vars(record).update({k: x for k, x in extras.items() if x != getattr(cls, k)})
        return record

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)  # type: ignore[attr-defined]

    __replace__ = _replace

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and vars(self) == getattr(
            other, "__dict__", vars(self)
        )

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return super().__hash__()

    def __repr__(self) -> str:
        return (
            super().__repr__()[:-1] + "".join(f", {k}={x!r}" for k, x in vars(self).items()) + ")"
        )
