"""A scenario's rounds, vector control and surveys, as arrays that any engine can follow."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from sim.errors import InputError
from sim.scenario.choices import DRUGS, PARTICIPATION
from sim.scenario.dates import date_of, month_of
from sim.scenario.participation import COVERAGES, RANKS, chance_table
from sim.scenario.scenario import Scenario
from sim.scenario.sections import Treatment

ROUND = np.dtype(
    [
        ("month", "i4"),
        ("village", "i4"),
        ("coverage", "f8"),
        ("min_age", "f8"),
        ("never_treated", "f8"),
        ("correlation", "f8"),
        ("participation", "i4"),  # position in PARTICIPATION
        ("drug", "i4"),  # position in DRUGS
        ("table", "i4"),  # position in Schedule.chances
        ("of_eligible", "?"),
    ],
    align=True,
)
# Shares of the round's own denominator: those treated, and those expected to be.
DELIVERY = np.dtype([("delivered", "f8"), ("reachable", "f8")])


class Schedule(NamedTuple):
    """Everything that is done to the villages. Month 0 is the scenario's start."""

    rounds: np.ndarray  # ROUND, in order of month and village
    chances: np.ndarray  # float32 (tables, coverages, ranks)
    biting: np.ndarray  # float64 (months, villages): the share of bites that control leaves
    surveys: np.ndarray  # int64 months, rising

    def parts_from(self, other: Self) -> int:
        """The first month in which two schedules act differently, or the shorter one ends."""
        shared = min(len(self.biting), len(other.biting))
        months = [shared, *np.nonzero(self.biting[:shared] != other.biting[:shared])[0][:1]]
        both = min(self.rounds.size, other.rounds.size)
        first = np.append(np.flatnonzero(self.rounds[:both] != other.rounds[:both]), both)[0]
        for rounds in (self.rounds, other.rounds):
            months.extend(rounds["month"][first : first + 1])
        return int(min(months))


class Record(NamedTuple):
    """Where an engine writes what it observes in one replicate."""

    surveys: np.ndarray  # the engine's survey fields, (surveys, villages)
    rounds: np.ndarray  # DELIVERY, (rounds,)


def _participation(scenario: Scenario, block: Treatment) -> tuple[str, float]:
    """The kind of participation, with a correlation of 0 or 1 as the simpler kind that it is."""
    if block.correlation in (0, 1):
        return ("systematic" if block.correlation else "random"), 0.0
    return block.participation or scenario.rules.participation, block.correlation or 0.0


def _rounds(scenario: Scenario) -> np.ndarray:
    first, last = 12 * scenario.start, 12 * scenario.end
    rows: list[tuple[object, ...]] = []
    for block in scenario.treatment:
        kind, correlation = _participation(scenario, block)
        never_treated = getattr(scenario.biology, "never_treated", 0.0)
        shared = (
            scenario.rules.min_age if block.min_age is None else block.min_age,
            never_treated if block.never_treated is None else block.never_treated,
            correlation,
            PARTICIPATION.index(kind),
            DRUGS.index(block.drug or scenario.rules.drugs[0]),
            0,
            block.coverage_of == "eligible",
        )
        targets = scenario.targets(block)
        # A round that treats nobody is left out, so that it draws no random numbers.
        rows.extend(
            (month - first, village, coverage, *shared)
            for month, coverage in block.timetable(first, last)
            if coverage > 0 and month < last
            for village in targets
        )
    return np.sort(np.array(rows, ROUND), order=["month", "village"])


def schedule_of(scenario: Scenario) -> Schedule:
    """Lay out a scenario's events month by month."""
    first, last = 12 * scenario.start, 12 * scenario.end
    rounds = _rounds(scenario)
    tables: dict[tuple[str, float], int] = {}
    for i in np.flatnonzero(rounds["correlation"]):
        key = PARTICIPATION[rounds["participation"][i]], float(rounds["correlation"][i])
        rounds["table"][i] = tables.setdefault(key, len(tables))
    if len(tables) > 100:
        raise InputError(f"can use at most 100 correlations, got {len(tables)}.", ("treatment",))
    chances = np.array([chance_table(*key) for key in tables], np.float32)

    biting = np.ones((last - first, len(scenario.villages)))
    for control in scenario.vector_control:
        start, end = control.span(first, last)
        biting[start - first : end - first, scenario.targets(control)] *= 1 - control.reduction

    surveys = {*range(first, last + 1, 12 // scenario.surveys.per_year)}
    surveys.update(month for month in map(month_of, scenario.surveys.dates) if month <= last)
    months = np.array(sorted(surveys), np.int64) - first
    return Schedule(rounds, chances.reshape(-1, COVERAGES, RANKS), biting, months)


def late_events(scenario: Scenario) -> Iterator[str]:
    """A sentence for each event that comes too late to show in any survey."""
    first, last = 12 * scenario.start, 12 * scenario.end
    too_late = f"after the last survey (January {scenario.end}), and will have no effect"
    for i, block in enumerate(scenario.treatment):
        months = [month for month, _ in block.timetable(first, last)]
        late = [month for month in months if month >= last]
        if late:
            yield f"treatment[{i}]: {len(late)} round(s) from {date_of(min(late))} fall {too_late}."
        elif not months and block.start is not None and month_of(block.start) >= last:
            yield f"treatment[{i}]: starts in {block.start}, {too_late}."
    for i, control in enumerate(scenario.vector_control):
        if (start := control.span(first, last)[0]) >= last:
            yield f"vector_control[{i}]: starts in {date_of(start)}, {too_late}."
    for date in scenario.surveys.dates:
        if month_of(date) > last:
            yield f"surveys.dates: {date} is after the end ({scenario.end}), and is left out."
