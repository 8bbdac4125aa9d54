"""The biology of the stochastic worm model of section 4.1."""

import dataclasses

from onchotheory.allowed import FRACTION, Between, OneOf
from onchotheory.helminths.mating import MATING_SYSTEMS
from onchotheory.parameter_set import ParameterSet, parameter

_PAPER = "Collyer and Anderson 2021"


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class HelminthParameters(ParameterSet):
    """The biology of the `collyer` model. The defaults are those of hookworm."""

    mating: str = parameter("polygamous", "", f"{_PAPER}, eq. 4.5", OneOf(*MATING_SYSTEMS))
    z: float = parameter(
        0.92, "output kept per other worm", f"{_PAPER}, Figure 4", Between(1e-6, 1)
    )
    worm_death_rate: float = parameter(0.4, "per year", f"{_PAPER}, Figure 3", Between(0.001, 100))
    efficacy: float = parameter(0.95, "worms killed per dose", f"{_PAPER}, Figure 3", FRACTION)
    initial_mean: float = parameter(20.0, "worms per person", "seeds the burn-in", Between(0, 1000))
