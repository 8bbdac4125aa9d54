"""The model of Collyer and Anderson 2021. Hosts have no age or sex, and never die."""

from sim.scenario.models.rules import CONNECTIONS, Later, Rules


def rules(name: str) -> Rules:
    from onchotheory.helminths.parameters import HelminthParameters

    return Rules(
        described="the stochastic worm model of Collyer and Anderson 2021",
        engine=Later("sim.engines.collyer.engine:CollyerEngine"),
        preset=HelminthParameters(),
        population=1000,
        exposure_shape=0.5,
        burn_in=50,
        drugs={"anthelmintic": {}},
        drug=lambda parameters, name: parameters,
        min_age=0,
        transmission=("r0",),
        refused_keys=(
            *(f"villages.{key}" for key in ("annual_biting_rate", "mf_prevalence", "founders")),
            *CONNECTIONS,
            *(f"treatment.{key}" for key in ("min_age", "max_age", "only_if")),
            *("surveys.by_age", "equilibrium_start", "drugs", "imports", "processes"),
        ),
        refused_participation=("compliance-index", "by-age"),
        most_villages=1,
    )
