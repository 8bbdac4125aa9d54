"""The steady state in which a scenario's villages start, and the biting rates that sustain it."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

import onchotheory as ot
from sim.errors import InputError
from sim.scenario.code import Missing
from sim.scenario.drugs import drug_parameters
from sim.scenario.models.rules import Onchocerciasis
from sim.scenario.outline import Outline

_PLANS = ("start", "end", "burn_in", "treatment", "vector_control", "surveys", "imports", "drugs")
_POTENTIALS = np.geomspace(1e-6, 1e8, 2000)  # L3 a year, between which a steady state is sought


class StandingState(NamedTuple):
    """What the theory says of each village before any control, under its standing imports.

    Potentials are L3 a year, imports included, for the person whom the biting rate describes.
    """

    biting_rates: np.ndarray
    potential: np.ndarray  # the state with the given `mf_prevalence`, or else the highest stable
    highest: np.ndarray  # what heavily infected villages settle to
    larvae_per_bite: np.ndarray  # (villages, fly populations) at `potential`, without the imports

    @property
    def on_low_branch(self) -> np.ndarray:
        """Whether each village's biting rate also holds a higher state, which heavy seeding would
        reach.
        """
        return self.highest > 1.001 * self.potential


def onchocerciasis_of(scenario: Outline, purpose: str) -> Onchocerciasis:
    """The parts that only a model of onchocerciasis has, or an error that says what they were
    needed for.
    """
    if (found := scenario.rules.onchocerciasis) is None:
        problem = f"must be ONCHOSIM or EPIONCHO-IBM for {purpose}, got {scenario.model_name!r}."
        raise InputError(problem, ("model",))
    return found


def are_connected(scenario: Outline) -> bool:
    """Whether anyone is bitten by more than one fly population, or flies move."""
    return bool(scenario.mixing or scenario.human_movement or scenario.fly_movement)


def connected_region(scenario: Outline) -> "ot.Region":  # quoted, as scipy is slow to import
    """The large-village limit of an ONCHOSIM scenario's villages, before any control."""
    if "human_movement" in scenario.rules.refused_keys:
        raise InputError(f"must be an ONCHOSIM preset, got {scenario.model_name!r}.", ("model",))
    return ot.Region(
        scenario.populations,
        scenario.exposure_shapes,
        human_movement=scenario.human_movement,
        fly_movement=scenario.fly_movement,
        movement_concentration=scenario.movement_concentration,
        mixing=scenario.mixing.curve if scenario.mixing else None,
        parameters=scenario.biology,
        imported_larvae=scenario.standing_imports,
    )


def _solve_together(scenario: Outline) -> StandingState:
    from onchotheory.onchosim.region import settled_states

    prevalences = [village.mf_prevalence for village in scenario.villages]
    known = [village.annual_biting_rate for village in scenario.villages]
    try:
        states = settled_states(connected_region(scenario), prevalences, known)
    except ValueError as error:
        raise InputError(str(error), ("villages",)) from None
    solved, _, highest = (state.annual_transmission_potential for state in states)
    return StandingState(states[0].annual_biting_rate, solved, highest, states[0].larvae_per_bite)


@lru_cache(maxsize=32)
def _tabulated(larvae_per_bite: Any) -> np.ndarray:
    return larvae_per_bite(_POTENTIALS)


def highest_potentials(larvae_per_bite: Any, imported: float, rates: np.ndarray) -> np.ndarray:
    """The highest steady states, found fifty times as fast as by `SteadyStates.highest` for a
    forecast's many draws.

    That is the last T at which rate * l(T) + imported - T falls to 0. A table brackets it, and
    false position closes in.
    """
    rising = rates[:, None] * _tabulated(larvae_per_bite)[:-1] + imported > _POTENTIALS[:-1]
    past = np.where(rising.any(axis=1), rising.shape[1] - rising[:, ::-1].argmax(axis=1), 0)
    low, high = np.maximum(_POTENTIALS[past - 1] * (past > 0), imported), _POTENTIALS[past]
    above, below = rates * larvae_per_bite(np.array([low, high])) + imported - [low, high]
    for _ in range(3):
        low = low + (high - low) * above / np.maximum(above - below, 1e-300)
        above = rates * larvae_per_bite(low) + imported - low
    return low + (high - low) * above / np.maximum(above - below, 1e-300)


def lone_village(scenario: Outline, exposure_shape: float) -> Any:
    """The theory of one untreated village with the scenario's biology."""
    # Its tables are slow to make and no drug enters them, so draws of a drug's effect share them.
    rules, biology = scenario.rules, scenario.biology
    if changed := drug_parameters(rules) & scenario.parameters.keys():
        biology = biology.replace(**{key: getattr(rules.preset, key) for key in changed})
    try:
        return onchocerciasis_of(scenario, "a biting rate").village(biology, exposure_shape)
    except ValueError as error:
        raise InputError(str(error), ("parameters",)) from None


def _solve_alone(scenario: Outline, v: int, imported: float) -> tuple[Any, ...]:
    from onchotheory.continuation.steady import SteadyStates

    given, shape = scenario.villages[v], scenario.exposure_shapes[v]
    village = lone_village(scenario, shape)
    if given.mf_prevalence is None:
        rates = np.array([given.annual_biting_rate or 0.0])
        potential = highest_potentials(village.larvae_per_bite, imported, rates)[0]
        return rates[0], potential, potential, village.larvae_per_bite(potential)
    states, target = SteadyStates(village.larvae_per_bite, imported), np.array(given.mf_prevalence)
    try:
        potential, rate = states.with_measure("mf_prevalence", village.prevalence, target, shape)
    except ValueError as error:
        problem = str(error).removeprefix("mf_prevalence ")
        raise InputError(problem, ("villages", v, "mf_prevalence")) from None
    return rate, potential, states.highest(rate), village.larvae_per_bite(potential)


_solved: dict[Any, StandingState] = {}


def standing_state(scenario: Outline) -> StandingState:
    """The state in which the burn-in should leave very large villages, in either model."""
    # Solving can take seconds, and plans for the same villages need not repeat it.
    imports = scenario.standing_imports
    fields = [item for item in scenario.plain_fields().items() if item[0] not in _PLANS]
    key = repr([imports, fields]), scenario.biology
    state = _solved.get(key)
    if state is None:
        if are_connected(scenario):
            state = _solve_together(scenario)
        else:
            rows = np.array([_solve_alone(scenario, *each) for each in enumerate(imports)])
            rates, potential, highest = rows.T[:3]
            state = StandingState(rates, potential, highest, rows[:, 3:])
        for array in state:
            array.flags.writeable = False
        if len(_solved) > 1000:
            _solved.clear()
        _solved[key] = state
    return state


def biting_rates_of(scenario: Outline) -> list[float]:
    """Each village's annual biting rate, solved for where it gives a prevalence."""
    if all(x.mf_prevalence is None for x in scenario.villages) or isinstance(
        scenario.model, Missing
    ):
        return [village.annual_biting_rate or 0.0 for village in scenario.villages]
    return standing_state(scenario).biting_rates.tolist()
