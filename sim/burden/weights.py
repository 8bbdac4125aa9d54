"""Disability weights: the share of a year of full health that a year with a condition loses.

The values are those of the Global Burden of Disease (GBD) study's table, as `UCL/TLOmodel` (commit
42c0855) copies it. Which of its states stands for each condition is our assumption.
"""

from collections.abc import Mapping
from typing import NamedTuple

from onchotheory.allowed import FRACTION, nearest_hint
from sim.engines.catalogue import engine_of
from sim.errors import InputError, require
from sim.scenario.scenario import Scenario


class Weight(NamedTuple):
    """A weight, and where it comes from."""

    value: float
    source: str


def _of_state(value: float, state: str) -> Weight:
    return Weight(value, f"GBD: {state}. The match is our assumption")


DEFAULTS = {
    "severe_itch": _of_state(0.188, "moderate or severe skin disease, with itch"),
    "reactive_skin_disease": _of_state(0.027, "mild skin disease, with itch"),
    "atrophy": _of_state(0.011, "mild skin disease, no itch"),
    "depigmentation": _of_state(0.011, "mild skin disease, no itch"),
    "hanging_groin": _of_state(0.405, "severe skin disease, no itch"),
    "epilepsy": _of_state(0.263, "epilepsy, from memory and not from the table"),
    "visual_impairment": _of_state(0.031, "moderate loss of vision"),
    "blindness": _of_state(0.187, "blindness"),
    "early_death": Weight(1.0, "a year of life lost to blindness counts in full"),
}


def weights_of(scenario: Scenario, given: Mapping[str, float] | None) -> dict[str, Weight]:
    """The weight of each cause that the scenario's model has, with the user's over ours."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"weights must be a dictionary by condition, got {given!r:.80}.")
    engine = engine_of(scenario)
    weights = {x: w for x, w in DEFAULTS.items() if x in (*engine.conditions, *engine.measures)}
    allowed = [*weights, *scenario.rules.measures, *scenario.measures]
    for name, value in (given or {}).items():
        if name not in allowed:
            raise InputError(
                f"weights: {name!r:.80} is neither a condition of this model nor a measure of your "
                f"own. Those are {', '.join(allowed) or 'none'}. {nearest_hint(name, allowed)}"
            )
        weights[name] = Weight(require(f"weights[{name!r}]", value, FRACTION), "given")
    if not weights:
        raise InputError(
            f"{scenario.model_name} has no disease. Give the scenario a measure that is the share "
            "of people with a condition, and give that measure a weight."
        )
    return weights
