"""The engine of a scenario."""

from sim.engines.extended import ExtendedEngine
from sim.engines.interface import Engine
from sim.scenario.code import refuse_missing_code
from sim.scenario.scenario import Scenario


def engine_of(scenario: Scenario) -> Engine:
    """A scenario's villages and biology, with any measures and processes of the user's."""
    refuse_missing_code(scenario)
    engine = scenario.rules.engine(scenario)
    is_extended = scenario.measures or scenario.processes or scenario.rules.measures
    return ExtendedEngine(engine, scenario) if is_extended else engine
