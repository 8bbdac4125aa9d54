"""The options of a forecast that can change its answer, checked, and as they are stored."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, field, fields
from typing import Any, NamedTuple

import numpy as np

from onchotheory.allowed import Between, OneOf, OrNone, nearest_hint
from sim.engines.catalogue import engine_of
from sim.errors import InputError, InputWarning, require, warn
from sim.forecast.model.forecasting import MODELS, forecasting
from sim.forecast.model.prior import Prior
from sim.forecast.model.unknowns import UNKNOWNS
from sim.forecast.options import DEFAULTS
from sim.forecast.records import Records, read_records
from sim.results.success import Success
from sim.running.execution import Execution
from sim.running.runner import SEED
from sim.scenario.models import model_named
from sim.scenario.scenario import Scenario
from sim.scenario.sections import Village
from sim.scenario.values import plain
from sim.tables import YEAR
from sim.unpacking import Unpackable

BOTH = ("onchosim", "epioncho-ibm")

_FLAG = OneOf(True, False)
_OV16_TEST = ("ov16_sensitivity", "ov16_specificity")


class Effort(NamedTuple):
    """How much is simulated."""

    draws: int  # from the prior, at first; three times as many may follow for each history
    min_effective: int  # the effective sample size that is enough
    replicates: int  # equally weighted runs kept for each village
    plan_replicates: int  # the distinct runs, about, on which a village's plans are tried
    every: int  # years between stopping years

    @classmethod
    def of(cls, model: str, **given: int | None) -> "Effort":
        """The model's usual effort. Runs that are asked for the plans are asked of the fit too."""
        usual = cls(*forecasting(model).effort)
        count = Between(1, 100_000, whole=True)
        asked = {name: require(name, x, count) for name, x in given.items() if x is not None}
        if runs := asked.get("plan_replicates"):
            enough = max(usual.min_effective, runs)
            usual = usual._replace(min_effective=enough, draws=max(usual.draws, 3 * runs))
        elif "replicates" in asked:
            usual = usual._replace(plan_replicates=min(usual.plan_replicates, asked["replicates"]))
        return usual._replace(**asked)


class Planning(NamedTuple):
    """The start of the plans, and how the user's own plan differs from treatment as before."""

    start: int | None = None
    coverage: float | None = None
    per_year: int | None = None
    drug: str | None = None
    # Marks a stored forecast whose plans repeated each village's last treated year.
    as_in_format_1: bool = False


class Settings(Unpackable):
    """The options of `project` that can change its answer."""

    prior: Prior
    effort: Effort
    until: int
    overdispersion: float | None  # None where it is fitted
    definition: str
    follow_up: int
    max_years: int
    seed: int
    _: KW_ONLY
    pooling: bool = False
    population: int | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    planning: Planning = Planning()


class Problem(NamedTuple):
    """All that decides one model's forecast."""

    records: Records
    settings: Settings


def scenario_of(settings: Settings, **sections: Any) -> Scenario:
    """One village with the settings' model, size and biology."""
    return Scenario(
        model=settings.prior.model,
        parameters=settings.parameters,
        villages=[Village(annual_biting_rate=0, population=settings.population)],
        **sections,
    )


def success_of(settings: Settings) -> Success:
    """The definition of success that a plan must meet."""
    return Success.of(settings.definition, engine_of(scenario_of(settings)).measures)


def _planning(model: str, options: Mapping[str, Any]) -> Planning:
    drug, drugs = options["plan_drug"], model_named(model).drugs
    return Planning(
        require("plan_start", options["plan_start"], OrNone(YEAR)),
        require("plan_coverage", options["plan_coverage"], OrNone(Between(0, 1, open_low=True))),
        require("plan_per_year", options["plan_per_year"], OrNone(OneOf(1, 2, 3, 4, 6, 12))),
        require("plan_drug", drug and str(drug).lower(), OrNone(OneOf(*drugs))),
    )


def _parameters(options: Mapping[str, Any]) -> dict[str, Any]:
    """The biological parameters. One value for the Ov16 test's accuracy is such a parameter."""
    parameters = options["parameters"]
    if not isinstance(parameters, Mapping | None):
        raise InputError(f"parameters must be a dictionary, got {parameters!r:.80}.")
    for unknown in UNKNOWNS.values():
        if options[unknown.option] is not None and unknown.option in (parameters or {}):
            raise InputError(
                f"{unknown.option} is given twice: by itself, and among the parameters."
            )
    fixed = {x: options[x] for x in _OV16_TEST if not isinstance(options[x], list | None)}
    return {**(parameters or {}), **fixed}


