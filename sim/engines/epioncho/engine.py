"""Allocating a replicate and driving its kernels. Villages are separate, and take turns."""

from functools import cached_property
from typing import Self

import numpy as np

from onchotheory.epioncho.parameters import CLASSES
from sim.engines.epioncho import state as s
from sim.engines.epioncho.constants import setting_of
from sim.engines.epioncho.establishment import established
from sim.engines.epioncho.step import run_months
from sim.engines.epioncho.survey import CENSUS, SURVEY_FIELDS
from sim.engines.kernels.chains import CHAINS
from sim.engines.kernels.chance import history_and_survey_streams
from sim.engines.kernels.handles import Packed, handle
from sim.engines.kernels.vectors import LANES
from sim.errors import InputError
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
        self.scenario, rates, shapes = scenario, scenario.biting_rates, scenario.exposure_shapes
        self.settings = [setting_of(scenario, v) for v in range(len(rates))]
        self.village_values = {"annual_biting_rate": rates, "exposure_shape": shapes}
        self.months_per_call = max(200_000 // sum(scenario.populations), 1)
        self.constants = [*map(handle, self.settings)]

    def start(self, seeds: np.random.SeedSequence) -> "EpionchoSimulation":
        """A replicate at the beginning of its burn-in."""
        villages = [empty.copy() for empty in self._empty]
        for village, own_seeds in zip(villages, seeds.spawn(len(villages)), strict=True):
            village.view("streams")[:] = history_and_survey_streams(own_seeds)
        return EpionchoSimulation(self, villages)

    @cached_property
    def _empty(self) -> list[Packed[s.State]]:
        return [*map(self._empty_village, self.scenario.populations, self.settings)]

    def _empty_village(self, size: int, setting: s.Setting) -> Packed[s.State]:
        calendar, people, p = np.zeros(1, s.CALENDAR), np.zeros(size, s.HOST), self.scenario.biology
        calendar["month"] = -12 * self.scenario.burn_in_years
        calendar["tick"] = calendar["month"] * s.TICKS_A_MONTH
        calendar["step"], calendar["free"] = 2, s.NO_WORM
        # Places are alike, so the first ones can be those of the never treated.
        people["exclusion"] = (np.arange(size) + 1e-9) / size
        padded = -(-size // LANES) * LANES
        shapes = {
            "mf": (padded // LANES, CLASSES, LANES),
            "fed_on": (2 * p.moult_delay_days, padded),
        }
        columns = {
            name: np.zeros(shapes.get(name, padded), np.float32)
            for name in s.State._fields[s.State._fields.index("exposure") : -2]
        }
        # Establishment saturates, so the mean burden is below that of the mean exposure.
        yearly = established(
            setting.biology[0]["past_potential"], setting.biology.view(np.recarray)[0]
        )
        founded = (
            2 * yearly * (setting.past.stages[:, -1:].sum() * s.PAST_STEP + p.maturation_days / 365)
        )
        room = int(max(8 * CLASSES, founded) * size)
        if room > MAX_WORMS:
            raise InputError(_TOO_MANY)
        state = s.State(
            calendar,
            np.zeros((3, 4), np.uint64),
            people,
            worms=np.zeros(room, s.WORM),
            due=np.zeros((s.RING, CHAINS), np.int32),
            count_due=np.zeros(s.RING, np.int32),
            next_life_event=np.full(padded, s.NEVER, np.int32),
            age_weight=np.zeros((2, size)),
            exposure_factor=np.zeros(size),
            bitten=np.zeros(padded + LANES, np.uint32),
            history=np.zeros(int(p.max_age / s.PAST_STEP) + 1),
            **columns,
        )
        return Packed(state)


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

    def advance(self, schedule: Schedule, until: int, record: Record) -> None:
        given = handle(schedule), handle(record), int(until)
        try:
            for v, setting in enumerate(self.engine.constants):
                while not run_months(
                    self.villages[v].as_arrays(), setting, self._censuses[v], *given
                ):
                    self._make_room(v)
        except OverflowError as error:
            raise InputError(f"The simulation outgrew its limits: {error}.") from None

    def _make_room(self, v: int) -> None:
        state = self.villages[v].arrays
        if state.worms.size > MAX_WORMS / 2:
            raise InputError(_TOO_MANY)
        self.villages[v] = Packed(state._replace(worms=np.tile(state.worms, 2)))

    def census(self) -> np.ndarray:
        return np.concatenate(self._censuses)

    def copy(self) -> Self:
        return type(self)(self.engine, [village.copy() for village in self.villages])
