"""What a district should do next. Its records decide, and the model only dates the stop survey."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sim.forecast.advice import criteria
from sim.forecast.advice.regimens import last_year_of
from sim.forecast.model.evidence import CHILDREN, FLIES, SNIP, Evidence, Observation, districts_of
from sim.forecast.records import VillageRecord, treated_years_from, years_of_control

INVESTIGATE, TREAT, SURVEY, WATCH, STOP = STEPS = "investigate", "treat", "survey", "watch", "stop"
"""The most cautious first."""

MUST_PASS = CHILDREN, FLIES
_RECENT_YEARS = 3  # of the district's own record
_UNTREATED_YEARS = 2  # at the end of a record, which show that treatment has stopped
_FEWEST_YEARS = 10  # of control before a survey can pass, since worms live that long
_LAPSES_AFTER = 5  # treated years, after which a survey that showed infection is out of date


class NextStep(NamedTuple):
    next_step: str
    reason: str


class Situation:
    """What the records of a district, or of one village, show."""

    def __init__(self, villages: Sequence[VillageRecord], evidence: Evidence) -> None:
        self.villages = {x.name: x for x in villages}
        covering = {id(x): x for name in self.villages for x in evidence.by_village[name]}
        self.surveys = list(covering.values())
        self.seasons = criteria.seasons_of(self.surveys)
        self.end = max([last_year_of(villages), *(x.year for x in self.surveys)])
        treated = [x for x in villages if x.history]
        self.last_round = max((x.history[-1].month // 12 for x in treated), default=0)
        # A record that simply ends does not show that treatment has stopped.
        self.has_stopped = bool(treated) and all(
            (x.last_treatment_record or 0) >= self.last_round + _UNTREATED_YEARS for x in treated
        )

    def is_recent(self, survey: Observation, year: float | None = None) -> bool:
        return survey.year > (year or self.end) - _RECENT_YEARS

    def is_too_soon(self, year: int, more_years: int = 0) -> bool:
        """Whether some village's record has years of control by then, but too few."""
        years = (years_of_control(x, year) + more_years for x in self.villages.values())
        return any(0 < x < _FEWEST_YEARS for x in years)

    def _treated_years_since(self, survey: Observation) -> int:
        covered = (self.villages[x] for x in survey.villages if x in self.villages)
        return min(treated_years_from(x, survey.month_in(x)) for x in covered)

    def _was_retested(self, found: Observation) -> bool:
        return any(criteria.is_clean_retest(x, found) for x in self.seasons)

    @cached_property
    def rise(self) -> criteria.Rise | None:
        return criteria.rise_since(self.seasons, self.last_round) if self.last_round else None

    @cached_property
    def _not_cleared(self) -> list[Observation]:
        """The findings of infection that no retest has cleared.

        A sum is cleared by retests of each place with positives.
        """
        return [
            found
            for season in self.seasons
            for found in criteria.infection_in(season)
            if not self._was_retested(found)
            and (found in season or not all(self._was_retested(x) for x in season if x.positive))
        ]

    @cached_property
    def standing(self) -> list[Observation]:
        """The surveys by which infection stands: the latest first, and a place before a sum."""
        found = (x for x in self._not_cleared if self._treated_years_since(x) < _LAPSES_AFTER)
        return sorted(found, key=lambda x: (-x.year, x.is_of_the_district, -x.share, x.place))

    @cached_property
    def judged(self) -> dict[str, criteria.Judged]:
        """The latest survey of each kind that is large enough to tell."""
        of_kind = {kind: [x for x in self.surveys if x.kind == kind] for kind in MUST_PASS}
        latest = {
            k: criteria.latest_large_enough(x, len(self.villages)) for k, x in of_kind.items()
        }
        return {kind: x for kind, x in latest.items() if x}

    @cached_property
    def passed(self) -> dict[str, Observation]:
        """The survey of each kind that has passed.

        Infection that has only gone out of date still undoes the passes before it.
        """
        lapsed = [x for x in self._not_cleared if x not in self.standing]
        return {
            kind: survey
            for kind, (survey, meets_the_bound) in self.judged.items()
            if meets_the_bound
            and not self.is_too_soon(survey.year)
            and all(survey.months_after(x) >= criteria.SEASON for x in lapsed)
        }

    def lacking(self, year: float | None = None) -> list[str]:
        """The kinds that will have no recent pass in that year."""
        recent = [kind for kind, x in self.passed.items() if self.is_recent(x, year)]
        return [kind for kind in MUST_PASS if kind not in recent]

    def could_pass(self, more_years: np.ndarray) -> np.ndarray:
        """Whether a stop survey could end treatment, after so many more years of it.

        It tests the whole district, so it does not clear a village's infection, or that of snips.
        """
        apart = (x for x in self.standing if x.test == SNIP or not x.is_of_the_district)
        wait = max((_LAPSES_AFTER - self._treated_years_since(x) for x in apart), default=0)
        return np.array([x >= wait and not self.is_too_soon(self.end, x) for x in more_years])

    @cached_property
    def by_the_records(self) -> NextStep | None:
        """The first step that fits. There is none if it turns on the model."""
        both, stopped = len(self.passed) == len(MUST_PASS), f"stopped after {self.last_round}"
        shown = (x for season in self.seasons[::-1] for x in criteria.infection_in(season))
        if self.has_stopped and self.rise:
            return NextStep(
                INVESTIGATE, f"Infection has risen since treatment {stopped}, {self.rise}."
            )
        if self.has_stopped and (since := [x for x in shown if x.year > self.last_round]):
            return NextStep(INVESTIGATE, f"Treatment {stopped}, but {_shows(since[0])}.")
        if both and self.standing:
            return NextStep(
                INVESTIGATE, f"Children and flies passed, but {_shows(self.standing[0])}."
            )
        if both and self.has_stopped:
            return NextStep(WATCH, f"Children and flies both passed, and treatment {stopped}.")
        if not self.lacking():
            return NextStep(
                STOP, "Recent surveys of children and of flies both pass WHO's criteria."
            )
        if self.standing:
            return NextStep(TREAT, f"Infection stands: {_shows(self.standing[0])}.")
        if self.is_too_soon(self.end):
            why = (
                f"The record has under {_FEWEST_YEARS} years of control, and worms live that long."
            )
            return NextStep(TREAT, f"{why} If there were earlier years, add them to the record.")
        if self.has_stopped:
            return NextStep(
                SURVEY, f"Treatment {stopped}, but children and flies have not both passed."
            )
        return None

    def next_step(self, even_chance: bool, probably_free: bool) -> NextStep:
        """Given whether the model has a stop survey pass now, and has every village free."""
        if self.by_the_records:
            return self.by_the_records
        if even_chance:
            return NextStep(SURVEY, "A stop survey now has an even chance of passing, or better.")
        if probably_free and not self.last_round:
            return NextStep(SURVEY, "It was never treated, and is probably free of infection.")
        return NextStep(TREAT, "A stop survey now would probably not pass.")


def _shows(survey: Observation) -> str:
    return f"a survey of {survey.where} found {survey}"


def situations_in(evidence: Evidence) -> dict[str, Situation]:
    """The situation of each district."""
    return {
        district: Situation([evidence.villages[v] for v in members], evidence)
        for district, members in districts_of(evidence.villages).items()
    }
