"""Allocating a replicate and driving its kernels."""

from functools import cached_property
from typing import Self

import numpy as np

from sim.engines.kernels.chains import CHAINS
from sim.engines.kernels.chance import history_and_survey_streams
from sim.engines.kernels.handles import handle
from sim.engines.kernels.records import copied
from sim.engines.kernels.tally import EXAMINED, MEASURES
from sim.engines.onchosim import state as s
from sim.engines.onchosim.blindness import OUT_OF_REACH
from sim.engines.onchosim.constants import setting_of
from sim.engines.onchosim.equilibrium_start import EquilibriumStart, acquire_worms
from sim.engines.onchosim.founders import Founders
from sim.engines.onchosim.step import found_villages, run_months
from sim.engines.onchosim.survey import MIXING_MEASURES, SURVEY_FIELDS
from sim.errors import InputError
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Record, Schedule

MAX_RING = 2**25  # worms of each sex; 2 GB in all


def _power_of_two(at_least: float) -> int:
    return 1 << int(at_least).bit_length()


class OnchosimEngine:
    """The `Engine` of the ONCHOSIM presets."""

    survey_fields = SURVEY_FIELDS

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.setting = scenario, setting_of(scenario)
        self.measures = (*MEASURES, *(MIXING_MEASURES if scenario.mixing else ()))
        self.village_values = {
            "annual_biting_rate": scenario.biting_rates,
            "exposure_shape": scenario.exposure_shapes,
        }
        self.places = int(self.setting.villages["room"].sum())
        p, biology = scenario.biology, self.setting.biology[0]
        force = p.uptake_a * p.success_ratio * biology["v"] * self.setting.villages["biting_rate"]
        force += p.success_ratio * sum(x.larvae_per_year for x in scenario.imports)
        # About the worms of each sex in a year, were the flies saturated.
        people = np.array(scenario.populations) * max(p.male_exposure, p.female_exposure)
        yearly = max(force @ people, p.seeding_force * people.sum()) / 4
        # The ring grows as needed, but its spare eighth must hold the worms of the worst month.
        years = max(12, 24 * self.setting.season.max())
        self.ring_size = min(_power_of_two(max(years * yearly, 4096)), MAX_RING)
        self.months_per_call = max(int(2e7 / (self.places + 2 * yearly)), 1)
        self.founders = Founders(scenario)
        self.equilibrium = (
            EquilibriumStart(scenario) if scenario.equilibrium_start is True else None
        )
        census = np.zeros(self.places, np.dtype(EXAMINED, align=True))
        census["village"] = -1
        by_place = np.zeros(self.places, np.float32)
        self.scratch = s.Scratch(
            by_place, by_place, by_place, np.zeros(self.places + 1, np.uint32), census
        )

    def start(self, seeds: np.random.SeedSequence) -> "OnchosimSimulation":
        """A replicate at the beginning of its burn-in."""
        calendar = np.zeros(1, s.CALENDAR)
        calendar["month"] = month = -12 * self.scenario.burn_in_years
        villages = self.setting.villages.size
        populations = villages * self.setting.biology[0]["strata"]
        months = _power_of_two(self.setting.biology[0]["horizon"] + 2)
        state = s.State(
            calendar,
            history_and_survey_streams(seeds),
            copied(self._empty_hosts),
            s.Worms(
                ring=np.empty((2, self.ring_size), s.WORM),
                next_serial=np.zeros(2, np.int64),
                first_of_month=np.zeros((2, months), np.int32),
                last_to_die=np.full(months, -s.NEVER, np.int32),
                dying=np.zeros((2, months, CHAINS), np.int32),
                count_dying=np.zeros((2, months), np.uint32),
            ),
            s.Flies(
                *map(
                    np.zeros,
                    (populations, populations, populations, (2, populations), (12, villages)),
                )
            ),
        )
        founders = self.founders.draw(month, np.random.default_rng(seeds))
        found_villages(handle(state.hosts), handle(self.setting), founders, month, state.streams[0])
        simulation = OnchosimSimulation(self, state)
        if self.equilibrium is not None:
            simulation.draw_equilibrium(self.equilibrium)
        return simulation

    @cached_property
    def _empty_hosts(self) -> s.Hosts:
        n, villages, p = self.places, self.setting.villages.size, self.scenario.biology
        people = np.zeros(n, s.HOST)
        people["mated_since"] = s.NEVER
        people["newest"], people["recovered"] = s.NO_WORM, -s.NEVER
        remembered = p.mf_lifespan_months if p.mf_survival == "fixed" else 1
        return s.Hosts(
            people=people,
            born=np.full(n, s.NEVER, np.int32),
            dies=np.full(n, s.NEVER, np.int32),
            adult_exposure=np.zeros(n, np.float32),
            contribution=np.zeros((2, n), np.float32),
            bite_shares=np.zeros((self.setting.linked_flies.shape[1], n), np.float32),
            clock=np.ones(n, np.float32),
            worms=np.zeros(n, np.int32),
            patent=np.zeros((2, n), np.int32),
            level=np.zeros((2, n), np.float32),
            slope=np.zeros((2, n), np.float32),
            realised=np.ones(n, np.float32),
            followed_output=np.zeros((2, n), np.float32),
            past_output=np.zeros((remembered, 2, n), np.float32),
            load=np.zeros((2, n), np.float32),
            barren=np.zeros((2, n), np.float32),
            lifetime_load=np.zeros(n, np.float32),
            blindness_threshold=np.full(n, OUT_OF_REACH, np.float32),
            watched=np.zeros(n, np.int32),
            girls_born=np.zeros((villages, _power_of_two(self.founders.survival.size)), np.int32),
            women_past=np.zeros((villages, len(self.setting.fertility)), np.int64),
            vacant=np.zeros(n, np.int32),
            vacancies=np.zeros(villages, np.int64),
            places_used=np.zeros(villages, np.int64),
        )


