"""The probability of success against years of treatment, and where it meets a target."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from onchotheory.display import Tabular
from sim.errors import warn
from sim.results.intervals import share_interval
from sim.results.sensitivity import Sensitivity, sensitivity_of
from sim.results.success import goal_in_words
from sim.scenario.scenario import Scenario

_MOST_BEYOND = 0.1  # of the replicates, past the horizon


def _crossing(years: np.ndarray, rising: np.ndarray, level: float) -> float:
    """The years at which straight lines through a rising curve first reach a level, or infinity."""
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
    """The duration at which the share of successes reaches a target, and the ends of its interval.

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


def whole_years(crossing: float) -> float:
    """The whole years of treatment that a crossing asks for, or infinity if there is none.

    Part of a year counts as a whole one, since the year before falls short of the target.
    """
    return float(math.ceil(crossing - 1e-9)) if math.isfinite(crossing) else crossing


def _logistic_crossings(years: np.ndarray, shares: np.ndarray, level: float) -> np.ndarray:
    """The years at which a logistic regression through each row of shares reaches a level."""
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
    villages: tuple[str, ...] = ()  # those judged, if not all
    closed: str = ""  # the parts that had no end, and took the scenario's
    # By whole years of treatment from 0, since the years needed may lie between two durations.
    _last_round_years: np.ndarray | None = None
    _doses: np.ndarray | None = None
    # The values of the uncertain keys, for each row of `outcomes`.
    draws: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame, kw_only=True)

    _scenario: Scenario | None = dataclasses.field(default=None, kw_only=True)
    _seed: int | None = dataclasses.field(default=None, kw_only=True)

    @staticmethod
    def _after(years: Any, by_year: np.ndarray | None) -> Any:
        return math.nan if by_year is None or years is None else by_year[years]

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The share eliminated after each duration, with Wilson's interval."""
        count = len(self.outcomes)
        share, low, high = share_interval(self.outcomes.sum(axis=0), count, self.confidence)
        columns = {"years": self.durations, "stopping_year": self.first_year + self.durations}
        columns |= {"probability": share, "low": low, "high": high}
        return pd.DataFrame(columns).assign(
            replicates=count,
            last_round_year=self._after(self.durations, self._last_round_years),
            doses_per_person=self._after(self.durations, self._doses),
        )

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
        return int(whole_years(self.estimate)) if self.reached else None

    @property
    def last_round_year(self) -> int | None:
        """The calendar year of the last round needed; None if none is, or no number is enough."""
        year = self._after(self.years, self._last_round_years)
        return None if math.isnan(year) else int(year)

    @property
    def doses_per_person(self) -> float:
        """The doses given from `first_year` on, in the years needed; NaN if those are not known."""
        return float(self._after(self.years, self._doses))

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

    def sensitivity(self) -> Sensitivity:
        """How much the years that a replicate needs depend on each uncertain key.

        A replicate needs the shortest duration from which every longer one succeeds. One that
        never does counts as needing a year more than the horizon.

        Returns
        -------
        pandas.DataFrame
            As from `Result.sensitivity`.
        """
        from_then_on = np.logical_and.accumulate(self.outcomes[:, ::-1], axis=1).sum(axis=1)
        needed = np.append(self.durations[-1] + 1, self.durations[::-1])[from_then_on]
        found = sensitivity_of(self.draws, needed, "Years of treatment needed")
        if (beyond := (from_then_on == 0).mean()) > _MOST_BEYOND:
            warn(
                f"{beyond:.0%} of the replicates need more than {self.durations[-1]} years, so the "
                "shares of variance are for years that are cut off there. Raise max_years."
            )
        return found

    @property
    def _goal(self) -> str:
        return goal_in_words(self.definition, self.villages)

    def verdict(self) -> str:
        """The answer in words."""
        target = f"{100 * self.probability:g}% probability of {self._goal}"
        horizon = self.durations[-1]
        if len(self.outcomes) == 0:
            return "No replicate is infected when the treatment starts, so there is no duration."
        if not self.reached:
            best = self.curve["probability"].max()
            return f"A {target} is not reached within {horizon} years; the best is {best:.0%}."
        low, high = self.interval
        upper = (
            f"{high:.1f}" if math.isfinite(high) else "a bound that needs more replicates or years"
        )
        last = f" The last round is in {self.last_round_year}." if self.last_round_year else ""
        return (
            f"A {target} needs {self.years} years of treatment ({self.estimate:.1f}; "
            f"{100 * self.confidence:g}% interval {low:.1f} to {upper}).{last}"
        )

    def plot(self, ax: Any = None, **line: Any) -> Any:
        """Draw the curve in its interval, and the target as a dotted line."""
        from onchotheory import plotting

        ax, curve = plotting.axes_or_new(ax), self.curve
        (drawn,) = ax.plot(curve["years"], curve["probability"], **{"marker": ".", **line})
        band = curve["years"], curve["low"], curve["high"]
        ax.fill_between(*band, color=drawn.get_color(), alpha=0.2, linewidth=0)
        ax.axhline(self.probability, color=plotting.GREY, linestyle=":")
        goal = plotting.literal(self._goal)
        label = f"Probability of {goal}\n(band: {100 * self.confidence:g}% interval)"
        ax.set(xlabel="Treatment (years)", ylabel=label)
        plotting.as_percent(ax.yaxis)
        return ax

    def _title(self) -> str:
        return self.verdict()

    def _rows(self) -> Sequence[Sequence[object]]:
        return [
            ("counted from", f"{self.first_year:g}"),
            *([("doses per person", f"{self.doses_per_person:.1f}")] if self.reached else []),
            ("success means", f"{self.definition}, {self.follow_up} years after stopping"),
            ("replicates counted", len(self.outcomes)),
            ("lost the infection beforehand", f"{self.lost_before:.1%}"),
            *([("stopped at the scenario's end", self.closed)] if self.closed else []),
        ]
