"""Running the replicates of scenarios, and gathering what they show into labelled arrays."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sim.errors import InputError, warn
from sim.results.delivery import coverage_table, warn_of_shortfalls
from sim.results.measures import attributes_of
from sim.results.people import SEXES, age_group_names, measures_in, people_table
from sim.running.execution import Execution
from sim.running.families import FamilyReplicates, families_of
from sim.running.plans import Layout, Observed, PlanFamily
from sim.running.replicate import copy_records
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import DELIVERY
from sim.scenario.unused import unused_settings

MAX_RESULT_BYTES = 2e9
_BYTES_A_PERSON = 150  # in one survey: a row of the census, and its copy in the table of people
_NAME_A_ROUND = ("year", "village", "drug", "tests")
PROCESS_DOSES = np.dtype(
    [
        ("replicate", "i8"),
        ("year", "f8"),
        ("drug", "O"),
        ("doses", "i8"),
        ("doses_per_person", "f8"),
    ]
)


class RunTables(NamedTuple):
    """One scenario's replicates, as the members of a `Result` with these names."""

    data: xr.Dataset
    delivery: xr.Dataset
    by_age: xr.Dataset | None
    people: pd.DataFrame | None
    draws: pd.DataFrame
    process_doses: pd.DataFrame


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
        survey += villages * len(schedule.age_bands) * job.engine.tally_fields.itemsize
        survey += wanted.people * _BYTES_A_PERSON * sum(scenario.populations)
        size += schedule.surveys.size * survey + DELIVERY.itemsize * schedule.rounds.size
    return size


class _Alike:
    """Replicates of one scenario whose records have one shape, written in place as they arrive."""

    def __init__(self, first: Observed, most: int) -> None:
        self.layout, self.numbers, self.layouts = first.layout, list[int](), list[Layout]()
        self._records = [np.empty((most, *x.shape), x.dtype) for x in first.record[:3]]
        self.censuses: list[dict[str, np.ndarray]] = []

    @staticmethod
    def key(layout: Layout) -> Any:
        rounds = (layout.rounds[name].tobytes() for name in _NAME_A_ROUND)
        return (
            *layout.villages,
            layout.years.tobytes(),
            layout.measures,
            layout.age_groups,
            layout.snips,
            *rounds,
        )

    def add(self, number: int, observed: Observed) -> None:
        for kept, new in zip(self._records, observed.record, strict=False):
            copy_records(kept[len(self.numbers)], new)
        self.numbers.append(number)
        self.layouts.append(observed.layout)
        self.censuses += observed.people

    @property
    def _coords(self) -> dict[str, Any]:
        return {
            "replicate": np.array(self.numbers),
            "village": self.layout.villages,
            "time": self.layout.years,
        }

    def data(self) -> xr.Dataset:
        surveys, coords = self._records[0][: len(self.numbers)], self._coords
        measures = {
            name: (tuple(coords), surveys[name].transpose(0, 2, 1), attributes_of(name))
            for name in self.layout.measures
        }
        for name in self.layout.village_values:
            used = np.array([x.village_values[name] for x in self.layouts])
            coords[name] = (
                ("village", used[0])
                if (used == used[0]).all()
                else (("replicate", "village"), used)
            )
        return xr.Dataset(measures, coords)

    def by_age(self) -> xr.Dataset:
        cells = self._coords | {
            "sex": list(SEXES),
            "age_group": age_group_names(self.layout.age_groups),
        }
        tallies = self._records[2][: len(self.numbers)].swapaxes(1, 2)
        found = measures_in(tallies.reshape(*tallies.shape[:-1], len(SEXES), -1), self.layout.snips)
        return xr.Dataset({name: (tuple(cells), x) for name, x in found.items()}, cells)

    def people(self) -> pd.DataFrame:
        return people_table(self.censuses, self.numbers, self.layout.years, self.layout.villages)

    def deliveries(self) -> dict[str, np.ndarray]:
        """What each round reached, by replicate and round."""
        found = self._records[1][: len(self.numbers)]
        people = found["counted"] * np.array([x.village_shares for x in self.layouts])
        return {name: found[name] for name in ("delivered", "reachable", "treated")} | {
            "asked": np.array([x.rounds["asked"] for x in self.layouts]),
            "attended": found["delivered"] * people,
            "doses": found["treated"] * people,
        }


