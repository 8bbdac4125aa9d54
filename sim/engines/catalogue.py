"""The engine of each model."""

import pkgutil

from sim.engines.interface import Engine
from sim.scenario.scenario import Scenario

# By name, so that numba loads only when something is run.
_ENGINES = {
    "onchosim": "sim.engines.onchosim.engine:OnchosimEngine",
    "epioncho": "sim.engines.epioncho.engine:EpionchoEngine",
    "collyer": "sim.engines.collyer.engine:CollyerEngine",
}


def engine_of(scenario: Scenario) -> Engine:
    """A scenario's villages and biology, ready to simulate."""
    return pkgutil.resolve_name(_ENGINES[scenario.rules.family])(scenario)