class OnchosimSimulation:
    """The `Simulation` of the ONCHOSIM presets."""

    def __init__(self, engine: OnchosimEngine, state: s.State) -> None:
        self.engine, self.state = engine, state
        self.scratch = copied(engine.scratch)

    @property
    def month(self) -> int:
        return int(self.state.calendar["month"][0])

    @property
    def extinct(self) -> bool:
        return bool(self.state.calendar["extinct"][0])

    def advance(self, schedule: Schedule, until: int, record: Record) -> None:
        try:
            while not run_months(
                *map(handle, (self.state, self.scratch, self.engine.setting, schedule, record)),
                until,
            ):
                self._grow_ring()
        except OverflowError as error:
            year = self.engine.scenario.start + self.month // 12
            raise InputError(f"The simulation outgrew its limits in {year}: {error}.") from None

    def draw_equilibrium(self, start: EquilibriumStart) -> None:
        """Give the founders the worms, mf and past load of the theory's endemic state."""
        setting, now = self.engine.setting, self.month
        start.set_forces(self.state, setting)
        self.state.calendar["month"] = now - setting.biology["horizon"]
        while not acquire_worms(self.state, self.scratch, setting, now):
            self._grow_ring()

    def census(self) -> np.ndarray:
        return self.scratch.census[self.scratch.census["village"] >= 0]

    def copy(self) -> Self:
        return type(self)(self.engine, copied(self.state))

    def _grow_ring(self) -> None:
        worms = self.state.worms
        if worms.ring.shape[1] >= MAX_RING:
            raise OverflowError("too many worms; lower the population or the biting rate")
        # Serial number n moves from n % size to n % (2 size), and the old ring is in both halves.
        doubled = np.tile(worms.ring.view(np.uint8), 2).view(s.WORM)
        self.state = self.state._replace(worms=worms._replace(ring=doubled))
