"""Plans that are added to a scenario's own history."""

from collections.abc import Mapping, Sequence
from typing import Any

from sim.errors import InputError
from sim.running.runner import require_scenario
from sim.scenario.draws import pinned
from sim.scenario.process import Process
from sim.scenario.scenario import Scenario
from sim.scenario.sections import Imports, Treatment, VectorControl

Part = Treatment | VectorControl | Imports | Process
Plan = Part | Sequence[Part] | None

_SECTIONS = {
    "treatment": Treatment,
    "vector_control": VectorControl,
    "imports": Imports,
    "processes": Process,
}


def sections_of(plan: Plan) -> dict[str, list[Any]]:
    """A plan's parts, by the key of a scenario to which they are added."""
    parts = list(plan) if isinstance(plan, list | tuple) else [] if plan is None else [plan]
    if not all(isinstance(part, Part) for part in parts):
        raise InputError(
            "must be a Treatment, a VectorControl, Imports, a Process or a list of them, got "
            f"{plan!r:.80}."
        )
    return {key: [x for x in parts if isinstance(x, kind)] for key, kind in _SECTIONS.items()}


def with_plans(scenario: Scenario, plans: Mapping[str, Plan]) -> dict[str, Scenario]:
    """The scenario with each plan added after its own parts of the same kinds."""
    require_scenario(scenario)
    if not isinstance(plans, Mapping) or not 1 <= len(plans) <= 1000:
        raise InputError(
            f"plans must be a dictionary of 1 to 1,000 named plans, got {plans!r:.80}."
        )
    scenarios, uncertain = {}, pinned(scenario)
    for name, plan in plans.items():
        try:
            added = sections_of(plan).items()
            scenarios[name] = scenario.replace(
                **{key: [*getattr(scenario, key), *parts] for key, parts in added},
                uncertain=uncertain,
            )
        except InputError as error:
            raise InputError(f"plan {name!r}: {error}") from None
    return scenarios
