"""Three ways to follow the burden through rounds: eq. 5.1, section 4.2 and the exact equations."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from onchotheory.helminths import histories
from onchotheory.helminths.histories import Histories
from onchotheory.helminths.logs import Array, log_complement
from onchotheory.helminths.rebound import burden_between_rounds
from onchotheory.helminths.rounds import Rounds

Row = tuple[Any, Any, Any, Any]  # time, mean, 1 / aggregation, prevalence
Acquired = Callable[[Array], Array]
# After this many worm lifespans the histories differ by 1e-13 of what they did.
_SETTLED = 30.0


def _stretches(rounds: Rounds, times: Array) -> Iterator[tuple[Array, int | None]]:
    """The times from each round to the next, both included, and the round that ends them."""
    edges = [0, *rounds.years, max(times.max(), rounds.years.max(initial=0))]
    for i in range(len(edges) - 1):
        inside = times[(times > edges[i] + 1e-9) & (times < edges[i + 1] - 1e-9)]
        yield np.unique([edges[i], *inside, edges[i + 1]]), i if i < rounds.years.size else None


def _thinning(rounds: Rounds, power: int) -> Array:
    """What each round multiplies a factorial moment by, if nothing else changed between rounds."""
    log_z = power * log_complement(rounds.efficacy)
    left = [float(rounds.attendance(n).log_pgf(log_z)) for n in range(rounds.years.size + 1)]
    with np.errstate(invalid="ignore"):  # once nothing is left, nothing more is taken
        return np.nan_to_num(np.exp(np.diff(left)), nan=0.0)


def _prevalence(mean: Array, k: float | Array) -> Array:
    return -np.expm1(-k * np.log1p(mean / k))


def settled_mean(people: Histories, acquired: Acquired) -> float:
    """The mean long after the last round, when everyone is again one negative binomial."""
    return float(people.share @ histories.means_over(people, np.array([_SETTLED]), acquired)(0))


def follow(
    mean: float, k: float, mu: float, acquired: Acquired, rounds: Rounds, times: Array, exact: bool
) -> tuple[list[Row], Histories]:
    """The exact equations; or eq. 5.1, which is the same with only ever one history."""
    people, rows = histories.untreated(mean, rounds if exact else Rounds()), []
    thinning = np.ones(0) if exact else _thinning(rounds, 1)
    for stretch, number in _stretches(rounds, times):
        means_at = histories.means_over(people, mu * (stretch - stretch[0]), acquired)
        for i, time in enumerate(stretch):
            means = means_at(i)
            total = people.share @ means
            spread = people.share @ (means / total - 1) ** 2 if total > 0 else np.nan
            rows.append(
                (time, total, (1 + spread) / k + spread, people.share @ _prevalence(means, k))
            )
        people = people._replace(mean=means)
        if number is not None and exact:
            people = histories.treated(people, rounds, number)
        elif number is not None:
            people = people._replace(mean=means * thinning[number])
    return rows, people


def follow_linear(
    mean: float,
    k: float,
    mu: float,
    rounds: Rounds,
    times: Array,
    covariance: bool,
    level: Callable[[float, float], float],
) -> list[Row]:
    """Section 4.2 between rounds, and section 2's factors at them.

    `level` gives the mean that the reservoir would lead to, from the moments after a round.
    Prevalence is the negative binomial's.
    """
    first, second = _thinning(rounds, 1), _thinning(rounds, 2)
    aggregation = k
    rows: list[Row] = []
    for stretch, number in _stretches(rounds, times):
        later = burden_between_rounds(
            stretch - stretch[0],
            mean=mean,
            aggregation=aggregation,
            endemic_mean=level(mean, aggregation),
            endemic_aggregation=k,
            worm_death_rate=mu,
            covariance=covariance,
        )
        infected = np.nan_to_num(_prevalence(later.mean, later.aggregation))
        rows += zip(stretch, later.mean, 1 / later.aggregation, infected, strict=True)
        if number is not None:
            mean, aggregation = later.mean[-1] * first[number], k
            if mean > 0:
                pairs = (1 + 1 / later.aggregation[-1]) * second[number] / first[number] ** 2
                aggregation = 1 / (pairs - 1)
    return rows
