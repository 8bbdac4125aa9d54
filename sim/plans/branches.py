"""Stopping treatment at each of several times, as branches of one history.

The trunk follows the longest treatment. At each stop a copy of it goes on without the later rounds,
exactly as `run` would with that many rounds, until the survey that judges it. A branch ends sooner
if the infection dies out, or if it rebounds beyond doubt.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sim.engines.interface import EARLY_END, NEVER, Engine, Simulation
from sim.results.success import Success
from sim.running.replicate import advance, blank_record, copy_records
from sim.scenario.schedule import Record, Schedule


class Rebound(NamedTuple):
    """The rule for when a village is sure to be still infected at the end of the follow-up.

    Its adult female worms are counted each year, once nothing more is due that could lower
    transmission. It has rebounded if they have risen by `rise` from the fewest so counted, or
    are `many` and have not fallen below that. The rule can only call a success a failure.
    docs/plans.md has the evidence for it.
    """

    rise: float = 100
    many: float = 1000
    within: int = 600  # months of the end; in centuries a village may still lose them by chance
    lag: int = 24  # months in which larvae from before a fall in bites or imports still mature


class Stops(NamedTuple):
    """The months in which treatment may stop, and what follows each. All times are in months."""

    months: Sequence[int]  # rising; a stop has the rounds before its month
    follow_up: int  # from a stop to the survey that judges it
    success: Success
    regardless: np.ndarray | None = None  # bool by round: whether it is given even after a stop
    imported: np.ndarray | None = None  # (stops, months, villages), in place of the schedule's
    watched: Sequence[int] = ()  # from a stop to each of its other surveys; rising
    rebound: Rebound | None = Rebound()  # with None, every failure is simulated to the end


class Branches(NamedTuple):
    """What each stop came to."""

    successes: np.ndarray  # bool (stops,)
    surveys: np.ndarray  # the engine's survey fields, (stops, watched, villages)
    by_age: np.ndarray  # AGE_TALLY, (stops, watched, villages, bands)


def _after_last(marked: np.ndarray) -> np.ndarray:
    """The month after the last that has a mark, or 0. The marks are by (..., month, village)."""
    months, villages = marked.shape[-2:]
    if not marked.any():
        return np.zeros(marked.shape[:-2], int)
    backwards = marked.reshape(*marked.shape[:-2], -1)[..., ::-1]
    return (months - backwards.argmax(axis=-1) // villages) * backwards.any(axis=-1)


def _after_last_fall(monthly: np.ndarray, lag: int) -> np.ndarray:
    fallen = _after_last(monthly[..., 1:, :] < monthly[..., :-1, :])
    return (fallen + lag) * (fallen > 0)


def _early_ends(schedule: Schedule, stops: Stops) -> np.ndarray:
    """The terms on which a branch with this schedule ends early, by stop and village."""
    months, success, rule = np.array(stops.months, int), stops.success, stops.rebound
    imported = schedule.imported if stops.imported is None else stops.imported
    early_ends = np.zeros((months.size, schedule.biting.shape[1]), EARLY_END)
    early_ends["extinct_from"] = (
        _after_last(imported > 0)[..., None] if success.once_extinct else NEVER
    )
    early_ends["rebound_from"] = NEVER
    if rule and success.is_absence:
        last_round = schedule.rounds["month"][schedule.rounds["coverage"] > 0].max(initial=-1)
        falls = [_after_last_fall(x, rule.lag) for x in (schedule.biting, imported)]
        left_alone = np.maximum(np.maximum(*falls), last_round + 1)
        first = np.maximum(months + max(stops.follow_up - rule.within, 0), left_alone)
        early_ends["rebound_from"][:, success.judged] = first[:, None]
        early_ends["many"], early_ends["rise"], early_ends["fewest"] = rule.many, rule.rise, np.inf
    return early_ends


class _BranchRunner:
    """One schedule, record and state, which serve each stop in turn."""

    def __init__(self, engine: Engine, trunk: Simulation, longest: Schedule, stops: Stops) -> None:
        self.engine, self.stops, self.simulation = engine, stops, trunk.copy()
        self.since_stop = np.array(sorted({*stops.watched, stops.follow_up}), np.int64)
        # The rounds before a stop are behind it, so all but those given regardless can be empty.
        rounds = longest.rounds.copy()
        rounds["coverage"] *= False if stops.regardless is None else stops.regardless
        self.schedule = longest._replace(
            rounds=rounds, surveys=self.since_stop.copy(), imported=longest.imported.copy()
        )
        self.record, self.early_ends = (
            blank_record(engine, self.schedule),
            _early_ends(self.schedule, stops),
        )
        self.extinct_from = self.early_ends["extinct_from"][:, 0].tolist()
        self.judging = self.record.surveys[self.since_stop.searchsorted(stops.follow_up)]
        self.watched = self.since_stop.searchsorted(stops.watched)

    def succeeds(self, trunk: Simulation, i: int) -> bool:
        """Follow the branch of a stop, at which the trunk is. Its surveys are left in `record`."""
        stops, branch, month = self.stops, self.simulation, self.stops.months[i]
        branch.become(trunk)
        np.add(self.since_stop, month, out=self.schedule.surveys)
        if stops.imported is not None:
            self.schedule.imported[:] = stops.imported[i]
        going = self.engine, branch, self.schedule
        if len(stops.watched):
            advance(*going, month + stops.watched[-1], self.record)
        if advance(*going, month + stops.follow_up, self.record, self.early_ends[i]):
            return branch.extinct
        return bool(stops.success.holds(self.judging))


def branch_off(
    engine: Engine, trunk: Simulation, schedule: Schedule, record: Record, stops: Stops
) -> Branches:
    """Advance the trunk to the last stop, with its surveys in `record`, and try each stop.

    The schedule is that of the longest treatment, and must reach the last branch's last survey.
    """
    shape = len(stops.months), len(stops.watched), schedule.biting.shape[1]
    found = Branches(
        np.ones(shape[0], bool),
        np.zeros(shape, engine.survey_fields),
        np.zeros((*shape, len(schedule.age_bands)), engine.tally_fields),
    )
    if not len(stops.months):
        return found
    last = stops.months[-1] + max([stops.follow_up, *stops.watched])
    if stops.months[0] < trunk.month or last > min(len(schedule.biting), len(schedule.imported)):
        raise ValueError("Every stop must lie ahead, and the schedule must reach its last survey.")
    branch = _BranchRunner(engine, trunk, schedule, stops)
    all_extinct_from = NEVER if len(stops.watched) else max(branch.extinct_from)
    if stops.imported is not None:
        all_extinct_from = max(all_extinct_from, int(_after_last(schedule.imported > 0)))
    for i, month in enumerate(stops.months):
        advance(engine, trunk, schedule, month, record)
        if month >= all_extinct_from and trunk.extinct:
            advance(engine, trunk, schedule, stops.months[-1], record)
            break
        found.successes[i] = branch.succeeds(trunk, i)
        if len(stops.watched):
            copy_records(found.surveys[i], branch.record.surveys.take(branch.watched, axis=0))
            copy_records(found.by_age[i], branch.record.by_age.take(branch.watched, axis=0))
    return found