def _joined(parts: Sequence[xr.Dataset], numbers: Sequence[int]) -> xr.Dataset:
    """Join the replicates of several groups. What only some have is NaN in the others."""
    if len(parts) == 1:
        return parts[0]
    whole = xr.concat(
        parts, "replicate", data_vars="all", coords="different", compat="equals", join="outer"
    )
    return whole.sel(replicate=list(numbers))


def _delivery(groups: Sequence[_Alike], numbers: Sequence[int]) -> xr.Dataset:
    """Every round of any replicate. `attended` and `doses` are per person of all villages."""
    labels = [
        list(zip(*(x.layout.rounds[name] for name in _NAME_A_ROUND), strict=True)) for x in groups
    ]
    rounds = sorted(dict.fromkeys(x for own in labels for x in own), key=lambda x: x[0])
    column, row = ({x: i for i, x in enumerate(each)} for each in (rounds, numbers))
    values: dict[str, np.ndarray] = defaultdict(lambda: np.full((len(row), len(column)), np.nan))
    for group, own in zip(groups, labels, strict=True):
        cells = np.ix_([row[x] for x in group.numbers], [column[x] for x in own])
        for name, x in group.deliveries().items():
            values[name][cells] = x
    kinds = groups[0].layout.rounds
    coords = {
        name: ("round", np.array([x[i] for x in rounds], kinds[name].dtype.type))
        for i, name in enumerate(_NAME_A_ROUND)
    }
    asked = values.pop("asked")
    coords["asked"] = "round", asked[0] if (asked == asked[0]).all() else np.nanmean(asked, axis=0)
    variables = {name: (("replicate", "round"), x) for name, x in values.items()}
    return xr.Dataset(variables, coords | {"replicate": np.array(numbers)})


class Collector:
    """One scenario's replicates. Unless its dates or its model are uncertain, all are alike."""

    def __init__(self, numbers: Sequence[int], draws: pd.DataFrame) -> None:
        self.numbers, self.draws = numbers, draws
        self._groups: dict[Any, _Alike] = {}
        self._doses: list[tuple[Any, ...]] = []

    def add(self, position: int, observed: Observed) -> None:
        number, layout = self.numbers[position], observed.layout
        if (key := _Alike.key(layout)) not in self._groups:
            self._groups[key] = _Alike(observed, len(self.numbers) - position)
        self._groups[key].add(number, observed)
        self._doses += [
            (number, layout.start + month / 12, layout.drugs[drug], doses, doses / people)
            for month, drug, doses, people in observed.doses.tolist()
        ]

    def tables(self) -> RunTables:
        groups = list(self._groups.values())
        by_age, people = (
            [x.by_age() for x in groups if x.layout.age_groups],
            [x.people() for x in groups if x.censuses],
        )
        return RunTables(
            _joined([x.data() for x in groups], self.numbers),
            _delivery(groups, self.numbers),
            _joined(by_age, self.numbers) if by_age else None,
            pd.concat(people, ignore_index=True) if people else None,
            self.draws,
            pd.DataFrame(np.array(self._doses, PROCESS_DOSES)),
        )


def gather(
    scenarios: Sequence[Scenario], numbers: Sequence[int], seed: int, execution: Execution
) -> list[RunTables]:
    """Run these replicates of each scenario. Those that differ only in plans share a history."""
    members = families_of(scenarios)
    jobs = [PlanFamily([scenarios[i] for i in family], seed) for family in members]
    refuse_too_large(len(numbers) * sum(map(_replicate_bytes, jobs)))
    work = FamilyReplicates(jobs, members, numbers)
    for message in unused_settings(scenarios):
        warn(message)
    execution.resume([scenario.identity() for scenario in scenarios], numbers, seed)
    collectors = {
        i: Collector(numbers, draws)
        for family, draws in zip(members, work.draws, strict=True)
        for i in family
    }
    for i, position, observed in work.outcomes(execution):
        collectors[i].add(position, observed)
    found = [collectors.pop(i).tables() for i in range(len(scenarios))]
    short = (
        x.delivery
        for x in found
        if (x.delivery["reachable"].data < x.delivery["asked"].data - 1e-9).any()
    )
    warn_of_shortfalls(map(coverage_table, short))
    return found
