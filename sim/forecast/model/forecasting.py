"""What the forecast needs to know of each model. `onchosim.py` and `epioncho.py` say it."""

import functools
from typing import Any, NamedTuple, Protocol

import numpy as np

from sim.errors import InputError
from sim.forecast.model.unknowns import Range
from sim.scenario.models import MODEL_NAMES, model_named
from sim.scenario.models.rules import Onchocerciasis

#: The models that can be forecast.
MODELS = tuple(name for name in MODEL_NAMES if model_named(name).onchocerciasis)


class Susceptibility(NamedTuple):
    """What `serology.py` needs of a model. The arrays are by month of age."""

    people: np.ndarray  # in proportion to their numbers
    exposure: np.ndarray  # (sexes, months)
    worm_alive: np.ndarray  # by the month since it arrived
    maturity: int  # months from a worm's arrival to antibodies


class Forecasting(Protocol):
    negligible_imports: float  # the L3 a year that bring a person about one worm in thirty years
    effort: tuple[int, int, int, int, int]  # the usual `Effort`
    ranges: dict[str, Range]  # by option, where its scale is not that of `UNKNOWNS`
    exposure_shapes: tuple[float, ...]  # the published ones, if the prior keeps to them

    def burn_in(self, has_imports: bool) -> dict[str, Any]:
        """The keys of a scenario that say how its runs begin."""

    def susceptibility(self, p: Any) -> Susceptibility: ...

    def success(self, p: Any, shapes: np.ndarray) -> np.ndarray:
        """The share of L3 that become worms where they are few, at each exposure shape."""

    def infective_flies(self, p: Any, l3_per_bite: np.ndarray) -> np.ndarray: ...


def onchocerciasis_named(model: str) -> Onchocerciasis:
    if (found := model_named(model).onchocerciasis) is None:
        raise InputError(f"model must be one of onchocerciasis, got {model!r}.")
    return found


@functools.cache
def forecasting(model: str) -> Forecasting:
    return onchocerciasis_named(model).forecasting()


def model_with(p: Any) -> str:
    """The name of a model that has parameters of this kind."""
    return next(name for name in MODELS if isinstance(p, type(model_named(name).preset)))
