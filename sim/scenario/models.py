"""The models that a scenario can name: their defaults, and the keys that each cannot honour."""

from dataclasses import dataclass
from functools import cache

import onchotheory as ot
from onchotheory.parameter_set import ParameterSet


@dataclass(frozen=True, kw_only=True)
class Model:
    """A model's defaults and limits."""

    family: str  # presets of one family share an engine and a theory
    preset: ParameterSet
    population: int
    exposure_shape: float
    burn_in: int  # years
    participation: str
    drugs: tuple[str, ...]  # the first is the default
    min_age: float = 5
    transmission: tuple[str, ...] = ("annual_biting_rate", "mf_prevalence")  # a village gives one
    # What the model cannot do is an error, and is never ignored.
    refused_keys: tuple[str, ...] = ()  # such as "mixing" or "treatment.min_age"
    refused_participation: tuple[str, ...] = ()


_CONNECTIONS = ("human_movement", "fly_movement", "movement_concentration", "mixing")


def _onchosim(name: str) -> Model:
    return Model(
        family="onchosim",
        preset=ot.preset(name),
        population=400,
        exposure_shape=3.5,
        burn_in=200,
        participation="random" if name == "onchosim-devos" else "compliance-index",
        drugs=("ivermectin", "ivermectin-set-2"),
        refused_keys=("villages.r0",),
    )


def _epioncho(name: str) -> Model:
    """Each village is closed, and of constant size."""
    return Model(
        family="epioncho",
        preset=ot.epioncho.EpionchoParameters(),
        population=500,
        exposure_shape=0.3,
        burn_in=80,
        participation="random",
        drugs=("ivermectin", "moxidectin"),
        refused_keys=("villages.r0", "villages.founders", "equilibrium_start", *_CONNECTIONS),
        refused_participation=("compliance-index", "by-age"),
    )


def _collyer(name: str) -> Model:
    """Hosts have no age or sex, and never die."""
    from onchotheory.helminths.parameters import HelminthParameters

    return Model(
        family="collyer",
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
            *_CONNECTIONS,
            *("treatment.min_age", "surveys.by_age", "equilibrium_start"),
        ),
        refused_participation=("compliance-index", "by-age"),
    )


_MODELS = {
    "onchosim": _onchosim,
    "onchosim-s1": _onchosim,
    "onchosim-devos": _onchosim,
    "epioncho-ibm": _epioncho,
    "collyer": _collyer,
}
MODEL_NAMES = tuple(_MODELS)


@cache
def model_named(name: str) -> Model:
    """The model that a scenario names."""
    return _MODELS[name](name)
