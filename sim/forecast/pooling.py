"""What villages tell each other.

A village's score for each unknown is the sum of three normal parts: the programme's, its district's
and its own. A Markov chain samples the shared parts, with each village's own summed out over its
library. Villages are surveyed because they are infected, so a village's first survey says little of
the others: the shared parts are judged by its later surveys, given the first.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from sim.forecast.library import Libraries, Library, effective_size
from sim.forecast.likelihood import log_likelihood
from sim.forecast.prior import UNKNOWNS
from sim.forecast.records import VillageRecord

_ALONE = 0  # in place of a district, for the villages that share theirs with no other
# A village whose fit rests on so many runs counts half. Villages that share a library share its
# errors, and with a full say each would draw the whole programme to a few lucky runs.
_HALF_A_SAY = 200


class Spreads(NamedTuple):
    """The standard deviation of each part, for each unknown that is fitted."""

    programme: np.ndarray
    district: np.ndarray

    @classmethod
    def of(cls, names: Sequence[str], pooling: bool) -> Self:
        shares = [(UNKNOWNS[x].by_programme, UNKNOWNS[x].by_district) for x in names]
        return cls(*np.sqrt(np.reshape(shares, (-1, 2)).T * pooling))


def _scaled(logs: np.ndarray) -> np.ndarray:
    """Proportional to the exponentials along the last axis, and never quite zero."""
    return np.exp(np.maximum(logs - logs.max(axis=-1, keepdims=True), -34), dtype=np.float32)


class Group:
    """Villages of one district that share a library, and so have one prior over its runs."""

    def __init__(
        self, villages: list[VillageRecord], library: Library, district: int, spreads: Spreads
    ) -> None:
        self.villages, self.district = villages, district
        variance = 1 - spreads.programme**2 - spreads.district**2 * (district != _ALONE)
        self._slopes = (library.scores / variance).T.astype(np.float32, order="C")
        self._base = (-(library.scores**2) @ (0.5 / variance) - library.log_density).astype("f4")
        logs = [[log_likelihood(x, library.expected(x, v)) for x in v.surveys] for v in villages]
        self.likelihoods = _scaled(np.array([sum(each) for each in logs]))
        followed = [(sum(each), each[0]) for each in logs if len(each) > 1]
        self._all_and_first = _scaled(np.array(followed).reshape(-1, self._base.size))
        alone = _scaled(-(library.scores**2).sum(axis=1) / 2 - library.log_density)
        runs = np.array([effective_size(x * alone) for x in self._all_and_first[::2]])
        self._say = runs / (runs + _HALF_A_SAY)

    def prior(self, shared: np.ndarray) -> np.ndarray:
        """Each run's weight before the surveys, given the shared parts of each district."""
        return _scaled(shared[self.district].astype(np.float32) @ self._slopes + self._base)

    def evidence(self, shared: np.ndarray) -> float:
        """The log likelihood of the later surveys given the first, but for a constant."""
        if not self._all_and_first.size:
            return 0.0
        sums = self._all_and_first @ self.prior(shared)
        return float(self._say @ np.log(sums[::2] / sums[1::2]))


def groups_of(
    villages: Sequence[VillageRecord], libraries: Libraries, spreads: Spreads
) -> list[Group]:
    """The villages, parted by district and library."""
    by_district, parted = defaultdict(list), defaultdict(list)
    for village in villages:
        by_district[village.district].append(village)
    shared = [name for name, members in by_district.items() if name and len(members) > 1]
    numbers = {name: i for i, name in enumerate(shared, 1)}
    for village in villages:
        parted[numbers.get(village.district, _ALONE), libraries.past_of[village.name]].append(
            village
        )
    return [
        Group(members, libraries.by_past[past], district, spreads)
        for (district, past), members in parted.items()
    ]


def shared_parts(
    groups: Sequence[Group], spreads: Spreads, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """An endless chain of the programme's part plus each district's, by district and unknown.

    Each step leaves the prior as it is (a Crank-Nicolson step), so the evidence alone decides
    whether it is taken. Steps of many sizes serve both vague and sharp posteriors.
    """
    districts = [group.district for group in groups]
    count = max(districts) + 1
    programme, own = np.zeros(spreads.programme.size), np.zeros((count, spreads.programme.size))

    def evidence(shared: np.ndarray) -> np.ndarray:
        return np.bincount(districts, [group.evidence(shared) for group in groups], count)

    def stepped(part: np.ndarray, spread: float) -> np.ndarray:
        size = np.minimum(1.3 * rng.random(part.shape) ** 1.5 + 0.03, 1)
        return np.sqrt(1 - size**2) * part + size * spread * rng.standard_normal(part.shape)

    now = evidence(programme + own)
    while True:
        for j in np.flatnonzero(spreads.programme):
            tried = programme.copy()
            tried[j] = stepped(programme[j], spreads.programme[j])
            then = evidence(tried + own)
            if (then - now).sum() > -rng.exponential():
                programme, now = tried, then
            if count > 1:  # districts are independent given the programme, so all step at once
                moved = own.copy()
                moved[1:, j] = stepped(own[1:, j], spreads.district[j])
                then = evidence(programme + moved)
                taken = then - now > -rng.exponential(size=count)
                own[taken], now[taken] = moved[taken], then[taken]
        yield programme + own