def _prior(model: str, options: Mapping[str, Any], parameters: Mapping[str, Any]) -> Prior:
    """A parameter that is given is not fitted."""
    ranges = {x.option: parameters.get(x.option, options[x.option]) for x in UNKNOWNS.values()}
    if "ov16_trigger" in parameters and ranges["ov16_unmated"] is None:
        ranges["ov16_unmated"] = float(parameters["ov16_trigger"] != "mf")
    for name in _OV16_TEST:  # what is said of the Ov16 test holds for both kinds
        if ranges[rapid := name.replace("ov16", "rapid")] is None:
            ranges[rapid] = ranges[name]
    exact = require("exact_record", options["exact_record"], _FLAG)
    return Prior.of(model, exact_record=exact, **ranges)


def _settings_of(model: str, options: Mapping[str, Any], parameters: dict[str, Any]) -> Settings:
    prior = _prior(model, options, parameters)
    pooling = require("pooling", options["pooling"], OrNone(_FLAG))
    max_years = require("max_years", options["max_years"], Between(1, 200, whole=True))
    effort = Effort.of(model, **{x: options[x] for x in Effort._fields if x in options})
    people = OrNone(Between(50, 10_000, whole=True))
    settings = Settings(
        prior,
        effort._replace(every=min(effort.every, max_years)),
        until=require("until", options.get("until"), OrNone(YEAR)),
        overdispersion=None if "overdispersion" in prior._free else prior.overdispersion[0],
        definition=options["definition"],
        follow_up=require("follow_up", options["follow_up"], Between(0, 500, whole=True)),
        max_years=max_years,
        seed=require("seed", options["seed"], SEED),
        pooling=not options["exact_record"] if pooling is None else pooling,
        population=require("population", options["population"], people),
        parameters=parameters,
        planning=_planning(model, options),
    )
    success_of(settings)  # bad parameters and a bad definition are refused before any work
    return settings._replace(parameters=scenario_of(settings).parameters)


def settings_of(**options: Any) -> list[Settings]:
    """The settings of each model that the options of `project` or `hindcast` ask for."""
    given = DEFAULTS | {name: plain(x) for name, x in options.items()}
    model, parameters = require("model", given["model"], OneOf(*MODELS, "both")), _parameters(given)
    if model != "both":
        return [_settings_of(model, given, parameters)]
    for name in (name for each in BOTH for name in forecasting(each).ranges):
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


def problems_of(**arguments: Any) -> tuple[list[Problem], Execution]:
    """Each model's problem and where to compute it, for `project` or `hindcast`."""

    def taken(names: Iterable[str]) -> dict[str, Any]:
        return {name: arguments.pop(name) for name in names if name in arguments}

    execution, problems = Execution(**taken(x.name for x in fields(Execution))), list[Problem]()
    for settings in settings_of(**taken([*DEFAULTS, "until"])):
        with warnings.catch_warnings():
            if problems:  # the same were given for the first model
                warnings.simplefilter("ignore", InputWarning)
            problems.append(
                Problem(read_records(model=settings.prior.model, **arguments), settings)
            )
    return problems, execution


def stored_form(settings: Settings) -> dict[str, Any]:
    """The settings in a form that JSON can hold.

    Every field is named, so that nothing depends on their order.
    """
    parts = {"effort": settings.effort._asdict(), "planning": settings.planning._asdict()}
    return vars(settings) | parts | {"prior": vars(settings.prior)}


def restored(stored: dict[str, Any]) -> Settings:
    """Restore what `stored_form` gave. What an earlier format did not fit stays at its default."""
    ranges = {"overdispersion": [stored["overdispersion"]] * 2} | stored["prior"]
    given: dict[str, Any] = {k: tuple(x) if isinstance(x, list) else x for k, x in ranges.items()}
    prior = Prior(**given)
    if "may_be_closed" not in given:  # before format 4, only the range shows that it was the user's
        usual = Prior.of(prior.model, exact_record=False).imported_larvae
        prior = prior._replace(may_be_closed=prior.imported_larvae[0] in (0, usual[0]))
    planning = Planning(**stored.get("planning", {"as_in_format_1": True}))
    parts = {"prior": prior, "effort": Effort(**stored["effort"]), "planning": planning}
    settings = Settings(**stored | parts)
    return settings._replace(parameters=scenario_of(settings).parameters)


def model_name(model: str) -> str:
    """A model's name as its authors write it."""
    return model.upper()
