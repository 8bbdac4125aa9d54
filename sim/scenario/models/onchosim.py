"""ONCHOSIM's presets."""

from typing import Any

import onchotheory as ot
from onchotheory.onchosim import drugs
from onchotheory.onchosim.demography import monthly_ages, stable_age_distribution
from sim.errors import InputError
from sim.scenario.models.rules import Later, Onchocerciasis, Rules

_VALUES = {
    "onchosim": "the parameters of the program WORMSIM",
    "onchosim-s1": "the parameters as its Text S1 prints them",
    "onchosim-devos": "the parameters of de Vos et al. 2018",
}
# Ours. A closed village holds no prevalence under about 40%, so larvae arrive from elsewhere.
_MAP_PRIOR = {
    "annual_biting_rate": {
        "distribution": "log-normal",
        "median": 6000,
        "sigma": 0.8,
        "high": 200_000,
    },
    "exposure_shape": {"distribution": "log-uniform", "low": 1, "high": 3.5},
    "imports[0].larvae_per_year": {"distribution": "log-uniform", "low": 1, "high": 100},
}


def _share_younger(p: Any, age: float) -> float:
    return float(stable_age_distribution(p)[monthly_ages(p) < age].sum())


def _check(scenario: Any) -> None:
    p = scenario.biology
    for name in ("female_exposure_shape", "male_contribution", "female_contribution"):
        if scenario.mixing and getattr(p, name) is not None:
            problem = "cannot be used with mixing, which sorts people by one exposure."
            raise InputError(problem, ("parameters", name))
    if scenario.equilibrium_start is True:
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


def rules(name: str) -> Rules:
    return Rules(
        described=f"ONCHOSIM (Coffeng et al. 2014), with {_VALUES[name]}",
        engine=Later("sim.engines.onchosim.engine:OnchosimEngine"),
        preset=ot.preset(name),
        population=400,
        exposure_shape=3.5,
        burn_in=200,
        participation="random" if name == "onchosim-devos" else "compliance-index",
        drugs=drugs.PARAMETERS,
        drug=drugs.drug,
        onchocerciasis=Onchocerciasis(
            title="ONCHOSIM",
            oldest=90,
            share_younger=_share_younger,
            village=Later("onchotheory.onchosim.equilibrium:village_of"),
            threshold=Later("onchotheory:transmission_threshold"),
            course=Later("sim.theory.courses:onchosim_course"),
            lives=Later("onchotheory.onchosim.lives:OnchosimBiology"),
            map_prior=_MAP_PRIOR,
            settling_years=15,
            forecasting=Later("sim.forecast.model.onchosim:OnchosimForecasting"),
        ),
        refused_keys=("villages.r0",),
        check=_check,
    )
