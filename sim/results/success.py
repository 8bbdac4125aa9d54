"""What counts as a plan's success: a condition on one measure, in each of some villages."""

import operator
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from onchotheory.allowed import OneOf, nearest_hint
from sim.errors import InputError, require
from sim.results.measures import EVENTS, FRACTION, attributes_of

Villages = str | Sequence[str] | None

_NAMED = {
    "eliminated": ("eliminated", "==", 1),
    "mf_free": ("mf_free", "==", 1),
    "no_patent_female": ("patent_females_per_person", "==", 0),
}
_SIGNS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_THRESHOLD = re.compile(
    rf"(\w+)\s*({'|'.join(_SIGNS)})\s*(-?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)\s*(%?)"
)
# Measures that are settled once no parasite is left. Antibodies, disease and the last year's bites
# outlast the worms, so they must be simulated to the end.
_ONCE_EXTINCT = dict.fromkeys(EVENTS, 1) | dict.fromkeys(
    (
        *("mf_prevalence", "mf_prevalence_20plus", "cmfl", "mf_intensity", "mf_per_snip"),
        *("patent_females_per_person", "worms_per_person", "mean_burden", "worm_prevalence"),
    ),
    0,
)


def _threshold(definition: object, measures: Collection[Any]) -> tuple[str, str, float]:
    text = str(definition)[:200].strip().lower().replace("≤", "<=").replace("≥", ">=")
    named = [name for name, (measure, *_) in _NAMED.items() if measure in measures]
    if text in named:
        return _NAMED[text]
    if not (parts := _THRESHOLD.fullmatch(text)):
        raise InputError(
            f"definition must be one of {', '.join(map(repr, named))}, or a threshold on a measure "
            f"such as 'mf_prevalence < 0.01', got {definition!r:.80}."
        )
    measure, sign, number, percent = parts.groups()
    level, said = float(number) / (100 if percent else 1), f"definition {definition!r}"
    if measure not in measures:
        hint = nearest_hint(measure, measures)
        raise InputError(f"{said}: {measure!r} is not a measure of this model. {hint}")
    unit = attributes_of(measure)["units"]
    if not unit:  # a user's own, which may be any number
        return measure, sign, level
    if percent and unit != FRACTION:
        raise InputError(f"{said}: {measure} is in {unit}, and cannot be a percentage.")
    # "< 1" would nearly always hold, where 1% was meant.
    if unit == FRACTION and (level > 1 or (level == 1 and measure not in EVENTS)):
        raise InputError(
            f"{said}: {measure} is a fraction, so this must be below 1. For 1%, write 0.01."
        )
    if level < 0 or (sign, level) == ("<", 0):
        raise InputError(f"{said}: {measure} is never below 0. For none at all, write '== 0'.")
    return measure, sign, level


def _positions(villages: Villages, names: Sequence[str]) -> list[int] | slice:
    if villages is None:
        return slice(None)
    is_listed = isinstance(villages, Collection) and not isinstance(villages, str)
    chosen: list[Any] = list(villages) if is_listed else [villages]
    if not chosen:
        raise InputError("villages must name at least one village, or be left out to mean all.")
    for name in chosen:
        if name not in names:
            raise InputError(
                f"villages: {name!r:.80} is not a village. {nearest_hint(name, names)}"
            )
    return [i for i, name in enumerate(names) if name in chosen]


class Success(NamedTuple):
    """A definition of elimination or a threshold, which must hold in every judged village."""

    measure: str
    sign: str
    level: float
    judged: list[int] | slice  # positions among the villages
    is_own: bool = False  # whether the measure is a user's, whatever its name

    @classmethod
    def of(
        cls,
        definition: str,
        measures: Collection[Any],
        names: Sequence[str] = (),
        villages: Villages = None,
        own: Collection[str] = (),
    ) -> Self:
        """Read a definition, for a model with these measures and villages of these names."""
        measure, sign, level = _threshold(definition, measures)
        return cls(measure, sign, level, _positions(villages, names), measure in own)

    def met_by(self, values: Any) -> np.ndarray:
        """Whether each value of the measure is a success. A mean over nobody is not."""
        return np.asarray(_SIGNS[self.sign](values, self.level))

    def holds(self, survey: Any) -> Any:
        """Whether a survey shows success. Its measures have villages as their last axis."""
        return self.met_by(np.asarray(survey[self.measure])[..., self.judged]).all(axis=-1)

    def is_infected(self, survey: Any) -> np.ndarray:
        """Whether a judged village has a worm, so that there is something to achieve."""
        return (np.asarray(survey["eliminated"])[..., self.judged] == 0).any(axis=-1)

    @property
    def is_absence(self) -> bool:
        """Whether it is one of the definitions of elimination, and not a threshold."""
        return self[:3] in _NAMED.values()

    @property
    def once_extinct(self) -> bool:
        """Whether success is certain once no parasite is left, and no more arrive."""
        return not self.is_own and bool(self.met_by(_ONCE_EXTINCT.get(self.measure, np.nan)))


def values_of(data: Mapping[Any, xr.DataArray], measure: str) -> xr.DataArray:
    """A measure, or 1 where a threshold such as 'mf_prevalence < 0.01' holds and 0 elsewhere."""
    if not re.search("[<=>≤≥]", str(measure)):
        return data[require("measure", measure, OneOf(*data))]
    success = Success.of(measure, [*data])
    values = data[success.measure]
    met = values.copy(data=success.met_by(values).astype(float))
    met.attrs = {"long_name": f"Probability of {measure}", "units": FRACTION}
    return met


def goal_in_words(definition: str, villages: Sequence[str] = ()) -> str:
    """A success in words, such as 'elimination in Riverside'."""
    goal = "elimination" if definition.strip().lower() in _NAMED else definition.strip()
    return f"{goal} in {', '.join(villages)}" if villages else goal
