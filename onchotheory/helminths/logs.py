"""Arithmetic on logarithms, which keeps nine digits of numbers as small as 1e-300."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Array = NDArray[np.float64]
MAX_TERMS = 20_000_000


def plain(values: ArrayLike) -> Any:
    """A float for one value, or else the array."""
    return float(np.asarray(values)) if np.ndim(values) == 0 else np.asarray(values)


def broadcast(**arrays: Array) -> tuple[Array, ...]:
    """Arrays in one shape, or an error that names their shapes."""
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in arrays.items() if x.ndim)
        raise ValueError(f"These shapes cannot be broadcast together: {shapes}.") from None


def refuse_too_many(*shapes: tuple[int, ...]) -> None:
    """Refuse a sum whose terms would not fit in memory."""
    terms = int(np.prod(np.broadcast_shapes(*shapes), dtype=float))
    if terms > MAX_TERMS:
        raise ValueError(f"Values times rounds must be at most {MAX_TERMS:,}, got {terms:,}.")


def log(x: ArrayLike) -> Array:
    """The logarithm, which is minus infinity at 0 without a warning."""
    with np.errstate(divide="ignore"):
        return np.log(x)


def log_complement(x: ArrayLike) -> Array:
    """log(1 - x)."""
    with np.errstate(divide="ignore"):
        return np.log1p(-np.asarray(x))


def log_power(log_base: ArrayLike, exponent: ArrayLike) -> Array:
    """log(base ** exponent), with 0 ** 0 = 1."""
    return np.where(np.equal(exponent, 0), 0, log_base) * np.asarray(exponent)


def log_sum(terms: Array) -> Array:
    """The log of a sum over the last axis."""
    largest = terms.max(axis=-1)
    shift = np.where(np.isfinite(largest), largest, 0)
    return shift + log(np.exp(terms - shift[..., None]).sum(axis=-1))


def log_gamma_ratio(x: Array, a: Array) -> Array:
    """log(Gamma(x + a) / Gamma(x)), without the cancellation of two huge terms."""

    def stirling_tail(y: Array) -> Array:
        return (1 / 12 - (1 / 360 - 1 / 1260 / y**2) / y**2) / y

    large = np.maximum(x, 100)
    series = (large + a - 0.5) * np.log1p(a / large) + a * np.log(large) - a
    series += stirling_tail(large + a) - stirling_tail(large)
    return np.where(x >= 100, series, special.gammaln(x + a) - special.gammaln(x))
