"""A scenario's `uncertain`, in terms of the standard normal scores that the sampler draws."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from sim.inference.sampler import Proposal
from sim.scenario.uncertain import Uncertain, values_at


@dataclass(frozen=True)
class Prior:
    """A prior, as normal scores.

    Each key has one, and the keys of a table share a last one, which picks a row.
    """

    uncertain: Uncertain

    @property
    def independent(self) -> list[str]:
        return [key for key, x in self.uncertain.items() if not x.rows]

    @property
    def size(self) -> int:
        """The number of scores."""
        return len(self.independent) + (len(self.independent) < len(self.uncertain))

    def proposal(self, count: int) -> Proposal:
        """The prior itself."""
        return Proposal.independent(count, np.zeros(self.size), np.ones(self.size))

    def draws_at(self, scores: np.ndarray) -> pd.DataFrame:
        """The values that each row of scores stands for."""
        shares = special.ndtr(scores.T)
        by_key = dict.fromkeys(self.uncertain, shares[-1]) | dict(
            zip(self.independent, shares, strict=False)
        )
        return values_at(self.uncertain, by_key)

    def features(self, scores: np.ndarray) -> np.ndarray:
        """Numbers in which a run is smooth: each key's score, or else that of its rank."""
        draws = self.draws_at(scores).apply(lambda x: x if x.dtype.kind in "iuf" else x.astype(str))
        places = special.ndtri((draws.rank().to_numpy() - 0.5) / len(draws))
        for i, (key, x) in enumerate(self.uncertain.items()):
            if not x.rows and draws[key].dtype.kind == "f" and "choice" not in x.form:
                places[:, i] = scores[:, self.independent.index(key)]
        return places
