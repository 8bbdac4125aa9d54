"""Allocating a replicate and driving its kernels. Villages are separate, and take turns."""

from typing import Self

import numpy as np

from onchotheory.epioncho.parameters import CLASSES
from sim.engines.epioncho import state as s
from sim.engines.epioncho.constants import setting_of
from sim.engines.epioncho.step import found_village, run_months
from sim.engines.epioncho.survey import CENSUS, SURVEY_FIELDS
from sim.engines.kernels.chains import CHAINS
from sim.engines.kernels.chance import history_and_survey_streams
from sim.engines.kernels.handles import handle
from sim.engines.kernels.instructions import LANES
from sim.engines.kernels.records import copied
from sim.errors import InputError
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Record, Schedule

MAX_WORMS = 2**27  # in one village; 2 GB


class EpionchoEngine:
    """The `Engine` of EPIONCHO-IBM."""

    survey_fields = SURVEY_FIELDS
    measures = SURVEY_FIELDS.names or ()

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, rates, shapes = scenario, scenario.biting_rates, scenario.exposure_shapes
        self.settings = [setting_of(scenario, v) for v in range(len(rates))]
        self.village_values = {"annual_biting_rate": rates, "exposure_shape": shapes}
        self.months_per_call = max(200_000 // sum(scenario.populations), 1)

    def start(self, seeds: np.random.SeedSequence) -> "EpionchoSimulation":
        """A replicate at the beginning of its burn-in."""
        states = [
            *map(self._empty_village, self.scenario.populations, seeds.spawn(len(self.settings)))
        ]
        for state, setting in zip(states, self.settings, strict=True):
            found_village(handle(state), handle(setting))
        return EpionchoSimulation(self, states)

    def _empty_village(self, size: int, seeds: np.random.SeedSequence) -> s.State:
        calendar, people = np.zeros(1, s.CALENDAR), np.zeros(size, s.HOST)
        calendar["month"] = -12 * self.scenario.burn_in_years
        calendar["tick"] = calendar["month"] * s.TICKS_A_MONTH
        calendar["step"], calendar["free"] = 2, s.NO_WORM
        # Places are alike, so the first ones can be those of the never treated.
        people["exclusion"] = (np.arange(size) + 1e-9) / size
        padded = -(-size // LANES) * LANES
        rows = {"mf": (CLASSES,), "fed_on": (2 * self.scenario.biology.moult_delay_days,)}
        columns = {
            name: np.zeros((*rows.get(name, ()), padded), np.float32)
            for name in s.State._fields[s.State._fields.index("exposure") : -1]
        }
        state = s.State(
            calendar,
            history_and_survey_streams(seeds),
            people,
            worms=np.empty(8 * CLASSES * size, s.WORM),
            due=np.zeros((s.RING, CHAINS), np.int32),
            count_due=np.zeros(s.RING, np.uint32),
            next_life_event=np.zeros(size, np.int32),
            age_weight=np.zeros((2, size)),
            exposure_factor=np.zeros(size),
            bitten=np.zeros(padded + 1, np.uint32),
            **columns,
        )
        return copied(state)  # which aligns its arrays


class EpionchoSimulation:
    """The `Simulation` of EPIONCHO-IBM."""

    def __init__(self, engine: EpionchoEngine, states: list[s.State]) -> None:
        self.engine, self.states = engine, states
        self._censuses = [np.empty(state.people.size, CENSUS) for state in states]

    @property
    def month(self) -> int:
        return int(self.states[0].calendar["month"][0])

    @property
    def extinct(self) -> bool:
        return all(state.calendar["extinct"][0] for state in self.states)

    def advance(self, schedule: Schedule, until: int, record: Record) -> None:
        try:
            for v, (setting, census) in enumerate(
                zip(self.engine.settings, self._censuses, strict=True)
            ):
                while not run_months(
                    handle(self.states[v]),
                    handle(setting),
                    census,
                    handle(schedule),
                    handle(record),
                    until,
                ):
                    worms = self.states[v].worms
                    if worms.size > MAX_WORMS / 2:
                        raise OverflowError(
                            "too many worms; lower the population or the biting rate"
                        )
                    self.states[v] = self.states[v]._replace(worms=np.concatenate([worms, worms]))
        except OverflowError as error:
            raise InputError(f"The simulation outgrew its limits: {error}.") from None

    def census(self) -> np.ndarray:
        return np.concatenate(self._censuses)

    def copy(self) -> Self:
        return type(self)(self.engine, [*map(copied, self.states)])
