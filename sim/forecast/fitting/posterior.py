"""Fitting: weigh the runs by the surveys, and draw more until every village has enough."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from sim.forecast.fitting.districts import Chains, DistrictSurvey
from sim.forecast.fitting.library import Libraries, Library
from sim.forecast.fitting.pooling import EffectiveRuns, Normal, Pool, ScoreMoments
from sim.forecast.model.evidence import Evidence, Observation, districts_of, shown_by
from sim.forecast.model.likelihood import Expected, log_likelihood
from sim.forecast.model.unknowns import UNKNOWNS
from sim.forecast.records import VillageRecord
from sim.inference.sampler import Proposal, effective_size
from sim.running.execution import Execution

# In each round of further draws, those asked for each run that a village lacks. One that is still
# short after a round is hard to fit, and needs more.
_DRAWS_PER_RUN = (1.5, 3, 6, 12)
_MARGIN = 1.2  # over the runs wanted, so that one round may be enough
_FURTHER_DRAWS = 3  # for each first draw, at most
# How far the sites move in each sweep, between rounds and at the end. Unknowns that can stand in
# for each other all move at once, so a whole step would overshoot.
_ROUGH_STEPS, _LAST_STEPS = (0.4, 0.4, 0.3, 0.3, 0.25, 0.2), (0.3,) * 6 + (0.2,) * 6 + (0.1,) * 4
# For each of a district's villages to fail one time in ten times their number, they need runs in
# proportion to that number: this share of a village's own, for each of them.
DISTRICT_SHARE = 0.25


class Fit(NamedTuple):
    """One village's posterior."""

    village: VillageRecord
    observations: Sequence[Observation]  # its own, and its whole district's
    library: Library
    weights: np.ndarray  # by run; they sum to 1
    # By unknown, how a score's covariance with anything becomes that thing's covariance with the
    # standardised parts that it shares with its programme, and with its district. See `joint`.
    programme_loading: np.ndarray
    district_loading: np.ndarray

    @property
    def effective_size(self) -> float:
        return effective_size(self.weights)

    def expected(self, observation: Observation) -> Expected:
        return self.library.expected(observation, self.village)

    def closed_weights(self) -> np.ndarray:
        """Given that no infection came from outside. They sum to the chance of no imports."""
        weights = self.weights * (self.library.draws["imported_larvae"] == 0)
        if not (weights.any() and self.library.draws["outsiders"].any()):
            return weights
        closed, with_outsiders = (
            own_log_likelihood(self.village, self.observations, library)
            for library in (self.library.without_outsiders(), self.library)
        )
        with np.errstate(divide="ignore"):
            return weights.sum() * special.softmax(np.log(weights) + closed - with_outsiders)

    def quantiles(self, unknown: str, *levels: float) -> np.ndarray:
        values = self.library.draws[unknown]
        return np.quantile(values, levels, weights=self.weights, method="inverted_cdf")


def own_log_likelihood(
    village: VillageRecord, observations: Sequence[Observation], library: Library
) -> np.ndarray:
    """Each run's log-likelihood of the surveys that cover this village alone."""
    own = (x for x in observations if len(x.villages) == 1)
    logs = (log_likelihood(x, library.expected(x, village)) for x in own)
    return sum(logs, np.zeros(library.numbers.size))


class _Likelihoods:
    """One village's likelihoods over its library, which are extended as the library grows."""

    def __init__(self, record: VillageRecord, evidence: Evidence, unknowns: Sequence[str]) -> None:
        self.record, self.observations = record, evidence.by_village[record.name]
        self.baseline = evidence.baseline_of(record)
        self.later = [x for x in self.observations if x not in self.baseline]
        self.depends_on, self.later_depends_on = (
            np.array([UNKNOWNS[x].shown_by in shown_by(record, surveys) for x in unknowns], bool)
            for surveys in (self.observations, self.later)
        )
        self._of_baseline = self._of_later = np.zeros(0)

    def use(self, library: Library) -> None:
        self.library, new = library, library[self._of_later.size :]
        if new.numbers.size:
            baseline, later = (
                own_log_likelihood(self.record, x, new) for x in (self.baseline, self.later)
            )
            self._of_baseline = np.append(self._of_baseline, baseline)
            self._of_later = np.append(self._of_later, later)

    def weights(self, prior: Normal) -> tuple[np.ndarray, np.ndarray]:
        """The runs' weights given all the village's own surveys, and given its baseline alone."""
        library = self.library
        logs = library.scores @ prior.shift - library.squares @ (prior.precision / 2)
        logs += self._of_baseline - library.log_density
        return _normalised(logs + self._of_later), _normalised(logs)


def _normalised(logs: np.ndarray) -> np.ndarray:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


