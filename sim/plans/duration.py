"""How many years of treatment give a chosen probability of elimination."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from onchotheory.allowed import Between
from onchotheory.display import Tabular
from sim.errors import require
from sim.plans.plan import Plan, with_plans
from sim.plans.stopping import Programme, Stoppings
from sim.results.intervals import CONFIDENCE, share_interval
from sim.running.execution import Execution
from sim.running.runner import SEED, replicate_numbers, require_scenario
from sim.scenario.scenario import Scenario

PROBABILITY = Between(0, 1, open_low=True, open_high=True)


def _crossing(years: np.ndarray, rising: np.ndarray, level: float) -> float:
    """Where straight lines through a rising curve first reach a level; infinite if they do not."""
    reached = np.flatnonzero(rising >= level - 1e-12)
    if reached.size == 0:
        return math.inf
    pair = slice(max(reached[0] - 1, 0), reached[0] + 1)
    return float(np.interp(level, rising[pair], years[pair]))


def crossings(
    durations: ArrayLike,
    shares: ArrayLike,
    count: float,
    probability: float,
    confidence: float = 0.95,
) -> tuple[float, float, float]:
    """Where the share of successes reaches a target: the estimate, and the ends of its interval.

    The curve is first made to rise, since longer is never worse. `count` is the number of runs, or
    their effective number. What is not reached is infinite.
    """
    if count == 0:
        return math.inf, math.inf, math.inf
    rising = optimize.isotonic_regression(np.asarray(shares, float)).x
    share, low, high = share_interval(rising * count, count, confidence)
    years = np.asarray(durations)
    estimate, soonest, latest = (_crossing(years, x, probability) for x in (share, high, low))
    return estimate, soonest, latest


def _logistic_crossings(years: np.ndarray, shares: np.ndarray, level: float) -> np.ndarray:
    """Where a logistic regression through each row of shares reaches a level."""
    design = np.column_stack([np.ones(years.size), years - years.mean()])
    shares, lines = np.clip(shares, 1e-6, 1 - 1e-6), np.zeros((len(shares), 2))
    for _ in range(30):  # Newton's method, for all rows at once
        fitted = special.expit(lines @ design.T)
        curvature = np.einsum("ry,ya,yb->rab", fitted * (1 - fitted) + 1e-9, design, design)
        lines += np.linalg.solve(curvature, ((shares - fitted) @ design)[..., None])[..., 0]
    slope = np.maximum(lines[:, 1], 1e-9)
    crossing = np.maximum(years.mean() + (special.logit(level) - lines[:, 0]) / slope, 0)
    return np.where(crossing <= years[-1], crossing, np.inf)


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Duration(Tabular):
    """The probability of elimination against years of treatment, and where it meets a target."""

    probability: float  # the target
    confidence: float
    definition: str
    follow_up: int  # years from stopping to judging
    first_year: float  # when the treatment starts
    durations: np.ndarray
    outcomes: np.ndarray  # bool by duration, for each replicate infected when treatment starts
    lost_before: float  # the share of replicates that were not

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The share eliminated after each duration, with Wilson's interval."""
        count = len(self.outcomes)
        share, low, high = share_interval(self.outcomes.sum(axis=0), count, self.confidence)
        columns = {"years": self.durations, "stopping_year": self.first_year + self.durations}
        columns |= {"probability": share, "low": low, "high": high}
        return pd.DataFrame(columns).assign(replicates=count)

    @cached_property
    def _crossings(self) -> tuple[float, float, float]:
        shares, count = self.curve["probability"], len(self.outcomes)
        return crossings(self.durations, shares, count, self.probability, self.confidence)

    @property
    def estimate(self) -> float:
        """The years at which the curve meets the target; infinite if it does not."""
        return self._crossings[0]

    @property
    def interval(self) -> tuple[float, float]:
        """The durations that the replicates cannot tell from the estimate.

        The upper end is infinite if the horizon is too short, or the replicates too few.
        """
        return self._crossings[1], self._crossings[2]

    @property
    def reached(self) -> bool:
        """Whether the target is met within the horizon."""
        return math.isfinite(self.estimate)

    @property
    def years(self) -> int | None:
        """The whole years of treatment needed, or None if the target is not reached."""
        return math.ceil(self.estimate - 1e-9) if self.reached else None

    def fitted(self, resamples: int = 200) -> tuple[float, float, float]:
        """The estimate and interval from a logistic regression, resampling whole replicates.

        It needs fewer replicates than `estimate` for a high target, but assumes the curve's shape.
        """
        count = len(self.outcomes)
        if count == 0 or self.durations.size < 2:
            return math.inf, math.inf, math.inf
        picks = np.random.default_rng(0).multinomial(count, np.ones(count) / count, resamples)
        shares = np.vstack([np.ones(count), picks]) @ self.outcomes / count
        best, *others = _logistic_crossings(self.durations, shares, self.probability)
        tails = (1 - self.confidence) / 2, (1 + self.confidence) / 2
        low, high = np.quantile(others, tails, method="inverted_cdf")
        return float(best), float(low), float(high)

    def verdict(self) -> str:
        """The answer in words."""
        target, horizon = (
            f"{100 * self.probability:g}% probability of elimination",
            self.durations[-1],
        )
        if len(self.outcomes) == 0:
            return "No replicate is infected when the treatment starts, so there is no duration."
        if not self.reached:
            best = self.curve["probability"].max()
            return f"A {target} is not reached within {horizon} years; the best is {best:.0%}."
        low, high = self.interval
        upper = (
            f"{high:.1f}" if math.isfinite(high) else "a bound that needs more replicates or years"
        )
        return (
            f"A {target} needs {self.years} years of treatment "
            f"({self.estimate:.1f}; {100 * self.confidence:g}% interval {low:.1f} to {upper})."
        )

    def plot(self, ax: Any = None, **line: Any) -> Any:
        """The curve in its interval, and the target as a dotted line."""
        from onchotheory import plotting

        ax, curve = plotting.axes_or_new(ax), self.curve
        (drawn,) = ax.plot(curve["years"], curve["probability"], **{"marker": ".", **line})
        band = curve["years"], curve["low"], curve["high"]
        ax.fill_between(*band, color=drawn.get_color(), alpha=0.2, linewidth=0)
        ax.axhline(self.probability, color=plotting.GREY, linestyle=":")
        label = f"Probability of elimination\n(band: {100 * self.confidence:g}% interval)"
        ax.set(xlabel="Treatment (years)", ylabel=label)
        plotting.as_percent(ax.yaxis)
        return ax

    def _title(self) -> str:
        return self.verdict()

    def _rows(self) -> Sequence[Sequence[object]]:
        return [
            ("counted from", f"{self.first_year:g}"),
            ("elimination means", f"{self.definition}, {self.follow_up} years after stopping"),
            ("replicates counted", len(self.outcomes)),
            ("lost the infection beforehand", f"{self.lost_before:.1%}"),
        ]


