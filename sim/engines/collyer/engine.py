"""Allocating a replicate and driving its kernel."""

import math
from typing import Self

import numpy as np

from sim.engines.collyer.state import HOST, SURVEY_FIELDS, TOTALS, State
from sim.engines.collyer.step import run_months
from sim.engines.interface import NO_EARLY_END
from sim.engines.kernels.chance import history_and_survey_streams
from sim.engines.kernels.handles import handle
from sim.engines.kernels.records import record_of
from sim.errors import InputError
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import AGE_TALLY, Record, Schedule

MAX_WORMS = 100_000_000


class CollyerEngine:
    """The `Engine` of the `collyer` model."""

    survey_fields, tally_fields = SURVEY_FIELDS, AGE_TALLY
    measures, conditions = SURVEY_FIELDS.names or (), ()
    columns = ("village", "exposure", "females", "males", "rounds_attended", "id")

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, p, r0 = scenario, scenario.biology, scenario.villages[0].r0 or 0.0
        self.constants = record_of(
            p, r0=r0, log_z=math.log(p.z), monogamous=p.mating == "monogamous"
        )
        self.village_values = {"r0": [r0], "exposure_shape": scenario.exposure_shapes}
        self.months_per_call = max(
            int((1 - p.z) * 2e6 / p.worm_death_rate / scenario.populations[0]), 1
        )

    def start(self, seeds: np.random.SeedSequence) -> "CollyerSimulation":
        """Hosts with gamma contact rates (eq. 4.1) and negative binomial burdens."""
        rng, scenario = np.random.default_rng(seeds), self.scenario
        size, k = scenario.populations[0], scenario.exposure_shapes[0]
        contact, hosts = rng.gamma(k, 1 / k, size), np.zeros(size, HOST)
        hosts["present"], hosts["born"], hosts["id"] = True, -1e6, np.arange(size)
        hosts["willingness"], hosts["exclusion"] = rng.random((2, size))
        hosts["worms"] = rng.poisson(
            scenario.biology.initial_mean / 2 * contact[:, None], (size, 2)
        )
        worms = np.repeat(np.arange(2 * size, dtype=np.int32), hosts["worms"].ravel())
        totals = np.zeros(1, TOTALS)
        totals["month"], totals["worms"] = -12 * scenario.burn_in_years, worms.size
        stream = history_and_survey_streams(seeds)[0]
        return CollyerSimulation(self, State(totals, stream, hosts, np.cumsum(contact), worms))


class CollyerSimulation:
    """The `Simulation` of the `collyer` model. It takes no processes, so none writes or doses."""

    def __init__(self, engine: CollyerEngine, state: State) -> None:
        self.engine, self.state = engine, state

    @property
    def month(self) -> int:
        return int(self.state.totals["month"][0])

    @property
    def extinct(self) -> bool:
        return bool(self.state.totals["worms"][0] == 0)

    def advance(
        self, schedule: Schedule, until: int, record: Record, early_end: np.ndarray = NO_EARLY_END
    ) -> bool:
        given = self.engine.constants, schedule, record, int(until)
        while not run_months(handle(self.state), *given):
            worms = self.state.worms
            if worms.size >= MAX_WORMS:
                raise InputError(f"The worms passed the limit of {MAX_WORMS:,}. Lower r0 or z.")
            self.state = self.state._replace(worms=np.pad(worms, (0, worms.size + 64)))
        return False

    def column(self, name: str) -> np.ndarray:
        hosts = self.state.hosts
        found = {
            "village": np.zeros(hosts.size, np.int32),
            "exposure": np.diff(self.state.contact, prepend=0),
            "females": hosts["worms"][:, 0],
            "males": hosts["worms"][:, 1],
        }
        return (found[name] if name in found else hosts[name]).copy()

    def copy(self) -> Self:
        return type(self)(self.engine, State(*(x.copy() for x in self.state)))

    def become(self, other: Self) -> None:
        self.state = other.copy().state
