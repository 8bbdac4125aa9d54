"""All that the rest of the toolkit knows of a model. No other code tests a model's name."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from onchotheory.parameter_set import ParameterSet

CONNECTIONS = ("human_movement", "fly_movement", "movement_concentration", "mixing")


@dataclass(frozen=True)
class Later:
    """A function that is imported on first use, so that a run loads only what it needs."""

    name: str

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return pkgutil.resolve_name(self.name)(*arguments, **keywords)


@dataclass(frozen=True, kw_only=True)
class Onchocerciasis:
    """What a model of onchocerciasis has besides: snips, antibodies, flies and a theory."""

    title: str  # as its authors write it
    oldest: int  # the age that nobody reaches
    share_younger: Callable[[Any, float], float]  # than an age, in its stable population
    village: Callable[..., Any]  # (parameters, exposure shape): the theory of one village
    threshold: Callable[..., Any]  # (exposure shape, parameters): the lowest biting rate
    course: Callable[..., Any]  # (scenario, villages, programme, ...): their course from rest
    lives: Callable[..., Any]  # (parameters, exposure shape): its biology, for a finite village
    map_prior: Mapping[str, Any]  # an `uncertain` under which a village may have any prevalence
    settling_years: int  # from the theory's state, for each unit of amplification
    forecasting: Callable[[], Any]  # what the forecast needs to know of it


@dataclass(frozen=True, kw_only=True)
class Rules:
    """A model's defaults and limits, and how to simulate it."""

    described: str = "our own model"  # with its source, for a methods section
    engine: Callable[[Any], Any]  # the `Engine` of a scenario
    preset: ParameterSet
    population: int
    exposure_shape: float
    burn_in: int  # years
    participation: str = "random"
    # For each of its drugs, the parameter that gives each effect. The first is the default.
    drugs: Mapping[str, Mapping[str, str]]
    drug: Callable[[Any, str], Any]  # a drug's effects, from the parameters and its name
    min_age: float = 5
    transmission: tuple[str, ...] = ("annual_biting_rate", "mf_prevalence")  # a village gives one
    onchocerciasis: Onchocerciasis | None = None
    measures: Mapping[str, Callable[..., Any]] = field(default_factory=dict)  # as a scenario's
    is_own: bool = False  # whether it is a user's class, whose biology the theory cannot know
    # What the model cannot do is an error, and is never ignored.
    refused_keys: tuple[str, ...] = ()  # such as "mixing" or "treatment.min_age"
    refused_participation: tuple[str, ...] = ()
    most_villages: int = 200
    check: Callable[[Any], None] = lambda scenario: None  # raises `InputError` for anything else
