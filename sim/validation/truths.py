"""Programmes whose truth is known: villages from the forecast's prior, perhaps with a fault.

Every village has a baseline, 5 to 20 years of yearly treatment, and snips and Ov16 in the last.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.engines.kernels.records import changed
from sim.forecast.advice.futures import Followed, Projecting, Task
from sim.forecast.advice.regimens import Future, futures_of
from sim.forecast.model.evidence import SNIP, Evidence, Observation
from sim.forecast.model.history import TrueHistory
from sim.forecast.model.likelihood import Expected, draw_positives
from sim.forecast.model.observations import expected_by, with_antibodies
from sim.forecast.model.runs import Measured, Run, Transmission
from sim.forecast.records import VillageRecord
from sim.forecast.settings import problems_of, scenario_of
from sim.scenario.schedule import Schedule

PRIOR = "villages from the prior"
DISTRICTS = "districts of five"
EPIONCHO = "EPIONCHO-IBM as the truth"
NEIGHBOUR = "an untreated neighbour"  # which sends 15 to 75 L3 a person every year
WEAK_DRUG = "a weak drug"  # half the published lasting effect
MISSES_HALF = "tests that miss half"  # of the infected people, in every survey after the baseline
FADING = "coverage that fades"  # by 2% of itself each year, and under the plan too
KINDS = (PRIOR, DISTRICTS, EPIONCHO, NEIGHBOUR, WEAK_DRUG, MISSES_HALF, FADING)

FIRST_YEAR, PLANS_START, MAX_YEARS = 2000, 2020, 30
_PAST_YEARS = 5, 10, 15, 20  # by district, in turn
_SNIPPED = 300  # people aged 5 and over in a village, about


class _Fading(Projecting):
    def history(self, recorded: Schedule, run: Run) -> TrueHistory:
        months = recorded.rounds["month"]
        coverage = recorded.rounds["coverage"] * 0.98 ** ((months - months[:1]) / 12)
        faded = recorded._replace(rounds=changed(recorded.rounds, {"coverage": coverage}))
        return super().history(faded, run)


class Truth(NamedTuple):
    """What a simulated village is really like, under its record and under each plan."""

    kind: str
    record: VillageRecord
    future: Future
    biology: Any
    draw: np.ndarray  # one row
    run: Followed

    def _course(self, plan: int) -> Transmission:
        assert self.run.planned
        return Transmission(*self.run.planned.transmission[plan][:, None])

    def eliminates(self, plan: int, years: int) -> bool:
        assert self.run.planned
        return bool(self.run.planned.successes[plan, years])

    def expected(self, survey: Observation, plan: int = 0) -> Expected:
        """Snips are only made before the plans start."""
        assert self.run.recorded
        year, treated = survey.year - FIRST_YEAR, survey.follows_a_round_in(self.record)
        snipped = self.run.recorded.januaries["mf_prevalence"][year] if survey.test == SNIP else 0
        counts = np.array([_SNIPPED, _SNIPPED * snipped, snipped, 0])[:, None, None]
        measured = Measured._make([*counts, *self._course(plan)])
        found = expected_by(survey, 12 * year, 0, self.biology, self.draw, measured, treated)
        missed = self.kind == MISSES_HALF and treated and survey.pool_size == 1
        return found._replace(share=found.share / 2) if missed else found

    def true_positives(self, survey: Observation, plan: int) -> float:
        """The share of those tested who have antibodies, and test positive for them."""
        year, ages = np.array([survey.year - FIRST_YEAR]), (survey.min_age, survey.max_age)
        share = with_antibodies(self.biology, self.draw, self._course(plan), year, ages).item()
        return share * self.draw["ov16_sensitivity"].item() / (2 if self.kind == MISSES_HALF else 1)


def made(survey: Observation, truths: Sequence[Truth], plan: int, rng: Any) -> Observation:
    """A survey of these villages together, with the positives that it finds."""
    mean = Expected(*np.mean([x.expected(survey, plan) for x in truths], axis=0))
    return survey._replace(positive=int(draw_positives(survey.examined, mean, rng)[0]))


def _design(villages: int, in_a_district: int) -> dict[str, pd.DataFrame]:
    """The counts are drawn later."""
    surveys, treatments = [], {}
    for v in range(villages):
        d, last = v // in_a_district, PLANS_START - 1
        place, first = (f"D{d:03}", f"V{v:03}"), PLANS_START - _PAST_YEARS[d % len(_PAST_YEARS)]
        surveys += [(*place, year, SNIP, "5+", 200, 0) for year in (first, last)]
        surveys += [(*place, last, "Ov16", "5-9", 100, 0)]
        treatments[d] = place[0], f"{first}-{last}", 0.7
    columns = ["district", "village", "year", "test", "ages", "examined", "positive"]
    return {
        "surveys": pd.DataFrame(surveys, columns=columns),
        "treatments": pd.DataFrame(treatments.values(), columns=["district", "years", "coverage"]),
    }


def simulated_programme(
    kind: str, villages: int, seed: int, **where: Any
) -> tuple[dict[str, Truth], dict[str, pd.DataFrame]]:
    """The truths by village, and the tables that their programme keeps."""
    rng, together = np.random.default_rng([seed, KINDS.index(kind)]), 5 if kind == DISTRICTS else 1
    model = "epioncho-ibm" if kind == EPIONCHO else "onchosim"
    tables = _design(villages, together)
    ((records, settings),), execution = problems_of(
        **tables, model=model, seed=seed, every=1, max_years=MAX_YEARS, **where
    )
    biology, scores = scenario_of(settings).biology, settings.prior._scores
    shape, shared = (villages, scores.centre.size), scores.variance - scores.own_variance
    of_districts = rng.normal(scores.centre, np.sqrt(shared), shape)[
        np.arange(villages) // together
    ]
    draws = settings.prior._values(rng.normal(of_districts, np.sqrt(scores.own_variance)), biology)
    if kind == NEIGHBOUR:
        draws["imported_larvae"], draws["imports_decline"] = rng.uniform(15, 75, villages), 0
    if kind == WEAK_DRUG:
        draws["lasting_effect"] = 0.5

    futures, years = futures_of(records.villages, settings), range(FIRST_YEAR, PLANS_START + 1)
    job = (_Fading if kind == FADING else Projecting)(settings, FIRST_YEAR, futures, years)
    own = [[job.futures.index(x)] for x in futures]
    # Their numbers give the truths randomness that no run of the forecast has.
    tasks = [Task(Run(10**9 + v, draws[v]), x, x) for v, x in enumerate(own)]
    truths = {
        record.name: Truth(kind, record, futures[v], biology, draws[v : v + 1], run[own[v][0]])
        for v, (record, run) in enumerate(
            zip(records.villages, execution.map(job, tasks), strict=True)
        )
    }
    surveys = [made(x, [truths[x.place]], 0, rng) for x in Evidence.of(records).observations]
    positives = {(x.place, x.year, x.test): x.positive for x in surveys}
    rows = tables["surveys"].itertuples()
    tables["surveys"]["positive"] = [positives[x.village, x.year, x.test.lower()] for x in rows]
    return truths, tables
