"""The biting rates that sustain the prevalences which a scenario gives."""

import onchotheory as ot
from sim.errors import InputError
from sim.scenario.outline import Outline

_PLANS = ("start", "end", "burn_in", "treatment", "vector_control", "surveys")
_solved: dict[str, list[float]] = {}


def connected_region(scenario: Outline) -> ot.Region:
    """The large-village limit of an ONCHOSIM scenario's villages, before any control."""
    if not isinstance(scenario.biology, ot.OnchosimParameters):
        raise InputError(f"must be an ONCHOSIM preset, got {scenario.model!r}.", ("model",))
    return ot.Region(
        scenario.populations,
        scenario.exposure_shapes,
        human_movement=scenario.human_movement,
        fly_movement=scenario.fly_movement,
        movement_concentration=scenario.movement_concentration,
        mixing=scenario.mixing.curve if scenario.mixing else None,
        parameters=scenario.biology,
    )


def _solve_together(scenario: Outline) -> list[float]:
    prevalences = [village.mf_prevalence for village in scenario.villages]
    known = [village.annual_biting_rate for village in scenario.villages]
    try:
        return connected_region(scenario).biting_rates_for(prevalences, known).tolist()
    except ValueError as error:
        raise InputError(str(error), ("villages",)) from None


def _solve_alone(scenario: Outline, v: int) -> float:
    village = scenario.villages[v]
    if village.mf_prevalence is None:
        return village.annual_biting_rate or 0.0
    theory = ot.epioncho if scenario.rules.family == "epioncho" else ot
    try:
        return theory.biting_rate_for(
            mf_prevalence=village.mf_prevalence,
            exposure_shape=scenario.exposure_shapes[v],
            parameters=scenario.biology,
        )
    except ValueError as error:
        problem = str(error).removeprefix("mf_prevalence ")
        raise InputError(problem, ("villages", v, "mf_prevalence")) from None


def biting_rates_of(scenario: Outline) -> list[float]:
    """Each village's annual biting rate, solved for where it gives a prevalence."""
    if all(village.mf_prevalence is None for village in scenario.villages):
        return [village.annual_biting_rate or 0.0 for village in scenario.villages]
    # Solving can take seconds, and plans for the same villages need not repeat it.
    key = repr([item for item in scenario.to_dict().items() if item[0] not in _PLANS])
    rates = _solved.get(key)
    if rates is None:
        if scenario.mixing or scenario.human_movement or scenario.fly_movement:
            rates = _solve_together(scenario)
        else:
            rates = [_solve_alone(scenario, v) for v in range(len(scenario.villages))]
        if len(_solved) > 1000:
            _solved.clear()
        _solved[key] = rates
    return list(rates)
