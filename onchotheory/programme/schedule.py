"""What is done to a group of villages. Month 0 is a January, before which they are at rest."""

import dataclasses
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class VillageRound(NamedTuple):
    """One round of mass treatment in one village."""

    month: int
    village: int
    coverage: float
    drug: Any  # the model's own record of a dose's effects
    participation: str = "random"
    correlation: float = 0.0
    never_treated: float = 0.0
    min_age: float = 5.0
    max_age: float = np.inf
    of_eligible: bool = False


@dataclasses.dataclass(frozen=True, eq=False)
class Interventions:
    """Rounds, vector control and imports. The last row of each array holds for ever."""

    rounds: tuple[VillageRound, ...]
    biting: Array  # (months, villages): the share of bites that control leaves
    imported: Array  # (months, villages): L3 a year

    @cached_property
    def _by_month(self) -> dict[int, list[VillageRound]]:
        months: dict[int, list[VillageRound]] = {}
        for each in self.rounds:
            months.setdefault(each.month, []).append(each)
        return months

    def rounds_in(self, month: int) -> list[VillageRound]:
        """The rounds of one month, in all villages."""
        return self._by_month.get(month, [])

    def flies_in(self, month: int) -> tuple[Array, Array]:
        """The share of bites left and the larvae imported, by village."""
        row = min(month, len(self.biting) - 1)
        return self.biting[row], self.imported[row]

    @cached_property
    def settled_from(self) -> int:
        """The first month after which nothing more is done or changed."""
        changes = np.diff(np.hstack([self.biting, self.imported]), axis=0).any(axis=1)
        return 1 + int(max([-1, *np.flatnonzero(changes), *self._by_month]))

    def adding(self, rounds: Iterable[VillageRound]) -> Self:
        """The same programme with more rounds."""
        return dataclasses.replace(self, rounds=(*self.rounds, *rounds))
