"""The models that a scenario can name. Each file has all that is known of one, as `Rules`."""

from functools import cache

from sim.scenario.models import collyer, epioncho, onchosim
from sim.scenario.models.rules import Rules

_MODELS = {
    "onchosim": onchosim.rules,
    "onchosim-s1": onchosim.rules,
    "onchosim-devos": onchosim.rules,
    "epioncho-ibm": epioncho.rules,
    "collyer": collyer.rules,
}
MODEL_NAMES = tuple(_MODELS)


@cache
def model_named(name: str) -> Rules:
    """The rules of one of the toolkit's own models."""
    return _MODELS[name](name)
