"""Prices, and the cost of what was delivered."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields

from onchotheory.allowed import NON_NEGATIVE, nearest_hint
from onchotheory.display import Tabular
from sim.errors import InputError, require, warn

DOSES_OF = "doses of "  # and then the drug's name
#: The other things that a plan delivers, and the field of `Costs` that prices each.
ITEMS = {
    "person-rounds": "per_person_round",
    "person-years of a programme": "per_person_year",
    "tests": "per_test",
    "person-years of vector control": "per_person_year_of_vector_control",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class Costs(Tabular):
    """Prices, in any one currency. They add up, and none is assumed.

    Parameters
    ----------
    per_dose : float or dict
        For each dose given, by a round or by a process. A dictionary has a price for each drug.
    per_person_round : float
        For each resident of a village in each round there, whether or not they take part.
    per_person_year : float
        For each resident of a village in each calendar year in which it is treated at all.
    per_test : float
        For each person tested in test-and-treat.
    per_person_year_of_vector_control : float
        For each resident of a village, for each year that its flies are controlled.

    Examples
    --------
    >>> Costs(per_dose={"ivermectin": 0.45, "moxidectin": 1.5}, per_person_year=0.2).per_person_year
    0.2
    """

    per_dose: float | Mapping[str, float] | None = None
    per_person_round: float | None = None
    per_person_year: float | None = None
    per_test: float | None = None
    per_person_year_of_vector_control: float | None = None

    def __post_init__(self) -> None:
        for name in (x.name for x in fields(self)):
            price = getattr(self, name)
            if name == "per_dose" and isinstance(price, Mapping):
                price = {
                    str(drug).lower(): require(f"per_dose[{drug!r}]", x, NON_NEGATIVE)
                    for drug, x in price.items()
                }
            elif price is not None:
                price = require(name, price, NON_NEGATIVE)
            object.__setattr__(self, name, price)

    def _of_a_dose(self, drug: str) -> float:
        if isinstance(self.per_dose, Mapping):
            if drug in self.per_dose:
                return self.per_dose[drug]
        elif (self.per_dose, self.per_person_round, self.per_person_year) != (None, None, None):
            return self.per_dose or 0.0
        raise InputError(
            f"costs: {drug} is given, and has no price. Write per_dose={{{drug!r}: ...}} beside "
            "those of any other drugs, with 0 if it is free."
        )

    def _rows(self) -> Sequence[Sequence[object]]:
        return [(name, price) for name, price in vars(self).items() if price is not None]


def prices_of(costs: Costs, items: Collection[str]) -> list[float]:
    """The price of each thing that is delivered. A drug without one is refused."""
    return [
        getattr(costs, ITEMS[x]) or 0.0
        if x in ITEMS
        else costs._of_a_dose(x.removeprefix(DOSES_OF))
        for x in items
    ]


def check_costs(costs: Costs, items: Collection[str], drugs: Collection[str]) -> None:
    """Refuse prices that cannot cost these items, and say which are left free."""
    if not isinstance(costs, Costs):
        raise InputError(f"costs must be a Costs, such as Costs(per_dose=0.45), got {costs!r:.80}.")
    for drug in costs.per_dose if isinstance(costs.per_dose, Mapping) else ():
        if drug not in drugs:
            raise InputError(f"costs: {drug!r} is not a drug. {nearest_hint(drug, drugs)}")
    prices_of(costs, items)
    for item in ("tests", "person-years of vector control"):
        if item in items and getattr(costs, ITEMS[item]) is None:
            warn(f"costs: a plan needs {item}, which count as free. Give {ITEMS[item]}, or 0.")
