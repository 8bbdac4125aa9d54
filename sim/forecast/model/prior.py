"""What is assumed about a village and its programme before any of its surveys is seen.

Each unknown is a rising function of a score z: its `Shape`'s quantile at Phi(z). Village v of
district d has

    z_v = centre + a + b_d + e_v,

where the programme's part a, the district's b_d and the village's own e_v are normal. The centre
and the spread of a are learnt from other programmes. Fitting works with scores alone, and never
needs the unknowns' ranges.
"""

from dataclasses import KW_ONLY, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from onchotheory.allowed import Between, ListOf, OneOf
from sim.errors import InputError, require
from sim.forecast.model.forecasting import MODELS, forecasting, model_with, onchocerciasis_named
from sim.forecast.model.learnt import Learnt, learnt_from_the_benchmark
from sim.forecast.model.unknowns import UNKNOWNS, Range, Shape, Unknown
from sim.inference.sampler import even_scores
from sim.scenario.models import model_named
from sim.scenario.values import plain
from sim.unpacking import Unpackable

#: A value for each unknown.
DRAW = np.dtype([(name, "f8") for name in UNKNOWNS])

_EXACT_OVERDISPERSION = (0.01, 0.01)


class Scores(NamedTuple):
    """The scores' distribution. Each array is by fitted unknown."""

    centre: np.ndarray
    programme_variance: np.ndarray
    district_variance: np.ndarray
    own_variance: np.ndarray

    @property
    def variance(self) -> np.ndarray:
        return self.programme_variance + self.district_variance + self.own_variance


def quantile(shape: Shape, share: np.ndarray, low: float, high: float) -> np.ndarray:
    """The value below which this share of the distribution lies."""
    rest = np.maximum(share - shape.none, 0) / (1 - shape.none)
    place = rest if shape.a == shape.b == 1 else special.betaincinv(shape.a, shape.b, rest)
    if shape.scale == "linear":
        values = low + place * (high - low)
    elif shape.scale == "log":
        values = _log_uniform(place, low, high)
    else:
        values = 1 - _log_uniform(1 - place, 1 - high, 1 - low)
    return np.where(share >= shape.none, values, 0)


def _log_uniform(place: np.ndarray, low: float, high: float) -> np.ndarray:
    low = low or high / 100  # a range from nothing
    return low * (high / low) ** place


def _checked(unknown: Unknown, given: object) -> Range:
    """One number stands for a range that is just that number."""
    given, allowed = plain(given), Between(unknown.allowed[0], unknown.allowed[1])
    if not isinstance(given, list):
        return (require(unknown.option, given, allowed),) * 2
    low, high = require(unknown.option, given, ListOf(2, allowed))
    if low > high:
        raise InputError(
            f"{unknown.option} must be a lowest and then a highest value, got {low:g} and {high:g}."
        )
    return low, high


def _in_the_model(biology: Any, option: str) -> float:
    """The model's own value of an option about Ov16.

    Each model has one test, and EPIONCHO-IBM's antibodies need mf and do not wane.
    """
    if option == "ov16_unmated":
        return float(getattr(biology, "ov16_trigger", "mf") != "mf")
    return getattr(biology, option.replace("rapid", "ov16"), 0)


@lru_cache(maxsize=256)
def _fold(biology: Any, exposure_shape: float) -> tuple[float, float]:
    fold = onchocerciasis_named(model_with(biology)).threshold(exposure_shape, biology)
    return fold.annual_biting_rate, fold.mf_prevalence


