"""`calibrate`: draw from the prior, run, weigh, and draw more where the weight is."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import stats

from onchotheory.allowed import Between
from onchotheory.blas import one_blas_thread
from sim.errors import InputError, require, warn
from sim.inference.data import rows_of, table_of
from sim.inference.likelihood import Likelihood
from sim.inference.posterior import Posterior
from sim.inference.prior import Prior
from sim.inference.runs import Observing, Predicted, Scoring
from sim.inference.sampler import (
    Proposal,
    effective_size,
    even_scores,
    log_mixture,
    normalised,
    resampled,
    tempered,
)
from sim.running.execution import Execution
from sim.running.keywords import explains_keywords
from sim.running.runner import MAX_REPLICATES, SEED, require_scenario
from sim.scenario import draws as scenario_draws
from sim.scenario.digest import digest
from sim.scenario.scenario import Scenario
from sim.scenario.unused import unused_settings

_KEPT_DRAWS = 1000
_GUIDE = 0.5  # the k of `likelihood.py` by which more draws are placed
_PROPOSED = 0.5  # the power of the likelihood that draws follow, so that they cover its tails
_PLENTY = 4  # times the runs wanted, if the likelihood leans on its polynomial, whose error adds
_SURPRISING = 0.005  # the chance that some row of data from the model itself is called unexplained
_LEARNT = 0.2  # the least change in a score's mean, spread or correlations that counts


class Library(NamedTuple):
    """The runs so far."""

    proposals: list[Proposal]
    scores: np.ndarray
    runs: Predicted

    @classmethod
    def of(
        cls,
        job: Any,
        prior: Prior,
        proposal: Proposal,
        scores: np.ndarray,
        execution: Execution,
        first: int = 0,
    ) -> Self:
        tasks = list(enumerate(scenario_draws.rows_of(prior.draws_at(scores)), first))
        found = zip(*execution.map(job, tasks, "run"), strict=True)
        return cls([proposal], scores, Predicted(*map(np.array, found)))

    def joined(self, other: Self) -> Self:
        runs = Predicted(*map(np.concatenate, zip(self.runs, other.runs, strict=True)))
        return type(self)(
            self.proposals + other.proposals, np.vstack([self.scores, other.scores]), runs
        )

    @property
    def base(self) -> np.ndarray:
        """Each run's log weight under the prior."""
        return -np.square(self.scores).sum(axis=1) / 2 - log_mixture(self.proposals, self.scores)


class Weighed(NamedTuple):
    """A library against the data."""

    weights: np.ndarray
    is_enough: bool
    base: np.ndarray  # as `Library.base`
    guide: np.ndarray  # the log-likelihood by which more draws are placed


def weigh(library: Library, prior: Prior, data: pd.DataFrame | None, wanted: int) -> Weighed:
    """Weigh the runs by the data. Without data, the runs hold the user's own log-likelihood."""
    if data is None:
        logs = np.where(library.runs.possible, library.runs.values[:, 0], -np.inf)
        weights = normalised(library.base + logs)
        return Weighed(weights, effective_size(weights) >= wanted, library.base, logs)
    for where in data["where"][np.isnan(library.runs.values).all(axis=0)]:
        raise InputError(f"{where}: this measure has no value in any run. Are there such people?")
    likelihood = Likelihood(data, library.runs, prior.features(library.scores), library.base)
    weights, kept = likelihood.weights(wanted)
    # Where the data are far more exact than one village, k stays low however many runs there are.
    plenty = effective_size(normalised(likelihood.base + likelihood.log(0))) >= _PLENTY * wanted
    is_enough = effective_size(weights) >= wanted and (kept >= _GUIDE or plenty)
    return Weighed(
        weights, is_enough, likelihood.base, likelihood.log(_GUIDE if kept >= _GUIDE else 0)
    )


