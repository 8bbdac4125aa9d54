"""Linear noise about a mean course (van Kampen 2007, doi:10.1016/B978-0-444-52965-7.X5000-4).

Time is cut into steps. Let x(t) be a village's relative departure from the mean transmission in
step t, and xi_i(t) what life i adds to it, for a given force of infection. In a village of N,

    x(t) = sum_s K(t, s) x(s) + sum_i xi_i(t) / N.

K(t, s) is the elasticity of transmission at t to the force at s. Worms arrive as a Poisson process,
so by Mecke's formula K is the sum, over the worms that arrived in s, of what is lost by removing
that one worm. With G = (I - K)^-1, a life's whole influence is

    I_i(t) = sum_s G(t, s) xi_i(s),

and a village sums independent influences. So its cumulants are

    variance = E[I^2] / N,    third cumulant = E[I^3] / N^2,

where E sums over the lives that are led for each place in a village. Any other measure has its own
row of K and its own xi, and is treated alike. Where people have children at a rate of their own,
the births of each step depart from their mean too, and reach each measure through the lives that
begin then. The set of lives is finite, which leaves an error of about 3% in a standard deviation.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from onchotheory.finite.lives import Biology, Burden, Lives, Measure
from onchotheory.programme.schedule import Array, VillageRound

_LIVES = 4096  # at one time
_PARTS = 2  # of a step that begins with a round; six change an SD by under 3%
MAX_STEPS = 600
_STEPS_IN_A_LIFE, _LIVES_AT_REST, _OLDEST = 8, 3.5, 2.5  # in mean lives of a worm


class TooLongError(ValueError):
    """A course has more steps than can be followed."""


def _elasticity(function: Callable[[float], float]) -> float:
    """The slope in logarithms, at 1."""
    return (function(1.01) / base - 1) / 0.01 if (base := function(1)) else 0.0


class MeanCourse(NamedTuple):
    """A very large village from month 0, before which it was at rest."""

    at_rest: tuple[float, float]  # the transmission potential of a month, and the imports in it
    potentials: Array  # by month
    imported: Array  # by month, the part of those that comes from outside
    rounds: Sequence[VillageRound]

    def until(self, month: int) -> "MeanCourse":
        """The same course, ended sooner."""
        return self._replace(potentials=self.potentials[:month], imported=self.imported[:month])

    def between(self, start: float, end: float) -> tuple[float, float]:
        """The mean potential of a month, and the share of it that is local."""
        months = np.arange(math.floor(start), math.ceil(end))
        shares = np.minimum(months + 1, end) - np.maximum(months, start)
        total, imported = (
            np.where(months < 0, before, x[months.clip(0)] if end > 0 else 0) @ shares
            for before, x in zip(self.at_rest, (self.potentials, self.imported), strict=True)
        )
        return total / (end - start), max(total - imported, 0) / (total + 1e-300)


class Departure(NamedTuple):
    """The cumulants of a measure's relative departure from its mean, in a village of one."""

    variance: float
    third: float

    def sd(self, people: float) -> float:
        """The standard deviation in a village of this size, to first order in 1 / N."""
        return math.sqrt(self.variance / people)

    def skewness(self, people: float) -> float:
        """The skewness in a village of this size, to first order in 1 / N."""
        return self.third / (self.variance**1.5 + 1e-300) / math.sqrt(people)

    def variation(self, people: float) -> float:
        """The SD over the mean. Transmission multiplies, so this is a lognormal's, to two terms."""
        return self.sd(people) * math.sqrt(1 + self.variance / people / 2)


