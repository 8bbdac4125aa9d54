"""EPIONCHO-IBM's defaults, and what it asks of a scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING

import onchotheory as ot
from sim.errors import InputError
from sim.models import Engine, Model

if TYPE_CHECKING:
    from sim.scenario.scenario import Scenario


def _check(scenario: Scenario) -> None:
    for i, shape in enumerate(scenario.exposure_shapes):
        try:
            scenario.biology.establishment_for(shape)
        except ValueError as error:
            problem = str(error).removeprefix("exposure_shape ")
            raise InputError(problem, ("villages", i, "exposure_shape")) from None


def _biting_rates(scenario: Scenario) -> list[float]:
    return scenario.solve_villages_apart(
        lambda prevalence, shape: ot.epioncho.biting_rate_for(
            mf_prevalence=prevalence, exposure_shape=shape, parameters=scenario.biology
        )
    )


def _engine(scenario: Scenario) -> Engine:
    from sim.epioncho.engine import EpionchoEngine  # numba loads only when something is run

    return EpionchoEngine(scenario)


def model(name: str) -> Model:
    """Each village is closed, and of constant size."""
    return Model(
        preset=ot.epioncho.EpionchoParameters(),
        population=500,
        exposure_shape=0.3,
        burn_in=80,
        participation="random",
        drugs=("ivermectin", "moxidectin"),
        refused_keys=(
            *("villages.r0", "villages.founders", "equilibrium_start"),
            *("human_movement", "fly_movement", "movement_concentration", "mixing"),
        ),
        refused_participation=("compliance-index", "by-age"),
        check=_check,
        biting_rates=_biting_rates,
        engine=_engine,
    )
