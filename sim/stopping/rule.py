"""Treat, survey every few years, and stop at the first pass."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from onchotheory.allowed import Between
from sim.errors import InputError, require, warn
from sim.plans.required import DosingTally, DurationOptions, warn_of_dosing, warn_of_lost_parts
from sim.results.success import goal_in_words
from sim.running.families import FamilyReplicates
from sim.running.gathering import refuse_too_large
from sim.running.keywords import explains_keywords, with_keywords_of
from sim.running.runner import require_scenario
from sim.scenario.catch import refuse_catch_out_of_season
from sim.scenario.programme import Programme
from sim.scenario.scenario import Scenario
from sim.stopping.decisions import VARIABLES, StopDecisions
from sim.stopping.histories import SurveyedZone, SurveyPlan, ZoneHistory
from sim.stopping.survey import StopSurvey

Designs = StopSurvey | Mapping[str, StopSurvey] | Sequence[StopSurvey]

MAX_DESIGNS = 200
_WHO = StopSurvey()
_options = partial(DurationOptions.of, 0.5)  # all but the target, which is not used here


def _named(argument: str, designs: Designs) -> dict[str, StopSurvey]:
    """Designs by name. Those without one are called by their number."""
    named: dict[str, Any] = {}
    if isinstance(designs, StopSurvey):
        named = {argument: designs}
    elif isinstance(designs, Mapping):
        named = {str(name): design for name, design in designs.items()}
        if len(named) < len(designs):
            raise InputError(f"{argument}: two names are the same as text; each must differ.")
    elif isinstance(designs, list | tuple):
        named = {f"{argument} {i + 1}": design for i, design in enumerate(designs)}
    if not 1 <= len(named) <= MAX_DESIGNS or {*map(type, named.values())} != {StopSurvey}:
        raise InputError(
            f"{argument} must be a StopSurvey, or a dictionary of 1 to {MAX_DESIGNS} of them, "
            f"got {designs!r:.80}."
        )
    return named


def _watched_years(years: Any, surveillance: Designs | None, follow_up: int) -> list[int]:
    if surveillance is None:
        if years is not None:
            raise InputError(
                "surveillance_years needs surveillance, such as StopSurvey(children=0) for flies."
            )
        return []
    listed = range(1, 6) if years is None else years if np.iterable(years) else [years]
    allowed = Between(1, 500, whole=True)
    watched = sorted({require("surveillance_years", x, allowed) for x in listed})
    if not watched or watched[-1] > follow_up:
        raise InputError(
            f"surveillance_years must be one or more years from 1 to follow_up ({follow_up}), "
            f"got {watched!r:.80}."
        )
    return watched


def _check_designs(job: SurveyedZone, named: Sequence[tuple[str, StopSurvey]]) -> None:
    if any(design.flies for _, design in named):
        refuse_catch_out_of_season(job.scenario, job.schedule.surveys)
    for name, design in named:
        if design.pools_allowed < 0:
            warn(
                f"{name}: {design.flies:,} flies are too few ever to pass, even with no positive "
                "pool. onchotheory.size_needed gives the fewest that can."
            )
        if design.children_allowed < 0:
            warn(
                f"{name}: {design.children:,} children are too few ever to pass, unless the zone "
                "has fewer still. onchotheory.size_needed gives the fewest that can."
            )


def _dataset(histories: Sequence[ZoneHistory], dosing: DosingTally, **coords: Any) -> xr.Dataset:
    found = dict(zip(ZoneHistory._fields, map(np.array, zip(*histories, strict=True)), strict=True))
    for name, by_years in (
        ("last_round_year", dosing.last_round_years),
        ("doses_per_person", dosing.doses),
    ):
        found[name] = np.take_along_axis(np.array(by_years), found["years_treated"], axis=1)
    variables = {
        name: (("replicate", *dims), found[name], {"long_name": label})
        for name, (dims, label) in VARIABLES.items()
    }
    data = xr.Dataset(variables, coords)
    return data if data["surveillance"].size else data.drop_dims(["surveillance", "years_after"])


@explains_keywords
@with_keywords_of(_options)
def stop_when_passed(
    scenario: Scenario,
    survey: Designs = _WHO,
    first_after: int = 12,
    survey_every: int = 3,
    *,
    surveillance: Designs | None = None,
    surveillance_years: int | Sequence[int] | None = None,
    **options: Any,
) -> StopDecisions:
    """Treat a zone until it passes a stop survey, and see whether that was right.

    The zone is all the scenario's villages. The treatment that stops is the one that
    `required_duration` varies. `docs/stopping.md` has the assumptions.

    Parameters
    ----------
    scenario : Scenario
        The villages, and what is done in them.
    survey : StopSurvey, or a dictionary of them
        Several are compared on the same histories. Each gives just what it would alone.
    first_after, survey_every : int
        Years of treatment before the first survey, and between surveys. A survey is done just
        before a round is due.
    surveillance : StopSurvey, or a dictionary of them
        Done after the stop, such as `StopSurvey(children=0)` for flies alone. It raises an alarm if
        it does not pass. Treatment does not start again.
    surveillance_years : list of int, default 1 to 5
        Years after the stop.
    definition, villages, follow_up, confidence, replicates, seed, **where
        As for `required_duration`.
    max_years : int, default 40
        A replicate that has not passed stops then, with `passed` false.
    every : int, default 1
        Years between the earlier stops that are tried, to find the years that were needed.

    Returns
    -------
    StopDecisions
        When each replicate stopped, and whether that was right.

    Examples
    --------
    >>> import sim
    >>> village = sim.Scenario(villages={"annual_biting_rate": 12_000}, end=2010)
    >>> stops = sim.stop_when_passed(village.replace(treatment={}), sim.StopSurvey(), replicates=5)
    >>> bool((stops.data["years_treated"] >= 10).all())
    True
    """
    require_scenario(scenario)
    if scenario.rules.onchocerciasis is None:
        problem = (
            f"must have antibodies and flies to be surveyed, and {scenario.model_name!r} has not."
        )
        raise InputError(problem, ("model",))
    asked, execution = _options(**options)
    trial, max_years = asked.trial, asked.trial.years.stop - 1
    first = require("first_after", first_after, Between(0, 200, whole=True))
    if first > max_years:
        raise InputError(f"first_after must be at most max_years ({max_years}), got {first}.")
    gap = require("survey_every", survey_every, Between(1, 200, whole=True))
    surveys = _named("survey", survey)
    watches = {} if surveillance is None else _named("surveillance", surveillance)
    deciding = SurveyPlan([*surveys.values()], range(first, max_years + 1, gap))
    watched = _watched_years(surveillance_years, surveillance, trial.follow_up)
    watching = SurveyPlan([*watches.values()], watched)

    programme = Programme.of(scenario)
    job = SurveyedZone(programme, deciding, watching, trial, max_years, asked.seed)
    cells = len(surveys) * (len(deciding.years) + (1 + len(watches)) * len(watched) + 8)
    refuse_too_large(len(asked.numbers) * (16 * cells + 2000))
    judged = np.array(scenario.names)[job.success.judged].tolist()
    _check_designs(job, [*surveys.items(), *watches.items()])
    warn_of_lost_parts([programme], [job.scenario])
    designs = [x.to_dict() for x in (*deciding.designs, *watching.designs)]
    timing = deciding.years, len(surveys), watched, trial.years, trial.follow_up
    work = FamilyReplicates([job], [[0]], asked.numbers)
    execution.resume(scenario.identity(), designs, timing, job.success, asked.numbers, asked.seed)

    histories, dosing = [], DosingTally(scenario)
    for _, _, outcome in work.outcomes(execution):
        histories.append(outcome.history)
        dosing.add(outcome.dosing)
    warn_of_dosing([dosing])

    data = _dataset(
        histories,
        dosing,
        replicate=np.array(asked.numbers),
        survey=list(surveys),
        duration=np.array(deciding.years),
        surveillance=list(watches),
        years_after=watched,
    )
    alone = {"survey": survey, "surveillance": surveillance}
    data = data.squeeze([dim for dim, given in alone.items() if isinstance(given, StopSurvey)])
    data.attrs = {
        "goal": goal_in_words(trial.definition, () if trial.villages is None else judged),
        "definition": trial.definition,
        "follow_up": trial.follow_up,
        "first_year": scenario.start + programme.first_month / 12,
        "max_years": max_years,
        "every": trial.years.step,
        "confidence": asked.confidence,
        "seed": asked.seed,
    }
    return StopDecisions(scenario, surveys, watches, data)
