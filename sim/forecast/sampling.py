"""Choosing the fitted runs that go on, and gathering what they did by village."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sim.forecast.fitting import Fit
from sim.forecast.futures import Future
from sim.forecast.library import effective_size
from sim.forecast.onward import Course, Fate, Onward, Task
from sim.forecast.runs import Run
from sim.forecast.settings import Effort
from sim.running.execution import Execution

# Surveys need infection from outside if closed runs are both so few, in effect, and so unlikely.
_FEWEST_CLOSED, _UNLIKELY = 5, 0.05


class Tried(NamedTuple):
    """The distinct runs on which a village's plans were tried, and the weight of each."""

    runs: np.ndarray  # positions in its library
    weights: np.ndarray
    closed_weights: np.ndarray  # if no infection came from outside; zero if it must have


class Prospect(NamedTuple):
    """What became of one village's runs."""

    fit: Fit
    future: Future
    replicates: np.ndarray  # positions in its library
    courses: list[Course]  # for each replicate
    tried: Tried
    fates: list[Fate]  # for each run tried


def thinned(fits: Sequence[Fit], count: int) -> list[Tried]:
    """Few runs of one library that serve all these villages, each as well as `count` of its own.

    A run is kept with a chance that follows the most weight that any village gives it, and then
    weighs as much more as that chance was small. No run is kept twice.
    """
    weights = np.array([fit.weights for fit in fits])
    closed = np.array([fit.closed_weights() for fit in fits])
    is_closed = fits[0].library.draws["imported_larvae"] == 0
    few = np.array([effective_size(x) < _FEWEST_CLOSED for x in closed])
    closed[few & (weights @ is_closed < _UNLIKELY)] = 0
    chance = np.minimum(count * np.maximum(weights, closed / 3).max(axis=0), 1)
    chance[weights.argmax(axis=1)] = 1
    order = np.argsort(fits[0].library.draws["annual_biting_rate"])
    steps = np.floor(chance[order].cumsum() + 0.5)
    runs = order[np.diff(steps, prepend=0) > 0]
    return [
        Tried(runs, own[runs] / chance[runs], alone[runs] / chance[runs])
        for own, alone in zip(weights, closed, strict=True)
    ]


class _Choice(NamedTuple):
    """The runs that go on for one village."""

    fit: Fit
    future: int  # a position among the different futures
    replicates: np.ndarray
    tried: Tried


def _chosen(fits: Sequence[Fit], futures: Sequence[int], effort: Effort) -> list[_Choice]:
    """Villages with one future share the runs on which its plans are tried."""
    members, tried = defaultdict(list), dict[int, Tried]()
    for village, future in enumerate(futures):
        members[future].append(village)
    for villages in members.values():
        own = thinned([fits[v] for v in villages], effort.plan_replicates)
        tried.update(zip(villages, own, strict=True))
    return [
        _Choice(fit, future, np.resize(fit.worlds, effort.replicates), tried[v])
        for v, (fit, future) in enumerate(zip(fits, futures, strict=True))
    ]


def _tasks(choices: Sequence[_Choice]) -> list[Task]:
    """One for each run, so that its futures share its burn-in."""
    recorded, planned, draws = defaultdict[int, set](set), defaultdict[int, set](set), {}
    for fit, future, replicates, tried in choices:
        library = fit.library
        for wanted, runs in ((recorded, replicates), (planned, tried.runs)):
            for number, draw in zip(
                library.numbers[runs].tolist(), library.draws[runs], strict=True
            ):
                wanted[number].add(future)
                draws[number] = draw
    return [
        Task(Run(n, draws[n], tuple(sorted(recorded[n] | planned[n]))), recorded[n], planned[n])
        for n in sorted(draws)
    ]


def run_onward(
    fits: Sequence[Fit], futures: Sequence[Future], job: Onward, execution: Execution
) -> list[Prospect]:
    """Run each village's chosen runs through its record and its plans."""
    position = {future: i for i, future in enumerate(job.futures)}
    choices = _chosen(fits, [position[x] for x in futures], job.settings.effort)
    tasks = _tasks(choices)
    found: dict[tuple[int, int], Any] = {
        (future, task.run.number): course_and_fate
        for task, outcome in zip(tasks, execution.map(job, tasks, "run"), strict=True)
        for future, course_and_fate in zip(task.run.wanted, outcome, strict=True)
    }
    return [
        Prospect(
            fit,
            job.futures[future],
            replicates,
            [found[future, n][0] for n in fit.library.numbers[replicates]],
            tried,
            [found[future, n][1] for n in fit.library.numbers[tried.runs]],
        )
        for fit, future, replicates, tried in choices
    ]
