"""What is assumed about a village and its programme before any survey is seen.

Each unknown is a rising function of a standard normal score. Villages share parts of their scores
(`pooling`), and draws are aimed at them (`library`), without either knowing the unknowns' ranges.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

import onchotheory as ot
from onchotheory.allowed import FRACTION, Between, ListOf, OneOf
from sim.errors import InputError, require
from sim.scenario.models import model_named
from sim.scenario.values import plain
from sim.tables.tuples import Extended

MODELS = ("onchosim", "onchosim-s1", "onchosim-devos", "epioncho-ibm")
CLOSED_SHARE = 0.3  # of villages, which import no larvae at all

Range = tuple[float, ...]
Quantile = Callable[[np.ndarray, float, float], np.ndarray]

_FITTED_SHAPES = (0.2, 0.3, 0.4)  # EPIONCHO-IBM's, which has no parameters for any other


def _uniform(share: np.ndarray, low: float, high: float) -> np.ndarray:
    return low + share * (high - low)


def _log_uniform(share: np.ndarray, low: float, high: float) -> np.ndarray:
    low = low or high / 100  # a range from nothing
    return low * (high / low) ** share


def _beta(a: float, b: float) -> Quantile:
    return lambda share, low, high: _uniform(special.betaincinv(a, b, share), low, high)


def _none_or_log_uniform(share: np.ndarray, low: float, high: float) -> np.ndarray:
    rest = (share - CLOSED_SHARE) / (1 - CLOSED_SHARE)
    return np.where(rest > 0, _log_uniform(rest, low, high), 0)


class Unknown(NamedTuple):
    """One thing that is fitted, and the shares of its score's variance that villages share."""

    option: str  # what sets its range
    words: str
    allowed: Between
    quantile: Quantile
    by_programme: float
    by_district: float


# fmt: off
UNKNOWNS = {
    "annual_biting_rate": Unknown(
        "biting_rates", "biting rate", Between(1, 1e6), _log_uniform, 0.15, 0.2),
    "exposure_shape": Unknown(
        "exposure_shapes", "exposure shape", Between(0.05, 1000), _log_uniform, 0.2, 0.1),
    "control_effect": Unknown(
        "control_effect", "effect of vector control", FRACTION, _beta(3, 0.6), 0.3, 0.25),
    "true_coverage": Unknown(
        "true_coverage", "true over reported coverage", Between(0, 3), _beta(3, 1.8), 0.4, 0.2),
    "share_never_treated": Unknown(
        "never_treated", "share never treated", Between(0, 0.9), _beta(1, 4), 0.4, 0.2),
    "imported_larvae": Unknown(
        "imported_larvae", "larvae from outside", Between(0, 1e4), _none_or_log_uniform, 0.15, 0.2),
    "imports_decline": Unknown(
        "imports_decline", "yearly fall in those larvae", Between(0, 0.99), _uniform, 0.3, 0.2),
    "outsiders": Unknown(
        "outsiders", "share infected elsewhere", Between(0, 0.5), _beta(0.5, 7), 0.4, 0.1),
    "overdispersion": Unknown(
        "overdispersion", "overdispersion", Between(0, 0.5), _log_uniform, 0.4, 0.1),
}
# fmt: on

#: A value for each unknown.
DRAW = np.dtype([(name, "f8") for name in UNKNOWNS])


def _usual_ranges(epioncho: bool, exact_record: bool) -> dict[str, Range]:
    """docs/forecasts.md gives the grounds for each."""
    rates, shapes = ((50, 60_000), (0.2, 0.4)) if epioncho else ((3000, 40_000), (0.5, 5))
    if exact_record:
        return {"biting_rates": rates, "exposure_shapes": shapes}
    return {
        "biting_rates": rates,
        "exposure_shapes": shapes,
        "control_effect": (0, 1),
        "true_coverage": (0.3, 1.35),
        "never_treated": (0, 0.3),
        # In either model, from one new worm in a hundred years to one a year.
        "imported_larvae": (0.05, 5) if epioncho else (3, 300),
        "imports_decline": (0.03, 0.23),
        "outsiders": (0, 0.15),
        "overdispersion": (0.01, 0.08),
    }


def negligible_imports(model: str) -> float:
    """The L3 a year that bring a person about one worm in thirty years."""
    return 1 / 6 if model == "epioncho-ibm" else 10


def _checked(unknown: Unknown, given: object) -> Range:
    """One number stands for a range that is just that number."""
    given = plain(given)
    if not isinstance(given, list):
        return (require(unknown.option, given, unknown.allowed),) * 2
    low, high = require(unknown.option, given, ListOf(2, unknown.allowed))
    if low > high:
        raise InputError(
            f"{unknown.option} must be a lowest and then a highest value, got {low:g} and {high:g}."
        )
    return low, high


