"""The runs that villages with one past share, and how more are drawn where they need them."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from sim.forecast.model.evidence import Evidence, Observation
from sim.forecast.model.history import ControlRecord
from sim.forecast.model.likelihood import Expected
from sim.forecast.model.observations import expected_by
from sim.forecast.model.runs import Design, Measured, Past, Run, Surveying
from sim.forecast.records import VillageRecord
from sim.forecast.settings import Settings, scenario_of
from sim.inference.sampler import Proposal, log_mixture
from sim.running.execution import Execution

_BY_RUN = ("numbers", "scores", "draws")


@dataclasses.dataclass(frozen=True, eq=False)
class Library:
    """Runs of one past. Each array has a row for each run."""

    biology: Any
    start: int  # the first January
    designs: list[Design]
    proposals: list[Proposal]
    numbers: np.ndarray
    scores: np.ndarray
    draws: np.ndarray
    measured: Measured

    @cached_property
    def log_density(self) -> np.ndarray:
        """The log density of the mixture of proposals at each run."""
        return log_mixture(self.proposals, self.scores)

    @cached_property
    def squares(self) -> np.ndarray:
        return self.scores**2

    def expected(self, observation: Observation, village: VillageRecord) -> Expected:
        """The expected result of a survey in each run."""
        position = self.position_of(observation, village)
        month = self.designs[position].month - 12 * self.start
        return expected_by(
            observation,
            month,
            position,
            self.biology,
            self.draws,
            self.measured,
            observation.follows_a_round_in(village),
        )

    def position_of(self, observation: Observation, village: VillageRecord) -> int:
        return self.designs.index(Design.of(observation, village))

    def of_runs(
        self, numbers: np.ndarray, scores: np.ndarray, draws: np.ndarray, found: Iterable[Measured]
    ) -> Self:
        """Other runs of the same past."""
        return dataclasses.replace(
            self,
            numbers=numbers,
            scores=scores,
            draws=draws,
            measured=_stacked(found),
            proposals=[],
        )

    def __getitem__(self, runs: Any) -> Self:
        """Some of its runs, for what they would give a survey."""
        arrays = {name: getattr(self, name)[runs] for name in _BY_RUN}
        measured = Measured(*(x[runs] for x in self.measured))
        return dataclasses.replace(self, **arrays, measured=measured)

    def without_outsiders(self) -> Self:
        draws = self.draws.copy()
        draws["outsiders"] = 0
        return dataclasses.replace(self, draws=draws)

    def joined(self, other: Self, proposals: list[Proposal]) -> Self:
        """This library and more runs, which were drawn from these proposals."""
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in _BY_RUN
        }
        measured = Measured(*map(np.concatenate, zip(self.measured, other.measured, strict=True)))
        proposals = self.proposals + proposals
        return dataclasses.replace(self, **arrays, measured=measured, proposals=proposals)


def _stacked(runs: Iterable[Measured]) -> Measured:
    return Measured(*map(np.array, zip(*runs, strict=True)))


def _pasts(evidence: Evidence) -> tuple[list[Past], dict[str, int]]:
    """The different pasts, and the position of each village's."""
    end = evidence.observations[-1].year + 1
    done = {village.name: ControlRecord.of(village).before(end) for village in evidence.villages}
    designs: dict[ControlRecord, set[Design]] = defaultdict(set)
    for village in evidence.villages:
        surveys = evidence.by_village[village.name]
        designs[done[village.name]].update(Design.of(x, village) for x in surveys)
    position = {each: i for i, each in enumerate(designs)}
    pasts = [Past(each, sorted(own)) for each, own in designs.items()]
    return pasts, {name: position[each] for name, each in done.items()}


class Libraries(NamedTuple):
    """A library for each past, and which of them serves each village."""

    job: Surveying
    by_past: list[Library]
    past_of: dict[str, int]

    @classmethod
    def from_prior(cls, evidence: Evidence, settings: Settings, execution: Execution) -> Self:
        """Run the same draws through every past. The surveys' results play no part."""
        pasts, past_of = _pasts(evidence)
        began = min(ControlRecord.of(village).first_month for village in evidence.villages)
        job = Surveying(settings, int(min(began / 12, evidence.observations[0].year)), pasts)

        prior, biology = settings.prior, scenario_of(settings).biology
        scores = prior._sample(settings.effort.draws, settings.seed)
        proposal = Proposal.independent(len(scores), prior._scores.centre, prior._scores.variance)
        numbers, draws = np.arange(len(scores)), prior._values(scores, biology)
        tasks = [(Run(i, draw), range(len(pasts))) for i, draw in enumerate(draws)]
        by_past = zip(*execution.map(job, tasks, "draw"), strict=True)
        libraries = [
            Library(
                biology, job.start, past.designs, [proposal], numbers, scores, draws, _stacked(x)
            )
            for past, x in zip(pasts, by_past, strict=True)
        ]
        return cls(job, libraries, past_of)

    def of(self, village: VillageRecord) -> Library:
        return self.by_past[self.past_of[village.name]]

    def extended(self, proposals: Mapping[int, list[Proposal]], execution: Execution) -> Self:
        """These libraries with more runs, from proposals for each past."""
        settings, libraries = self.job.settings, list(self.by_past)
        first = max(library.numbers[-1] for library in libraries) + 1
        rng, added = np.random.default_rng([settings.seed, first]), {}
        tasks: list[tuple[Run, tuple[int]]] = []
        for past, each in proposals.items():
            scores = np.concatenate([proposal.draw(rng) for proposal in each])
            numbers = first + len(tasks) + np.arange(len(scores))
            draws = settings.prior._values(scores, libraries[past].biology)
            tasks += [(Run(int(i), draw), (past,)) for i, draw in zip(numbers, draws, strict=True)]
            added[past] = numbers, scores, draws
        found = [measured for (measured,) in execution.map(self.job, tasks, "draw")]
        for past, (numbers, scores, draws) in added.items():
            more = libraries[past].of_runs(
                numbers, scores, draws, (found[i] for i in numbers - first)
            )
            libraries[past] = libraries[past].joined(more, proposals[past])
        return self._replace(by_past=libraries)
