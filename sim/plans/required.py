"""How many years of treatment give a chosen probability of success."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from onchotheory.allowed import Between
from sim.errors import InputError, require, warn
from sim.plans.branches import Fate, Stoppings, Trial
from sim.plans.duration import Duration
from sim.plans.plan import Plan, with_plans
from sim.plans.programme import Programme
from sim.plans.success import Villages
from sim.results.delivery import round_labels, warn_of_shortfalls
from sim.results.intervals import CONFIDENCE
from sim.running.execution import Execution
from sim.running.families import Families, families_of
from sim.running.keywords import explains_keywords, with_keywords_of
from sim.running.runner import SEED, refuse_too_large, replicate_numbers, require_scenario
from sim.scenario.reservations import reservations
from sim.scenario.scenario import Scenario

PROBABILITY = Between(0, 1, open_low=True, open_high=True)


class Question(NamedTuple):
    """The arguments of `required_duration` that can change its answer."""

    probability: float
    confidence: float
    trial: Trial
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
        """The checked question, and where to answer it."""
        follow_up = require("follow_up", follow_up, Between(0, 500, whole=True))
        max_years = require("max_years", max_years, Between(1, 200, whole=True))
        years = range(0, max_years + 1, require("every", every, Between(1, max_years, whole=True)))
        question = cls(
            require("probability", probability, PROBABILITY),
            require("confidence", confidence, CONFIDENCE),
            Trial(years, follow_up, definition, villages),
            replicate_numbers(replicates),
            require("seed", seed, SEED),
        )
        return question, Execution(**where)


class _Tally:
    """One programme's replicates, added up as they arrive."""

    def __init__(self, job: Stoppings, member: int, replicates: int) -> None:
        self.job, self.programme = job, job.programmes[member]
        self.rounds = job.schedules[member].rounds
        self.infected = np.empty(replicates, bool)
        self.successes = np.empty((replicates, len(job.trial.years)), bool)
        self.reached, self.reachable, self.delivered = np.zeros((3, self.rounds.size))

    def add(self, position: int, fate: Fate) -> None:
        self.infected[position], self.successes[position] = fate.infected, fate.successes
        simulated = slice(fate.rounds.size)
        self.reached[simulated] += 1
        self.reachable[simulated] += fate.rounds["reachable"]
        self.delivered[simulated] += fate.rounds["delivered"]

    def coverage(self) -> pd.DataFrame:
        totals = {"reachable": self.reachable, "delivered": self.delivered}
        means = {name: x / np.maximum(self.reached, 1) for name, x in totals.items()}
        table = pd.DataFrame(round_labels(self.programme.scenario, self.rounds) | means)
        return table[self.reached > 0]

    def duration(self, question: Question) -> Duration:
        scenario, trial = self.programme.scenario, question.trial
        judged = np.array(scenario.names)[self.job.success.judged].tolist()
        closed = ", ".join(self.programme.closed)
        return Duration(
            question.probability,
            question.confidence,
            trial.definition,
            trial.follow_up,
            first_year=scenario.start + self.programme.first_month / 12,
            durations=np.array(trial.years),
            outcomes=self.successes[self.infected],
            lost_before=float(1 - self.infected.mean()),
            villages=() if trial.villages is None else tuple(judged),
            closed=closed and f"{closed}, in {scenario.end}",
        )


def durations_of(
    programmes: Sequence[Programme], question: Question, execution: Execution
) -> list[Duration]:
    """The answer for each programme. Those that differ only in their plans share their history."""
    trial, count = question.trial, len(question.numbers)
    refuse_too_large(len(programmes) * count * len(trial.years))
    members = families_of([programme.scenario for programme in programmes])
    jobs = [Stoppings([programmes[i] for i in family], trial, question.seed) for family in members]
    successes = [job.success for job in jobs]  # bad input is refused before any work
    tallies = {
        i: _Tally(job, member, count)
        for job, family in zip(jobs, members, strict=True)
        for member, i in enumerate(family)
    }
    extended = [scenario for job in jobs for scenario in job.scenarios]
    of_closing = (sentence for programme in programmes for sentence in programme.reservations())
    for sentence in dict.fromkeys([*of_closing, *reservations(extended)]):
        warn(sentence)
    asked = [(x.scenario.to_dict(), x.varied) for x in programmes]
    execution.resume(
        asked, trial.years, trial.follow_up, successes, question.numbers, question.seed
    )
    for i, position, fate in Families(jobs, members, question.numbers).outcomes(execution):
        tallies[i].add(position, fate)
    warn_of_shortfalls(tally.coverage() for tally in tallies.values())
    return [tallies[i].duration(question) for i in range(len(programmes))]


@explains_keywords
@with_keywords_of(Question.of)
def required_duration(scenario: Scenario, probability: float = 0.9, **options: Any) -> Duration:
    """The years of treatment that give a probability of elimination, or of another success.

    The treatment that is varied is the scenario's blocks without `rounds` or an `end` or, if all
    have one, the block that starts last. Everything else stays as it is under `run`: a block or a
    period without an end stops at the scenario's `end`. Only imports without a start go on.
    `docs/plans.md` has the whole rule.

    Parameters
    ----------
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
    replicates, seed, **where
        As for `run`.
    """
    require_scenario(scenario)
    return durations_of([Programme.of(scenario)], *Question.of(probability, **options))[0]


@explains_keywords
@with_keywords_of(Question.of)
def required_durations(
    scenario: Scenario, plans: Mapping[str, Plan], probability: float = 0.9, **options: Any
) -> dict[str, Duration]:
    """`required_duration` for several plans, as `compare` takes them, from one burn-in.

    Each plan's treatment is varied, and the scenario's own is the past. If no plan has any, the
    scenario's own is varied.
    """
    scenarios, programmes = with_plans(scenario, plans), []
    plans_treat = any(each.treatment != scenario.treatment for each in scenarios.values())
    for name, each in scenarios.items():
        try:
            programmes.append(Programme.of(each, len(scenario.treatment) if plans_treat else 0))
        except InputError as error:
            raise InputError(f"plan {name!r}: {error}") from None
    durations = durations_of(programmes, *Question.of(probability, **options))
    return dict(zip(scenarios, durations, strict=True))
