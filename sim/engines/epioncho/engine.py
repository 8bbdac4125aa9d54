"""Starting a replicate and driving its kernels. Villages are separate, and take turns."""

from typing import Any, Self

import numpy as np

from sim.engines.epioncho import state as s
from sim.engines.epioncho.allocation import empty_village, sizes_of
from sim.engines.epioncho.constants import setting_of
from sim.engines.epioncho.step import run_months
from sim.engines.epioncho.survey import CENSUS, CONDITIONS, SURVEY_FIELDS
from sim.engines.epioncho.treatment import dose_treated
from sim.engines.interface import NO_EARLY_END
from sim.engines.kernels.attendance import KEPT_BY_PERSON
from sim.engines.kernels.chance import history_and_survey_streams
from sim.engines.kernels.early_end import CROWDED, SETTLED
from sim.engines.kernels.handles import Packed, handle
from sim.engines.kernels.tally import FOR_PROCESSES
from sim.errors import InputError
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import AGE_TALLY, Record, Schedule

MAX_WORMS = 2**27  # in one village; 2 GB
_TOO_MANY = (
    "The simulation outgrew its limits: too many worms. Lower the population or the biting rate."
)


class EpionchoEngine:
    """The `Engine` of EPIONCHO-IBM."""

    survey_fields, tally_fields = SURVEY_FIELDS, AGE_TALLY
    measures, conditions = SURVEY_FIELDS.names or (), CONDITIONS
    columns = (*(CENSUS.names or ()), *FOR_PROCESSES)

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.months_per_call = max(200_000 // sum(scenario.populations), 1)
        self.settings = [setting_of(scenario, v) for v in range(len(scenario.villages))]
        self.constants = [*map(handle, self.settings)]
        self.village_values = {
            "annual_biting_rate": scenario.biting_rates,
            "exposure_shape": scenario.exposure_shapes,
        }
        villages = zip(scenario.populations, self.settings, strict=True)
        self._sizes = [sizes_of(scenario.biology, *village) for village in villages]
        self._first_month = -12 * scenario.burn_in_years

    def start(self, seeds: np.random.SeedSequence) -> "EpionchoSimulation":
        """A replicate at the beginning of its burn-in."""
        if max(sizes.worms for sizes in self._sizes) > MAX_WORMS:
            raise InputError(_TOO_MANY)
        villages = [*map(empty_village, self._sizes)]
        for village, own_seeds in zip(villages, seeds.spawn(len(villages)), strict=True):
            village.view("streams")[:] = history_and_survey_streams(own_seeds)
            village.view("calendar")["month"] = self._first_month
            village.view("calendar")["tick"] = self._first_month * s.TICKS_A_MONTH
        return EpionchoSimulation(self, villages)


class EpionchoSimulation:
    """The `Simulation` of EPIONCHO-IBM."""

    def __init__(self, engine: EpionchoEngine, villages: list[Packed[s.State]]) -> None:
        self.engine, self.villages = engine, villages
        self._censuses = [np.empty(size, CENSUS) for size in engine.scenario.populations]

    @property
    def states(self) -> list[s.State]:
        return [village.arrays for village in self.villages]

    @property
    def month(self) -> int:
        return int(self.villages[0].view("calendar")["month"][0])

    @property
    def extinct(self) -> bool:
        return all(village.view("calendar")["extinct"][0] for village in self.villages)

    def advance(
        self, schedule: Schedule, until: int, record: Record, early_end: np.ndarray = NO_EARLY_END
    ) -> bool:
        given, ended = (schedule, record, int(until)), []
        for v in range(len(self.villages)):
            if self._run(v, *given, early_end) == SETTLED:
                if not self.villages[v].view("calendar")["extinct"][0]:
                    return True
                ended.append(v)
        if len(ended) == len(self.villages):
            return True
        for v in ended:  # which are extinct, but must keep up with the others
            self._run(v, *given, NO_EARLY_END)
        return False

    def _run(self, v: int, *given: Any) -> int:
        fixed = self.engine.constants[v], self._censuses[v]
        try:
            while (reason := run_months(self.villages[v].as_arrays(), *fixed, *given)) == CROWDED:
                self._make_room(v)
        except OverflowError as error:
            raise InputError(f"The simulation outgrew its limits: {error}.") from None
        return reason

    def _make_room(self, v: int) -> None:
        state = self.villages[v].arrays
        if state.worms.size > MAX_WORMS / 2:
            raise InputError(_TOO_MANY)
        self.villages[v] = Packed(state._replace(worms=np.tile(state.worms, 2)))

    def _by_village(self, name: str) -> list[np.ndarray]:
        if name in KEPT_BY_PERSON:
            return [x.people[name] for x in self.states]
        if name == "susceptibility":
            return [x.susceptibility[: x.people.size] for x in self.states]
        return [census[name] for census in self._censuses]

    def _parts_of(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, np.cumsum(self.engine.scenario.populations)[:-1])

    def column(self, name: str) -> np.ndarray:
        return np.concatenate(self._by_village(name))

    def set_column(self, name: str, values: np.ndarray) -> None:
        for kept, new in zip(self._by_village(name), self._parts_of(values), strict=True):
            kept[:] = new

    def dose(self, marked: np.ndarray, drug: int) -> None:
        for v, treated in enumerate(self._parts_of(marked)):
            if treated.any():
                people = self.villages[v].arrays.people
                people["treated"] = treated
                people["rounds_attended"] += treated
                dose_treated(self.villages[v].as_arrays(), self.engine.constants[v], drug)

    def copy(self) -> Self:
        return type(self)(self.engine, [village.copy() for village in self.villages])

    def become(self, other: Self) -> None:
        for v, village in enumerate(other.villages):
            if not self.villages[v].become(village):
                self.villages[v] = village.copy()