@lru_cache(maxsize=256)
def _fold(biology: Any, exposure_shape: float) -> tuple[float, float]:
    is_onchosim = isinstance(biology, ot.OnchosimParameters)
    fold = (ot if is_onchosim else ot.epioncho).transmission_threshold(exposure_shape, biology)
    return fold.annual_biting_rate, fold.mf_prevalence


class _Prior(NamedTuple):
    model: str
    biting_rates: Range
    exposure_shapes: Range


class Prior(Extended, _Prior):
    """The lowest and highest value of each unknown. The defaults take the record as exact.

    EPIONCHO-IBM's shapes are its fitted ones within the range, each as likely as the others.
    """

    control_effect: Range = (1.0, 1.0)  # the share of the stated reduction that was achieved
    true_coverage: Range = (1.0, 1.0)
    never_treated: Range | None = None  # or as the model's parameters say
    imported_larvae: Range = (0.0, 0.0)  # L3 a person a year, before any control
    imports_decline: Range = (0.0, 0.0)  # in a year of control at the usual strength
    outsiders: Range = (0.0, 0.0)
    overdispersion: Range = (0.01, 0.01)
    leans_to_even: bool = False  # whether higher exposure shapes are the likelier

    @classmethod
    def of(
        cls,
        model: str,
        biting_rates: object = None,
        exposure_shapes: object = None,
        *,
        exact_record: bool = True,
        **ranges: object,
    ) -> "Prior":
        """The model's usual prior, with any range replaced."""
        epioncho = require("model", model, OneOf(*MODELS)) == "epioncho-ibm"
        given = {"biting_rates": biting_rates, "exposure_shapes": exposure_shapes, **ranges}
        chosen: Mapping[str, object] = _usual_ranges(epioncho, exact_record) | {
            option: x for option, x in given.items() if x is not None
        }
        unknowns = (x for x in UNKNOWNS.values() if x.option in chosen)
        is_usual = not exact_record and exposure_shapes is None
        leaning = ranges.get("leans_to_even", is_usual and not epioncho)
        checked = {x.option: _checked(x, chosen[x.option]) for x in unknowns}
        prior = cls(model, **checked)._replace(leans_to_even=leaning)
        if epioncho and not prior._fitted:
            raise InputError(
                f"exposure_shapes must span one of {_FITTED_SHAPES}, got {exposure_shapes}."
            )
        return prior

    @property
    def _fitted(self) -> list[float]:
        low, high = self.exposure_shapes
        return [k for k in _FITTED_SHAPES if low <= k <= high and self.model == "epioncho-ibm"]

    def _range(self, name: str) -> Range:
        return getattr(self, UNKNOWNS[name].option) or (np.nan, np.nan)

    @property
    def _free(self) -> list[str]:
        """The unknowns that are fitted, in the order of the columns of scores."""
        return [name for name in UNKNOWNS if self._range(name)[0] < self._range(name)[1]]

    def _scores(self, count: int, seed: int) -> np.ndarray:
        """Evenly spread rows of scores. More of them extend the list."""
        shares = qmc.Halton(len(UNKNOWNS), seed=seed).random(count)[:, : len(self._free)]
        return special.ndtri(np.clip(shares, 1e-9, 1 - 1e-9))

    def _values(self, scores: np.ndarray) -> np.ndarray:
        """The `DRAW` that each row of scores stands for."""
        shares = dict(zip(self._free, special.ndtr(scores).T, strict=True))
        if self.leans_to_even:
            shares["exposure_shape"] = special.betaincinv(2.2, 1.2, shares["exposure_shape"])
        draws = np.zeros(len(scores), DRAW)
        for name, unknown in UNKNOWNS.items():
            low, high = self._range(name)
            draws[name] = unknown.quantile(shares[name], low, high) if name in shares else low
        if fitted := self._fitted:
            which = shares.get("exposure_shape", np.zeros(len(scores))) * len(fitted)
            draws["exposure_shape"] = np.take(fitted, which.astype(int), mode="clip")
        return draws

    def draws(self, count: int, seed: int) -> np.ndarray:
        """Evenly spread rows of biting rate and exposure shape. More draws extend the list."""
        draws = self._values(self._scores(count, seed))
        return np.column_stack([draws["annual_biting_rate"], draws["exposure_shape"]])

    def thresholds(self, shapes: np.ndarray, biology: Any = None) -> tuple[np.ndarray, float]:
        """The threshold biting rate at each shape, and the lowest stable prevalence of any."""
        low, high = self.exposure_shapes
        grid = self._fitted or np.geomspace(low, high, 8).tolist()
        biology = biology or model_named(self.model).preset
        rates, prevalences = np.transpose([_fold(biology, shape) for shape in grid])
        return np.interp(shapes, grid, rates), float(prevalences.min())

    def __str__(self) -> str:
        def span(low: float, high: float) -> str:
            return f"{low:,g}" if low == high else f"{low:,g} to {high:,g}"

        stated = (x for x in UNKNOWNS.values() if getattr(self, x.option))
        return "; ".join(f"{x.words} {span(*getattr(self, x.option))}" for x in stated)
