"""Plans that are added to a scenario's own history, and what counts as their success."""

from collections.abc import Mapping, Sequence
from typing import Any

from onchotheory.allowed import OneOf
from sim.errors import InputError, require
from sim.running.runner import require_scenario
from sim.scenario.scenario import Scenario
from sim.scenario.sections import Treatment, VectorControl

Plan = Treatment | VectorControl | Sequence[Treatment | VectorControl] | None

# For each definition of elimination: a measure, and its value where the infection is gone.
_DEFINITIONS = {
    "eliminated": ("eliminated", 1),
    "mf_free": ("mf_free", 1),
    "no_patent_female": ("patent_females_per_person", 0),
}


def elimination_rule(definition: str, measures: Sequence[Any]) -> tuple[str, int]:
    """The measure and value of a definition of elimination, among those that a model can give."""
    possible = [name for name, (measure, _) in _DEFINITIONS.items() if measure in measures]
    return _DEFINITIONS[require("definition", definition, OneOf(*possible))]


def with_plans(scenario: Scenario, plans: Mapping[str, Plan]) -> dict[str, Scenario]:
    """The scenario with each plan added after its own treatment and vector control."""
    require_scenario(scenario)
    if not isinstance(plans, Mapping) or not 1 <= len(plans) <= 1000:
        raise InputError(
            f"plans must be a dictionary of 1 to 1,000 named plans, got {plans!r:.80}."
        )
    scenarios = {}
    for name, plan in plans.items():
        parts = list(plan) if isinstance(plan, list | tuple) else [] if plan is None else [plan]
        rounds = [part for part in parts if isinstance(part, Treatment)]
        control = [part for part in parts if isinstance(part, VectorControl)]
        try:
            if len(rounds) + len(control) < len(parts):
                raise InputError(
                    f"must be a Treatment, a VectorControl or a list of them, got {plan!r:.80}."
                )
            scenarios[name] = scenario.replace(
                treatment=[*scenario.treatment, *rounds],
                vector_control=[*scenario.vector_control, *control],
            )
        except InputError as error:
            raise InputError(f"plan {name!r}: {error}") from None
    return scenarios
