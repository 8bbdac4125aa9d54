"""A scenario's rounds, control, imports and surveys, as arrays that any engine can follow."""

from typing import NamedTuple, Self

import numpy as np

from sim.errors import InputError
from sim.scenario.choices import NO_TEST, PARTICIPATION, TESTS
from sim.scenario.dates import month_of
from sim.scenario.participation import COVERAGES, RANKS, chance_table
from sim.scenario.scenario import Scenario
from sim.scenario.sections import Treatment

ROUND = np.dtype(
    [
        ("month", "i4"),
        ("village", "i4"),
        ("coverage", "f8"),
        ("min_age", "f8"),
        ("max_age", "f8"),
        ("never_treated", "f8"),
        ("correlation", "f8"),
        ("participation", "i4"),  # position in PARTICIPATION
        ("drug", "i4"),  # position in the scenario's `drug_table`
        ("test", "i4"),  # position in TESTS, or NO_TEST
        ("table", "i4"),  # position in Schedule.chances
        ("of_eligible", "?"),
    ],
    align=True,
)
# Shares of the round's own denominator: those who took part, those expected to, and those dosed.
# The first and third differ only where a test decides. `counted` is that denominator's share of
# the village.
DELIVERY = np.dtype([(name, "f8") for name in ("delivered", "reachable", "treated", "counted")])
# What a survey counts in one band of ages.
AGE_TALLY = np.dtype(
    [
        ("people", "i4"),
        ("mf_positive", "i4"),  # by snip
        ("seropositive", "i4"),  # with antibodies, whatever a test finds
        ("infected", "i4"),  # with mf in the skin, whatever a snip finds
        ("seropositive_infected", "i4"),
        ("ov16_positive", "i4"),  # by the scenario's test
        ("blind", "i4"),
        ("patent_females", "i4"),
        ("mf_count", "i8"),  # in all their snips
    ]
)
# What a survey counts of one condition, over all a village's people: the healthy years that they
# are losing a year, and the cases that began in the last month.
BURDEN = np.dtype([("losing", "f8"), ("new_cases", "f8")])


class Schedule(NamedTuple):
    """Everything that is done to the villages. Month 0 is the scenario's start."""

    rounds: np.ndarray  # ROUND, in order of month and village; one with no coverage is passed over
    chances: np.ndarray  # float32 (tables, coverages, ranks)
    biting: np.ndarray  # float64 (months, villages): the share of bites that control leaves
    surveys: np.ndarray  # int64 months, rising
    imported: np.ndarray  # float64 (months, villages): L3 a year from elsewhere
    imported_before: np.ndarray  # float64 (villages,): the same through the burn-in
    # float64 (bands, 2): the ages, from and below, in which each survey is tallied too. A third
    # column, if there is one, keeps a band to women (0) or men (1), or has both (-1).
    age_bands: np.ndarray = np.zeros((0, 2))
    # float64, for each of an engine's `conditions`. Without them no burden is counted.
    disability_weights: np.ndarray = np.zeros(0)
    discount: float = 0.0  # continuous, a year: for the years of life that a death takes

    def parts_from(self, other: Self) -> int:
        """The first month in which two schedules act differently, or the shorter one ends.

        They must have the same burn-in.
        """
        shared = min(len(self.biting), len(other.biting))
        differs = self.biting[:shared] != other.biting[:shared]
        differs |= self.imported[:shared] != other.imported[:shared]
        months = [shared, *np.nonzero(differs)[0][:1]]
        both = min(self.rounds.size, other.rounds.size)
        first = np.append(np.flatnonzero(self.rounds[:both] != other.rounds[:both]), both)[0]
        for rounds in (self.rounds, other.rounds):
            months.extend(rounds["month"][first : first + 1])
        return int(min(months))


class Record(NamedTuple):
    """The arrays into which an engine writes what it observes in one replicate."""

    surveys: np.ndarray  # the engine's survey fields, (surveys, villages)
    rounds: np.ndarray  # DELIVERY, (rounds,)
    by_age: np.ndarray  # AGE_TALLY, (surveys, villages, bands)
    burden: np.ndarray  # BURDEN, (surveys, villages, disability weights)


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
            np.inf if block.max_age is None else block.max_age,
            never_treated if block.never_treated is None else block.never_treated,
            correlation,
            PARTICIPATION.index(kind),
            list(scenario.drug_table).index(block.drug) if block.drug else 0,
            TESTS.index(block.only_if) if block.only_if else NO_TEST,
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
    imported = np.zeros_like(biting)
    for imports in scenario.imports:
        start, end = imports.span(first, last)
        imported[start - first : end - first, scenario.targets(imports)] += imports.larvae_per_year

    surveys = {*range(first, last + 1, 12 // scenario.surveys.per_year)}
    surveys.update(month for month in map(month_of, scenario.surveys.dates) if month <= last)
    months = np.array(sorted(surveys), np.int64) - first
    chances, before = chances.reshape(-1, COVERAGES, RANKS), np.array(scenario.standing_imports)
    return Schedule(rounds, chances, biting, months, imported, before)
