"""The chance that a finite village loses the infection, against the rounds that it is given.

A village needs n* rounds, and the chance after n rounds is that of n* <= n.

- The mean of n* is the count, whole or not, at which the mean course just ends in time. There
  a village expects log 2 holdouts at the end of the follow-up, and so has an even chance of none.
- Along that course, let L be the log of transmission some years after the stop. By then every
  departure has the shape of the one unstable mode, so noise and rounds can be traded:

      SD(n*) = SD(L) / (the fall in L for one more round).

- The skewness of n* is that of L, and n* has the gamma distribution with those three moments.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from onchotheory.finite.lives import Biology, Lives
from onchotheory.finite.noise import LinearNoise, MeanCourse
from onchotheory.programme.schedule import Array

#: The course under so many rounds, until so many months after the stop. A part of a round is one at
#: that part of its coverage.
Stopped = Callable[[float, int], MeanCourse]

_READ_FROM, _READ_TO = 1.0, 1.5  # when L is read, in worms' lives after the stop
_STRAIGHT = 4.0  # the widest change of the log number of holdouts that is taken as a straight line
_FINEST = 1 / 32  # of a round
_MOST_SKEWNESS, _MOST_VARIATION = 1.0, 0.3  # of n*, for which three moments have served


class RoundsNeeded(NamedTuple):
    """The distribution of n* between villages."""

    mean: float
    sd: float = 0.0
    skewness: float = 0.0

    def chance(self, rounds: Any) -> Array:
        """The chance of elimination after so many rounds."""
        if not self.sd:
            return 1.0 * (np.asarray(rounds) >= self.mean)
        return stats.pearson3.cdf(rounds, self.skewness, self.mean, self.sd)

    def doubts(self) -> Iterator[str]:
        """Why these numbers may not hold."""
        if self.mean == math.inf:
            yield (
                "The mean course does not lose the infection, so the chance is given as 0. A small "
                "village may still lose it by luck, which only a simulation shows."
            )
        elif self.skewness > _MOST_SKEWNESS or self.sd > max(_MOST_VARIATION * self.mean, 1):
            yield (
                f"The rounds needed have a mean of {self.mean:.1f}, an SD of {self.sd:.1f} and a "
                f"skewness of {self.skewness:.1f}. That is too wide or too skewed for linear "
                "noise: a few people decide the outcome. Simulate it."
            )


def _holdouts(lives: Lives, course: MeanCourse) -> float:
    """The expected number of holdouts per person: independent reasons why a worm may be left.

    Those are the hosts who had a mated pair one worm's life earlier, and the worms that have lived
    on from long before that.
    """
    biology, tiny, life = lives.biology, 1e-6, round(lives.biology.worm_months)
    alive, weight = biology.worm_survival, lives.people.weight
    past = np.append(course.potentials[::-1], np.full(alive.size + life, course.at_rest[0]))
    gained = biology.arrivals(lives, tiny, 0) / tiny
    adults = past[life : life + alive.size] @ (alive * (np.arange(alive.size) >= biology.delay))
    old = past[2 * life : alive.size] @ alive[2 * life :]
    return float(np.average(np.expm1(-gained * adults / 2) ** 2 + gained * old, weights=weight))


def _bracket(surplus: Callable[[float], float], most: int) -> tuple[float, float] | None:
    """Two counts, close together, between which a falling function passes 0."""
    low, high = 0.0, float(min(8, most))
    while surplus(high) > 0:
        if high >= most:
            return None
        low, high = high, float(min(max(high + 8, round(1.4 * high)), most))
    while high - low > 1 or (surplus(low) - surplus(high) > _STRAIGHT and high - low > _FINEST):
        middle = (low + high) // 2 if high - low > 1 else (low + high) / 2
        low, high = (middle, high) if surplus(middle) > 0 else (low, middle)
    return low, high


def rounds_needed(
    biology: Biology,
    stopped: Stopped,
    population: float,
    follow_up: float,
    most: int,
    resolution: float = 1,
) -> RoundsNeeded:
    """The distribution of the rounds after which a village has no worm, `follow_up` years later.

    At most `most` rounds are tried.
    """
    people, life = population * biology.size_factor, biology.worm_months
    judged, read = round(12 * follow_up), math.ceil(_READ_TO * life)
    after, lives = max(judged, read), Lives(biology, 1024, 0)
    course_of = cache(lambda count: stopped(count, after))

    def surplus(count: float) -> float:
        course = course_of(count)
        left = people * _holdouts(lives, course.until(course.potentials.size - after + judged))
        return math.log(left / math.log(2) + 1e-300)

    if (bracket := _bracket(surplus, most)) is None:
        return RoundsNeeded(math.inf)
    low, high = bracket
    if surplus(low) <= 0:
        return RoundsNeeded(0)
    part = surplus(low) / (surplus(low) - surplus(high))

    # Part of a coverage is not worth that part of a round, so it is valued by what it does to L.
    whole = math.floor(low)
    end = course_of(whole).potentials.size - after + read
    start = end - math.ceil((_READ_TO - _READ_FROM) * life)
    levels = {
        x: math.log(course_of(x).potentials[start:end].sum() + 1e-300)
        for x in (whole, low, high, whole + 1)
    }
    slope = max(levels[whole] - levels[whole + 1], 1e-6)
    critical = levels[low] + part * (levels[high] - levels[low])
    mean, nearest = (
        whole + min(max((levels[whole] - critical) / slope, 1e-3), 1),
        high if part > 0.5 else low,
    )
    noise = LinearNoise(biology, course_of(nearest).until(end), resolution)
    list(noise.follow())
    departure = noise.of_transmission(start, end)
    sd = departure.sd(people) / slope
    # No village needs fewer rounds than none, which sets the least skewness of a gamma.
    return RoundsNeeded(mean, sd, max(departure.skewness(people), 2 * sd / mean))
