"""What one dose does in EPIONCHO-IBM. Only a person's latest dose acts on mf and fertility."""

import dataclasses

from onchotheory.display import Tabular
from onchotheory.epioncho.parameters import EpionchoParameters


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class Drug(Tabular):
    """The effects of a dose, t years after it."""

    mf_offset: float  # mf die at the extra rate (t + offset) ** -exponent
    mf_exponent: float
    pausing_rate: float  # fertile females stop at the extra rate pausing_rate * exp(-decay * t)
    pausing_decay: float
    sterilised: float  # the share of adult females who never breed again
    first_round_sterilises: bool  # whether that holds in a village's first round too
    worms_killed: float  # the share of adults of both sexes who die, in every round
    half_day_steps: bool  # whether it acts too fast for a daily step


_OWN = ("mf_offset", "mf_exponent", "pausing_rate", "pausing_decay", "sterilised")
#: For each of the model's drugs, the parameter that gives each effect.
PARAMETERS = {
    name: {x: f"{name}_{x}" for x in _OWN}
    | {x: x for x in ("first_round_sterilises", "worms_killed")}
    for name in ("ivermectin", "moxidectin")
}


def drug(parameters: EpionchoParameters, name: str = "ivermectin") -> Drug:
    """One of the model's drugs, as these parameters describe it."""
    effects = {effect: getattr(parameters, key) for effect, key in PARAMETERS[name].items()}
    return Drug(half_day_steps=name == "moxidectin", **effects)
