"""Carrying a scenario on past its own end: what goes on until it is stopped, and what does not."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from sim.errors import InputError
from sim.scenario.dates import date_of, month_of
from sim.scenario.outline import MAX_YEARS
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import schedule_of
from sim.scenario.sections import Imports, Treatment, VectorControl


def _is_regular(block: Treatment) -> bool:
    return block.dates is None and not isinstance(block.coverage, tuple)


def _is_open(part: Treatment | VectorControl | Imports) -> bool:
    """Whether a part has no end of its own, and so lasts as long as any scenario that holds it."""
    if isinstance(part, Treatment):
        return _is_regular(part) and part.rounds is None and part.end is None
    # Imports that were always there describe the place, so they go on.
    return part.end is None and not (isinstance(part, Imports) and part.start is None)


def _starts_too_late(part: Treatment | VectorControl | Imports, scenario: Scenario) -> bool:
    start = 12 * scenario.start if part.start is None else month_of(part.start)
    return start >= 12 * scenario.end


def _closed(part: Any, scenario: Scenario) -> Any:
    """A part that does in any longer scenario just what it does in this one."""
    if not _is_open(part):
        return part
    if not _starts_too_late(part, scenario):
        return part.replace(end=scenario.end)
    # It is kept, with no effect, so that messages number the others as the user does.
    amounts = {"rounds", "reduction", "larvae_per_year"} & type(part).model_fields.keys()
    return part.replace(**dict.fromkeys(amounts, 0))


def _continued(block: Treatment, first: int, stop: int) -> Treatment:
    """A block that lasts up to a month. Listed rounds go on at their last spacing and coverage."""
    if _is_regular(block):
        endless = block.replace(rounds=None, end=None)
        return endless.replace(rounds=len(endless.timetable(first, stop)))
    rounds = sorted(block.timetable(first, first))
    last, coverage = rounds[-1]
    gap = max(last - rounds[-2][0], 1) if len(rounds) > 1 else 12 // block.per_year
    rounds += [(month, coverage) for month in range(last + gap, stop, gap)]
    given = {date_of(month): coverage for month, coverage in rounds if month < stop}
    regular = {"start": None, "rounds": None, "end": None, "per_year": 1}
    return block.replace(**regular, dates=list(given), coverage=list(given.values()))


class Programme(NamedTuple):
    """A scenario, and the positions of the blocks of treatment that go on until it is stopped."""

    scenario: Scenario
    varied: tuple[int, ...]

    @classmethod
    def of(cls, scenario: Scenario, fixed: int = 0, listed: bool = False) -> Self:
        """Choose the blocks that go on, among those after the first `fixed`: the open ones, or else
        the latest.

        Regular rounds that begin at the scenario's end, or later, make all earlier ones the past.
        A block with `dates` or a list of coverages may go on only if `listed` allows it.
        """
        blocks, first = dict(list(enumerate(scenario.treatment))[fixed:]), 12 * scenario.start
        if not blocks:
            raise InputError(
                "needs a block of rounds, to find how long it must last.", ("treatment",)
            )
        future = {
            i: x for i, x in blocks.items() if _is_regular(x) and _starts_too_late(x, scenario)
        }
        blocks = future or blocks
        varied = [i for i, block in blocks.items() if _is_open(block)]
        if not varied:
            latest = max(block.first_month(first) for block in blocks.values())
            varied = [i for i, block in blocks.items() if block.first_month(first) == latest]
        for i in varied:
            if listed and not _is_regular(blocks[i]) and not blocks[i].timetable(first, first):
                raise InputError(
                    "lists no round, so there is none to go on from.", ("treatment", i)
                )
            if not listed and not _is_regular(blocks[i]):
                raise InputError(
                    "must be regular rounds with one coverage, to be continued for any number of "
                    "years. Add such a block after the listed ones.",
                    ("treatment", i),
                )
        return cls(scenario, tuple(varied))

    @property
    def first_month(self) -> int:
        """The month in which the varied treatment starts, counted from the scenario's start."""
        first = 12 * self.scenario.start
        return min(self.scenario.treatment[i].first_month(first) for i in self.varied) - first

    @property
    def closed(self) -> dict[str, Any]:
        """The parts, by their place, that have no end of their own and take the scenario's."""
        return {
            f"{key}[{i}]": part
            for key in ("treatment", "vector_control", "imports")
            for i, part in enumerate(getattr(self.scenario, key))
            if _is_open(part) and not (key == "treatment" and i in self.varied)
        }

    def closing_warnings(self) -> Iterator[str]:
        """A sentence for each closed part that is lost whole, or whose loss flatters the plan."""
        for place, part in self.closed.items():
            stops = f"{place}: has no end, so it stops at the scenario's ({self.scenario.end})"
            if _starts_too_late(part, self.scenario):
                yield f"{stops}, before it has begun. Give it an end."
            elif isinstance(part, Imports):
                yield f"{stops}. Give it a later end if larvae still arrive during the follow-up."

    def given_regardless(self, rounds: np.ndarray) -> np.ndarray:
        """Whether each round of a schedule is given however long the varied treatment lasts."""

        def slots(rounds: np.ndarray) -> np.ndarray:
            return rounds["month"] * len(self.scenario.villages) + rounds["village"]

        years = max(rounds["month"].max(initial=0) - self.first_month, 0) // 12 + 1
        return np.isin(slots(rounds), slots(schedule_of(self.stopped_after(0, int(years))).rounds))

    def stopped_after(self, years: int, follow_up: int) -> Scenario:
        """The scenario in which the varied treatment lasts `years`, with a survey after the follow-
        up.
        """
        scenario, first = self.scenario, 12 * self.scenario.start
        stop = first + self.first_month + 12 * years
        end = math.ceil(stop / 12) + follow_up
        if end > scenario.start + MAX_YEARS:
            raise InputError(
                f"Treatment and follow-up must end within {MAX_YEARS} years of the start."
            )

        return scenario.replace(
            treatment=[
                _continued(block, first, stop) if i in self.varied else _closed(block, scenario)
                for i, block in enumerate(scenario.treatment)
            ],
            vector_control=[_closed(x, scenario) for x in scenario.vector_control],
            imports=[_closed(x, scenario) for x in scenario.imports],
            end=end,
            uncertain=None,  # a replicate's values are drawn first
            surveys={"dates": [date_of(stop + 12 * follow_up)]},
        )
