"""The options of a forecast that can change its answer, checked, and as they are stored."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from onchotheory.allowed import Between, OneOf, OrNone, nearest_hint
from sim.engines.catalogue import engine_of
from sim.errors import InputError, require, warn
from sim.forecast.prior import MODELS, Prior
from sim.plans.success import Success
from sim.running.runner import SEED
from sim.scenario.models import model_named
from sim.scenario.scenario import Scenario
from sim.scenario.sections import Village
from sim.scenario.values import plain
from sim.tables import YEAR
from sim.tables.tuples import Extended

BOTH = ("onchosim", "epioncho-ibm")

_FLAG = OneOf(True, False)


class Effort(NamedTuple):
    """How much is simulated. A run of EPIONCHO-IBM costs twenty of ONCHOSIM, so it does less."""

    draws: int  # from the prior, at first; three times as many may follow for each history
    min_effective: int  # the effective sample size that is enough
    replicates: int  # equally weighted runs kept for each village
    plan_replicates: int  # the distinct runs, at least, on which a village's plans are tried
    every: int  # years between stopping years

    @classmethod
    def of(cls, model: str, **given: int | None) -> "Effort":
        usual = cls(300, 30, 100, 40, 2) if model == "epioncho-ibm" else cls(1000, 100, 200, 120, 1)
        count = Between(1, 100_000, whole=True)
        chosen = usual._replace(
            **{k: require(k, x, count) for k, x in given.items() if x is not None}
        )
        return chosen._replace(plan_replicates=min(chosen.plan_replicates, chosen.replicates))


class Planning(NamedTuple):
    """When plans start, and how the user's own plan differs from treatment as before."""

    start: int | None = None
    coverage: float | None = None
    per_year: int | None = None
    drug: str | None = None
    as_in_format_1: bool = False  # each village repeats its last treated year, after its own record


class _Settings(NamedTuple):
    prior: Prior
    effort: Effort
    until: int
    overdispersion: float | None  # None where it is fitted
    definition: str
    follow_up: int
    max_years: int
    seed: int


class Settings(Extended, _Settings):
    """The options of `project` that can change its answer."""

    pooling: bool = False
    population: int | None = None
    parameters: Mapping[str, Any] = {}
    planning: Planning = Planning()


def scenario_of(settings: Settings, village: Mapping[str, float] = {}, **fields: Any) -> Scenario:
    """One village with the settings' model, size and biology."""
    described = {"annual_biting_rate": 0, "population": settings.population, **village}
    return Scenario(
        model=settings.prior.model,
        parameters=settings.parameters,
        villages=[Village(**described)],
        **fields,
    )


def success_of(settings: Settings) -> Success:
    """What a plan has to achieve."""
    return Success.of(settings.definition, engine_of(scenario_of(settings)).measures)


def _planning(model: str, start: Any, coverage: Any, per_year: Any, drug: Any) -> Planning:
    return Planning(
        require("plan_start", start, OrNone(YEAR)),
        require("plan_coverage", coverage, OrNone(Between(0, 1, open_low=True))),
        require("plan_per_year", per_year, OrNone(OneOf(1, 2, 3, 4, 6, 12))),
        require("plan_drug", drug and str(drug).lower(), OrNone(OneOf(*model_named(model).drugs))),
    )


def _biology(parameters: Any, **ov16: float | None) -> dict[str, Any]:
    if not isinstance(parameters, Mapping | None):
        raise InputError(f"parameters must be a dictionary, got {parameters!r:.80}.")
    given = {name: x for name, x in ov16.items() if x is not None}
    for name in given.keys() & (parameters or {}).keys():
        raise InputError(f"{name} is given twice: by itself, and among the parameters.")
    return {**(parameters or {}), **given}


