"""What snips find, and what they mean for disease, when females' mf differ more than at rest.

The approximation is that of `hosts`: given the number of females, mf density is gamma. After a dose
many females have no mf at all, so the tables here have a third axis. It is the number of females
for each one who has mf, and those who have are taken to differ as they do at rest.

With W females and y mf per mg, the count in n snips of w mg is negative binomial, with the mean
n w y and the shape n k, where k = dispersion[0] + dispersion[1] W. `_given` sums each finding over
that count, and `Snips` then over W and y. The tables hold the logarithm of a finding for each unit
of mf. That is flat where mf are few, so that small values are right in relative terms too.
"""

from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from onchotheory.epioncho.hosts import (
    DENSITIES,
    FEMALES,
    FemaleShares,
    density_nodes,
    female_shares,
)
from onchotheory.epioncho.life_cycle import Array
from onchotheory.epioncho.parameters import EpionchoParameters

FINDINGS = (
    "mf_prevalence",
    "log_count",
    "rounded_positive",
    "severe_itch",
    "reactive_skin_disease",
    "excess_blindness",
    "excess_epilepsy",
)
_THINNINGS = np.geomspace(1, 32, 9)  # females for each one with mf
_COUNTS = np.unique(np.round(np.geomspace(1, 2e4, 28))) - 1  # of females, past any real burden
_LOG_STEP = 0.2  # of the sum over mf density, whose terms are smooth in its logarithm
_LOG_MF = np.arange(-16, 14, _LOG_STEP)  # per mg, from where findings are linear to beyond any host
_FINER = 3  # splines refine the tables so many times, and straight lines then serve


def _given(p: EpionchoParameters) -> Array:
    """A table of each of `FINDINGS` per unit of mf, by the number of females and the mf density."""
    k = (p.dispersion[0] + p.dispersion[1] * _COUNTS)[:, None, None]
    density, weight = np.exp(_LOG_MF)[:, None], p.snips * p.snip_weight
    # The count of all snips together is negative binomial. Large ones are taken in bins.
    edges = np.unique(np.round(np.append(np.arange(1, 12), np.geomspace(12, 3e7, 56))))
    odds = p.snip_weight * density / k
    at_least = special.betainc(edges, p.snips * k, odds / (1 + odds))
    chance = -np.diff(at_least, append=0)
    count = np.sqrt(edges * (np.append(edges[1:], edges[-1] + 1) - 1))
    measured = np.round(count / weight)
    rounded = chance @ (measured > 0)

    def in_an_episode(onset: float) -> Array:
        return p.episode_days * onset * rounded / (1 + (p.episode_days - 1) * onset * rounded)

    risk = p.blindness_risk * np.exp(
        np.minimum(p.blindness_slope * np.minimum(measured, p.blindness_density_cap), 100)
    )
    hazard, unaffected = -np.log1p(-np.minimum([risk, p.blindness_risk + 0 * risk], 1 - 1e-9))
    at_none = np.exp(p.epilepsy_log_risk)
    findings = (
        at_least[..., 0],
        chance @ np.log1p(count / p.snips),
        rounded,
        in_an_episode(p.severe_itch_onset),
        in_an_episode(p.reactive_skin_onset),
        chance @ (hazard - unaffected),
        chance @ (np.minimum(at_none * (measured + 1) ** p.epilepsy_exponent, 1) - at_none),
    )
    return np.stack(findings, axis=-1) / density


def _between(table: Array, position: Array) -> Array:
    """Straight lines between the rows of a table."""
    position = np.clip(position, 0, len(table) - 1.001)
    below = position.astype(int)
    part = (position - below).reshape(*position.shape, *[1] * (table.ndim - 1))
    return table[below] * (1 - part) + table[below + 1] * part


class Snips:
    """`FINDINGS` in a host with a male."""

    def __init__(self, p: EpionchoParameters) -> None:
        given, shares = _given(p).astype(np.float32), female_shares(p)
        table = np.empty((FEMALES.size, DENSITIES.size, _THINNINGS.size, len(FINDINGS)))
        for (i, females), (j, thinning) in product(enumerate(FEMALES), enumerate(_THINNINGS)):
            # The dose that left females without mf also cleared those of the dead.
            dead = (1 - shares.living) / thinning**2
            variance = shares.variance * ((1 - dead) / shares.living) ** 2
            thinned = FemaleShares(1 - dead, variance, shares.dead_variance / thinning**2)
            counts, mf, weight = density_nodes(thinned, females / thinning)
            counts, mf = counts + females * (1 - 1 / thinning), mf * thinning
            rows = _between(given, np.interp(counts, _COUNTS, np.arange(_COUNTS.size)))
            position = (np.log(DENSITIES[:, None, None] * mf) - _LOG_MF[0]) / _LOG_STEP
            position = (
                np.clip(position, 0, _LOG_MF.size - 1.001)
                + _LOG_MF.size * np.arange(counts.size)[:, None]
            )
            found = _between(rows.reshape(-1, len(FINDINGS)), position.reshape(DENSITIES.size, -1))
            table[i, :, j] = (weight * mf / females).ravel() @ found
        table = np.log(np.maximum(table, 1e-30))
        for axis, size in enumerate(table.shape[:2]):
            finer = np.linspace(0, size - 1, _FINER * (size - 1) + 1)
            table = CubicSpline(np.arange(size), table, axis=axis)(finer)
        self._shape, self._table = (
            table.shape[:3],
            table.reshape(-1, len(FINDINGS)).astype(np.float32),
        )

    def find(self, females: Array, mf: Array, thinning: Array) -> dict[str, Array]:
        """What snips find in hosts with these mean females and mf.

        `thinning` is the number of females for each one that has mf.
        """
        corners: list[tuple[Any, Any]] = [(0, 1.0)]
        points = females, mf / (females + 1e-30), thinning
        for value, nodes, size in zip(
            points, (FEMALES, DENSITIES, _THINNINGS), self._shape, strict=True
        ):
            along = np.log(np.clip(value, nodes[0], nodes[-1]) / nodes[0]) / np.log(
                nodes[-1] / nodes[0]
            )
            below, part = np.divmod(along * (size - 1.001), 1)
            sides = (below.astype(int), 1 - part), (below.astype(int) + 1, part)
            corners = [
                (i * size + j, (v * w).astype(np.float32)) for i, v in corners for j, w in sides
            ]
        logs = sum(
            self._table.take(i, axis=0) * np.expand_dims(weight, -1) for i, weight in corners
        )
        return dict(zip(FINDINGS, np.moveaxis(np.exp(logs), -1, 0) * mf, strict=True))


@lru_cache(maxsize=8)
def snips_of(p: EpionchoParameters) -> Snips:
    """The tables for these parameters."""
    return Snips(p)
