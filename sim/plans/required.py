"""How many years of treatment give a chosen probability of success."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from onchotheory.allowed import Between
from sim.errors import InputError, require, warn
from sim.plans.doses import Dosing
from sim.plans.duration import Duration
from sim.plans.plan import Plan, with_plans
from sim.plans.stoppings import DurationsTried, ReplicateOutcome, Stoppings
from sim.results.delivery import CoverageTally, warn_of_shortfalls
from sim.results.intervals import CONFIDENCE
from sim.results.success import Villages
from sim.running.execution import Execution
from sim.running.families import FamilyReplicates, families_of
from sim.running.gathering import refuse_too_large
from sim.running.keywords import explains_keywords, with_keywords_of
from sim.running.runner import SEED, replicate_numbers, require_scenario
from sim.scenario.programme import Programme
from sim.scenario.scenario import Scenario
from sim.scenario.unused import unused_settings

PROBABILITY = Between(0, 1, open_low=True, open_high=True)


class DurationOptions(NamedTuple):
    """The arguments of `required_duration` that can change its answer."""

    probability: float
    confidence: float
    trial: DurationsTried
    numbers: Sequence[int]  # of the replicates
    seed: int

    @classmethod
    def of(
        cls,
        probability: float,
        *,
        definition: str = "eliminated",
        villages: Villages = None,
        follow_up: int = 50,
        max_years: int = 40,
        every: int = 1,
        confidence: float = 0.95,
        replicates: int | Sequence[int] = 100,
        seed: int = 1,
        **where: Any,
    ) -> tuple[Self, Execution]:
        """The checked options, and where to compute."""
        follow_up = require("follow_up", follow_up, Between(0, 500, whole=True))
        max_years = require("max_years", max_years, Between(1, 200, whole=True))
        years = range(0, max_years + 1, require("every", every, Between(1, max_years, whole=True)))
        options = cls(
            require("probability", probability, PROBABILITY),
            require("confidence", confidence, CONFIDENCE),
            DurationsTried(years, follow_up, definition, villages),
            replicate_numbers(replicates),
            require("seed", seed, SEED),
        )
        return options, Execution(**where)


class DosingTally:
    """What one programme's replicates were given, added up as they arrive."""

    def __init__(self, scenario: Scenario) -> None:
        self.coverage, self.by_processes = CoverageTally(scenario), False
        self.doses: list[np.ndarray] = []
        self.last_round_years: list[np.ndarray] = []

    def add(self, dosing: Dosing) -> None:
        self.coverage.add(dosing.rounds, dosing.delivery)
        self.doses.append(dosing.doses)
        self.last_round_years.append(dosing.last_round_year)
        self.by_processes |= dosing.by_processes


def warn_of_dosing(tallies: Sequence[DosingTally]) -> None:
    """Say where coverage fell short, and if a process would treat on after the stop."""
    warn_of_shortfalls(x.coverage.table() for x in tallies)
    if any(x.by_processes for x in tallies):
        warn(
            "processes: one gives doses. A process is never stopped, so any that it gives in the "
            "follow-up help towards success and are not counted. Have its `step` look at the year."
        )


class _SuccessTally:
    """One programme's replicates, added up as they arrive."""

    def __init__(self, job: Stoppings, member: int, draws: pd.DataFrame) -> None:
        self.job, self.programme, self.draws = job, job.programmes[member], draws
        self.dosing = DosingTally(self.programme.scenario)
        self.infected = np.empty(len(draws), bool)
        self.successes = np.empty((len(draws), len(job.trial.years)), bool)

    def add(self, position: int, outcome: ReplicateOutcome) -> None:
        self.infected[position], self.successes[position] = outcome.infected, outcome.successes
        self.dosing.add(outcome.dosing)

    def duration(self, options: DurationOptions) -> Duration:
        scenario, trial = self.programme.scenario, options.trial
        judged = np.array(scenario.names)[self.job.success.judged].tolist()
        closed = ", ".join(self.programme.closed)
        return Duration(
            options.probability,
            options.confidence,
            trial.definition,
            trial.follow_up,
            first_year=scenario.start + self.programme.first_month / 12,
            durations=np.array(trial.years),
            outcomes=self.successes[self.infected],
            lost_before=float(1 - self.infected.mean()),
            villages=() if trial.villages is None else tuple(judged),
            closed=closed and f"{closed}, in {scenario.end}",
            _last_round_years=np.fmax.reduce(self.dosing.last_round_years),
            _doses=np.mean(self.dosing.doses, axis=0),
            draws=self.draws[self.infected],
            _scenario=scenario,
            _seed=options.seed,
        )


def warn_of_lost_parts(programmes: Sequence[Programme], extended: Sequence[Scenario]) -> None:
    """Say what the programmes cut short, and what has no effect in their longest scenarios."""
    of_closing = (sentence for x in programmes for sentence in x.closing_warnings())
    for sentence in dict.fromkeys([*of_closing, *unused_settings(extended)]):
        warn(sentence)


