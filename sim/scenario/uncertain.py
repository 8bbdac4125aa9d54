"""The distributions of a scenario's uncertain keys, and each replicate's draw from them.

A replicate's value of a key is the quantile at a uniform number, which depends only on the seed,
the replicate and the key's name. The columns of a table are drawn together, by row.
"""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from onchotheory.allowed import Between, nearest_hint
from sim.errors import InputError, require
from sim.scenario.process import is_plain
from sim.scenario.values import plain

MAX_KEYS, MAX_VALUES = 50, 100_000

_QUANTILES = 1001  # that stand for a distribution which scipy cannot name
_TAIL = 1e-9  # is left out at each end, so that no quantile is infinite
_STREAM = 1  # among a replicate's streams of randomness
# Each gives scipy's name for it and scipy's arguments. `low` and `high` truncate any.
_COMMON: dict[str, Callable[..., tuple[Any, ...]]] = {
    "normal": lambda mean, sd: ("norm", mean, sd),
    "log-normal": lambda median, sigma: ("lognorm", sigma, 0, median),
    "uniform": lambda low, high: ("uniform", low, high - low),
    "log-uniform": lambda low, high: ("loguniform", low, high),
    "whole": lambda low, high: ("randint", low, high + 1),
    "triangular": lambda low, mode, high: ("triang", (mode - low) / (high - low), low, high - low),
    "beta": lambda a, b: ("beta", a, b),
    "gamma": lambda shape, scale: ("gamma", shape, 0, scale),
}
_FORMS = (
    "a distribution of scipy.stats, a list to choose from, or lines such as "
    "{distribution: normal, mean: 10, sd: 1, low: 5}"
)


def _of_scipy(name: Any) -> Any:
    from scipy import stats

    found = getattr(stats, str(name), None)
    return found if isinstance(found, stats.rv_continuous | stats.rv_discrete) else None


def _form_of(given: Any) -> dict[str, Any]:
    """A distribution in the form that a file holds."""
    if isinstance(given, Mapping | list | range):
        return dict(given) if isinstance(given, Mapping) else {"choice": list(given)}
    family = getattr(given, "dist", None)
    if family is not None and type(_of_scipy(family.name)) is type(family):
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        return {
            "distribution": f"scipy.{family.name}",
            **plain(dict(zip(names, given.args, strict=False)) | given.kwds),
        }
    if not (quantile := getattr(given, "ppf", getattr(given, "icdf", None))):
        raise InputError(f"must be {_FORMS}, got {given!r:.60}.")
    return {"quantiles": quantile(np.linspace(1e-5, 1 - 1e-5, _QUANTILES)).tolist()}


