"""The runs that villages with one past share, and how more are drawn where they need them.

It is adaptive multiple importance sampling: every draw is weighed as if it had come from the
mixture of all the distributions that were drawn from, so that none is wasted.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, special

from sim.forecast.likelihood import EXPECTED
from sim.forecast.records import VillageRecord
from sim.forecast.runs import Done, Look, Run, Surveying
from sim.forecast.settings import Settings
from sim.running.execution import Execution
from sim.tables import Survey


def effective_size(weights: np.ndarray) -> float:
    """The number of distinct, equally weighted runs that would be as informative."""
    return float(1 / np.sum((weights / weights.sum(dtype=float)) ** 2)) if weights.any() else 0.0


class Proposal(NamedTuple):
    """A normal distribution of scores, and how many are drawn from it."""

    size: int
    mean: np.ndarray
    root: np.ndarray  # of the covariance, lower triangular

    @classmethod
    def around(cls, scores: np.ndarray, weights: np.ndarray, count: int) -> Self:
        """A little wider than a weighted sample, and more so the fewer runs that has in effect."""
        mean, known = weights @ scores, effective_size(weights)
        spread = (scores - mean).T * weights @ (scores - mean)
        covariance = (1.2 * known * spread + 4 * 0.6 * np.eye(mean.size)) / (known + 4)
        return cls(count, mean, np.linalg.cholesky(covariance))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.mean + rng.standard_normal((self.size, self.mean.size)) @ self.root.T

    def log_density(self, scores: np.ndarray) -> np.ndarray:
        """Times the number drawn, and without the constant that all share."""
        standard = (scores - self.mean) @ linalg.inv(self.root).T if self.mean.size else scores
        return np.log(self.size / np.diag(self.root).prod()) - (standard**2).sum(axis=1) / 2


@dataclasses.dataclass(frozen=True, eq=False)
class Library:
    """Runs of one past. Each array has a row for each run."""

    looks: list[Look]
    proposals: list[Proposal]
    numbers: np.ndarray
    scores: np.ndarray
    draws: np.ndarray
    found: np.ndarray  # (runs, looks, prevalence and CMFL)

    @cached_property
    def log_density(self) -> np.ndarray:
        """How thickly the runs lie about each one."""
        return special.logsumexp([x.log_density(self.scores) for x in self.proposals], axis=0)

    def expected(self, survey: Survey, village: VillageRecord, closed: bool = False) -> np.ndarray:
        """What a survey would meet in each run; without the outsiders if `closed`."""
        prevalence, cmfl = self.found[:, self.looks.index(Look.of(survey, village))].T
        outsiders = self.draws["outsiders"] * (not closed)
        expected = np.zeros(self.numbers.size, EXPECTED)
        expected["prevalence"] = prevalence + outsiders * (1 - prevalence)
        expected["overdispersion"], expected["cmfl"] = self.draws["overdispersion"], cmfl
        return expected

    def joined(self, other: Self) -> Self:
        arrays = ("numbers", "scores", "draws", "found")
        both = (np.concatenate([getattr(self, x), getattr(other, x)]) for x in arrays)
        return type(self)(self.looks, self.proposals + other.proposals, *both)


class Libraries(NamedTuple):
    """A library for each past, and which of them serves each village."""

    job: Surveying
    by_past: list[Library]
    past_of: dict[str, int]

    @classmethod
    def from_prior(
        cls, villages: Sequence[VillageRecord], settings: Settings, execution: Execution
    ) -> Self:
        """Run the same draws through every past. The surveys' results play no part."""
        end = max(x.year for village in villages for x in village.surveys) + 1
        pasts = {village.name: Done.to(village).before(end) for village in villages}
        looks: dict[Done, set[Look]] = defaultdict(set)
        for village in villages:
            looks[pasts[village.name]].update(Look.of(x, village) for x in village.surveys)
        first = min(min(Done.to(v).first_month, 12 * v.surveys[0].year) for v in villages)
        job = Surveying(settings, int(first // 12), [(x, sorted(looks[x])) for x in looks])

        scores = settings.prior._scores(settings.effort.draws, settings.seed)
        prior = Proposal(len(scores), np.zeros(scores.shape[1]), np.eye(scores.shape[1]))
        numbers, draws = np.arange(len(scores)), settings.prior._values(scores)
        runs = [Run(i, draw, tuple(range(len(looks)))) for i, draw in enumerate(draws)]
        by_past = zip(*execution.map(job, runs, "draw"), strict=True)
        libraries = [
            Library(list(own), [prior], numbers, scores, draws, np.array(found))
            for (_, own), found in zip(job.pasts, by_past, strict=True)
        ]
        position = {past: i for i, past in enumerate(looks)}
        return cls(job, libraries, {name: position[past] for name, past in pasts.items()})

    def of(self, village: VillageRecord) -> Library:
        return self.by_past[self.past_of[village.name]]

    def extended(self, proposals: Mapping[int, list[Proposal]], execution: Execution) -> Self:
        """With runs from these proposals, by past."""
        settings, libraries = self.job.settings, list(self.by_past)
        number = max(library.numbers[-1] for library in libraries) + 1
        rng, runs, added = np.random.default_rng([settings.seed, number]), list[Run](), {}
        for past, each in proposals.items():
            scores = np.concatenate([proposal.draw(rng) for proposal in each])
            numbers = number + len(runs) + np.arange(len(scores))
            draws = settings.prior._values(scores)
            runs += [Run(int(i), draw, (past,)) for i, draw in zip(numbers, draws, strict=True)]
            added[past] = numbers, scores, draws
        found = [rows for (rows,) in execution.map(self.job, runs, "draw")]
        for past, (numbers, scores, draws) in added.items():
            rows = np.array([found[i] for i in numbers - number])
            more = Library(libraries[past].looks, proposals[past], numbers, scores, draws, rows)
            libraries[past] = libraries[past].joined(more)
        return self._replace(by_past=libraries)
