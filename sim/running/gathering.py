"""Running the replicates of scenarios, and gathering what they show into labelled arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sim.errors import InputError, warn
from sim.results.delivery import coverage_table, round_labels, warn_of_shortfalls
from sim.results.measures import attributes_of
from sim.results.people import BY_AGE_MEASURES, SEXES, age_group_names, people_table
from sim.running.execution import Execution
from sim.running.families import FamilyReplicates, families_of
from sim.running.replicate import Observed, PlanFamily, blank_record, copy_records
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import DELIVERY
from sim.scenario.unused import unused_settings

MAX_RESULT_BYTES = 2e9
_BYTES_A_PERSON = 150  # in one survey: a row of the census, and its copy in the table of people


class RunTables(NamedTuple):
    """One scenario's replicates, as the members of a `Result` with these names."""

    data: xr.Dataset
    delivery: xr.Dataset
    by_age: xr.Dataset | None
    people: pd.DataFrame | None


def refuse_too_large(size: float) -> None:
    """Refuse a result of so many bytes, if it is past the limit."""
    if size > MAX_RESULT_BYTES:
        raise InputError(
            f"The result would take {size / 1e9:,.1f} GB, and the limit is "
            f"{MAX_RESULT_BYTES / 1e9:g} GB. Ask for fewer replicates, surveys or details."
        )


def _replicate_bytes(job: PlanFamily) -> float:
    size = 0.0
    for scenario, schedule in zip(job.scenarios, job.schedules, strict=True):
        wanted, villages = scenario.surveys, len(scenario.villages)
        survey = villages * job.engine.survey_fields.itemsize
        survey += wanted.by_age * villages * 8 * len(BY_AGE_MEASURES) * len(wanted.age_groups)
        survey += wanted.people * _BYTES_A_PERSON * sum(scenario.populations)
        size += schedule.surveys.size * survey + DELIVERY.itemsize * schedule.rounds.size
    return size


class _Collector:
    """One plan's replicates, written in place as they arrive."""

    def __init__(self, job: PlanFamily, plan: int, numbers: Sequence[int]) -> None:
        self.job, self.numbers = job, numbers
        self.scenario, self.schedule = job.scenarios[plan], job.schedules[plan]
        blank = blank_record(job.engine, self.schedule)
        self.surveys, self.rounds = (
            np.empty((len(numbers), *x.shape), x.dtype) for x in (blank.surveys, blank.rounds)
        )
        self.groups = age_group_names(self.scenario.surveys.age_groups)
        cells = len(BY_AGE_MEASURES), len(self.scenario.villages), 2, len(self.groups)
        surveys_by_age = self.schedule.surveys.size * self.scenario.surveys.by_age
        self.by_age = np.empty((len(numbers), surveys_by_age, *cells), np.float32)
        self.censuses: list[np.ndarray] = []

    def add(self, position: int, observed: Observed) -> None:
        copy_records(self.surveys[position], observed.record.surveys)
        copy_records(self.rounds[position], observed.record.rounds)
        if observed.by_age:
            self.by_age[position] = observed.by_age
        self.censuses += observed.people

    @property
    def reached_coverage(self) -> bool:
        """Whether every round could be given as asked in every replicate, up to rounding."""
        return bool((self.rounds["reachable"] > self.schedule.rounds["coverage"] - 1e-9).all())

    def tables(self) -> RunTables:
        scenario, names = self.scenario, self.scenario.names
        years = scenario.start + self.schedule.surveys / 12
        coords = {"replicate": np.array(self.numbers), "village": names, "time": years}
        measures = {
            name: (tuple(coords), self.surveys[name].transpose(0, 2, 1), attributes_of(name))
            for name in self.job.engine.measures
        }
        used = {name: ("village", x) for name, x in self.job.engine.village_values.items()}
        data = xr.Dataset(measures, coords | used)
        delivery = xr.Dataset(
            {name: (("replicate", "round"), self.rounds[name]) for name in DELIVERY.names or ()},
            {name: ("round", x) for name, x in round_labels(scenario, self.schedule.rounds).items()}
            | {"replicate": coords["replicate"]},
        )
        by_age = people = None
        if scenario.surveys.by_age:
            cells = coords | {"sex": list(SEXES), "age_group": self.groups}
            arrays = self.by_age.transpose(2, 0, 3, 1, 4, 5)
            by_age = xr.Dataset(
                {name: (tuple(cells), x) for name, x in zip(BY_AGE_MEASURES, arrays, strict=True)},
                cells,
            )
        if scenario.surveys.people:
            people = people_table(self.censuses, self.numbers, years, scenario)
        return RunTables(data, delivery, by_age, people)


def gather(
    scenarios: Sequence[Scenario], numbers: Sequence[int], seed: int, execution: Execution
) -> list[RunTables]:
    """Run these replicates of each scenario. Those that differ only in plans share a history."""
    members = families_of(scenarios)
    jobs = [PlanFamily([scenarios[i] for i in family], seed) for family in members]
    refuse_too_large(len(numbers) * sum(map(_replicate_bytes, jobs)))
    for message in unused_settings(scenarios):
        warn(message)
    execution.resume([scenario.to_dict() for scenario in scenarios], numbers, seed)
    collectors = {
        i: _Collector(job, plan, numbers)
        for job, family in zip(jobs, members, strict=True)
        for plan, i in enumerate(family)
    }
    for i, position, observed in FamilyReplicates(jobs, members, numbers).outcomes(execution):
        collectors[i].add(position, observed)
    found = [collectors[i].tables() for i in range(len(scenarios))]
    short = (x for i, x in enumerate(found) if not collectors[i].reached_coverage)
    warn_of_shortfalls(coverage_table(tables.delivery) for tables in short)
    return found