def _predictive(data: pd.DataFrame, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What a survey like each row would find in each of some runs."""
    examined = data["examined"].fillna(1).to_numpy(int)
    counted = rng.binomial(examined, np.nan_to_num(values).clip(0, 1)) / examined
    found = np.where(data["examined"].notna(), counted, rng.normal(values, data["sd"].fillna(0)))
    return np.where(np.isnan(values), np.nan, found)


def _unexplained(data: pd.DataFrame, values: np.ndarray) -> Iterator[str]:
    """The rows that lie far out in a tail of what the posterior's runs would give."""
    for row, own in zip(data.itertuples(), values.T, strict=True):
        own = own[np.isfinite(own)]
        if np.isnan(row.examined):
            tails = stats.norm.cdf(row.value, own, row.sd), stats.norm.sf(row.value, own, row.sd)
        else:
            given = row.examined, own
            tails = stats.binom.cdf(row.positive, *given), stats.binom.sf(row.positive - 1, *given)
        if own.size and min(x.mean() for x in tails) < _SURPRISING / 2 / len(data):
            yield f"{row.where} ({row.measure} {row.found:.3g}, against {own.mean():.3g})"


def _doubts(
    posterior: Posterior, prior: Prior, scores: np.ndarray, values: np.ndarray, wanted: int
) -> Iterator[str]:
    if posterior.effective_size < wanted:
        yield (
            f"Too few runs count in effect: {posterior.effective_size:.0f} of {posterior.runs:,}, "
            f"where {wanted} were wanted. The posterior is rough: raise max_runs."
        )
    if posterior.data is not None and (rows := list(_unexplained(posterior.data, values))):
        yield (
            f"No draw explains {len(rows)} row(s) of the data: {'; '.join(rows[:5])}. The prior "
            "may be too narrow or the model wrong, and the posterior then misleads."
        )
    noise = 3 / np.sqrt(posterior.effective_size)
    moments = np.atleast_2d(np.cov(scores.T)) - np.eye(scores.shape[1])
    changes = np.maximum(abs(scores.mean(axis=0)), abs(moments).max(axis=1) / np.sqrt(2))
    for key, change in zip(prior.independent, changes, strict=False):
        if change < min(max(_LEARNT, noise), 2 * _LEARNT):
            yield f"The data say next to nothing about {key}: its posterior is its prior."


@explains_keywords
@one_blas_thread()
def calibrate(
    scenario: Scenario,
    data: Any,
    seed: int = 1,
    *,
    effective_size: int = 400,
    first_runs: int = 500,
    max_runs: int = 8000,
    **where: Any,
) -> Posterior:
    """Fit a scenario's uncertain keys to data. Its `uncertain` is the prior.

    Parameters
    ----------
    scenario : Scenario
        Of any model, with any measures and processes of your own.
    data : path, DataFrame, result of `read_table`, a list of those, or a function
        A table has `year` and `measure`, then `examined` and `positive` for a count or `value` and
        `sd` for anything else, and perhaps `village`, `month`, `ages` and `sex`. A programme's
        table of surveys or of flies serves too. A function takes the `Result` of one replicate, and
        returns its log-likelihood.
    seed : int
        The same seed gives the same posterior.
    effective_size : int
        The number of runs in effect that is enough.
    first_runs : int
        The number of runs drawn from the prior, and added in each later round.
    max_runs : int
        The most runs in all.
    **where
        As for `run`.

    Returns
    -------
    Posterior

    Examples
    --------
    >>> import pandas as pd, sim
    >>> from scipy import stats
    >>> prior = {"annual_biting_rate": stats.uniform(10_000, 20_000)}
    >>> village = sim.Scenario(villages={"annual_biting_rate": 2e4}, end=2000, uncertain=prior)
    >>> data = pd.DataFrame({"year": [2000], "measure": "cmfl", "value": 50, "sd": 3})
    >>> posterior = sim.calibrate(village, data, effective_size=30, first_runs=60)
    >>> bool(15_000 < posterior.draws["annual_biting_rate"].mean() < 19_000)
    True
    """
    require_scenario(scenario)
    count, execution = Between(1, MAX_REPLICATES, whole=True), Execution(**where)
    wanted, most = (
        require("effective_size", effective_size, count),
        require("max_runs", max_runs, count),
    )
    batch, seed = min(require("first_runs", first_runs, count), most), require("seed", seed, SEED)
    if not scenario.uncertain:
        raise InputError("calibrate needs a prior: give the scenario some `uncertain` keys.")
    rows = None if callable(data) else rows_of(data, scenario)
    job: Callable[..., Predicted] = (
        Scoring(scenario, seed, data) if rows is None else Observing(scenario, seed, rows)
    )
    for message in unused_settings([scenario]):
        warn(message)
    asked = digest(data) if rows is None else [row[1:] for row in rows]
    execution.resume(scenario.identity(), asked, seed, wanted, batch, most)
    table = None if rows is None else table_of(rows)
    prior, rng = Prior(scenario.uncertain), np.random.default_rng(seed)
    library = from_the_prior(job, scenario, batch, seed, execution)
    while (
        not (found := weigh(library, prior, table, wanted)).is_enough and len(library.scores) < most
    ):
        proposal = _next_proposal(library, found, prior, min(batch, most - len(library.scores)))
        more = Library.of(job, prior, proposal, proposal.draw(rng), execution, len(library.scores))
        library = library.joined(more)
    return _posterior(scenario, table, library, found.weights, seed, wanted)


def from_the_prior(
    job: Any, scenario: Scenario, count: int, seed: int, execution: Execution
) -> Library:
    """The first runs, whose draws are all checked before any work."""
    prior = Prior(scenario.uncertain)
    scores = even_scores(count, prior.size, seed)
    scenario_draws.refuse_impossible(scenario, prior.draws_at(scores))
    return Library.of(job, prior, prior.proposal(count), scores, execution)


def _next_proposal(library: Library, found: Weighed, prior: Prior, size: int) -> Proposal:
    """Fitted to the runs so far, under as much of the likelihood as leaves enough of them."""
    weights = tempered(found.base, found.guide, 10 + 10 * prior.size, _PROPOSED)
    if not weights.any() or not prior.independent:
        return prior.proposal(size)
    in_play = np.arange(prior.size) < len(prior.independent)
    return library.proposals[-1]._replace(size=size).towards(library.scores, weights, in_play)


def _posterior(
    scenario: Scenario,
    data: pd.DataFrame | None,
    library: Library,
    weights: np.ndarray,
    seed: int,
    wanted: int,
) -> Posterior:
    if not weights.any():
        raise InputError(
            f"No draw explains the data: they are impossible in all {weights.size:,} runs. Widen "
            "the prior. If the runs have lost the infection, it needs more transmission."
        )
    prior, rng = Prior(scenario.uncertain), np.random.default_rng([seed, 1])
    kept = resampled(weights, _KEPT_DRAWS, rng)
    scores, values = library.scores[kept], library.runs.values[kept]
    posterior = Posterior(
        prior=scenario,
        data=data,
        draws=prior.draws_at(scores),
        prior_draws=prior.draws_at(even_scores(_KEPT_DRAWS, prior.size, seed)),
        predicted=np.zeros((_KEPT_DRAWS, 0)) if data is None else _predictive(data, values, rng),
        effective_size=effective_size(weights),
        runs=weights.size,
        seed=seed,
    )
    doubts = tuple(_doubts(posterior, prior, scores, values, wanted))
    for message in doubts:
        warn(message)
    return dataclasses.replace(posterior, warnings=doubts)
