"""One run under many histories, which share their years for as long as they agree."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from sim.engines.catalogue import engine_of
from sim.running.replicate import advance, blank_record, seeds_of
from sim.scenario.draws import Values, drawn
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import DELIVERY, Schedule, schedule_of


def _years_of(schedule: Schedule) -> list[Any]:
    """A key for each year of a schedule, which holds all that is done in it."""
    rounds = defaultdict(list)
    for x in schedule.rounds.tolist():
        rounds[x[0] // 12].append(x)
    monthly = np.hstack([schedule.biting, schedule.imported]).reshape(-1, 24)
    return [(x.tobytes(), *rounds[year]) for year, x in enumerate(monthly)]


class Tree:
    """A job whose task is a run's number, its values, and the positions of its histories."""

    def __init__(
        self, template: Scenario, histories: Sequence[Scenario], measures: Sequence[str], seed: int
    ) -> None:
        self.template, self.measures, self.seed = template, measures, seed
        self.schedules, numbers = [*map(schedule_of, histories)], dict[Any, int]()
        self.usual_imports = schedule_of(template).imported
        shared: dict[bytes, np.ndarray] = {}  # the tables of chances are large, and mostly alike
        self.schedules = [
            x._replace(chances=shared.setdefault(x.chances.tobytes(), x.chances))
            for x in self.schedules
        ]
        #: By history and year, a number that is the same wherever the same is done.
        self.years = [
            [numbers.setdefault(x, len(numbers)) for x in _years_of(each)]
            for each in self.schedules
        ]

    def __call__(self, task: tuple[int, Values, list[int]]) -> np.ndarray:
        """The measures, by history, year and measure."""
        number, values, histories = task
        scenario = drawn(self.template, values)
        engine, own = engine_of(scenario), schedule_of(scenario)
        most_rounds = max(self.schedules[x].rounds.size for x in histories)
        # Branches are followed one at a time, so each finds its past in the one record.
        record = blank_record(engine, own)._replace(rounds=np.zeros(most_rounds, DELIVERY))
        found, last = dict[int, np.ndarray](), len(own.biting) // 12
        waiting = [
            (
                engine.start(seeds_of(self.seed, number)),
                sorted(histories, key=self.years.__getitem__),
                False,
            )
        ]
        while waiting:
            trunk, members, is_shared = waiting.pop()
            simulation, schedule = trunk.copy() if is_shared else trunk, self.schedules[members[0]]
            ends = zip(self.years[members[0]], self.years[members[-1]], strict=True)
            parting = next((year for year, (a, b) in enumerate(ends) if a != b), last)
            imported = own.imported + (schedule.imported - self.usual_imports)
            schedule = schedule._replace(imported=imported, imported_before=own.imported_before)
            advance(engine, simulation, schedule, 12 * parting, record)
            if parting == last:
                shown = np.transpose([record.surveys[x][:, 0] for x in self.measures])
                found |= dict.fromkeys(members, shown)
                continue
            # The first to wait is followed last, and so may use up the state itself.
            groups = groupby(members, lambda x: self.years[x][parting])  # noqa: B023
            waiting += [(simulation, list(x), i > 0) for i, (_, x) in enumerate(groups)]
        return np.array([found[x] for x in histories], np.float32)
