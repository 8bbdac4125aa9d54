"""Allocating a replicate and driving its kernels."""

from typing import Self

import numpy as np

from sim.engines.interface import NO_EARLY_END
from sim.engines.kernels.chance import history_and_survey_streams
from sim.engines.kernels.early_end import CROWDED, SETTLED
from sim.engines.kernels.handles import Packed, handle
from sim.engines.kernels.tally import EXAMINED, FOR_PROCESSES, MEASURES
from sim.engines.onchosim import state as s
from sim.engines.onchosim.allocation import Sizes, empty_state
from sim.engines.onchosim.beginning import seeding_span
from sim.engines.onchosim.census import column_of
from sim.engines.onchosim.constants import setting_of
from sim.engines.onchosim.ivermectin import dose_treated
from sim.engines.onchosim.step import run_months
from sim.engines.onchosim.survey import MIXING_MEASURES, SURVEY_FIELDS
from sim.errors import InputError
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import AGE_TALLY, Record, Schedule

MAX_RING = 2**25  # worms of each sex; 1.5 GB in all
# A ring holds the worms of `horizon` months. With this margin it seldom has to grow, which is slow.
_RING_OVER_HORIZON = 1.25


def _power_of_two(at_least: float) -> int:
    return 1 << int(at_least).bit_length()


def _room_for_worms(scenario: Scenario, setting: s.Setting) -> tuple[int, float]:
    """The size of a ring, and the worms of each sex in a year, were the flies saturated."""
    p, people, biology = scenario.biology, scenario.populations, setting.biology[0]
    imports = sum(x.larvae_per_year for x in scenario.imports)
    most_per_bite, rates = p.uptake_a * float(biology["v"]), scenario.biting_rates
    larvae = sum((most_per_bite * x + imports) * n for x, n in zip(rates, people, strict=True))
    # Half are of each sex, and the mean exposure is about half that of an adult.
    share = max(p.male_exposure, p.female_exposure) / 4
    transmitted = share * p.success_ratio * larvae
    yearly = max(transmitted, share * p.seeding_force * sum(people))
    usual = _RING_OVER_HORIZON * int(biology["horizon"]) / 12 * transmitted
    # The rings grow as needed, but their spare eighth must hold the worms of the worst month.
    least = max(14, 24 * float(setting.season.max())) * yearly
    return min(_power_of_two(max(usual, least, 4096)), MAX_RING), yearly


class OnchosimEngine:
    """The `Engine` of the ONCHOSIM presets."""

    survey_fields, tally_fields = SURVEY_FIELDS, AGE_TALLY
    columns = (*(name for name, _ in EXAMINED), *FOR_PROCESSES)
    conditions = ("blindness", "early_death")

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.setting = scenario, setting_of(scenario)
        self.measures = (*MEASURES, *(MIXING_MEASURES if scenario.mixing else ()))
        self.constants, self._first_month = handle(self.setting), seeding_span(scenario)[0]
        p, setting = scenario.biology, self.setting
        self.horizon = int(setting.biology[0]["horizon"])
        ring, yearly_worms = _room_for_worms(scenario, setting)
        self.sizes = Sizes(
            places=int(setting.villages["room"].sum()),
            villages=setting.villages.size,
            fly_populations=setting.beginning.seeding_force.size,
            links=setting.linked_flies.shape[1],
            fertility_rows=setting.fertility.size,
            mf_months=p.mf_lifespan_months if p.mf_survival == "fixed" else 1,
            human_months=_power_of_two(setting.beginning.dead_by.size),
            worm_months=_power_of_two(self.horizon + 2),
            ring=ring,
        )
        self.months_per_call = max(int(4e7 / (self.sizes.places + 2 * yearly_worms)), 1)
        self.village_values = {
            "annual_biting_rate": scenario.biting_rates,
            "exposure_shape": scenario.exposure_shapes,
        }

    def start(self, seeds: np.random.SeedSequence) -> "OnchosimSimulation":
        """A replicate at the beginning of its burn-in."""
        packed = empty_state(self.sizes)
        packed.view("calendar")["month"] = self._first_month
        packed.view("streams")[:] = history_and_survey_streams(seeds)
        return OnchosimSimulation(self, packed)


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

    def advance(
        self, schedule: Schedule, until: int, record: Record, early_end: np.ndarray = NO_EARLY_END
    ) -> bool:
        given = self.engine.constants, schedule, record, int(until), early_end
        try:
            while (reason := run_months(self.packed.as_arrays(), *given)) == CROWDED:
                self._grow_rings()
        except OverflowError as error:
            year = self.engine.scenario.start + self.month // 12
            raise InputError(f"The simulation outgrew its limits in {year}: {error}.") from None
        return reason == SETTLED

    def column(self, name: str) -> np.ndarray:
        p, horizon = self.engine.scenario.biology, self.engine.horizon
        return column_of(self.state, name, p, horizon)[self.state.hosts.people["present"]]

    def set_column(self, name: str, values: np.ndarray) -> None:
        p, horizon = self.engine.scenario.biology, self.engine.horizon
        column_of(self.state, name, p, horizon)[self.state.hosts.people["present"]] = values

    def dose(self, marked: np.ndarray, drug: int) -> None:
        people = self.state.hosts.people
        people["treated"] = False
        people["treated"][people["present"]] = marked
        people["rounds_attended"] += people["treated"]
        dose_treated(self.packed.as_arrays(), self.engine.constants, drug)

    def copy(self) -> Self:
        return type(self)(self.engine, self.packed.copy())

    def become(self, other: Self) -> None:
        if not self.packed.become(other.packed):
            self.packed = other.packed.copy()

    def _grow_rings(self) -> None:
        worms = self.state.worms
        if worms.females.size >= MAX_RING:
            raise OverflowError("too many worms; lower the population or the biting rate")
        # Serial number n moves from n % size to n % (2 size), and the old ring is in both halves.
        grown = {name: np.tile(getattr(worms, name), 2) for name in ("females", "males")}
        self.packed = Packed(self.state._replace(worms=worms._replace(**grown)))
        # Later replicates can begin with that much room, which changes nothing in them.
        sizes = self.engine.sizes
        self.engine.sizes = sizes._replace(ring=max(sizes.ring, grown["males"].size))
