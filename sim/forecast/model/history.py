"""What really happened to a village, given its record and a draw of the unknowns.

    coverage of a round   = reported coverage * true_coverage, up to all the eligible
    reduction in biting   = stated reduction * control_effect

Larvae and outsiders come from other places in the same programme, together called the source. It
gets the same control. With c the years of control before year y,

    source(y)  = (1 - imports_decline)^c
    imports(y) = imported_larvae * source(y) * (1 - reduction(y)).

A year counts towards c as its reduction in biting, or as (doses / 0.65)^0.75 if that is more. Doses
are for each person of the whole population, whatever the coverage was reported of. Once control has
brought the imports below `negligible`, the source is past its breakpoint and they end.
Nothing here asks whether a year is recorded or planned, or whether treatment has stopped.
"""

from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np

from sim.engines.kernels.records import changed
from sim.forecast.model.forecasting import forecasting
from sim.forecast.records import Control, History, VillageRecord, eligible_share
from sim.forecast.settings import Settings, scenario_of
from sim.scenario.dates import date_of
from sim.scenario.schedule import Schedule, schedule_of
from sim.scenario.sections import Treatment, VectorControl

USUAL_COVERAGE = 0.65
# Twice the doses shorten a programme by about 40% (Coffeng et al. 2014,
# doi:10.1371/journal.pone.0115886), and 2^-0.75 is 0.6.
_RETURN_ON_DOSES = 0.75


class ControlRecord(NamedTuple):
    """What the record says was done to a village."""

    rounds: History
    control: tuple[Control, ...]

    @classmethod
    def of(cls, village: VillageRecord) -> Self:
        return cls(village.history, village.vector_control)

    @property
    def first_month(self) -> float:
        """The month in which control of either kind began; infinite if it never did."""
        months = [x.month for x in self.rounds[:1]] + [12 * x.first_year for x in self.control]
        return min(months, default=np.inf)

    def before(self, year: int) -> Self:
        """The part that came before a January."""
        begun = (x for x in self.control if x.first_year < year)
        return type(self)(
            tuple(x for x in self.rounds if x.month < 12 * year),
            tuple(x._replace(last_year=min(x.last_year, year - 1)) for x in begun),
        )

    def schedule(self, settings: Settings, start: int, end: int) -> Schedule:
        """The schedule of the recorded control, from one January to another."""
        rounds, control = self.before(end)
        treatment = []
        for (drug, base), alike in groupby(rounds, lambda x: (x.drug, x.coverage_of)):
            dates, coverage = zip(*((date_of(x.month), x.coverage) for x in alike), strict=True)
            treatment.append(Treatment(dates=dates, coverage=coverage, drug=drug, coverage_of=base))
        periods = [
            VectorControl(start=first, end=last + 1, reduction=1 if stated is None else stated)
            for first, last, stated in control
        ]
        return schedule_of(
            scenario_of(settings, start=start, end=end, treatment=treatment, vector_control=periods)
        )


def _source(decline: float, doses: np.ndarray, reduction: np.ndarray) -> np.ndarray:
    control = np.maximum((doses / USUAL_COVERAGE) ** _RETURN_ON_DOSES, reduction)
    return (1 - decline) ** (control.cumsum(axis=-1) - control)


class TrueHistory(NamedTuple):
    """What one draw makes of a record. The arrays are by year, up to the last January."""

    rounds: np.ndarray  # ROUND
    doses: np.ndarray  # for each person
    reduction: np.ndarray  # in biting
    source: np.ndarray  # the infection in other places, over that before control
    imported_larvae: float
    imports_decline: float
    negligible: float

    @classmethod
    def of(cls, recorded: Schedule, draw: Any, model: str) -> Self:
        """Correct a recorded schedule by one draw of the unknowns, which is a DRAW."""
        eligible = eligible_share(model)
        counted = np.where(recorded.rounds["of_eligible"], eligible, 1)  # of the population
        coverage = np.minimum(
            recorded.rounds["coverage"] * draw["true_coverage"], eligible / counted
        )
        never = draw["share_never_treated"]
        rounds = changed(recorded.rounds, {"coverage": coverage, "never_treated": never})
        reduction = np.zeros(len(recorded.biting) // 12 + 1)
        reduction[:-1] = (1 - recorded.biting[::12, 0]) * draw["control_effect"]
        doses = np.bincount(rounds["month"] // 12, coverage * counted, reduction.size)
        larvae, decline = float(draw["imported_larvae"]), float(draw["imports_decline"])
        source = _source(decline, doses, reduction)
        return cls(
            rounds, doses, reduction, source, larvae, decline, forecasting(model).negligible_imports
        )

    def stopped_in(self, years: np.ndarray) -> Self:
        """This history with no rounds from each of these years on.

        `source` and `imports` gain an axis.
        """
        doses = self.doses * (np.arange(self.doses.size) < years[:, None])
        return self._replace(source=_source(self.imports_decline, doses, self.reduction))

    def _have_ended(self, source: Any) -> Any:
        return (self.imported_larvae * source < self.negligible) & (source < 1)

    def imports_have_ended(self, year: int) -> bool:
        """Whether there are none from this year on, whatever is done later."""
        return not self.imported_larvae or bool(self._have_ended(self.source[year]))

    @property
    def imports(self) -> np.ndarray:
        """L3 for each person."""
        larvae = self.imported_larvae * self.source * (1 - self.reduction)
        return larvae * ~self._have_ended(self.source)

    def schedule(self, recorded: Schedule) -> Schedule:
        """The recorded schedule, corrected."""
        return recorded._replace(
            rounds=self.rounds,
            biting=by_month(1 - self.reduction),
            imported=by_month(self.imports),
            imported_before=np.array([self.imported_larvae]),
        )


def by_month(by_year: np.ndarray) -> np.ndarray:
    """Repeat yearly values for each month, in a schedule's layout for one village."""
    return by_year[..., :-1, None].repeat(12, axis=-2)