def durations_of(
    programmes: Sequence[Programme], options: DurationOptions, execution: Execution
) -> list[Duration]:
    """The answer for each programme. Those that differ only in their plans share their history."""
    trial, count = options.trial, len(options.numbers)
    refuse_too_large(len(programmes) * count * (len(trial.years) + 16 * trial.years[-1]))
    members = families_of([programme.scenario for programme in programmes])
    jobs = [Stoppings([programmes[i] for i in family], trial, options.seed) for family in members]
    successes = [job.success for job in jobs]  # bad input is refused before any work
    work = FamilyReplicates(jobs, members, options.numbers)
    found = {
        i: _SuccessTally(job, member, draws)
        for job, family, draws in zip(jobs, members, work.draws, strict=True)
        for member, i in enumerate(family)
    }
    warn_of_lost_parts(programmes, [scenario for job in jobs for scenario in job.scenarios])
    asked = [(x.scenario.identity(), x.varied) for x in programmes]
    execution.resume(asked, trial.years, trial.follow_up, successes, options.numbers, options.seed)
    for i, position, outcome in work.outcomes(execution):
        found[i].add(position, outcome)
    warn_of_dosing([each.dosing for each in found.values()])
    return [found[i].duration(options) for i in range(len(programmes))]


@explains_keywords
@with_keywords_of(DurationOptions.of)
def required_duration(scenario: Scenario, probability: float = 0.9, **options: Any) -> Duration:
    """The years of treatment that give a probability of elimination, or of another success.

    The treatment that is varied is the scenario's blocks without `rounds` or an `end` or, if all
    have one, the block that starts last. Everything else stays as it is under `run`: a block or a
    period without an end stops at the scenario's `end`. Only imports without a start go on.
    `docs/plans.md` has the whole rule.

    Parameters
    ----------
    scenario : Scenario
        The villages, and what is done in them.
    probability : float
        The target, among replicates that are infected when the treatment starts.
    definition : str, default 'eliminated'
        'eliminated' (no living worm), 'mf_free' (no positive snip), 'no_patent_female', or a
        threshold on any measure, such as 'mf_prevalence < 0.01'.
    villages : list of str, default all
        Those in each of which it must hold.
    follow_up : int, default 50
        Years from stopping to the survey that decides.
    max_years : int, default 40
        The horizon: the longest treatment tried.
    every : int, default 1
        Years between the durations tried.
    confidence : float, default 0.95
        The level of the intervals, which show the error from a finite number of replicates.
    replicates, seed, **where
        As for `run`.

    Returns
    -------
    Duration
        The `years` needed, and the curve that they are read from.

    Examples
    --------
    >>> import sim
    >>> village = sim.Scenario(villages={"annual_biting_rate": 12_000}, end=2010)
    >>> needed = sim.required_duration(village.replace(treatment={}), replicates=20)
    >>> 8 <= needed.years <= 16
    True
    """
    require_scenario(scenario)
    return durations_of([Programme.of(scenario)], *DurationOptions.of(probability, **options))[0]


@explains_keywords
@with_keywords_of(DurationOptions.of)
def required_durations(
    scenario: Scenario, plans: Mapping[str, Plan], probability: float = 0.9, **options: Any
) -> dict[str, Duration]:
    """`required_duration` for several plans, as `compare` takes them, from one burn-in.

    Each plan's treatment is varied, and the scenario's own is the past. If no plan has any, the
    scenario's own is varied.

    Parameters
    ----------
    scenario : Scenario
        The villages, and what is done in them.
    plans : dict
        What each named plan adds to the scenario.
    probability : float
        The target, among replicates that are infected when the treatment starts.
    definition : str
        'eliminated', 'mf_free', 'no_patent_female', or a threshold such as 'mf_prevalence <
        0.01'.
    villages : list of str, optional
        The villages in each of which it must hold. By default, all.
    follow_up : int
        Years from stopping to the survey that decides.
    max_years : int
        The longest treatment tried.
    every : int
        Years between the durations tried.
    confidence : float
        The level of the interval, such as 0.95.
    replicates : int or sequence of int
        As for `run`.
    seed : int
        Fixes all randomness.
    **where
        As for `run`.

    Returns
    -------
    dict
        The `Duration` of each plan.

    Examples
    --------
    >>> import sim
    >>> village = sim.Scenario(villages={"annual_biting_rate": 12_000}, end=2010)
    >>> plans = {"yearly": sim.Treatment(), "twice": sim.Treatment(per_year=2)}
    >>> needed = sim.required_durations(village, plans, replicates=20)
    >>> needed["twice"].years < needed["yearly"].years
    True
    """
    scenarios, programmes = with_plans(scenario, plans), []
    plans_treat = any(each.treatment != scenario.treatment for each in scenarios.values())
    for name, each in scenarios.items():
        try:
            programmes.append(Programme.of(each, len(scenario.treatment) if plans_treat else 0))
        except InputError as error:
            raise InputError(f"plan {name!r}: {error}") from None
    durations = durations_of(programmes, *DurationOptions.of(probability, **options))
    return dict(zip(scenarios, durations, strict=True))
