"""ONCHOSIM's defaults, and what it asks of a scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING

import onchotheory as ot
from sim.errors import InputError
from sim.models import Engine, Model

if TYPE_CHECKING:
    from sim.scenario.scenario import Scenario


def _check(scenario: Scenario) -> None:
    if scenario.equilibrium_start:
        seeded = {"seeding_force", "seeding_months"} & scenario.parameters.keys()
        if seeded or any(village.founders for village in scenario.villages):
            problem = "replaces the founders and the seeding, so neither can be given with it."
            raise InputError(problem, ("equilibrium_start",))
    for i, block in enumerate(scenario.treatment):
        participation = block.participation or scenario.rules.participation
        if block.min_age is None or participation not in ("compliance-index", "by-age"):
            continue
        up_to, men, women = scenario.biology.compliance[0]
        if block.min_age < up_to and men == women == 0:
            raise InputError(
                f"{block.min_age:g} has no effect under participation {participation!r}, whose "
                f"table treats nobody under {up_to:g}. Change parameters.compliance, or use "
                "another participation.",
                ("treatment", i, "min_age"),
            )


def region_of(scenario: Scenario) -> ot.Region:
    """The large-village limit of an ONCHOSIM scenario's villages."""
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


def _biting_rates(scenario: Scenario) -> list[float]:
    prevalences = [village.mf_prevalence for village in scenario.villages]
    connected = scenario.mixing or scenario.human_movement or scenario.fly_movement
    if connected and any(x is not None for x in prevalences):
        known = [village.annual_biting_rate for village in scenario.villages]
        try:
            return region_of(scenario).biting_rates_for(prevalences, known).tolist()
        except ValueError as error:
            raise InputError(str(error), ("villages",)) from None
    return scenario.solve_villages_apart(
        lambda prevalence, shape: ot.biting_rate_for(
            mf_prevalence=prevalence, exposure_shape=shape, parameters=scenario.biology
        )
    )


def _engine(scenario: Scenario) -> Engine:
    from sim.onchosim.engine import OnchosimEngine  # numba loads only when something is run

    return OnchosimEngine(scenario)


def model(name: str) -> Model:
    """The model of one of the three presets."""
    return Model(
        preset=ot.preset(name),
        population=400,
        exposure_shape=3.5,
        burn_in=200,
        participation="random" if name == "onchosim-devos" else "compliance-index",
        drugs=("ivermectin", "ivermectin-set-2"),
        refused_keys=("villages.r0",),
        check=_check,
        biting_rates=_biting_rates,
        engine=_engine,
    )
