"""The plans that are tried for a village, and when they start."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from sim.errors import InputError
from sim.forecast.model.history import USUAL_COVERAGE, ControlRecord
from sim.forecast.records import History, Round, VillageRecord, eligible_share, highest_coverage
from sim.forecast.settings import Planning, Settings
from sim.scenario.models import model_named

AS_BEFORE, TWICE_A_YEAR, PROPOSED = "as before", "twice a year", "proposed"
RECENT_YEARS = 5


class Regimen(NamedTuple):
    """A year's treatment. Its coverage is as the programme would report it."""

    per_year: int
    coverage: float
    drug: str
    coverage_of: str = "population"

    @property
    def doses(self) -> float:
        """The doses a year for each person. ONCHOSIM's ages serve for both models."""
        counted = eligible_share("onchosim") if self.coverage_of == "eligible" else 1
        return self.per_year * self.coverage * counted

    def rounds(self, start: int, years: int) -> History:
        months = range(12 * start, 12 * (start + years), 12 // self.per_year) if self.doses else ()
        return tuple(
            Round(x, self.coverage, self.drug, coverage_of=self.coverage_of) for x in months
        )


def in_words(regimen: Any) -> str:
    """A regimen or a row of `plans`, such as 'twice a year at 65%'. Ivermectin goes unsaid."""
    per_year, drug = regimen.per_year, regimen.drug
    often = {1: "yearly", 2: "twice a year"}.get(per_year, f"{per_year} times a year")
    words = f"{often} at {regimen.coverage:.0%}"
    words += " of the eligible" if regimen.coverage_of == "eligible" else ""
    words += "" if drug == "ivermectin" else f" with {drug}"
    return words if regimen.coverage else "no treatment"


class NamedRegimen(NamedTuple):
    """One of the plans that are tried."""

    name: str
    regimen: Regimen


class Future(NamedTuple):
    """A record, and the plans that may follow it from one January."""

    recorded: ControlRecord
    start: int
    plans: tuple[NamedRegimen, ...]


def _regimen(rounds: Sequence[Round]) -> Regimen:
    alike = [x for x in rounds if x.coverage_of == rounds[-1].coverage_of]
    per_year = max(n for n in (1, 2, 3, 4, 6, 12) if n <= len(rounds))
    coverage = sum(x.coverage for x in alike) / len(alike)
    return Regimen(per_year, coverage, rounds[-1].drug, rounds[-1].coverage_of)


def recent_years(history: History) -> dict[int, Regimen]:
    """The five years up to the last round, or those since the first. A missed year has no doses."""
    by_year = defaultdict(list)
    for each in history:
        by_year[each.month // 12].append(each)
    first, last = min(by_year), max(by_year)
    missed = Regimen(1, 0.0, history[-1].drug)
    return {
        year: _regimen(by_year[year]) if year in by_year else missed
        for year in range(max(first, last + 1 - RECENT_YEARS), last + 1)
    }


def typical_year(history: History) -> Regimen:
    """The middle one of the recent years with treatment, so that a stock-out does not decide."""
    years = sorted((x for x in recent_years(history).values() if x.doses), key=lambda x: x.doses)
    # Of two middle years, the lower is the safer, unless its rounds were themselves a failure.
    lower, upper = years[(len(years) - 1) // 2], years[len(years) // 2]
    failed = lower.doses / lower.per_year < upper.doses / upper.per_year / 2
    return (upper if failed else lower)._replace(drug=history[-1].drug)


def has_lapsed(village: VillageRecord, records_end: int) -> bool:
    """Whether a village was treated once, but not in the recent years."""
    return bool(village.history) and village.history[-1].month // 12 <= records_end - RECENT_YEARS


def last_year_of(villages: Sequence[VillageRecord]) -> int:
    """The last year with a survey, a treatment record or a round."""
    return max(max([v.last_record, *(x.month // 12 for x in v.history[-1:])]) for v in villages)


def _plans(usual: Regimen, ongoing: bool, planning: Planning) -> tuple[NamedRegimen, ...]:
    plans = {
        AS_BEFORE: usual if ongoing else usual._replace(per_year=1, coverage=0.0),
        TWICE_A_YEAR: usual._replace(per_year=2),
    }
    changes = {"per_year": planning.per_year, "coverage": planning.coverage, "drug": planning.drug}
    changes["coverage_of"] = planning.coverage and "population"
    if given := {name: x for name, x in changes.items() if x is not None}:
        plans[PROPOSED] = Regimen(**usual._asdict() | given)
    return tuple(NamedRegimen(*x) for x in plans.items())


def futures_of(villages: Sequence[VillageRecord], settings: Settings) -> list[Future]:
    """Each village's plans. All start in one January, after everything on record."""
    model, planning, end = settings.prior.model, settings.planning, last_year_of(villages)
    if planning.start is not None and not end < planning.start <= end + 100:
        raise InputError(
            f"plan_start must be after the last year on record ({end}), and within 100 years of "
            f"it, got {planning.start}."
        )
    if (planning.coverage or 0) > 1e-9 + (most := highest_coverage(model)):
        raise InputError(
            f"plan_coverage is of the whole population, so it must be at most {most:g} in {model}, "
            f"where young children are not treated, got {planning.coverage:g}."
        )
    untried = Regimen(1, USUAL_COVERAGE, next(iter(model_named(model).drugs)))

    def future(village: VillageRecord) -> Future:
        usual = typical_year(village.history) if village.history else untried
        ongoing = bool(village.history) and not has_lapsed(village, end)
        plans = _plans(usual, ongoing, planning)
        return Future(ControlRecord.of(village), planning.start or end + 1, plans)

    return [*map(future, villages)]
