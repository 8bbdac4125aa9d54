"""Allocating a replicate and driving its kernels."""

import copy
from collections.abc import Mapping
from typing import Self

import numpy as np

from sim.engines.interface import NO_EARLY_END
from sim.engines.kernels.chance import history_and_survey_streams
from sim.engines.kernels.early_end import CROWDED, SETTLED
from sim.engines.kernels.handles import Packed, handle, replaced
from sim.engines.kernels.records import changed
from sim.engines.kernels.tally import MEASURES
from sim.engines.onchosim import state as s
from sim.engines.onchosim.allocation import Sizes, empty_state
from sim.engines.onchosim.beginning import seeding_span
from sim.engines.onchosim.census import census_of
from sim.engines.onchosim.constants import setting_of, tables_with
from sim.engines.onchosim.step import run_months
from sim.engines.onchosim.survey import MIXING_MEASURES, SURVEY_FIELDS
from sim.errors import InputError
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Record, Schedule

MAX_RING = 2**25  # worms of each sex; 1.5 GB in all
# A ring holds the worms of `horizon` months. With this margin it seldom has to grow, which is slow.
_RING_OVER_HORIZON = 1.25


def _power_of_two(at_least: float) -> int:
    return 1 << int(at_least).bit_length()


class OnchosimEngine:
    """The `Engine` of the ONCHOSIM presets."""

    survey_fields = SURVEY_FIELDS

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.setting = scenario, setting_of(scenario)
        self.measures = (*MEASURES, *(MIXING_MEASURES if scenario.mixing else ()))
        self.constants, self._first_month = handle(self.setting), seeding_span(scenario)[0]
        p, setting = scenario.biology, self.setting
        self.sizes = Sizes(
            places=int(setting.villages["room"].sum()),
            villages=setting.villages.size,
            fly_populations=setting.beginning.seeding_force.size,
            links=setting.linked_flies.shape[1],
            fertility_rows=setting.fertility.size,
            mf_months=p.mf_lifespan_months if p.mf_survival == "fixed" else 1,
            human_months=_power_of_two(setting.beginning.dead_by.size),
            worm_months=_power_of_two(setting.biology[0]["horizon"] + 2),
            ring=0,
        )
        self._most_per_bite = p.uptake_a * float(setting.biology[0]["v"])
        # The rings grow as needed, but their spare eighth must hold the worms of the worst month.
        self._least_years = max(14, 24 * float(setting.season.max()))
        self._usual_years = _RING_OVER_HORIZON * int(setting.biology[0]["horizon"]) / 12
        imports = sum(x.larvae_per_year for x in scenario.imports)
        self._prepare(scenario.biting_rates, scenario.exposure_shapes, imports)

    def _prepare(self, rates: list[float], shapes: list[float], imports: float) -> None:
        """Judge the room and the time needed by the worms of each sex, were the flies saturated."""
        p, people = self.scenario.biology, self.scenario.populations
        larvae = sum(
            (self._most_per_bite * x + imports) * n for x, n in zip(rates, people, strict=True)
        )
        # Half are of each sex, and the mean exposure is about half that of an adult.
        share = max(p.male_exposure, p.female_exposure) / 4
        transmitted = share * p.success_ratio * larvae
        yearly = max(transmitted, share * p.seeding_force * sum(people))
        held = max(self._usual_years * transmitted, self._least_years * yearly, 4096)
        ring = min(_power_of_two(held), MAX_RING)
        self.sizes = self.sizes._replace(ring=ring)
        self.months_per_call = max(int(4e7 / (self.sizes.places + 2 * yearly)), 1)
        self.village_values = {"annual_biting_rate": rates, "exposure_shape": shapes}

    def with_village(
        self,
        annual_biting_rate: float,
        exposure_shape: float,
        imported_larvae: float,
        drug_effects: Mapping[str, Mapping[str, float]] = {},
    ) -> Self:
        rate, shape, larvae = map(float, (annual_biting_rate, exposure_shape, imported_larvae))
        scenario, (village,) = self.scenario, self.scenario.villages
        if scenario.equilibrium_start or scenario.mixing or village.mf_prevalence is not None:
            # The theory must then be solved for each exposure shape, which costs far more.
            village = village.replace(
                annual_biting_rate=rate, exposure_shape=shape, mf_prevalence=None
            )
            imports = [{"larvae_per_year": larvae}] if larvae else []
            other = type(self)(scenario.replace(villages=[village], imports=imports))
        else:
            other = copy.copy(self)
        tables = tables_with(scenario, self.setting.drugs, drug_effects)
        own = {"biting_rate": rate, "exposure_shape": shape}
        own["female_exposure_shape"] = scenario.biology.female_exposure_shape or shape
        tables["villages"] = changed(other.setting.villages, own)
        other.setting = other.setting._replace(**tables)  # type: ignore[arg-type]
        other.constants = replaced(other.constants, tables)
        other._prepare([rate], [shape], larvae)
        return other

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

    def census(self) -> np.ndarray:
        return census_of(
            self.state, self.engine.scenario.biology, self.engine.setting.biology[0]["horizon"]
        )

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