def _durations(
    programmes: Sequence[Programme],
    probability: float,
    *,
    definition: str = "eliminated",
    follow_up: int = 50,
    max_years: int = 40,
    every: int = 1,
    confidence: float = 0.95,
    replicates: int | Sequence[int] = 100,
    seed: int = 1,
    **where: Any,
) -> list[Duration]:
    require("probability", probability, PROBABILITY)
    require("confidence", confidence, CONFIDENCE)
    follow_up = require("follow_up", follow_up, Between(0, 500, whole=True))
    max_years = require("max_years", max_years, Between(1, 200, whole=True))
    years = range(0, max_years + 1, require("every", every, Between(1, max_years, whole=True)))
    execution, numbers = Execution(**where), replicate_numbers(replicates)
    job = Stoppings(programmes, years, follow_up, definition, require("seed", seed, SEED))
    _ = job.rule, job.schedules  # bad input is refused before any work
    plans = [(x.scenario.to_dict(), [block.to_dict() for block in x.ongoing]) for x in programmes]
    execution.resume(plans, years, follow_up, definition, numbers, seed)
    infected, gone = map(np.array, zip(*execution.map(job, numbers), strict=True))
    return [
        Duration(
            probability,
            confidence,
            definition,
            follow_up,
            programme.scenario.start + programme.first_month / 12,
            np.array(years),
            gone[infected[:, i], i],
            float(1 - infected[:, i].mean()),
        )
        for i, programme in enumerate(programmes)
    ]


def required_duration(scenario: Scenario, probability: float = 0.9, **options: Any) -> Duration:
    """The years of treatment that give a probability of elimination from all villages.

    The treatment that is varied is the scenario's blocks without a number of `rounds` or, if all
    have one, the block that starts last. Other blocks stay as they are, and `end` is not used.
    Each replicate is branched at every stopping year, so its burn-in is computed once.

    Parameters
    ----------
    probability : float
        The target, among replicates that are infected when the treatment starts.
    definition : str, default 'eliminated'
        'eliminated' (no living worm), 'mf_free' (no positive snip) or 'no_patent_female'.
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
    return _durations([Programme.of(scenario)], probability, **options)[0]


def required_durations(
    scenario: Scenario, plans: Mapping[str, Plan], probability: float = 0.9, **options: Any
) -> dict[str, Duration]:
    """`required_duration` for several plans, as `compare` takes them, from one burn-in."""
    scenarios = with_plans(scenario, plans)
    programmes = [Programme.of(each, len(scenario.treatment)) for each in scenarios.values()]
    return dict(zip(scenarios, _durations(programmes, probability, **options), strict=True))
