"""A scenario's villages at their untreated equilibrium."""

import onchotheory as ot
from sim.scenario.biting_rates import connected_region
from sim.scenario.scenario import Scenario


def region_of(scenario: Scenario) -> ot.Region:
    """The large-village limit of an ONCHOSIM scenario's villages."""
    return connected_region(scenario)
