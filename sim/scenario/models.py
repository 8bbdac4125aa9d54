"""The models that a scenario can name: their defaults, and the keys that each cannot honour."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import onchotheory as ot
from onchotheory.epioncho import drugs as epioncho_drugs
from onchotheory.onchosim import drugs as onchosim_drugs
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
    # For each of its drugs, the parameter that gives each effect. The first is the default.
    drugs: Mapping[str, Mapping[str, str]]
    drug: Callable[[Any, str], Any]  # a drug's effects, from the parameters and its name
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
        drugs=onchosim_drugs.PARAMETERS,
        drug=onchosim_drugs.drug,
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
        drugs=epioncho_drugs.PARAMETERS,
        drug=epioncho_drugs.drug,
        refused_keys=("villages.r0", "villages.founders", *_CONNECTIONS),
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
        drugs={"anthelmintic": {}},
        drug=lambda parameters, name: parameters,
        min_age=0,
        transmission=("r0",),
        refused_keys=(
            *(f"villages.{key}" for key in ("annual_biting_rate", "mf_prevalence", "founders")),
            *_CONNECTIONS,
            *(f"treatment.{key}" for key in ("min_age", "max_age", "only_if")),
            *("surveys.by_age", "equilibrium_start", "drugs", "imports"),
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