class _Census:
    """The worms at one moment, and what removing one of them would leave."""

    def __init__(self, lives: Lives, month: float) -> None:
        self.lives, females, males = lives, lives.females, lives.males
        self.working, self.serving = lives.counting(females, month), lives.counting(males, month)
        self.output = lives.biology.output(lives, month) * self.working
        counts = lives.by_host(females, self.working), lives.by_host(males, self.serving)
        self.burden = Burden(*counts, lives.by_host(females, self.output))
        # One female stands for all of a host's: she has their mean output, weighted by output.
        self.typical = lives.by_host(females, self.output**2) / (self.burden.load + 1e-300)

    def elasticity(self, measure: Measure) -> float:
        """The elasticity of a measure to the output of all worms."""
        weight, burden = self.lives.people.weight, self.burden
        return _elasticity(
            lambda x: weight @ measure.expected(burden._replace(load=x * burden.load))
        )

    def linearised(self, measure: Measure, steps: int) -> tuple[Array, Array]:
        """The measure's row of K, and the xi of the living."""
        lives, weight, (females, males, load) = self.lives, self.lives.people.weight, self.burden
        whole, row = measure.expected(self.burden), np.zeros(steps)
        share = weight * measure.counted / (weight @ (measure.counted * whole) + 1e-300)
        # The burden without one worm, the size of that worm, and the sizes of all.
        removals: list[tuple[Burden, Any, Array]] = [
            (Burden(females, males, (load - self.typical).clip(0)), self.typical, self.output),
            (Burden((females - 1).clip(0), males, load), 1, self.working),
            (Burden(females, (males - 1).clip(0), load), 1, self.serving),
        ]
        for worms, (less, removed, sizes) in zip(
            (lives.females, lives.females, lives.males), removals, strict=True
        ):
            lost = share * (whole - measure.expected(less)) / (removed + 1e-30)
            if lost.any():
                row += np.bincount(worms.step, lost[worms.host] * sizes, steps)

        value = measure.counted * (measure.found(self.burden) if measure.found else whole)
        among = np.broadcast_to(
            measure.counted if measure.among is None else measure.among, load.shape
        )
        if not value.any():
            return row, np.zeros(load.size)
        return row, weight.sum() * (value / (weight @ value) - among / (weight @ among))


def _edges(biology: Biology, course: MeanCourse) -> Array:
    """The months that part the steps, from long before the start. Each round begins a step."""
    longest, end = min(12, biology.worm_months / _STEPS_IN_A_LIFE), course.potentials.size
    dates = {-_LIVES_AT_REST * biology.worm_months, 0, *(x.month for x in course.rounds), end}
    spans = list(pairwise(sorted(x for x in dates if x <= end)))
    counts = [math.ceil((b - a) / longest) for a, b in spans]
    if sum(counts) > MAX_STEPS:
        raise TooLongError(
            f"A finite village is followed for at most {MAX_STEPS} steps, one for each round or "
            f"{longest:.2g} months, got {sum(counts):,}. Take fewer years."
        )
    parts = (np.linspace(*x, n, endpoint=False) for x, n in zip(spans, counts, strict=True))
    return np.concatenate([*parts, [end]])


