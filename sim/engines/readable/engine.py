"""The `Engine` of any subclass of `Model`."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from sim.engines.blame import blamed
from sim.engines.interface import NO_EARLY_END, WRITABLE
from sim.errors import InputError
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import AGE_TALLY, Record, Schedule

_SURVEYS = 3  # among a replicate's streams of randomness
_FROM_THE_TABLE = ("id", "rounds_attended", *WRITABLE)


class ReadableEngine:
    """The `Engine` of a `Model`. It learns the columns and measures by surveying the model once."""

    conditions = ()
    months_per_call = 6

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        found, measures = self.start(np.random.SeedSequence(0, spawn_key=(0,))).surveyed()
        self.columns, self.measures = tuple(found), tuple(measures)
        self.survey_fields = np.dtype([(name, "f8") for name in measures])
        self.tally_fields = (
            AGE_TALLY if scenario.rules.onchocerciasis else np.dtype([("people", "i4")])
        )
        self.village_values: dict[str, list[float]] = {}
        if scenario.rules.onchocerciasis:
            self.village_values = {
                "annual_biting_rate": scenario.biting_rates,
                "exposure_shape": scenario.exposure_shapes,
            }
        by_age = [x.min_age or x.max_age for x in scenario.treatment]
        if (scenario.surveys.by_age or any(by_age)) and "age" not in found:
            raise InputError(
                f"{scenario.model_name} needs a column `age`, to go by age.", ("model",)
            )
        if scenario.surveys.by_age and "male" not in found:
            raise InputError(
                f"{scenario.model_name} needs a column `male`, for surveys.by_age.", ("model",)
            )

    def start(self, seeds: np.random.SeedSequence) -> "ReadableSimulation":
        return ReadableSimulation(self.scenario, seeds)


class ReadableSimulation:
    """One instance of the model. It never ends early, since nothing is known of its biology."""

    extinct = False

    def __init__(self, scenario: Scenario, seeds: np.random.SeedSequence) -> None:
        self.scenario, self.seeds, self.month = scenario, seeds, -12 * scenario.burn_in_years
        self._found: dict[str, np.ndarray] = {}
        with self._blaming():
            self.model = scenario.model(scenario, np.random.default_rng(seeds))

    @contextmanager
    def _blaming(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            year = self.scenario.start + self.month / 12
            raise blamed(error, self.scenario.model_name, self.seeds.spawn_key[0], year) from error

    def surveyed(self) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """The columns of people, and each measure by village."""
        key, people = (*self.seeds.spawn_key, _SURVEYS, self.month % 2**32), self.model.people
        rng = np.random.default_rng(np.random.SeedSequence(self.seeds.entropy, spawn_key=key))
        with self._blaming():
            found = {"village": people.home} | self.model.examine(rng)
            found = {
                k: np.array(x)
                for k, x in (found | {x: getattr(people, x) for x in _FROM_THE_TABLE}).items()
            }
            for name in (name for name, x in found.items() if x.shape != (len(people),)):
                raise ValueError(
                    f"{name} must have one value a person, got shape {found[name].shape}"
                )
            measures = self.model.survey(found)
            if "eliminated" not in measures:
                raise ValueError("survey must give `eliminated`")
            shape = len(self.scenario.villages)
            return found, {
                k: np.broadcast_to(np.asarray(x, float), shape) for k, x in measures.items()
            }

    def advance(
        self, schedule: Schedule, until: int, record: Record, early_end: np.ndarray = NO_EARLY_END
    ) -> bool:
        while True:
            for i in np.flatnonzero(schedule.surveys == self.month):
                self._found, measures = self.surveyed()
                for name, values in measures.items():
                    record.surveys[name][i] = values
                _tally(self._found, schedule.age_bands, record.by_age[i])
            if self.month >= until:
                return False
            with self._blaming():
                self.model._live_month(schedule, record.rounds)
            self.month += 1

    def column(self, name: str) -> np.ndarray:
        return self._found[name].copy()

    def set_column(self, name: str, values: np.ndarray) -> None:
        setattr(self.model.people, name, values.copy())

    def dose(self, marked: np.ndarray, drug: int) -> None:
        self.model._give_doses(marked, drug)

    def copy(self) -> Self:
        other = copy.copy(self)
        other.become(self)
        return other

    def become(self, other: Self) -> None:
        shared: dict[int, Any] = {
            id(x): x for x in (other.scenario, other.model.p, other.model.village)
        }
        with self._blaming():
            self.model, self.month = copy.deepcopy(other.model, shared), other.month


def _tally(found: dict[str, np.ndarray], bands: np.ndarray, tallies: np.ndarray) -> None:
    """Fill in the tallies by village and band of ages."""
    counted: dict[str, Any] = {"people": 1}
    if len(bands) and tallies.dtype == AGE_TALLY:
        infected = found["skin_density"] > 0
        counted |= {x: found[x] for x in ("seropositive", "blind", "patent_females", "mf_count")}
        counted |= {"mf_positive": found["mf_count"] > 0, "ov16_positive": found["ov16"]}
        counted |= {"infected": infected, "seropositive_infected": infected & found["seropositive"]}
    for band, (youngest, below, *sex) in enumerate(bands):
        among = (found["age"] >= youngest) & (found["age"] < below)
        if sex and sex[0] >= 0:
            among &= found["male"] == sex[0]
        for name, values in counted.items():
            tallies[name][:, band] = np.bincount(found["village"], values * among, len(tallies))