class Prior(Unpackable):
    """The lowest and highest value of each unknown. The defaults take the record as exact.

    None stands for the value among the model's parameters. EPIONCHO-IBM's shapes are its fitted
    ones within the range, each as likely as the others.
    """

    model: str
    biting_rates: Range
    exposure_shapes: Range
    _: KW_ONLY
    control_effect: Range = (1.0, 1.0)  # the share of the stated reduction that was achieved
    true_coverage: Range = (1.0, 1.0)
    never_treated: Range | None = None
    imported_larvae: Range = (0.0, 0.0)  # L3 a person a year, before any control
    imports_decline: Range = (0.0, 0.0)  # in a year of control at the usual strength
    outsiders: Range = (0.0, 0.0)
    overdispersion: Range = _EXACT_OVERDISPERSION
    lasting_effect: Range = (1.0, 1.0)  # one dose does the lasting harm of so many published ones
    snip_bias: Range = (1.0, 1.0)
    ov16_unmated: Range | None = None
    ov16_waning: Range | None = None
    ov16_sensitivity: Range | None = None
    ov16_specificity: Range | None = None
    rapid_sensitivity: Range | None = None
    rapid_specificity: Range | None = None
    leans_to_even: bool = False  # whether higher exposure shapes are the likelier
    learnt: Learnt = field(default_factory=dict)
    may_be_closed: bool = True  # whether some villages get no larvae from outside at all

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
        """The model's usual prior, with any range replaced.

        What was learnt holds only for the usual ranges, and for EPIONCHO-IBM only for those that
        it shares with ONCHOSIM.
        """
        known = forecasting(require("model", model, OneOf(*MODELS)))
        ranges |= {"biting_rates": biting_rates, "exposure_shapes": exposure_shapes}
        given = {option: x for option, x in ranges.items() if x is not None}
        its_own = known.ranges
        usual = {x.option: x.usual for x in UNKNOWNS.values()} | its_own
        if exact_record:
            usual = {option: usual[option] for option in cls._fields[1:]}
        unknowns = {x.option: x for x in UNKNOWNS.values()}
        checked = {option: _checked(unknowns[option], x) for option, x in (usual | given).items()}
        as_learnt = usual.keys() - given.keys() - its_own.keys()
        learnt = {} if exact_record else learnt_from_the_benchmark()
        prior = cls(
            model,
            **checked,
            leans_to_even=not exact_record and "exposure_shapes" in as_learnt,
            may_be_closed="imported_larvae" not in given or not checked["imported_larvae"][0],
            learnt={name: x for name, x in learnt.items() if UNKNOWNS[name].option in as_learnt},
        )
        if known.exposure_shapes and not prior._fitted_shapes:
            raise InputError(
                f"exposure_shapes must span one of {known.exposure_shapes}, got {exposure_shapes}."
            )
        return prior

    @property
    def _fitted_shapes(self) -> list[float]:
        low, high = self.exposure_shapes
        return [k for k in forecasting(self.model).exposure_shapes if low <= k <= high]

    def _range(self, name: str) -> Range:
        return getattr(self, UNKNOWNS[name].option) or (np.nan, np.nan)

    def _shape(self, name: str) -> Shape:
        """A user's range of these two is filled evenly, on the logarithm's scale."""
        as_usual = {"exposure_shape": self.leans_to_even, "imported_larvae": self.may_be_closed}
        return UNKNOWNS[name].shape if as_usual.get(name, True) else Shape("log")

    @property
    def _free(self) -> list[str]:
        """The unknowns that are fitted, in the order of the columns of scores."""
        return [name for name in UNKNOWNS if self._range(name)[0] < self._range(name)[1]]

    @property
    def _scores(self) -> Scores:
        columns = np.zeros((4, len(self._free)))
        for i, name in enumerate(self._free):
            programme, district = UNKNOWNS[name].by_programme, UNKNOWNS[name].by_district
            learnt = self.learnt.get(name, {"centre": 0, "spread": programme**0.5})
            own = 1 - programme - district
            columns[:, i] = learnt["centre"], learnt["spread"] ** 2, district, own
        return Scores(*columns)

    def _sample(self, count: int, seed: int) -> np.ndarray:
        """Evenly spread rows of scores. More of them extend the list."""
        standard = even_scores(count, len(UNKNOWNS), seed)[:, : len(self._free)]
        return self._scores.centre + np.sqrt(self._scores.variance) * standard

    def _values(self, scores: np.ndarray, biology: Any = None) -> np.ndarray:
        """The `DRAW` that each row of scores stands for."""
        shares = dict(zip(self._free, special.ndtr(scores).T, strict=True))
        draws = np.zeros(len(scores), DRAW)
        for name, unknown in UNKNOWNS.items():
            low, high = self._range(name)
            if name in shares:
                draws[name] = quantile(self._shape(name), shares[name], low, high)
            elif getattr(self, unknown.option):
                draws[name] = low
            else:
                draws[name] = _in_the_model(
                    biology or model_named(self.model).preset, unknown.option
                )
        if fitted := self._fitted_shapes:
            which = shares.get("exposure_shape", np.zeros(len(scores))) * len(fitted)
            draws["exposure_shape"] = np.take(fitted, which.astype(int), mode="clip")
        return draws

    def draws(self, count: int, seed: int) -> np.ndarray:
        """Evenly spread rows of biting rate and exposure shape. More draws extend the list."""
        draws = self._values(self._sample(count, seed))
        return np.column_stack([draws["annual_biting_rate"], draws["exposure_shape"]])

    def thresholds(self, shapes: np.ndarray, biology: Any = None) -> tuple[np.ndarray, float]:
        """The threshold biting rate at each shape, and the lowest stable prevalence of any."""
        low, high = self.exposure_shapes
        grid = self._fitted_shapes or np.geomspace(low, high, 8).tolist()
        biology = biology or model_named(self.model).preset
        rates, prevalences = np.transpose([_fold(biology, shape) for shape in grid])
        return np.interp(shapes, grid, rates), float(prevalences.min())

    def __str__(self) -> str:
        def span(low: float, high: float) -> str:
            return f"{low:,g}" if low == high else f"{low:,g} to {high:,g}"

        stated = (x for x in UNKNOWNS.values() if getattr(self, x.option))
        return "; ".join(f"{x.words} {span(*getattr(self, x.option))}" for x in stated)
