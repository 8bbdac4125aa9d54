"""What each family of models asks of a scenario, beyond the keys that it refuses."""

from sim.errors import InputError
from sim.scenario.outline import Outline


def _check_onchosim(scenario: Outline) -> None:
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


def _check_epioncho(scenario: Outline) -> None:
    for i, shape in enumerate(scenario.exposure_shapes):
        try:
            scenario.biology.establishment_for(shape)
        except ValueError as error:
            problem = str(error).removeprefix("exposure_shape ")
            raise InputError(problem, ("villages", i, "exposure_shape")) from None


def _check_collyer(scenario: Outline) -> None:
    if len(scenario.villages) > 1:
        problem = f"must list one village under model 'collyer', got {len(scenario.villages)}."
        raise InputError(problem, ("villages",))


MODEL_CHECKS = {"onchosim": _check_onchosim, "epioncho": _check_epioncho, "collyer": _check_collyer}
