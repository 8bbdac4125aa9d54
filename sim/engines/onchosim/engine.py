"""Allocating a replicate and driving its kernels."""

from functools import cached_property
from typing import Self

import numpy as np

from sim.engines.kernels.chains import CHAINS
from sim.engines.kernels.chance import history_and_survey_streams
from sim.engines.kernels.handles import Packed, handle
from sim.engines.kernels.lane_chance import new_lane_stream
from sim.engines.kernels.tally import EXAMINED, MEASURES
from sim.engines.kernels.vectors import LANES
from sim.engines.onchosim import state as s
from sim.engines.onchosim.beginning import seeding_span
from sim.engines.onchosim.blindness import OUT_OF_REACH
from sim.engines.onchosim.census import census_of
from sim.engines.onchosim.constants import setting_of
from sim.engines.onchosim.step import run_months
from sim.engines.onchosim.survey import MIXING_MEASURES, SURVEY_FIELDS
from sim.errors import InputError
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Record, Schedule

MAX_RING = 2**25  # worms of each sex; 1.5 GB in all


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
        self.constants = handle(self.setting)

    def start(self, seeds: np.random.SeedSequence) -> "OnchosimSimulation":
        """A replicate at the beginning of its burn-in."""
        packed = self._empty.copy()
        packed.view("streams")[:] = history_and_survey_streams(seeds)
        return OnchosimSimulation(self, packed)

    @cached_property
    def _empty(self) -> Packed[s.State]:
        calendar, n, villages = np.zeros(1, s.CALENDAR), self.places, self.setting.villages.size
        calendar["month"] = seeding_span(self.scenario)[0]
        populations, ahead = villages * self.setting.biology[0]["strata"], s.DRAWN_AHEAD
        months = _power_of_two(self.setting.biology[0]["horizon"] + 2)
        worms = s.Worms(
            females=np.zeros(self.ring_size, s.FEMALE_WORM),
            males=np.zeros(self.ring_size, s.MALE_WORM),
            next_serial=np.zeros(2, np.int64),
            first_of_month=np.zeros((2, months), np.int32),
            last_to_die=np.full(months, -s.NEVER, np.int32),
            dying=np.zeros((months, CHAINS), np.int32),
            count_dying=np.zeros(months, np.uint32),
        )
        luck = s.Luck(
            stream=new_lane_stream(),
            wait=np.zeros(ahead, np.float32),
            male=np.zeros(ahead, np.uint32),
            lifetime=np.zeros((2, ahead), np.int32),
            dispersal=np.zeros(ahead, np.float32),
        )
        flies = s.Flies(*map(np.zeros, (*[populations] * 3, (2, populations), (12, villages))))
        scratch = s.Scratch(
            exposure=np.zeros(n, np.float32),
            uptake=np.zeros(n, np.float32),
            bitten=np.zeros(n + LANES, np.uint32),
            snip_stream=new_lane_stream(),
            mf_count=np.zeros(n, np.int32),
            census=np.zeros(n, np.dtype(EXAMINED, align=True)),
        )
        streams = np.zeros((3, 4), np.uint64)
        return Packed(s.State(calendar, streams, self._empty_hosts(), worms, luck, flies, scratch))

    def _empty_hosts(self) -> s.Hosts:
        n, setting, p = self.places, self.setting, self.scenario.biology
        people, villages = np.zeros(n, s.HOST), setting.villages.size
        people["recovered"] = -s.NEVER
        remembered = p.mf_lifespan_months if p.mf_survival == "fixed" else 1
        return s.Hosts(
            people=people,
            born=np.full(n, s.NEVER, np.int32),
            dies=np.full(n, s.NEVER, np.int32),
            adult_exposure=np.zeros(n, np.float32),
            contribution=np.zeros((2, n), np.float32),
            bite_shares=np.zeros((setting.linked_flies.shape[1], n), np.float32),
            clock=np.ones(n, np.float32),
            newest=np.full((2, n), s.NO_WORM, np.int32),
            females=np.zeros(n, np.int32),
            had_female=np.zeros(n, np.uint8),
            male_until=np.full(n, -s.NEVER, np.int32),
            served=np.full(n, setting.biology[0]["served_by_one"], np.int32),
            mated_since=np.full(n, s.NEVER, np.int32),
            level=np.zeros((2, n), np.float32),
            slope=np.zeros((2, n), np.float32),
            realised=np.ones(n, np.float32),
            followed_output=np.zeros((2, n), np.float32),
            past_output=np.zeros((remembered, 2, n), np.float32),
            last_output=np.full(n, -s.NEVER, np.int32),
            load=np.zeros((2, n), np.float32),
            lifetime_load=np.zeros(n, np.float32),
            blindness_threshold=np.full(n, OUT_OF_REACH, np.float32),
            watched=np.zeros(n, np.int32),
            girls_born=np.zeros(
                (villages, _power_of_two(setting.beginning.dead_by.size)), np.int32
            ),
            women_past=np.zeros((villages, setting.fertility.size), np.int64),
            vacant=np.zeros(n, np.int32),
            vacancies=np.zeros(villages, np.int64),
            places_used=np.zeros(villages, np.int64),
        )


class OnchosimSimulation:
    """The `Simulation` of the ONCHOSIM presets."""

    def __init__(self, engine: OnchosimEngine, packed: Packed[s.State]) -> None:
        self.engine, self.packed = engine, packed

    @property
    def state(self) -> s.State:
        return self.packed.arrays

    @property
    def month(self) -> int:
        return int(self.packed.view("calendar")["month"][0])

    @property
    def extinct(self) -> bool:
        return bool(self.packed.view("calendar")["extinct"][0])

    def advance(self, schedule: Schedule, until: int, record: Record) -> None:
        given = self.engine.constants, handle(schedule), handle(record), int(until)
        try:
            while not run_months(self.packed.as_arrays(), *given):
                self._grow_rings()
        except OverflowError as error:
            year = self.engine.scenario.start + self.month // 12
            raise InputError(f"The simulation outgrew its limits in {year}: {error}.") from None

    def census(self) -> np.ndarray:
        return census_of(
            self.state, self.engine.scenario.biology, self.engine.setting.biology[0]["horizon"]
        )

    def copy(self) -> Self:
        return type(self)(self.engine, self.packed.copy())

    def _grow_rings(self) -> None:
        worms = self.state.worms
        if worms.females.size >= MAX_RING:
            raise OverflowError("too many worms; lower the population or the biting rate")
        # Serial number n moves from n % size to n % (2 size), and the old ring is in both halves.
        grown = {name: np.tile(getattr(worms, name), 2) for name in ("females", "males")}
        self.packed = Packed(self.state._replace(worms=worms._replace(**grown)))