class Posterior:
    """A programme's villages, while they are being fitted."""

    def __init__(self, evidence: Evidence, libraries: Libraries) -> None:
        self.evidence, self.settings = evidence, libraries.job.settings
        prior = self.settings.prior
        self._villages = [_Likelihoods(x, evidence, prior._free) for x in evidence.villages]
        self._districts = list(districts_of(evidence.villages).values())
        district_of = np.zeros(len(self._villages), int)
        for number, members in enumerate(self._districts):
            district_of[members] = number
        in_play = np.array([x.later_depends_on for x in self._villages])
        self.pool = Pool(prior._scores, district_of, in_play)
        self._is_pooled = self.settings.pooling and len(self._villages) > 1 and in_play.any()
        self._chains: dict[int, Chains] = {}
        self.use(libraries)

    def use(self, libraries: Libraries) -> None:
        """Take these libraries, which begin with the runs of any that were in use."""
        self.libraries = libraries
        for village in self._villages:
            village.use(libraries.of(village.record))
        for number, members in enumerate(self._districts):
            if chains := self._chains_of([self._villages[v] for v in members]):
                self._chains[number] = chains.continuing(self._chains.get(number, chains))

    def _chains_of(self, villages: Sequence[_Likelihoods]) -> Chains | None:
        surveys = [
            DistrictSurvey(x, [v.library.expected(x, v.record) for v in villages])
            for x in villages[0].observations
            if len(x.villages) > 1
        ]
        rng = np.random.default_rng([self.settings.seed, *villages[0].record.district.encode()])
        return Chains(surveys, rng) if surveys else None

    def weigh(self) -> None:
        """Weigh each village's runs by its cavity, its own surveys and its district's."""
        cavities = self.pool.cavities
        both = [village.weights(cavities[v]) for v, village in enumerate(self._villages)]
        self.weights, self._by_baseline = map(list, zip(*both, strict=True))
        for number, chains in self._chains.items():
            members = self._districts[number]
            reweighed = chains.reweighed([self.weights[v] for v in members])
            for v, weights in zip(members, reweighed, strict=True):
                self.weights[v] = weights

    @property
    def _runs(self) -> EffectiveRuns:
        return EffectiveRuns.of([x.library for x in self._villages], self.weights, self._districts)

    def sweep(self, step: float) -> None:
        """Weigh each village's runs, and pass the result on to the others as messages."""
        self.weigh()
        libraries = [x.library for x in self._villages]
        posterior, baseline = (
            ScoreMoments.of(libraries, x) for x in (self.weights, self._by_baseline)
        )
        self.pool.update(posterior, baseline, self._runs, step)

    def settle(self, steps: Sequence[float]) -> None:
        for step in steps:
            if self._is_pooled:
                self.sweep(step)
            elif self._chains:
                self.weigh()
        self.weigh()

    def _lacking(self) -> dict[int, dict[int, float]]:
        """The runs in effect that each village lacks, for itself or for its district, by past."""
        runs, enough = self._runs, self.settings.effort.min_effective
        lacking: dict[int, dict[int, float]] = defaultdict(dict)
        for members, together in zip(self._districts, runs.by_district, strict=True):
            for v in members:
                own = (
                    (runs.by_village[v], enough),
                    (together / len(members), DISTRICT_SHARE * enough),
                )
                if short := [_MARGIN * wanted - has for has, wanted in own if has < wanted]:
                    lacking[self.libraries.past_of[self._villages[v].record.name]][v] = max(short)
        return lacking

    def _proposal(self, v: int, count: int, cavities: Normal) -> Proposal:
        village = self._villages[v]
        prior = Proposal.independent(count, cavities[v].mean, cavities[v].variance)
        return prior.towards(village.library.scores, self.weights[v], village.depends_on)

    def proposals(self, draws_per_run: float) -> dict[int, list[Proposal]]:
        """Proposals aimed at each village that has too few runs in effect, by past."""
        most = max(_FURTHER_DRAWS * self.settings.effort.draws / len(_DRAWS_PER_RUN), 1)
        proposals, cavities = {}, self.pool.cavities
        for past, lacking in self._lacking().items():
            asked = draws_per_run * np.cumsum([*lacking.values()])
            granted = np.ceil(asked / asked[-1] * min(asked[-1], most)).astype(int)
            counts = np.diff(granted, prepend=0)
            proposals[past] = [
                self._proposal(v, n, cavities) for v, n in zip(lacking, counts, strict=True) if n
            ]
        return proposals

    def refine(self, execution: Execution) -> None:
        """Draw more runs, up to four times, and then settle the weights."""
        for draws_per_run in _DRAWS_PER_RUN:
            self.settle(_ROUGH_STEPS)
            if not (proposals := self.proposals(draws_per_run)):
                break
            self.use(self.libraries.extended(proposals, execution))
        self.settle(_LAST_STEPS)

    def fits(self) -> list[Fit]:
        pool, cavities = self.pool, self.pool.cavities
        programme, district = (x[pool.district_of] for x in pool.shared)
        # Cov(z, shared) / Var(z) is the cavity's, as surveys see the shared parts only through z.
        slope = (1 - pool.prior.own_variance / cavities.variance) / (programme**2 + district**2)
        slope *= self.settings.pooling
        return [
            Fit(x.record, x.observations, x.library, weights, *loadings)
            for x, weights, *loadings in zip(
                self._villages, self.weights, slope * programme, slope * district, strict=True
            )
        ]


def fit_villages(evidence: Evidence, libraries: Libraries, execution: Execution) -> list[Fit]:
    """Fit the villages together, starting from runs drawn from the prior."""
    posterior = Posterior(evidence, libraries)
    posterior.refine(execution)
    return posterior.fits()
