"""The model's defaults, and what it asks of a scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING

from onchotheory.helminths.parameters import HelminthParameters
from sim.errors import InputError
from sim.models import Engine, Model

if TYPE_CHECKING:
    from sim.scenario.scenario import Scenario


def _check(scenario: Scenario) -> None:
    if len(scenario.villages) > 1:
        problem = f"must list one village under model 'collyer', got {len(scenario.villages)}."
        raise InputError(problem, ("villages",))


def _engine(scenario: Scenario) -> Engine:
    from sim.collyer.engine import CollyerEngine  # numba loads only when something is run

    return CollyerEngine(scenario)


def model(name: str) -> Model:
    """Hosts have no age or sex, and never die."""
    return Model(
        preset=HelminthParameters(),
        population=1000,
        exposure_shape=0.5,
        burn_in=50,
        participation="random",
        drugs=("anthelmintic",),
        min_age=0,
        transmission=("r0",),
        refused_keys=(
            *(f"villages.{key}" for key in ("annual_biting_rate", "mf_prevalence", "founders")),
            *("human_movement", "fly_movement", "movement_concentration", "mixing"),
            *("treatment.min_age", "surveys.by_age", "equilibrium_start"),
        ),
        refused_participation=("compliance-index", "by-age"),
        check=_check,
        engine=_engine,
    )
