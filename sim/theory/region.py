"""A scenario's villages at their untreated equilibrium."""

import onchotheory as ot
from sim.errors import warn
from sim.scenario.biting_rates import connected_region
from sim.scenario.scenario import Scenario


def region_of(scenario: Scenario) -> ot.Region:
    """The large-village limit of an ONCHOSIM scenario's villages, before any control.

    It has the imports that act through the burn-in. `theory_of` follows the villages in time.
    """
    region = connected_region(scenario)
    left_out = [key for key in ("treatment", "vector_control") if getattr(scenario, key)]
    if any(x.start is not None or x.end is not None for x in scenario.imports):
        left_out.append("dates of imports")
    if left_out:
        warn(
            f"region_of gives the equilibrium before any control, and ignores the scenario's "
            f"{' and '.join(left_out)}. Use theory_of for the course in time."
        )
    return region