def _settings_of(model: str, options: dict[str, Any], parameters: dict[str, Any]) -> Settings:
    def some(*names: str) -> dict[str, Any]:
        return {name: options.get(name) for name in names}

    exact = require("exact_record", options["exact_record"], _FLAG)
    ranges = some("biting_rates", "exposure_shapes", "overdispersion", "control_effect")
    ranges |= some("true_coverage", "never_treated", "imported_larvae", "imports_decline")
    ranges |= some("outsiders")
    if ranges["never_treated"] is None:
        ranges["never_treated"] = parameters.get("never_treated")
    elif "never_treated" in parameters:
        raise InputError("never_treated is given twice: as a range, and among the parameters.")
    prior = Prior.of(model, exact_record=exact, **ranges)
    pooling = require("pooling", options["pooling"], OrNone(_FLAG))
    plan = some("plan_start", "plan_coverage", "plan_per_year", "plan_drug")
    settings = Settings(
        prior,
        Effort.of(model, **some("draws", "replicates", "plan_replicates", "every")),
        until=require("until", options.get("until"), OrNone(YEAR)),
        overdispersion=None if "overdispersion" in prior._free else prior.overdispersion[0],
        definition=options.get("definition", "eliminated"),
        follow_up=require("follow_up", options.get("follow_up", 0), Between(0, 500, whole=True)),
        max_years=require("max_years", options.get("max_years", 1), Between(1, 200, whole=True)),
        seed=require("seed", options["seed"], SEED),
        pooling=not exact if pooling is None else pooling,
        population=require(
            "population", options["population"], OrNone(Between(50, 10_000, whole=True))
        ),
        parameters=parameters,
        planning=_planning(model, *plan.values()),
    )
    every = min(settings.effort.every, settings.max_years)
    settings = settings._replace(effort=settings.effort._replace(every=every))
    success_of(settings)  # bad parameters and a bad definition are refused before any work
    return settings._replace(parameters=scenario_of(settings).parameters)


def settings_of(options: Mapping[str, Any]) -> list[Settings]:
    """From the arguments of `project` or `hindcast`: the settings for each model asked for."""
    given = {name: plain(x) for name, x in options.items()}
    model = require("model", given["model"], OneOf(*MODELS, "both"))
    ov16 = {name: given[name] for name in ("ov16_sensitivity", "ov16_specificity")}
    parameters = _biology(given["parameters"], **ov16)
    if model != "both":
        return [_settings_of(model, given, parameters)]
    for name in ("biting_rates", "exposure_shapes", "imported_larvae"):
        if given[name] is not None and np.any(given[name]):
            raise InputError(
                f"{name} cannot be set for both models at once, as their scales differ. Run each "
                "model by itself."
            )
    known = {each: vars(model_named(each).preset).keys() for each in BOTH}
    either = [name for names in known.values() for name in names]
    for name in (name for name in parameters if name not in either):
        raise InputError(
            f"parameters: {name!r} belongs to neither model. {nearest_hint(name, either)}"
        )
    for each in BOTH:
        if others := [name for name in parameters if name not in known[each]]:
            warn(f"parameters: {each} has no {', '.join(others)}, so only the other model changes.")
    return [
        _settings_of(each, given, {k: x for k, x in parameters.items() if k in known[each]})
        for each in BOTH
    ]


def stored_form(settings: Settings) -> dict[str, Any]:
    """As JSON can hold them. Every field is named, so that nothing depends on their order."""
    prior, effort, planning = settings.prior, settings.effort, settings.planning
    parts = {"prior": prior._asdict() | vars(prior), "effort": effort._asdict()}
    return settings._asdict() | vars(settings) | parts | {"planning": planning._asdict()}


def restored(stored: dict[str, Any]) -> Settings:
    """From `stored_form`. Format 1 took the record as exact, which is what the defaults say."""
    prior = Prior.of(**{"overdispersion": stored["overdispersion"]} | stored["prior"])
    planning = Planning(**stored.get("planning", {"as_in_format_1": True}))
    parts = {"prior": prior, "effort": Effort(**stored["effort"]), "planning": planning}
    settings = Settings(**stored | parts)
    return settings._replace(parameters=scenario_of(settings).parameters)


def model_name(model: str) -> str:
    """As its authors write it."""
    return model.upper() if model in ("onchosim", "epioncho-ibm") else model
