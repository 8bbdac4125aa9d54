"""Choosing the fitted runs that go on, and gathering what they did by village."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sim.forecast.advice.futures import Projecting, Recorded, Task
from sim.forecast.advice.outcomes import Outcomes
from sim.forecast.advice.regimens import Future
from sim.forecast.fitting.joint import Ranked, joint_draws
from sim.forecast.fitting.posterior import DISTRICT_SHARE, Fit
from sim.forecast.model.runs import Run
from sim.forecast.settings import Effort
from sim.inference.sampler import effective_size
from sim.running.execution import Execution

# Surveys need infection from outside if closed runs are both so few, in effect, and so unlikely.
_FEWEST_CLOSED, _UNLIKELY = 5, 0.05
_CLOSED_SHARE = 1 / 3  # of the runs that a village gets, as its years if closed need fewer


class Subsample(NamedTuple):
    """The distinct runs on which a village's plans are tried, and the weight of each."""

    runs: np.ndarray  # positions in its library
    weights: np.ndarray
    closed_weights: np.ndarray  # if no infection came from outside; zero if it must have


class Projection(NamedTuple):
    """What became of one village's runs."""

    fit: Fit
    future: Future
    replicates: np.ndarray  # positions in its library, equally weighted
    recorded: list[Recorded]  # by replicate
    subsample: Subsample
    outcomes: Outcomes  # by run of the subsample

    def ranked_by(self, outcome: np.ndarray) -> Ranked:
        """The runs in the order of an outcome, which has a value for each run of the subsample."""
        return Ranked.of(self.fit, outcome, self.subsample.runs, self.subsample.weights)


def _closed_weights(fit: Fit) -> np.ndarray:
    weights = fit.closed_weights()
    if effective_size(weights) < _FEWEST_CLOSED and weights.sum() < _UNLIKELY:
        return np.zeros(weights.size)
    return weights / weights.sum()


def thinned(fits: Sequence[Fit], count: int) -> list[Subsample]:
    """Thin a library to few runs, which serve each of these villages as well as `count` of its own.

    A run is kept with a chance that follows the most weight that any village or district gives it,
    and then weighs as much more as that chance was small. No run is kept twice.
    """
    closed, of_districts = [*map(_closed_weights, fits)], defaultdict[str, Any](float)
    for fit in fits:
        of_districts[fit.village.district] += (
            DISTRICT_SHARE * fit.weights * bool(fit.village.district)
        )
    wanted = [
        *(x.weights for x in fits),
        *(_CLOSED_SHARE * x for x in closed),
        *of_districts.values(),
    ]
    chance = np.minimum(count * np.max(wanted, axis=0), 1)
    chance[[fit.weights.argmax() for fit in fits]] = 1
    # Every so much chance keeps a run, in an order that spreads them over the biting rates.
    order = np.argsort(fits[0].library.draws["annual_biting_rate"])
    kept = order[np.diff(np.floor(chance[order].cumsum() + 0.5), prepend=0) > 0]
    subsamples = []
    for fit, alone in zip(fits, closed, strict=True):
        weights = np.array([fit.weights[kept], alone[kept]]) / chance[kept]
        matters = weights.max(axis=0) > 1e-3 / kept.size  # together the rest weigh under 0.1%
        subsamples.append(Subsample(kept[matters], *weights[:, matters]))
    return subsamples


def _replicates(fit: Fit, subsample: Subsample, count: int) -> np.ndarray:
    """Runs in proportion to their weights, spread evenly over the biting rates."""
    runs, weights, _ = subsample
    by_rate = Ranked.of(fit, fit.library.draws["annual_biting_rate"][runs], runs, weights)
    return runs[by_rate.at((np.arange(count) + 0.5) / count)]


class _Choice(NamedTuple):
    """The runs of one village that are followed into the future."""

    fit: Fit
    future: int  # its position among the job's
    replicates: np.ndarray
    subsample: Subsample


def _choices(fits: Sequence[Fit], future: int, effort: Effort) -> list[_Choice]:
    """Choose the runs to follow, for villages that have one future and so share their runs.

    The replicates are drawn from the runs of the plans, unless many more are wanted. Then the
    two agree closely, and no run is simulated for the replicates alone.
    """
    planned, distinct = thinned(fits, effort.plan_replicates), effort.replicates // 2
    kept = planned if distinct <= effort.plan_replicates else thinned(fits, distinct)
    return [
        _Choice(fit, future, _replicates(fit, own, effort.replicates), subsample)
        for fit, own, subsample in zip(fits, kept, planned, strict=True)
    ]


def _in_joint_order(projections: Sequence[Projection], seed: int) -> list[Projection]:
    """Reorder the replicates, so that each is one joint draw of all the villages."""
    ranked = [
        Ranked.of(
            x.fit,
            np.array([np.nansum(each.januaries["mf_prevalence"]) for each in x.recorded]),
            x.replicates,
            np.ones(x.replicates.size),
        )
        for x in projections
    ]
    orders = joint_draws(ranked, projections[0].replicates.size, seed)
    return [
        x._replace(replicates=x.replicates[order], recorded=[x.recorded[i] for i in order])
        for x, order in zip(projections, orders, strict=True)
    ]


def _tasks(choices: Sequence[_Choice]) -> list[Task]:
    """A task for each run, so that its futures share its burn-in."""
    tasks: dict[int, Any] = {}
    for fit, future, replicates, subsample in choices:
        for purpose, runs in (("recorded", replicates), ("planned", subsample.runs)):
            for number, run in zip(fit.library.numbers[runs].tolist(), runs, strict=True):
                if number not in tasks:
                    tasks[number] = Task(Run(number, fit.library.draws[run]), set(), set())
                getattr(tasks[number], purpose).add(future)
    return [tasks[number] for number in sorted(tasks)]


def _projections(alike: Sequence[_Choice], job: Projecting, found: Any) -> Iterator[Projection]:
    """The projections of the villages with one future. `found` has the job's answers, by run."""
    library, position = alike[0].fit.library, alike[0].future
    future, runs = job.futures[position], np.unique(np.hstack([x.subsample.runs for x in alike]))
    planned = [found[n][position].planned for n in library.numbers[runs].tolist()]
    outcomes = Outcomes.of(planned, library[runs], future.start + job.durations)
    for fit, _, replicates, subsample in alike:
        recorded = [found[n][position].recorded for n in library.numbers[replicates].tolist()]
        own = outcomes.of_runs(np.searchsorted(runs, subsample.runs))
        yield Projection(fit, future, replicates, recorded, subsample, own)


def project_villages(
    fits: Sequence[Fit], futures: Sequence[Future], job: Projecting, execution: Execution
) -> list[Projection]:
    """Run each village's chosen runs through its record and its plans."""
    members = defaultdict(list)
    for fit, future in zip(fits, futures, strict=True):
        members[future].append(fit)
    choices = [_choices(members[x], i, job.settings.effort) for i, x in enumerate(job.futures)]
    tasks = _tasks([x for alike in choices for x in alike])
    numbers = [task.run.number for task in tasks]
    found = dict(zip(numbers, execution.map(job, tasks, "run"), strict=True))
    by_name = {x.fit.village.name: x for alike in choices for x in _projections(alike, job, found)}
    return _in_joint_order([by_name[fit.village.name] for fit in fits], job.settings.seed)
