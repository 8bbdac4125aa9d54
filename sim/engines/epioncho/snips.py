"""Skin snips, which are negative binomial about a person's density."""

import math
from typing import Any

from sim.engines.kernels.chance import Stream, gamma, poisson
from sim.engines.kernels.compiling import kernel


@kernel
def snip_count(density: float, females: int, biology: Any, rng: Stream) -> int:
    """The mf in all of a person's snips together."""
    if density <= 0:
        return 0
    k = biology.dispersion_intercept + biology.dispersion_slope * females
    return poisson(rng, gamma(rng, biology.snips * k) * biology.snip_weight * density / k)


@kernel
def count_by_size(density: float, females: int, biology: Any, rng: Stream) -> int:
    """A `snip_count` whose chances are weighted by the count itself."""
    k = biology.dispersion_intercept + biology.dispersion_slope * females
    return 1 + poisson(rng, gamma(rng, biology.snips * k + 1) * biology.snip_weight * density / k)


@kernel
def rounded_density(density: float, females: int, biology: Any, rng: Stream) -> int:
    """A fresh measurement of mf per mg, to the nearest whole number, with halves to even."""
    return round(snip_count(density, females, biology, rng) / (biology.snips * biology.snip_weight))


@kernel
def chance_of_rounded_density(density: float, females: int, biology: Any) -> float:
    """The chance that `rounded_density` is above 0."""
    k = biology.dispersion_intercept + biology.dispersion_slope * females
    size, odds = biology.snips * k, biology.snip_weight * density / k
    term, below = math.exp(-size * math.log1p(odds)), 0.0
    for count in range(int(biology.snips * biology.snip_weight / 2) + 1):
        below += term
        term *= (size + count) / (count + 1) * odds / (1 + odds)
    return 1 - below
