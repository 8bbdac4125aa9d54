"""Choosing the fitted runs that go on, and gathering what they did by village."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sim.forecast.advice.futures import Planned, Projecting, Recorded, Task
from sim.forecast.advice.regimens import Future
from sim.forecast.fitting.joint import Ranked, joint_draws
from sim.forecast.fitting.library import effective_size
from sim.forecast.fitting.posterior import DISTRICT_SHARE, Fit
from sim.forecast.model.runs import Run, Transmission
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
    planned: Planned  # by run of the subsample

    def transmission_under(self, plan: int) -> Transmission:
        """By run of the subsample."""
        return Transmission(*self.planned.transmission[:, plan].swapaxes(0, 1))

    def ranked_by(self, outcome: np.ndarray) -> Ranked:
        """For something that each run of the subsample has."""
        return Ranked.of(self.fit, outcome, self.subsample.runs, self.subsample.weights)


def _closed_weights(fit: Fit) -> np.ndarray:
    weights = fit.closed_weights()
    if effective_size(weights) < _FEWEST_CLOSED and weights.sum() < _UNLIKELY:
        return np.zeros(weights.size)
    return weights / weights.sum()


def thinned(fits: Sequence[Fit], count: int) -> list[Subsample]:
    """Few runs of one library that serve all these villages, each as well as `count` of its own.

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


def _subsamples(fits: Sequence[Fit], futures: Sequence[int], count: int) -> list[Subsample]:
    """Villages with one future share the runs on which its plans are tried."""
    members, found = defaultdict(list), dict[int, Subsample]()
    for village, future in enumerate(futures):
        members[future].append(village)
    for villages in members.values():
        found.update(zip(villages, thinned([fits[v] for v in villages], count), strict=True))
    return [found[v] for v in range(len(fits))]


def _replicates(fit: Fit, count: int) -> np.ndarray:
    """Runs in proportion to their weights, spread evenly over the biting rates."""
    by_rate = Ranked.of(fit, fit.library.draws["annual_biting_rate"])
    return by_rate.at((np.arange(count) + 0.5) / count)


def _in_joint_order(projections: Sequence[Projection], seed: int) -> list[Projection]:
    """With the replicates reordered, so that each is one joint draw of all the villages."""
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


def project_villages(
    fits: Sequence[Fit], futures: Sequence[Future], job: Projecting, execution: Execution
) -> list[Projection]:
    """Run each village's chosen runs through its record and its plans."""
    effort, position = job.settings.effort, {future: i for i, future in enumerate(job.futures)}
    positions = [position[future] for future in futures]
    replicates = [_replicates(fit, effort.replicates) for fit in fits]
    subsamples = _subsamples(fits, positions, effort.plan_replicates)
    chosen = list(zip(fits, positions, replicates, subsamples, strict=True))

    tasks: dict[int, Any] = {}  # one for each run, so that its futures share its burn-in
    for fit, future, kept, subsample in chosen:
        for purpose, runs in (("recorded", kept), ("planned", subsample.runs)):
            for number, run in zip(fit.library.numbers[runs].tolist(), runs, strict=True):
                if number not in tasks:
                    tasks[number] = Task(Run(number, fit.library.draws[run]), set(), set())
                getattr(tasks[number], purpose).add(future)
    numbers = sorted(tasks)
    found = dict(zip(numbers, execution.map(job, [tasks[n] for n in numbers], "run"), strict=True))

    def projection(fit: Fit, future: int, kept: np.ndarray, subsample: Subsample) -> Projection:
        recorded: Any = [found[n][future][0] for n in fit.library.numbers[kept].tolist()]
        by_run: Any = [found[n][future][1] for n in fit.library.numbers[subsample.runs].tolist()]
        planned = Planned(*map(np.array, zip(*by_run, strict=True)))
        return Projection(fit, job.futures[future], kept, recorded, subsample, planned)

    return _in_joint_order([projection(*x) for x in chosen], job.settings.seed)