@dataclass(frozen=True)
class Distribution:
    """What one key is drawn from."""

    form: dict[str, Any]
    at: tuple[str, ...] = ()  # the keys that it sets, where its own name would now mean others too

    @classmethod
    def of(cls, given: Any) -> "Distribution":
        if isinstance(given, cls):
            return given
        try:
            form = _form_of(given)
            made = cls(form, tuple(map(str, form.pop("at", ()))))
            with np.errstate(all="ignore"):
                ends = made.ppf(np.array([0, 0.5, 1]))
        except (TypeError, ValueError, ZeroDivisionError) as error:
            problem = getattr(error, "problem", f"must be {_FORMS}, got {given!r:.80}.")
            raise InputError(problem) from None
        if any(isinstance(x, float) and not np.isfinite(x) for x in ends):
            raise InputError(f"is not a possible distribution: {form!r:.120}.")
        return made

    @property
    def rows(self) -> int:
        """The number of draws if this is a column of a table, and else 0."""
        return len(self.form.get("draws", ()))

    def _listed(self, kind: str, *others: str) -> list[Any]:
        values = self.form[kind]
        for key in self.form.keys() - {kind, *others}:
            raise InputError(f"{key!r} does not go with {kind}.")
        if not (isinstance(values, list) and 0 < len(values) <= MAX_VALUES and is_plain(values)):
            raise InputError(f"{kind} must list 1 to {MAX_VALUES:,} numbers or words.")
        if any(x is None or x != x for x in values):
            raise InputError(f"{kind} must have no missing value.")
        return values

    @cached_property
    def _truncated(self) -> tuple[Any, float, float]:
        """Scipy's distribution, and the shares of it below `low` and up to `high`."""
        given = dict(self.form)
        name = str(given.pop("distribution", None)).lower().replace("_", "-")
        given = {key: require(key, x, Between()) for key, x in given.items()}
        if name in _COMMON:
            needed = _COMMON[name].__code__.co_varnames
            if not set(needed) <= given.keys() <= {*needed, "low", "high"}:
                raise InputError(f"{name} takes {', '.join(needed)}, got {', '.join(given)}.")
            family, *arguments = _COMMON[name](*(given.pop(x) for x in needed))
            found = _of_scipy(family)(*arguments)
        elif named := _of_scipy(name.removeprefix("scipy.").replace("-", "_")):
            found, given = named(**given), {}
        else:
            raise InputError(f"must be {_FORMS}. {nearest_hint(name, _COMMON)}")
        low, high = found.cdf([given.get("low", -np.inf), given.get("high", np.inf)])
        return found, low, high if high > low else np.nan

    def ppf(self, shares: np.ndarray) -> list[Any]:
        """The values below which these shares of the distribution lie."""
        shares = np.clip(shares, _TAIL, 1 - _TAIL)
        if "quantiles" in self.form:
            values = self._listed("quantiles")
            return np.interp(shares, np.linspace(0, 1, len(values)), values).tolist()
        if "choice" in self.form or "draws" in self.form:
            values = (
                self._listed("draws") if "draws" in self.form else self._listed("choice", "weights")
            )
            weights = np.array(self.form.get("weights", np.ones(len(values))), float)
            if weights.shape != (len(values),) or not (weights > 0).all():
                raise InputError("weights must be one number above 0 for each choice.")
            return [values[i] for i in np.searchsorted(weights.cumsum() / weights.sum(), shares)]
        found, low, high = self._truncated
        values = found.ppf(low + shares * (high - low)).tolist()
        return [int(x) if x == x and hasattr(found.dist, "pmf") else x for x in values]

    def to_dict(self) -> dict[str, Any]:
        return self.form | ({"at": list(self.at)} if self.at else {})

    def __repr__(self) -> str:
        if self.rows or "quantiles" in self.form:
            return f"{self.rows:,} draws" if self.rows else "given by its quantiles"
        return ", ".join(f"{name} {x}" for name, x in self.form.items()).removeprefix(
            "distribution "
        )


Uncertain = Mapping[str, Distribution]


def checked_uncertain(given: Any) -> dict[str, Distribution]:
    """Check an `uncertain`, given as a dictionary by key or as the rows of a table."""
    if isinstance(given, list) and given and all(isinstance(row, Mapping) for row in given):
        keys = dict.fromkeys(key for row in given for key in row)
        given = {key: {"draws": [row.get(key) for row in given]} for key in keys}
    if not isinstance(given, Mapping) or len(given) > MAX_KEYS:
        problem = f"must be a table of draws, or a distribution for each of up to {MAX_KEYS} keys"
        raise InputError(f"{problem}, got {given!r:.60}.")
    found = {}
    for key, each in given.items():
        try:
            found[str(key)] = Distribution.of(each)
        except InputError as error:
            raise InputError(error.problem, (str(key),)) from None
    rows = [x.rows for x in found.values() if x.rows]
    if len(set(rows)) > 1 or sum(rows) > MAX_VALUES:
        raise InputError(
            f"draws must be equally many for each key, and {MAX_VALUES:,} at most in all."
        )
    return found


def values_at(uncertain: Uncertain, shares: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """A column for each key, with its quantiles at that key's shares."""
    return pd.DataFrame({key: x.ppf(shares[key]) for key, x in uncertain.items()})


def draws_of(uncertain: Uncertain, seed: int, replicates: Sequence[int]) -> pd.DataFrame:
    """A row for each replicate. They take a table's rows in order, and start again at its end."""

    def shares(key: str) -> np.ndarray:
        if rows := uncertain[key].rows:
            return (np.array(replicates) % rows + 0.5) / rows
        keys = ((i, _STREAM, zlib.crc32(key.encode())) for i in replicates)
        words = [
            np.random.SeedSequence(seed, spawn_key=x).generate_state(1, np.uint64) for x in keys
        ]
        return np.concatenate(words) / 2.0**64

    values = values_at(uncertain, {key: shares(key) for key in uncertain})
    return values.reindex(range(len(replicates))).set_axis(pd.Index(replicates, name="replicate"))
