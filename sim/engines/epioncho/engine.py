"""Starting a replicate and driving its kernels. Villages are separate, and take turns."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from sim.engines.epioncho import state as s
from sim.engines.epioncho.allocation import empty_village, sizes_of
from sim.engines.epioncho.constants import setting_of, start_of
from sim.engines.epioncho.step import run_months
from sim.engines.epioncho.survey import CENSUS, SURVEY_FIELDS
from sim.engines.interface import NO_EARLY_END
from sim.engines.kernels.chance import history_and_survey_streams
from sim.engines.kernels.early_end import CROWDED, SETTLED
from sim.engines.kernels.handles import Packed, handle
from sim.errors import InputError
from sim.scenario.burn_in import start_with
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Record, Schedule

MAX_WORMS = 2**27  # in one village; 2 GB
_TOO_MANY = (
    "The simulation outgrew its limits: too many worms. Lower the population or the biting rate."
)


class EpionchoEngine:
    """The `Engine` of EPIONCHO-IBM."""

    survey_fields = SURVEY_FIELDS
    measures = SURVEY_FIELDS.names or ()

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.months_per_call = max(200_000 // sum(scenario.populations), 1)
        villages = enumerate(zip(scenario.biting_rates, scenario.exposure_shapes, strict=True))
        settings = [
            setting_of(scenario, v, *values, start_of(scenario, v)) for v, values in villages
        ]
        self._prepare(settings, scenario.burn_in_years)

    def _prepare(self, settings: list[s.Setting], burn_in: int) -> None:
        self.settings, self.constants = settings, [*map(handle, settings)]
        self.village_values = {
            "annual_biting_rate": [x.biology["biting_rate"].item() for x in settings],
            "exposure_shape": [x.biology["exposure_shape"].item() for x in settings],
        }
        villages = zip(self.scenario.populations, settings, strict=True)
        self._sizes = [sizes_of(self.scenario.biology, *village) for village in villages]
        self._first_month = -12 * burn_in

    def with_village(
        self,
        annual_biting_rate: float,
        exposure_shape: float,
        imported_larvae: float,
        drug_effects: Mapping[str, Mapping[str, float]] = {},
    ) -> Self:
        (_,), values = self.settings, (float(annual_biting_rate), float(exposure_shape))
        start, other = start_with(self.scenario, *values, float(imported_larvae)), copy.copy(self)
        other._prepare([setting_of(self.scenario, 0, *values, start, drug_effects)], start.burn_in)
        return other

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

    def census(self) -> np.ndarray:
        return np.concatenate(self._censuses)

    def copy(self) -> Self:
        return type(self)(self.engine, [village.copy() for village in self.villages])

    def become(self, other: Self) -> None:
        for v, village in enumerate(other.villages):
            if not self.villages[v].become(village):
                self.villages[v] = village.copy()
