"""EPIONCHO-IBM. Each village is closed, and of constant size."""

import math
from typing import Any

import onchotheory as ot
from onchotheory.epioncho import drugs
from sim.errors import InputError
from sim.scenario.models.rules import CONNECTIONS, Later, Onchocerciasis, Rules

# The NTD Modelling Consortium's prior for the biting rate, and the three published shapes.
_MAP_PRIOR = {
    "annual_biting_rate": {
        "distribution": "log-normal",
        "median": 1000,
        "sigma": math.log(5),
        "high": 200_000,
    },
    "exposure_shape": [0.2, 0.3, 0.4],
}


def _share_younger(p: Any, age: float) -> float:
    return math.expm1(-p.human_death_rate * age) / math.expm1(-p.human_death_rate * p.max_age)


def _check(scenario: Any) -> None:
    for i, shape in enumerate(scenario.exposure_shapes):
        try:
            scenario.biology.establishment_for(shape)
        except ValueError as error:
            problem = str(error).removeprefix("exposure_shape ")
            raise InputError(problem, ("villages", i, "exposure_shape")) from None


def rules(name: str) -> Rules:
    return Rules(
        described="EPIONCHO-IBM (Hamley et al. 2019)",
        engine=Later("sim.engines.epioncho.engine:EpionchoEngine"),
        preset=ot.epioncho.EpionchoParameters(),
        population=500,
        exposure_shape=0.3,
        burn_in=80,
        drugs=drugs.PARAMETERS,
        drug=drugs.drug,
        onchocerciasis=Onchocerciasis(
            title="EPIONCHO-IBM",
            oldest=80,
            share_younger=_share_younger,
            village=Later("onchotheory.epioncho.equilibrium:village_of"),
            threshold=Later("onchotheory.epioncho:transmission_threshold"),
            course=Later("sim.theory.courses:epioncho_course"),
            lives=Later("onchotheory.epioncho.lives:EpionchoBiology"),
            map_prior=_MAP_PRIOR,
            settling_years=10,
            forecasting=Later("sim.forecast.model.epioncho:EpionchoForecasting"),
        ),
        refused_keys=("villages.r0", "villages.founders", *CONNECTIONS),
        refused_participation=("compliance-index", "by-age"),
        check=_check,
    )