class LinearNoise:
    """The noise about a course, up to its last month. `follow` goes through the steps."""

    def __init__(self, biology: Biology, course: MeanCourse, resolution: float = 1) -> None:
        self.biology, self.course, self.edges = biology, course, _edges(biology, course)
        self.size = round(_LIVES * resolution)
        self.lives = Lives(biology, self.size, self.edges[0])
        # By step and life, the influence on transmission, on the force of infection and on births.
        self.influences = np.zeros((3, self.edges.size - 1, 0), np.float32)

    def _influence(self, xi: Array, row: Array | None = None) -> Array:
        """The influence of every life so far on a measure, from its xi and its row of K."""
        people, lives = self.lives.people, self.lives.weights.size
        if lives > self.influences.shape[2]:
            self.influences = np.pad(self.influences, [(0, 0), (0, 0), (0, lives)])
        _, force, births = self.influences
        by_birth = np.bincount(people.step + 1, people.weight * xi)[1:] / self.size
        influence = by_birth.astype(np.float32) @ births[: by_birth.size]
        if row is not None:
            influence += row.astype(np.float32) @ force[: row.size]
        influence[people.life] += xi
        return influence

    def _transmission(
        self, step: int, start: float, end: float, parts: int
    ) -> tuple[Array, Array, float]:
        """A step's row of K, its xi, and the elasticity of uptake to everyone's mf.

        Each is the mean over equal parts of the step, weighted by their transmission.
        """
        spans = list(pairwise(np.linspace(start, end, parts + 1)))
        shares = [self.course.between(*span)[0] + 1e-300 for span in spans]
        found = []
        for month in np.mean(spans, axis=1):
            census, measure = (
                _Census(self.lives, month),
                self.biology.transmission(self.lives, month),
            )
            found.append((*census.linearised(measure, step + 1), census.elasticity(measure)))
        row, xi, uptake = (np.average(x, 0, shares) for x in zip(*found, strict=True))
        return row, xi, float(uptake)

    def _live(self, step: int, start: float, end: float) -> None:
        """Treat, infect, and solve this step's row of the equations."""
        lives, biology, middle = self.lives, self.biology, (start + end) / 2
        potential, local = self.course.between(start, end)
        rounds = [plan for plan in self.course.rounds if plan.month == start]
        for plan in rounds:
            lives.treat(plan)
        lives.infect(start, end, potential, step)
        weight, dilution = lives.people.weight, biology.dilution(lives, middle)
        # After a round the treated regain their mf, so no one moment stands for the whole step.
        row, xi, uptake = self._transmission(step, start, end, _PARTS if rounds else 1)
        # A larva's establishment may saturate, as a host's uptake does.
        gain = _elasticity(lambda x: weight @ biology.arrivals(lives, x * potential, middle))

        diluted = self._influence(-gain * dilution)
        transmission, force, births = self.influences[:, step]
        force[:] = diluted
        # The worms of this very step may already count.
        own_worms = max(1 - gain * local * row[step], 0.05)
        transmission[:] = local * self._influence(xi - uptake * dilution, row) / own_worms
        force += gain * transmission
        if (rate := biology.fertility(lives, start)) is not None:
            births[:] = self._influence(rate / np.average(rate, weights=weight))

    def follow(self, surveys: Sequence[float] = ()) -> Iterator[dict[str, Departure]]:
        """Go through all steps, and give the measures of each of some rising months."""
        first, waiting = self.edges[0], list(surveys)
        # The first step takes all earlier worms as its own, as if the village had always been so.
        for span in pairwise(np.linspace(first - _OLDEST * self.biology.worm_months, first, 8)):
            self.lives.infect(*span, self.course.at_rest[0], 0)
        for step, (start, end) in enumerate(pairwise(self.edges)):
            self.lives.bury(start, step)
            self._live(step, start, end)
            while waiting and waiting[0] <= end + 1e-6:
                yield self._survey(waiting.pop(0), step)

    def _survey(self, month: float, step: int) -> dict[str, Departure]:
        census = _Census(self.lives, month)
        found = {"annual_transmission_potential": self.of_transmission(month - 12, month)}
        for name, measure in self.biology.measures(self.lives, month).items():
            row, xi = census.linearised(measure, step + 1)
            found[name] = self._departure(self._influence(xi, row))
        return found

    def of_transmission(self, start: float, end: float) -> Departure:
        """The departure of all the transmission between two months that have been followed."""
        spans = pairwise(np.clip(self.edges, start, end))
        shares = np.array(
            [self.course.between(a, b)[0] * (b - a) if b > a else 0 for a, b in spans]
        )
        steps = np.flatnonzero(shares)
        return self._departure(shares[steps] / shares.sum() @ self.influences[0, steps])

    def _departure(self, influence: Array) -> Departure:
        weight = self.lives.weights / self.size
        influence = influence[: weight.size].astype(float)
        return Departure(float(weight @ influence**2), float(weight @ influence**3))
