"""How much an outcome depends on each uncertain key, from one draw for each replicate.

The partial rank correlation coefficient (PRCC) of key k is the correlation between the ranks of x_k
and of y, once both are freed of their linear dependence on the other keys' ranks (Marino et al.
2008, doi:10.1016/j.jtbi.2008.04.011).

The share of variance is Sobol's first-order index, Var(E[y | x_k]) / Var(y). E[y | x_k] is fitted
as a polynomial in the rank of x_k, and the share is that fit's adjusted R^2 (Plischke et al. 2013,
doi:10.1016/j.ejor.2012.11.047). What all the polynomials together leave is chance and interaction.

The intervals are from resampling the replicates.
"""

import html
from typing import Any

import numpy as np
import pandas as pd

from sim.errors import InputError, warn

_RESAMPLES, _HIGHEST_DEGREE = 200, 8
_RUNS_A_TERM = 10


class Sensitivity(pd.DataFrame):
    """A table by key, which can plot itself."""

    @property
    def chance(self) -> float:
        """The share of the variance that is left to chance, and to the keys' interactions."""
        return float(self.attrs["chance"])

    def _footnote(self) -> str:
        return f"{self.attrs['of']}: chance and interaction are {self.chance:.0%} of the variance."

    def __repr__(self) -> str:
        return f"{self.round(3)!r}\n{self._footnote()}"

    def _repr_html_(self) -> str:
        return f"{self.round(3).to_html()}<p>{html.escape(self._footnote())}</p>"

    def plot(self, axes: Any = None) -> Any:
        """Draw each key's PRCC and its share of the variance on two axes, which are returned."""
        from onchotheory import plotting

        table = self.sort_values("variance_share")
        if axes is None:
            axes = plotting.panels(1, 2, height=1.4 + 0.35 * len(table), sharey=True)
        keys = [plotting.literal(key) for key in table.index]
        for ax, name in zip(axes, ("prcc", "variance_share"), strict=True):
            ax.barh(keys, table[name], 0.6, color=plotting.BLUE)
            ax.hlines(keys, table[f"{name}_low"], table[f"{name}_high"], color=plotting.BLACK)
            ax.grid(False, axis="y")
        axes[1].barh(["chance and interaction"], self.chance, 0.6, color=plotting.GREY)
        axes[0].set(xlabel="PRCC (lines: 95% intervals)", xlim=(-1, 1))
        axes[0].set_title(plotting.literal(self.attrs["of"]), loc="left", fontsize="medium")
        axes[1].set(xlabel="Share of the variance", xlim=(0, 1))
        plotting.as_percent(axes[1].xaxis)
        return axes


def _ranks(values: pd.Series) -> np.ndarray:
    """The ranks of some values, from -1 to 1. Words are ranked in the order of the alphabet."""
    ordered = values if values.dtype.kind in "biuf" else values.astype(str)
    return (2 * (ordered.rank().to_numpy() - 0.5) / len(values)) - 1


def _terms(values: pd.Series, degree: int) -> np.ndarray:
    """A column for each value if they are few or are words, and else a polynomial."""
    ranks = _ranks(values)
    distinct = np.unique(ranks)
    if distinct.size <= degree + 1 or values.dtype.kind not in "biuf":
        return (ranks[:, None] == distinct[1:]).astype(float)
    return np.polynomial.legendre.legvander(ranks, degree)[:, 1:]


def _residuals(y: np.ndarray, terms: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The residuals of a weighted linear regression, times the roots of the weights."""
    design = np.column_stack([np.ones(len(y)), terms]) * np.sqrt(weights)[:, None]
    y = y * np.sqrt(weights)
    return y - design @ np.linalg.lstsq(design.T @ design, design.T @ y)[0]


def _unexplained(y: np.ndarray, terms: np.ndarray, weights: np.ndarray) -> float:
    left, total = (np.square(_residuals(y, x, weights)).sum() for x in (terms, terms[:, :0]))
    return float(left / max(total, 1e-300) * (len(y) - 1) / (len(y) - 1 - terms.shape[1]))


def _prcc(y: np.ndarray, ranks: np.ndarray, key: int, weights: np.ndarray) -> float:
    a, b = (_residuals(x, np.delete(ranks, key, 1), weights) for x in (y, ranks[:, key]))
    return float(a @ b / max(np.sqrt((a @ a) * (b @ b)), 1e-300))


def sensitivity_of(draws: pd.DataFrame, outcomes: np.ndarray, label: str) -> Sensitivity:
    """The sensitivity of an outcome, from each replicate's draw and value.

    `label` names the outcome.
    """
    if not len(draws.columns):
        raise InputError("sensitivity needs a scenario with `uncertain` keys, and this has none.")
    if not (defined := np.isfinite(outcomes)).all():
        warn(f"{label} is undefined in {(~defined).sum()} replicates, which are left out.")
    draws, y, keys = draws[defined], np.asarray(outcomes[defined], float), range(draws.shape[1])
    if len(y) < (fewest := _RUNS_A_TERM * len(keys)):
        raise InputError(
            f"sensitivity needs at least {fewest} replicates for these keys, got {len(y)}."
        )
    if np.ptp(y) == 0:
        raise InputError(f"{label} is {y[0]:g} in every replicate, so it depends on no key.")
    degree = min(len(y) // (_RUNS_A_TERM * len(keys)), _HIGHEST_DEGREE)
    terms = [_terms(x, degree) for _, x in draws.items()]
    ranks, y_ranks = np.column_stack([_ranks(x) for _, x in draws.items()]), _ranks(pd.Series(y))

    def indices(weights: np.ndarray) -> list[list[float]]:
        prcc = [_prcc(y_ranks, ranks, key, weights) for key in keys]
        return [prcc, [1 - _unexplained(y, x, weights) for x in terms]]

    rng, equal = np.random.default_rng(0), np.ones(len(y))
    found = np.array(indices(equal))
    again = np.array([indices(rng.multinomial(len(y), equal / len(y))) for _ in range(_RESAMPLES)])
    # Resampling fits its own noise too, so its spread is kept and its centre is not.
    ends = found + np.quantile(again - again.mean(axis=0), [0.025, 0.975], axis=0)
    columns = {
        f"{name}{end}": x[i].clip(least, 1)
        for i, (name, least) in enumerate([("prcc", -1), ("variance_share", 0)])
        for end, x in zip(("", "_low", "_high"), (found, *ends), strict=True)
    }
    table = Sensitivity(columns, pd.Index(draws.columns, name="key"))
    table.attrs = {"of": label, "chance": min(_unexplained(y, np.hstack(terms), equal), 1)}
    return table
