"""What one dose does in ONCHOSIM, under either of S1's two sets of assumptions."""

import dataclasses

from onchotheory.display import Tabular
from onchotheory.onchosim.parameters import OnchosimParameters


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class Drug(Tabular):
    """The effects of a dose, named as in `OnchosimParameters`. Those of the other set are nil."""

    set_2: bool
    malabsorption: float
    mf_killed: float
    # Set 1 (eq. 29). A person's random effect, of mean 1, multiplies the loss, pause and killing.
    drug_effect_shape: float | None = None
    fecundity_reduction: float = 0.0
    recovery_months: float = 0.0
    recovery_shape: float = 1.0
    worms_killed: float = 0.0
    # Set 2 (eqs. 30 to 32)
    females_killed: float = 0.0
    males_killed: float = 0.0
    killing_sample_size: float = 1.0
    congestion_years: float = 0.0


def _same(*effects: str) -> dict[str, str]:
    return {effect: effect for effect in ("malabsorption", "mf_killed", *effects)}


_SET_1 = _same(
    "drug_effect_shape", "fecundity_reduction", "recovery_months", "recovery_shape", "worms_killed"
)
#: For each of the model's drugs, the parameter that gives each effect.
PARAMETERS = {
    "ivermectin": _SET_1,
    "ivermectin-set-2": _same(
        "females_killed", "males_killed", "killing_sample_size", "congestion_years"
    ),
    "moxidectin": _SET_1
    | {x: f"moxidectin_{x}" for x in ("mf_killed", "recovery_months", "recovery_shape")},
}


def drug(parameters: OnchosimParameters, name: str = "ivermectin") -> Drug:
    """One of the model's drugs, as these parameters describe it."""
    effects = {effect: getattr(parameters, key) for effect, key in PARAMETERS[name].items()}
    return Drug(set_2=name == "ivermectin-set-2", **effects)
