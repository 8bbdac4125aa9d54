"""One replicate's accounts: the health that each plan loses, and what it delivers.

Everyone is looked at each month, since disease follows the mf through the year. With r the discount
rate and t the years since the plans begin,

    DALYs = sum over months of (1 + r)^-t (healthy years lost a year, per person) / 12.

A person with several conditions loses 1 - prod(1 - w), which is shared among them in proportion to
their weights w. The engines know who has which. A condition that is known only as a share of the
village, such as a user's measure, is taken to strike independently of the others.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sim.burden.costs import DOSES_OF
from sim.errors import InputError
from sim.running.plans import Observed, PlanFamily
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Schedule

PEOPLE = 1000  # for whom every total is stated
_COME_AND_GO = ("severe_itch", "reactive_skin_disease")


class Accounts(NamedTuple):
    """The totals of one plan in one replicate."""

    dalys: dict[str, float]  # by cause, discounted
    person_years: dict[str, float]  # by condition, not discounted
    new_cases: dict[str, float]  # of the lasting ones, not discounted
    delivered: dict[str, float]  # by item, discounted
    start: np.ndarray
    rounds: tuple[np.ndarray, ...]  # those of the schedule, and their DELIVERY


class AccountsFamily(PlanFamily):
    """Simulates scenarios that are surveyed monthly, and keeps only their totals."""

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        seed: int,
        weights: Mapping[str, float],
        discount: float,
        first_year: float,
    ) -> None:
        super().__init__(scenarios, seed)
        self.weights, self.discount, self.first_year = weights, discount, first_year

    def schedule_of(self, scenario: Scenario) -> Schedule:
        """A scenario's schedule, with weights for the conditions that the engine follows."""
        weights = np.array([self.weights.get(x, 0.0) for x in self.engine.conditions])
        schedule = super().schedule_of(scenario)
        return schedule._replace(disability_weights=weights, discount=math.log1p(self.discount))

    def __call__(self, replicate: int) -> list[Accounts]:  # type: ignore[override]
        return [self._accounts(*x) for x in enumerate(super().__call__(replicate))]

    def _accounts(self, plan: int, observed: Observed) -> Accounts:
        scenario, record = self.scenarios[plan], observed.record
        since = observed.layout.years[:-1] - self.first_year
        # By month and village: the people for whom it stands, in the months that count.
        shares = PEOPLE * np.divide(scenario.populations, sum(scenario.populations))
        counted = np.outer(since > -1e-6, shares)
        discounted = counted / (1 + self.discount) ** since[:, None]
        people = np.maximum(record.surveys["population"], 1) if self.engine.conditions else 1
        by_condition = list(enumerate(self.engine.conditions))
        losing = {x: record.burden["losing"][..., i] / people for i, x in by_condition}
        having = {x: record.surveys[x] for x in self.weights if x in self.engine.measures}
        new = {x: record.burden["new_cases"][..., i] / people for i, x in by_condition}
        return Accounts(
            {
                x: float(np.vdot(discounted, y[:-1])) / 12
                for x, y in self._combined(losing, having).items()
            },
            {x: float(np.vdot(counted, y[:-1])) / 12 for x, y in having.items()},
            {x: float(np.vdot(counted, y[1:])) for x, y in new.items() if x not in _COME_AND_GO},
            _delivered(self.schedules[plan], observed, discounted),
            observed.start,
            (self.schedules[plan].rounds, record.rounds),
        )

    def _combined(
        self, losing: dict[str, np.ndarray], having: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """The health lost by cause, with the conditions that are only shares of the village."""
        shares = {x: y for x, y in having.items() if x not in losing}
        for name, share in shares.items():
            if not ((share >= 0) & (share <= 1)).all():
                found = share[~((share >= 0) & (share <= 1))][0]
                raise InputError(f"weights: {name} must be a share from 0 to 1, and is {found:g}.")
        if not shares:
            return losing
        living = {x: y for x, y in losing.items() if x in having}
        others = {x: self.weights[x] * y for x, y in shares.items()}
        healthy = (1 - sum(living.values())) * np.prod([1 - x for x in others.values()], axis=0)
        scale = (1 - healthy) / (sum((living | others).values()) + 1e-300)
        return losing | {x: scale * y for x, y in (living | others).items()}


def _delivered(schedule: Schedule, observed: Observed, discounted: np.ndarray) -> dict[str, float]:
    """The items of `costs`. `discounted` is the people who count, by month and village."""
    rounds, reached, labels = schedule.rounds, observed.record.rounds, observed.layout.rounds
    people, items = discounted[rounds["month"], rounds["village"]], defaultdict[str, float](float)
    for drug in np.unique(labels["drug"]):
        doses = reached["treated"] * reached["counted"] * (labels["drug"] == drug)
        items[DOSES_OF + drug] = people @ doses
    treated = np.zeros(discounted.shape, bool)
    treated[rounds["month"], rounds["village"]] = True
    for month, drug, doses, residents in observed.doses.tolist():
        items[DOSES_OF + observed.layout.drugs[drug]] += discounted[month].sum() * doses / residents
        treated[month] = True
    # A year's cost falls at its first dose.
    by_year = (treated * discounted).reshape(-1, 12, discounted.shape[1]).max(axis=1)
    items["person-rounds"], items["person-years of a programme"] = people.sum(), by_year.sum()
    items["tests"] = people @ (reached["delivered"] * reached["counted"] * labels["tests"])
    items["person-years of vector control"] = np.vdot(discounted, schedule.biting < 1) / 12
    return {name: float(x) for name, x in items.items() if x}
